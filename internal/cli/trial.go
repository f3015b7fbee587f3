package cli

import (
	"context"
	"errors"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/simulator/trial"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

func (r *reading) trier() trial.Trier {
	return trial.Trier{
		Thorough: r.thorough,
		Say:      func(s string) { r.program.screen.say("%s", s) },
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

// try lets one launch run here, and tries it if there is anything to learn.
func (r *reading) try(ctx context.Context, launch string) error {
	cells := r.cells[launch]
	first, m := cells[0], simulatorOf(cells[0])
	// A command whose study names no output or variable is not run for a cluster unless it is sent, so its outputs must be listed.
	findsOutputs := first.Named || !m.SpeaksProtocol()
	elsewhere := r.program.settings.Clustered() || r.thorough // workers may have what this machine lacks
	if r.program.settings.Clustered() && !r.thorough && !findsOutputs && !r.sends() {
		return nil
	}
	if err := r.program.programs.Trust(m, r.dir()); err != nil {
		if elsewhere && (m.SpeaksProtocol() || r.program.settings.Clustered()) {
			r.skip(err)
			return nil
		}
		return first.Errorf(m.Key(), "%v", err)
	}
	for _, c := range cells {
		simulatorOf(c).Adopt(r.found.Trial)
	}
	if r.stored != nil && (!findsOutputs || r.stored.Simulator != nil && r.stored.Simulator.Outputs != nil) {
		return nil
	}
	for _, c := range cells {
		simulatorOf(c).Expect(r.found.Files)
	}
	findings, err := r.trier().Try(ctx, cells)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, part.ErrUnavailable) && r.program.settings.Clustered():
		r.skip(err)
		return nil
	case err != nil:
		return first.Errorf(m.Key(), "fails: %v", secret.MaskError(err))
	}
	r.trials[launch] = findings
	r.adopt(findings, len(r.trials) == 1)
	for _, w := range findings.Warnings {
		r.warn(w)
	}
	if findsOutputs {
		r.found.Outputs = text.Distinct(append(r.found.Outputs, findings.Outputs...))
	}
	return nil
}

// adopt adds what the trial of one launch has found to what is stored for the study.
func (r *reading) adopt(findings trial.Findings, isFirst bool) {
	found := &r.found.Trial
	found.Seconds = max(found.Seconds, findings.Seconds)
	if r.stored != nil { // whose later runs must be like its first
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

// tellRemedies says what is done about the findings of a trial.
func (r *reading) tellRemedies(findings trial.Findings) {
	if r.quiet {
		return
	}
	say := r.program.screen.say
	if findings.KeepsState {
		say("note: the simulator keeps something from one simulation to the next, so each gets a clean start")
	}
	if findings.Draws > 0 {
		draws := text.Count(findings.Draws, "draw")
		say("note: the program gets %s of each input, since it could run out of fewer", draws)
	}
}

// skip tells that a simulator could not be tried here.
func (r *reading) skip(reason error) {
	reason = secret.MaskError(reason)
	if r.thorough {
		r.warn("the simulator was not tried: " + reason.Error())
		return
	}
	const message = "The simulator was not tried here (%v), " +
		"so its outputs are those that model.outputs or the formulas name."
	r.program.screen.say(message, reason)
}

// complete gives a cell what the trial showed, and checks it against that.
func (r *reading) complete(c *study.Cell) error {
	m, ok := c.Plan.Model.(*simulator.Simulator)
	if !ok {
		return nil
	}
	seconds := r.found.Seconds
	findings := r.trials[m.Launch()]
	switch gradient := c.Plan.Method.Gradient; {
	case findings.Outputs == nil || findings.Gradients:
	case gradient == part.Pathwise:
		return c.Errorf("method.gradient", "is pathwise, but the simulator gives no gradients; use forward or central")
	case gradient == part.Optional:
		c.Plan.Method.Simulations *= float64(part.Central.Calls(len(c.Plan.Problem.Region.Start)))
	}
	m.Adopt(r.found.Trial)
	c.Plan.Problem.Model.Seconds = seconds
	return nil
}
