package analysis

import (
	"context"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/followup"
)

// A run's details are its findings that do not fit in a row of the final table. This file reads two of them: a
// search's comparison with its neighbours, and a calibration's posterior. The third, series, is read in series.go.

// readDetails gives the cells those findings. It needs to know each cell's recommended run.
func (a *analyser) readDetails(ctx context.Context) error {
	// The details of a single simulation are only its series, and may be large.
	mayHaveFindings := func(c *record.Cell) bool { return c.HasDetails && !c.Kind.IsOneSimulation() }
	if !a.Study.AnyCell(mayHaveFindings) {
		return nil
	}
	return a.Study.EachDetails(ctx, func(cell, replication int, d *run.Details) {
		recommended := a.Cells[cell].Recommended
		if d.Comparison != nil && recommended != nil && recommended.Replication == replication {
			a.takeComparison(cell, d.Comparison)
		}
		// Only a calibration's run has a posterior. For any other it is nil.
		a.takePosterior(cell, d.Posterior)
	})
}

// takeComparison sets what more data is worth to a cell, from the comparison that its recommended run made.
func (a *analyser) takeComparison(cell int, found *followup.Comparison) {
	c := &a.Cells[cell]
	// Binds tells that a constraint decides the choice, and not the cost, so that data has no worth in the objective's
	// units. The decisions are the run's own, and then those of its neighbours that probably keep their limits.
	c.worth = &Worth{
		LimitBinds: found.Binds,
		Data:       found.DataWorth,
		Inputs:     map[string]float64{},
		Tipping:    found.Tipping,
		Decisions:  found.Decisions,
	}
	// The index is −1 if no limit on outputs decides the choice. The input is the one on which that limit most depends.
	if found.Limit >= 0 {
		c.worth.BindingLimit = BindingLimit{Limit: a.Study.Cells[cell].Limits[found.Limit], Input: found.Input}
	}
	for _, w := range found.InputWorths {
		c.worth.Inputs[w.Input] = w.Gain
	}
	// A lone cell's chance of being the best is that of beating its neighbours. Among several, it is that of beating
	// the other cells, which the ranking finds.
	if len(a.Cells) == 1 {
		c.ChanceBest = found.ChanceBest
	}
}

// MayHaveSearchWorth reports whether some cell is a search that may tell what more data is worth.
// It depends on the study alone, so that the tables have the same columns before and after the runs end.
func (r *Result) MayHaveSearchWorth() bool {
	// A cell has regressors if its draws of θ can be described by a few numbers, on which the costs are then regressed.
	return r.Study.AnyCell(func(c *record.Cell) bool { return c.Kind.ScoresItsDecision() && c.Regressors != nil })
}
