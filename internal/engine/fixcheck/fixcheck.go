// Package fixcheck decides which cells of a stored study still hold after its simulator has been fixed.
//
// A cell that had a failure does not. In each other cell, some stored simulations are done again with the new code: at
// least one, and at most a tenth of the cell's work. The cell holds if all of them give the same results as before.
// sample.go chooses what to repeat, and compare.go compares it.
package fixcheck

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/text"
)

// A Cell is a cell of the fixed study, ready to simulate with the new code.
type Cell struct {
	Plan *run.Plan
	// Replay makes one of the cell's runs, whose record is in the plan's columns. If the run fails, the record says so.
	Replay func(ctx context.Context, replication int) (run.Record, error)
	// HidesFailures tells that a simulation which fails counts as one without outputs, and does not fail its run.
	HidesFailures bool
}

// A Checker compares a stored study with its fixed simulator.
type Checker struct {
	Stored *record.Study
	// Next is the manifest of the fixed study, in which a stored cell has the same ID.
	Next *record.Manifest
	// Build returns the cell that has the given index in Next.
	Build func(ctx context.Context, index int) (Cell, error)
	Slots int // Slots is how many cells are checked at once.
}

// patience is about how long the whole check goes on beyond the first repetition in each cell. The check runs on one
// machine, where a tenth of a cluster's work could take days.
const patience = 5 * time.Minute

