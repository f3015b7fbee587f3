package analysis

import (
	"context"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/followup"
)

// WeighsSearches reports whether some cell is a search whose decision may have a worth. It depends on the study alone.
func (r *Result) WeighsSearches() bool {
	return r.Study.AnyCell(func(c *record.Cell) bool { return c.Kind.ScoresItsDecision() && c.Regressors != nil })
}

// takeComparison gives a cell the worth of the run that it recommends.
func (a *analyser) takeComparison(cell, replication int, found *followup.Comparison) {
	c := &a.Cells[cell]
	if found == nil || c.Recommended == nil || c.Recommended.Replication != replication {
		return
	}
	c.worth = &Worth{
		LimitBinds: found.Binds, Data: found.DataWorth, Inputs: map[string]float64{},
		Tipping: found.Tipping, Decisions: found.Decisions,
	}
	if found.Limit >= 0 {
		c.worth.Hinge = Hinge{Limit: a.Study.Cells[cell].Limits[found.Limit], Input: found.Input}
	}
	for _, w := range found.InputWorths {
		c.worth.Inputs[w.Input] = w.Gain
	}
	if len(a.Cells) == 1 { // among several, it is the chance of beating the other cells
		c.ChanceBest = found.ChanceBest
	}
}

// readDetails takes in what the runs have found beside their rows.
func (a *analyser) readDetails(ctx context.Context) error {
	if !a.Study.AnyCell(func(c *record.Cell) bool { return c.HasDetails && !c.Kind.IsOneSimulation() }) {
		return nil
	}
	return a.Study.EachDetails(ctx, func(cell, replication int, d *run.Details) {
		a.takeComparison(cell, replication, d.Comparison)
		a.takePosterior(cell, d.Posterior)
	})
}
