package run

import (
	"context"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// A Position is where a run stands in its data.
type Position struct {
	Replication  int
	Stage        int // that is being observed
	Offset       int // rows seen of it
	Observations int // rows seen in all
}

// Position returns where a run that needs data stands.
func (r *Run) Position() Position {
	return Position{Replication: r.replication, Stage: r.clock.Stage + 1, Offset: r.stageRows, Observations: r.clock.Observations}
}

// Observe gives a run that needs data one row, made under the decision x.
func (r *Run) Observe(x, row []float64) {
	if r.plan.learns() {
		r.stats = r.plan.Problem.Model.Inputs.Add(r.stats, x, row)
	}
	r.stageRows++
	r.clock.Observations++
}

func (p *Plan) learns() bool { return p.Belief.Least > 0 || p.Belief.Prior != nil }

// ObserveAll gives a run that has seen no data all that it will get, which must be the same for every run of its plan.
// So only the first of them calls observe, which must call Observe for each of so many rows.
func (r *Run) ObserveAll(rows int, observe func()) {
	p := r.plan
	p.observeOnce.Do(func() {
		observe()
		p.allStats = slices.Clone(r.stats)
		if keeper, ok := p.Problem.Model.Inputs.(part.Keeper); ok && p.learns() {
			p.allStats = keeper.Condense(r.stats)
			r.stats = nil
		}
	})
	r.stats = append(r.stats[:0], p.allStats...)
	r.clock.Observations = rows
	r.EndStage(true)
}

// EndStage tells a run that needs data that the stage has no more.
func (r *Run) EndStage(last bool) {
	r.clock.Stage++
	r.clock.Last = last
	r.stageRows = 0
	r.phase = stepping
	r.beliefIsCurrent = false
	r.view.hasBelief = false
}

func (r *Run) hasEnoughData() bool {
	if !r.hadEnoughData && r.clock.Stage > 0 && r.clock.Observations >= r.plan.Belief.Least {
		counter, counts := r.plan.Problem.Model.Inputs.(part.Counter)
		r.hadEnoughData = !counts || !r.plan.learns() || counter.HasEnough(r.stats)
	}
	return r.hadEnoughData
}

// updateBelief brings the belief up to date, if there is enough data. It is
// called only when the belief is needed, since an update may take long.
func (r *Run) updateBelief(ctx context.Context) error {
	if r.beliefIsCurrent || !r.hasEnoughData() {
		return nil
	}
	r.evidence.Stats = r.stats
	if r.plan.Belief.Shares {
		owner := r.replication
		if r.plan.SharedData {
			owner = 0 // every replication
		}
		r.evidence.Key = Address(r.plan.Seed, forBelief, owner).Child(r.clock.Stage)
	}
	if err := r.belief.Update(ctx, &r.evidence); err != nil {
		return err
	}
	r.beliefIsCurrent = true
	return nil
}
