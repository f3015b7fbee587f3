// Package trial makes a few simulations before a study is stored. They catch a mistake while the user is still there
// to mend it, and show what the study has to know about its simulator:
//
//   - which outputs it has, and how long it takes (this file);
//   - whether it repeats itself on one seed, or keeps state from one simulation to the next (repeats.go);
//   - how many draws a plain program needs (draws.go);
//   - whether its results follow the seed (seeds.go);
//   - whether its gradients are right (gradients.go).
//
// The package also checks that every name of the study is used (names.go), that the simulator works with only the files
// that are sent to the workers (sent.go), and that a function sent from Python equals the caller's own (caller.go).
package trial

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/baseline"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// Findings are what a trial has shown of a simulator.
type Findings struct {
	// Trial is the part that is stored with the study. Its Outputs are nil if no simulation succeeded.
	record.Trial
	// GivesGradients tells that the simulator gives gradients.
	GivesGradients bool
	Warnings       []string
}

// A Trier tries simulators.
type Trier struct {
	// Thorough ends the trial at the first simulation that fails, and makes every check however slow the simulator is.
	Thorough bool
	// Say tells the user of progress, if a simulation is slow.
	Say func(string)
	// AllCells, unless it is nil, gives all the study's cells, ready to simulate. A quick simulator is tried in many.
	AllCells iter.Seq[*study.Cell]
	// Recorder, unless it is nil, is offered the trial's simulations for the study's baseline.
	Recorder *baseline.Recorder
}

// The search for a simulation that succeeds, and has all the outputs that the formulas name, makes leastAttempts in
// any case, and then goes on for longestSearch. The number of an attempt is also that of its seed.
const (
	leastAttempts = 2
	mostAttempts  = 12
	longestSearch = 20 * time.Second
)

// A simulator is slow if one simulation takes slowSimulation. Its behaviour is then examined only if the trial is
// thorough, or if a run has manySimulations, beside which a few more hardly count.
const (
	slowSimulation  = 2 * time.Second
	manySimulations = 40
)

// Try tries the simulator of some cells, which must all have the same launch, and a program that may run here.
// Its error is a reason to refuse the study, or that of ctx, or in a thorough trial that of any simulation.
func (t Trier) Try(ctx context.Context, cells []*study.Cell) (found Findings, _ error) {
	targets := targetsOf(cells)
	loadingBegan := time.Now()
	if err := t.CheckSignatures(ctx, cells); err != nil {
		return found, err
	}
	loadingTime := time.Since(loadingBegan)

	began := time.Now()
	for attempt := range mostAttempts {
		if attempt >= leastAttempts && time.Since(began) >= longestSearch {
			break
		}
		target := targets[attempt%len(targets)]
		// Each attempt is one simulation, on a seed of its own. A target is a cell with the program that simulates it.
		sample, err := t.simulate(ctx, target, attempt, 1, program.Options{})
		if err := t.endsTrial(ctx, err); err != nil {
			return found, err
		}
		if errors.Is(err, fault.ErrTimeout) {
			t.Say("note: a trial simulation took longer than model.timeout, as the study's own may")
			// That cell is not started again. The other cells may be quicker.
			targets = slices.DeleteFunc(targets, func(other probe.Target) bool { return other == target })
		}
		isSlowFailure := err != nil && sample.Took > time.Second // Perhaps every simulation fails so slowly.
		if isSlowFailure || len(targets) == 0 {
			break
		}
		if err != nil || showsNoOutputs(sample) {
			continue
		}
		if isFirstSuccess := found.Outputs == nil; isFirstSuccess {
			found.GivesGradients = sample.Gradients != nil || slices.ContainsFunc(sample.Names, output.IsSlope)
			found.Seconds = sample.Took.Seconds()
			// The first success is the base for the checks of repeats, draws and seeds, which examine makes.
			first := success{target: target, seed: attempt, sample: sample}
			if err := t.examine(ctx, targets, first, loadingTime, &found); err != nil {
				return found, err
			}
		}
		found.Outputs = slices.DeleteFunc(text.Distinct(append(found.Outputs, sample.Names...)), output.IsSlope)
		if hasNeededOutputs(target.Cell, found.Outputs) {
			break
		}
	}
	return found, ctx.Err()
}

// CheckSignatures is the part of [Trier.Try] that simulates nothing. It loads a function, and checks that each cell
// supplies all the names that the simulator takes.
func (t Trier) CheckSignatures(ctx context.Context, cells []*study.Cell) error {
	for _, target := range targetsOf(cells) {
		if err := t.endsTrial(ctx, checkSignature(ctx, target)); err != nil {
			return err
		}
	}
	return nil
}

