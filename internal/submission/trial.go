package submission

import (
	"context"
	"errors"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/simulator/trial"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// This file has the steps of [reading.draft] that give a user's simulator its trial, which is a few simulations before
// the study is stored. Package trial makes the simulations. The code here decides whether to try the simulator on this
// machine, and merges the findings into r.found, which is stored with the study.
//
// A launch is one thing to run, such as a command or a Python function. Each of a study's launches has its own trial.

// trier returns the settings of a trial. Besides its own few cells, a trial may draw on all the study's cells. The
// reading is the state of one submission. Thorough marks submit validate, which makes a longer trial, and the recorder
// keeps simulations for the baseline.
func (r *reading) trier() trial.Trier {
	return trial.Trier{
		Thorough: r.Thorough,
		Say:      func(s string) { r.submitter.Say("%s", s) },
		AllCells: r.cellsAt(shuffled(r.allCells())),
		Recorder: &r.recorder,
	}
}

// allCells returns the indices of the study's cells.
func (r *reading) allCells() []int {
	indices := make([]int, r.study.Cells)
	for i := range indices {
		indices[i] = i
	}
	return indices
}

// skipsTrial reports whether any of the study's launches has model.trial false.
func (r *reading) skipsTrial() bool {
	return slices.ContainsFunc(r.launches, func(launch string) bool {
		return simulatorOf(r.cells[launch][0]).SkipsTrial()
	})
}

// try allows one launch to run in this process, and gives it a trial if there is anything to learn.
func (r *reading) try(ctx context.Context, launch string) error {
	cells := r.cells[launch]
	first, m := cells[0], simulatorOf(cells[0])
	// The trial is relied on for the outputs' names, except with a protocol simulator whose study names no output or
	// variable. For a cluster, such a simulator is not run here at all, unless it is sent, validated or fixed.
	findsOutputs := first.Named || !m.SpeaksProtocol()
	// If the study may run on other machines, it need not be a mistake that this one cannot run the simulator.
	mayRunElsewhere := r.submitter.Settings.Clustered() || r.Thorough
	if r.submitter.Settings.Clustered() && !r.Thorough && !r.IsFixed && !findsOutputs && !r.sends() {
		return nil
	}
	if err := r.submitter.Programs.Trust(m, r.Dir()); err != nil {
		if mayRunElsewhere && (m.SpeaksProtocol() || r.submitter.Settings.Clustered()) {
			r.skip(err)
			return nil
		}
		return first.Errorf(m.Key(), "%v", err)
	}
	if r.stored != nil {
		// Damage is left to the start of the study, which mends it.
		if err := m.AdoptVersions(ctx, r.stored); err != nil && !errors.Is(err, record.ErrDamaged) {
			return err
		}
	}
	// This machine may lack what one simulation needs, such as a GPU.
	if lack := r.submitter.Programs.CheckRoom(r.found.Needs); lack != nil {
		return r.skipForLackOfRoom(first, lack, findsOutputs)
	}
	if err := r.buildEnvironment(ctx, first); err != nil {
		return err
	}
	for _, c := range cells {
		// Each cell is to be called as earlier trials have found that it must be, as with clean starts.
		simulatorOf(c).Adopt(r.found.Trial)
	}
	// A stored study is tried again only if its outputs are needed and it has not recorded them.
	hasStoredOutputs := r.stored != nil && r.stored.Simulator != nil && r.stored.Simulator.Outputs != nil
	if r.stored != nil && (!findsOutputs || hasStoredOutputs) {
		return nil
	}
	for _, c := range cells {
		// The trial must run on the very files whose digests will be stored.
		simulatorOf(c).Expect(r.found.Files)
	}
	var findings trial.Findings
	var err error
	// Without a trial nothing is simulated, but the names that the simulator takes are still checked.
	if m.SkipsTrial() {
		err = r.trier().CheckSignatures(ctx, cells)
	} else {
		findings, err = r.trier().Try(ctx, cells)
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, part.ErrUnavailable) && r.submitter.Settings.Clustered():
		r.skip(err)
		return nil
	case err != nil:
		return first.Errorf(m.Key(), "fails: %v", secret.MaskError(err))
	}
	r.trials[launch] = findings
	if m.SkipsTrial() {
		// Only a new study guesses. A file that has appeared since then was not read by its stored runs.
		// The study's data and scenarios are compared by their values, and the scenarios must be free to grow.
		if r.stored == nil {
			m.Program().GuessReads(ctx, m.Client(), r.study.Paths())
		}
		if r.Thorough && !r.Quiet {
			r.submitter.Say("note: nothing was simulated, since model.trial is false")
		}
		return nil
	}
	if function := m.Function(); function != "" && findings.Outputs != nil && r.stored == nil {
		r.noteGradients(function, findings.GivesGradients)
	}
	r.adopt(findings, len(r.trials) == 1)
	for _, w := range findings.Warnings {
		r.warn(w)
	}
	if findsOutputs {
		r.found.Outputs = text.Distinct(append(r.found.Outputs, findings.Outputs...))
	}
	return nil
}