// Check completes the verdicts in c.Next.Fix. It fails if the simulator cannot run on this machine, or if it is now
// broken in every cell that was checked.
func (c Checker) Check(ctx context.Context) (err error) {
	fix := c.Next.Fix
	// Numerics is a fingerprint of this processor's arithmetic. If the study's differs, equal bits cannot be expected.
	fix.IsApproximate, err = c.Stored.RoundsOtherwise(ctx, run.Numerics())
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	// The holdings are all that the stored study has computed. A blank is a simulation that gave no result, and under
	// on_failure: missing did not fail its run.
	holdings, err := c.Stored.Holdings(ctx)
	if err != nil {
		return err
	}
	hadBlank, err := c.Stored.CellsWithBlanks(ctx)
	if err != nil {
		return err
	}
	indices := map[string]int{}
	for i, cell := range c.Next.Cells {
		indices[cell.ID] = i
	}
	slots := max(min(c.Slots, len(fix.Cells)), 1)
	// The cells share the patience equally, and several of them are checked at once.
	timeForEach := patience * time.Duration(slots) / time.Duration(max(len(fix.Cells), 1))
	group.SetLimit(slots)
	var checks []*cellCheck
	for old, cell := range c.Stored.Cells {
		verdict := fix.Cells[cell.ID]
		switch {
		case verdict == nil: // The cell has been dropped.
		case cell.Excluded: // It is never simulated.
			verdict.Outcome = record.NotBegun
		case verdict.Outcome == "":
			// Any other verdict was settled from the two manifests alone, in plan/succession.go.
			check := &cellCheck{
				Checker: c, old: old, index: indices[cell.ID], hadBlank: hadBlank[old],
				verdict: verdict, time: timeForEach,
			}
			checks = append(checks, check)
			group.Go(func() error { return check.run(ctx, holdings) })
		}
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return refuseIfBroken(checks)
}

// refuseIfBroken returns an error if the new code has failed in every cell in which it was run. That is most likely a
// slip in the repair. To go on would replace all the good runs with failures, and the next repair could keep none.
func refuseIfBroken(checks []*cellCheck) error {
	var first *cellCheck
	for _, c := range checks {
		wasRun := c.verdict.RepeatedRuns+c.verdict.RepeatedSimulations > 0
		if wasRun && !c.nowFails {
			return nil
		}
		if wasRun && first == nil {
			first = c
		}
	}
	if first == nil {
		return nil
	}
	return fmt.Errorf("the simulator now fails in every cell that was checked, so %s is left as it is. "+
		"In cell %d, %s. Repair that and use --fixed again, or start anew with --fresh",
		first.Stored.Name, first.old+1, text.Printable(first.verdict.Finding))
}

// A cellCheck is the check of one cell.
type cellCheck struct {
	Checker
	old, index int  // The cell's index in the stored study, and in the fixed one.
	hadBlank   bool // The store says that a simulation has failed there without failing its run.
	verdict    *record.Verdict
	time       time.Duration // After this, no further repetition is begun.
	nowFails   bool          // A repetition has failed.
}

// run fills in the cell's verdict. The holdings are all that the stored study has computed, run by run.
func (c *cellCheck) run(ctx context.Context, holdings *record.Holdings) error {
	// The sample counts the cell's stored runs, and keeps some from which the repetitions are chosen.
	s := newSample(c.Stored, c.old)
	if err := holdings.Each(c.old, func(held record.Holding) error { return s.add(ctx, held) }); err != nil {
		return err
	}
	c.verdict.Ended, c.verdict.Unfinished = s.ended, s.unfinished
	switch {
	case s.hasFailure:
		c.verdict.Outcome = record.HadFailure
	case s.ended+s.unfinished == 0:
		c.verdict.Outcome = record.NotBegun
	case c.hadBlank:
		// To repeat one such simulation would not do. It may still fail, while the fix has repaired others.
		c.verdict.Outcome = record.HadBlank
	default:
		return c.compare(ctx, s)
	}
	return nil
}

// compare judges a cell that has stored work and no failed run.
func (c *cellCheck) compare(ctx context.Context, s *sample) error {
	cell, err := c.Build(ctx, c.index)
	if err != nil {
		return err
	}
	comparer := newComparer(c.Stored, cell.Plan, c.Next.Fix.IsApproximate)
	repetitions := s.choose()
	switch {
	case cell.HidesFailures && s.hasBlankRun: // An earlier release stored no mark of such a failure.
		c.verdict.Outcome = record.HadBlank
	// The fixed simulator has other outputs, which the stored runs lack.
	case comparer.hasNewColumns():
		c.verdict.Outcome = record.Reshaped
	// A stored simulation asks for its gradient in the old way, so to repeat it would say nothing of a new run.
	case mayUseGradients(cell.Plan.Method) && c.hasGainedOrLostGradients():
		c.verdict.Outcome = record.Differs
		c.verdict.Finding = "the function has begun or ceased to return gradients"
	// Nothing could be done again within a tenth of the cell's work.
	case len(repetitions) == 0:
		c.verdict.Outcome = record.Unchecked
	default:
		return c.repeatAll(ctx, cell, comparer, repetitions)
	}
	return nil
}

// mayUseGradients reports whether a method may work in another way if its simulator gives gradients. The plan of a
// search need not show that, if the simulator now gives none.
func mayUseGradients(method *part.MethodPlan) bool {
	return method.Gradient != part.NoGradient || method.Kind.Searches()
}

// hasGainedOrLostGradients reports whether the trials before and after the fix differ on a function's gradients.
func (c Checker) hasGainedOrLostGradients() bool {
	if c.Stored.Simulator == nil || c.Next.Simulator == nil {
		return false
	}
	for function, gave := range c.Stored.Simulator.Gradients.ByFunction {
		if gives, isKnown := c.Next.Simulator.Gradients.ByFunction[function]; isKnown && gives != gave {
			return true
		}
	}
	return false
}

// repeatAll makes the repetitions in order, until one differs or the time is up.
func (c *cellCheck) repeatAll(ctx context.Context, cell Cell, comparer comparer, repetitions []repetition) error {
	began := time.Now()
	for _, next := range repetitions {
		finding, err := c.repeat(ctx, cell, comparer, next)
		if err != nil {
			return err
		}
		if finding != "" {
			c.noteChange(finding)
			return nil
		}
		if time.Since(began) > c.time {
			break
		}
	}
	c.verdict.Outcome = record.Kept
	return nil
}

// noteChange gives the verdict on a cell in which a repetition has not given the stored result.
func (c *cellCheck) noteChange(finding string) {
	// NeverRepeats tells that the simulator gives different results even for one seed.
	if simulator := c.Next.Simulator; simulator != nil && simulator.NeverRepeats && !c.nowFails {
		c.verdict.Outcome = record.Unsteady // The fix may well be blameless.
		return
	}
	const mostCharacters = 300 // An error may quote much of what the simulator printed.
	c.verdict.Outcome = record.Differs
	c.verdict.Finding = text.Clip(secret.Mask(finding), mostCharacters)
}

// repeat makes one repetition, and counts it in the verdict. It says how the result has changed, or returns "".
func (c *cellCheck) repeat(ctx context.Context, cell Cell, comparer comparer, r repetition) (finding string, _ error) {
	what := fmt.Sprintf("replication %d", r.replication)
	var change string
	// A repetition is either a whole run or one of the specimens that a run has kept.
	if r.specimen == nil {
		now, err := cell.Replay(ctx, r.replication)
		if err != nil {
			return "", err
		}
		c.verdict.RepeatedRuns++
		if now.Error != "" {
			return c.noteFailure(what, now.Error), nil
		}
		change = comparer.ofRuns(r.record, &now)
	} else {
		now, err := cell.Plan.Repeat(ctx, r.replication, *r.specimen)
		// These errors say nothing about the fix. Any other is a simulation that now fails, which is a finding.
		if ctx.Err() != nil || errors.Is(err, part.ErrUnavailable) {
			return "", errors.Join(ctx.Err(), err)
		}
		c.verdict.RepeatedSimulations += r.specimen.Shard.Simulations()
		what = "a simulation of " + what
		if err != nil {
			return c.noteFailure(what, err.Error()), nil
		}
		change = comparer.ofSpecimens(&r.specimen.Shard, &now)
	}
	if change == "" {
		return "", nil
	}
	return what + " " + change, nil
}

// noteFailure notes that a repetition has failed, and returns that as a finding.
func (c *cellCheck) noteFailure(what, cause string) string {
	c.nowFails = true
	return fmt.Sprintf("%s now fails (%s)", what, cause)
}