func targetsOf(cells []*study.Cell) []probe.Target {
	targets := make([]probe.Target, len(cells))
	for i, c := range cells {
		targets[i] = probe.TargetOf(c)
	}
	return targets
}

// checkSignature checks that the study supplies all the names that its simulator takes. That loads a function.
func checkSignature(ctx context.Context, t probe.Target) error {
	if t.Program.Launch().Kind == launch.Protocol { // It is sent all the names, apart from each other and the seed.
		return nil
	}
	signature, err := t.Program.Signature(ctx, t.Client)
	if err != nil {
		return err
	}
	return t.Client.CheckSignature(signature)
}

// endsTrial takes the error of a step, or nil, and returns the error with which the trial ends, or nil.
// A simulation may rightly fail on some seeds or in some cells, so as a rule only a mistake ends it.
func (t Trier) endsTrial(ctx context.Context, err error) error {
	if mistake, ok := errors.AsType[*fault.Mistake](err); ok {
		return mistake
	}
	if t.Thorough && ctx.Err() == nil {
		return err
	}
	return ctx.Err()
}

// simulate makes one call of count simulations at a cell's starting decision, on the seed with the given number.
func (t Trier) simulate(
	ctx context.Context, target probe.Target, seed, count int, options program.Options,
) (probe.Sample, error) {
	// The simulation is given a likely value of θ.
	given := target.Typical(seed)
	call := target.NewCall(given, count)
	notice := time.AfterFunc(time.Second, func() { t.Say("trying the simulator…") })
	advice := time.AfterFunc(longWait, func() { t.Say(adviceOnWaiting(target)) })
	sample, err := target.Simulate(ctx, call, options)
	advice.Stop()
	wasSlow := !notice.Stop()

	if fault.Is[*fault.Mistake](err) {
		return sample, err
	}
	if err != nil { // The user needs the arguments and the seed to reproduce it.
		return sample, fmt.Errorf("%w (%s)", err, target.Cell.Plan.Problem.Where(call, err))
	}
	if wasSlow {
		t.Say(fmt.Sprintf("%s took %.1f s", text.Count(count, "simulation"), sample.Took.Seconds()))
	}
	// A baseline holds only single simulations.
	if t.Recorder != nil && count == 1 {
		t.Recorder.NoteTrial(target, given, sample)
	}
	return sample, nil
}

// longWait is the time after which the user is told what to do about a trial that goes on.
const longWait = 15 * time.Second

// adviceOnWaiting returns those words. Nothing else would end the wait, since there is no timeout by default.
func adviceOnWaiting(t probe.Target) string {
	const advice = "the trial's simulation has not ended yet; to submit without one, " +
		"set model.trial to false and list model.outputs"
	if t.Program.Launch().Kind == launch.Protocol {
		return advice + ". If the simulator is not that slow, does it flush each line?"
	}
	return advice
}

// showsNoOutputs reports whether a simulation that succeeded shows nothing of the simulator's outputs.
// A function may return None in place of its map, which is read as one missing value.
func showsNoOutputs(s probe.Sample) bool {
	if len(s.Names) > 0 && output.IsSlope(s.Names[0]) { // Slopes come last, so there is nothing else.
		return true
	}
	return len(s.Names) == 0 || slices.Equal(s.Names, []string{output.Value}) && math.IsNaN(s.Values[0])
}

// hasNeededOutputs reports whether all the outputs that a cell's formulas name have been shown, as numbers or series.
func hasNeededOutputs(c *study.Cell, shown []string) bool {
	for _, name := range c.Plan.Problem.Model.Outputs {
		isIt := func(column string) bool { return column == name || strings.HasPrefix(column, name+"[") }
		if c.InFormulas[name] && !slices.ContainsFunc(shown, isIt) {
			return false
		}
	}
	return true
}

// quickCount returns how many simulations a call should have if its results are to be compared, given the time of one.
// A single 0 or 1 would often agree by chance, so a quick simulator is asked for more. The checks in repeats.go and
// sent.go size their calls by it.
func quickCount(simulationTime time.Duration) int {
	const callTime, most = 100 * time.Millisecond, 50
	return max(int(min(callTime/max(simulationTime, time.Nanosecond), most)), 1)
}

// describeDifference words the first output in which two samples differ, as "wait = 4.1" and "3.7". The checks in
// repeats.go and sent.go quote the two when they tell the user that results disagree.
func describeDifference(one, other probe.Sample) (inOne, inOther string) {
	i, found := one.FirstDifference(other)
	if !found { // They differ in their length, or in their gradients.
		return "one answer", "another"
	}
	return fmt.Sprintf("%s = %.6g", one.Names[i], one.Values[i]), fmt.Sprintf("%.6g", other.Values[i])
}