// noteGradients adds to the study's findings whether a function returns gradients.
func (r *reading) noteGradients(function string, gives bool) {
	if r.found.Gradients.ByFunction == nil {
		r.found.Gradients.ByFunction = map[string]bool{}
	}
	r.found.Gradients.ByFunction[function] = gives
}

// adopt merges the findings of one launch's trial into those of the study, and applies the result to the cells that are
// tried. The study has one set of findings for all its launches, so each field takes the more cautious value.
func (r *reading) adopt(findings trial.Findings, isFirst bool) {
	found := &r.found.Trial
	found.Seconds = max(found.Seconds, findings.Seconds)
	if r.stored != nil { // A stored study keeps its findings, so that its later runs are made like its first.
		return
	}
	r.tellRemedies(findings)
	found.Deterministic = findings.Deterministic && (isFirst || found.Deterministic)
	found.KeepsState = found.KeepsState || findings.KeepsState
	found.NeverRepeats = found.NeverRepeats || findings.NeverRepeats
	found.CannotFork = found.CannotFork || findings.CannotFork
	found.Draws = max(found.Draws, findings.Draws)
	for _, cells := range r.cells {
		for _, c := range cells {
			simulatorOf(c).Adopt(*found)
		}
	}
}

// tellRemedies tells the user of any change that the trial's findings make to how the simulator is called.
func (r *reading) tellRemedies(findings trial.Findings) {
	if r.Quiet {
		return
	}
	say := r.submitter.Say
	if findings.KeepsState {
		say("note: the simulator keeps something from one simulation to the next, so each gets a clean start")
	}
	if findings.Draws > 0 {
		draws := text.Count(findings.Draws, "draw")
		say("note: the program gets %s of each input, since it could run out of fewer", draws)
	}
}

// skip tells the user that a simulator could not be tried on this machine. For validate, that is a warning.
func (r *reading) skip(reason error) {
	reason = secret.MaskError(reason)
	if r.Thorough {
		r.warn("the simulator was not tried: " + reason.Error())
		return
	}
	const message = "The simulator was not tried here (%v), " +
		"so its outputs are those that model.outputs or the formulas name."
	r.submitter.Say(message, reason)
}

// complete is called with each cell when the draft is built again after the trial. It gives the cell
// the trial's findings and the time of one simulation, and checks that the simulator has the gradients
// that the cell's method needs.
func (r *reading) complete(c *study.Cell) error {
	m, ok := c.Plan.Model.(*simulator.Simulator)
	if !ok {
		return nil
	}
	if m.ListsGradients() {
		return c.Errorf("model.outputs", "cannot have gradients, which is what a function calls the gradient of its "+
			"objective; leave it out, or give that output another name")
	}
	seconds := r.found.Seconds
	findings := r.trials[m.Launch()]
	// What a trial shows of a function is part of its model's description, so its method has planned with that.
	lacksGradients := m.SpeaksProtocol() && findings.Outputs != nil && !findings.GivesGradients
	switch method := c.Plan.Method; {
	case method.Gradient == part.Pathwise && lacksGradients:
		return c.Errorf("method.gradient", "is pathwise, but the simulator gives no gradients; use forward or central")
	case method.Gradient == part.Optional && !method.Budgeted && (lacksGradients || !m.SpeaksProtocol()):
		// The method will use central differences instead, as it must with most functions that have had no trial. So
		// the estimate of its simulations counts those.
		c.Plan.Method.Simulations *= float64(part.Central.Calls(len(c.Plan.Problem.Region.Start)))
	}
	if !lacksGradients {
		r.noteGradientUser(c, m)
	}
	m.Adopt(r.found.Trial)
	c.Plan.Problem.Model.Seconds = seconds
	return nil
}
