package run

import (
	"context"
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// This file is the data's side of the loop. A run does not keep the rows that it observes. It adds each to the
// sufficient statistics of the model's inputs, and forms its belief about θ from those.

// A Position is where a run stands in its data.
type Position struct {
	Replication  int
	Stage        int // the one that is being observed, from 1
	Offset       int // the rows seen of that stage
	Observations int // the rows seen in all
}

// Position returns where a run that needs data stands. Package stream picks the rows to feed the run by it.
func (r *Run) Position() Position {
	return Position{
		Replication:  r.replication,
		Stage:        r.clock.Stage + 1, // the clock counts the stages that have been observed in full
		Offset:       r.stageRows,
		Observations: r.clock.Observations,
	}
}

// Observe gives a run that needs data one row, which was observed under the decision x.
// The decision matters only to a model whose data depends on it.
func (r *Run) Observe(x, row []float64) {
	if r.plan.learnsFromData() {
		r.stats = r.plan.Problem.Model.Inputs.Add(r.stats, x, row)
	}
	r.stageRows++
	r.clock.Observations++
}

// learnsFromData is false for a belief that the study states outright, which needs no statistics.
// Any other belief needs some least number of observations, or starts from a prior's statistics.
func (p *Plan) learnsFromData() bool { return p.Belief.Least > 0 || p.Belief.Prior != nil }

// ObserveAll gives a run that has seen no data all the rows that it will get, as one stage. They must be the same for
// every run of the plan. Only the first run calls observe, which must call [Run.Observe] for each row. The other runs
// copy its statistics, so a large file is gone through once and not once for each replication.
func (r *Run) ObserveAll(rows int, observe func()) {
	p := r.plan
	p.observeOnce.Do(func() {
		observe()
		p.allStats = slices.Clone(r.stats)
		// Some inputs' statistics are the data itself, which would be slow to copy and to checkpoint.
		// No more rows will come, so they can be condensed.
		if keeper, ok := p.Problem.Model.Inputs.(part.Keeper); ok && p.learnsFromData() {
			p.allStats = keeper.Condense(r.stats)
			r.stats = nil // to free the memory of the long ones
		}
	})
	r.stats = append(r.stats[:0], p.allStats...)
	r.clock.Observations = rows
	r.EndStage(true)
}

// EndStage tells a run that needs data that the stage has no more, and whether it is the last stage.
func (r *Run) EndStage(last bool) {
	r.clock.Stage++
	r.clock.Last = last
	r.stageRows = 0
	// The method may now ask for simulations, under a belief that has yet to take in this stage.
	r.phase = stepping
	r.beliefIsCurrent = false
	// The view keeps a summary of the belief for the tables, which the new data has outdated.
	r.view.ForgetBelief()
}

// hasEnoughData reports whether a belief can be formed. Once that is so it stays so, and is not checked again.
func (r *Run) hasEnoughData() bool {
	if r.hadEnoughData {
		return true
	}
	if r.clock.Stage == 0 || r.clock.Observations < r.plan.Belief.Least {
		return false
	}
	// Rows may have blanks, so enough rows need not be enough observations of each input.
	counter, canCount := r.plan.Problem.Model.Inputs.(part.Counter)
	if canCount && r.plan.learnsFromData() && !counter.HasEnough(r.stats) {
		return false
	}
	r.hadEnoughData = true
	return true
}

// tooLittleData returns the error of a run whose data has ended before there was enough.
func (r *Run) tooLittleData() error {
	rows, least := r.clock.Observations, r.plan.Belief.Least
	if rows < least {
		return fmt.Errorf("the belief needs %d observations, and the data has %d", least, rows)
	}
	return fmt.Errorf("the data has %d rows, but some input has too few observations in them", rows)
}

// updateBelief brings the belief up to date, if there is enough data. An update may take long, so it is made only
// when the belief is needed, and not after every stage.
func (r *Run) updateBelief(ctx context.Context) error {
	if r.beliefIsCurrent || !r.hasEnoughData() {
		return nil
	}
	// The evidence is all that a belief is given to learn from.
	r.evidence.Stats = r.stats
	if r.plan.Belief.Shares {
		// Such a belief draws random numbers. Runs with the same data get the same ones, so one can compute it for all.
		owner := r.replication
		if r.plan.SharedData {
			owner = setup.EveryReplication
		}
		r.evidence.Key = setup.Address(r.plan.Seed, setup.ForBelief, owner).Child(r.clock.Stage)
	}
	if err := r.belief.Update(ctx, &r.evidence); err != nil {
		return err
	}
	r.beliefIsCurrent = true
	return nil
}
