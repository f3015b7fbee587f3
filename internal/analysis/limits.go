package analysis

import (
	"context"
	"math"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file judges whether each cell keeps its constraints. Every limit on outputs has a column for its excess, and
// holds if the long-run mean of that is at most 0. A study with an assurance asks for more: the limits must hold with
// at least that probability over what the data leaves unknown.

// A Feasibility is whether a cell keeps its constraints. A greater one is worse.
type Feasibility int

// The feasibilities.
const (
	Kept       Feasibility = iota
	Borderline             // its runs cannot tell
	Broken
)

// A Limit is a constraint that compares the mean of one column with a number. The summary quotes it beside that mean,
// and the report draws it as a line.
type Limit struct {
	Column  string
	Value   float64
	IsUpper bool
}

// LimitsOn returns the cell's limits on a column. A constraint on several outputs together is on no column. The summary
// and the report use them to show a result together with its limits.
func (c *Cell) LimitsOn(column string) (limits []Limit) {
	for _, limit := range c.Limits {
		if limit.Column == column {
			limits = append(limits, limit)
		}
	}
	return limits
}

// judgeLimits sets every cell's limits and its feasibility. It needs the cells' statistics, series and ranges.
func (a *analyser) judgeLimits(ctx context.Context) error {
	// For each cell and each limit, this has the runs that lack the limit's output; see missing.go.
	lacking, err := plan.ReadGaps(ctx, a.Study)
	if err != nil {
		return err
	}
	for cell := range a.Cells {
		c := &a.Cells[cell]
		c.Limits = a.limitsOnColumns(cell)
		c.Feasibility = a.feasibility(cell)
		a.allowForMissingOutputs(cell, lacking[cell])
		switch {
		case c.Feasibility == Broken:
			c.Verdict = Infeasible
			c.BrokenLimit = a.firstBrokenLimit(cell)
		// One simulation may be over a limit by chance, so the verdict is left open.
		case a.onlyRunExceeds(cell):
			c.Verdict = Unsure
			c.ExceedsOnce = true
		}
	}
	return nil
}

// excess returns the mean excess of a cell's k-th limit, at the decision that the cell stands for.
func (a *analyser) excess(cell, k int) stats.Interval {
	return a.AtDecision(cell, measure.ExcessColumn(k))
}

// limitsOnColumns lists those of a cell's limits that compare one column with a known number.
func (a *analyser) limitsOnColumns(cell int) (limits []Limit) {
	spec := a.Study.Cells[cell].Spec
	for k, limit := range spec.Limits {
		// The model's own value has a column only if it is the objective.
		hasColumn := limit.Output != "" && (limit.Output != objectiveColumn || spec.ValueIsOwn())
		if !hasColumn {
			continue
		}
		if bound := a.bound(cell, k); !math.IsNaN(bound) {
			limits = append(limits, Limit{Column: limit.Output, Value: bound, IsUpper: limit.IsUpper})
		}
	}
	return limits
}

// bound returns the number that a cell's k-th limit compares an output with. If that depends on the decision, as in
// wait <= 2 * nurses, the manifest does not have it. But the excess is the distance between the output and the bound.
func (a *analyser) bound(cell, k int) float64 {
	limit := a.Study.Cells[cell].Limits[k]
	// The manifest has the bound only if it is a constant.
	if limit.Bound != nil {
		return *limit.Bound
	}
	output, excess := a.AtDecision(cell, limit.Output).Mean, a.excess(cell, k).Mean
	if limit.IsUpper {
		return output - excess
	}
	return output + excess
}

// firstBrokenLimit returns the text of the first limit that a cell's mean is surely over, or "".
func (a *analyser) firstBrokenLimit(cell int) string {
	for k, limit := range a.Study.Cells[cell].Limits {
		if a.excess(cell, k).Low > 0 {
			return limit.Text
		}
	}
	return ""
}

// onlyRunExceeds reports whether a cell has just one simulation, which is over a limit. One simulation has no
// interval, so it cannot show the cell to be infeasible.
func (a *analyser) onlyRunExceeds(cell int) bool {
	spec := a.Study.Cells[cell].Spec
	if a.Cells[cell].OK != 1 || !spec.Kind.IsOneSimulation() {
		return false
	}
	for k := range spec.Limits {
		if a.excess(cell, k).Mean > 0 {
			return true
		}
	}
	return false
}

// feasibility judges a cell by the simulations that have its limits' outputs.
func (a *analyser) feasibility(cell int) Feasibility {
	if a.Study.Cells[cell].Excluded { // its fixed variables break a linear constraint
		return Broken
	}
	// A sequential selection has stopped cells' runs by its own tests, and the verdicts must agree with those. Such a
	// selection is the procedure by which a study with until.best_within drops cells until one leads.
	if selection := a.selection(); selection != nil {
		switch selection.States[cell] {
		case sequential.Leader:
			return Kept
		case sequential.Infeasible:
			return Broken
		}
	}
	if a.Study.Cells[cell].Assurance > 0 {
		return a.assuredFeasibility(cell)
	}
	return a.meanFeasibility(cell)
}

// assuredFeasibility judges a cell by whether its chance of keeping its limits reaches the study's assurance.
func (a *analyser) assuredFeasibility(cell int) Feasibility {
	c, spec := &a.Cells[cell], a.Study.Cells[cell].Spec

	// A cell of single simulations has a test of that, which allows for the error of the estimated chance. The
	// shortfall is in standard errors, and is positive on the side of failing. Z is 1.96.
	if !math.IsNaN(c.shortfall) {
		switch {
		case c.shortfall > stats.Z:
			return Broken
		case c.shortfall <= -stats.Z:
			return Kept
		}
		return Borderline
	}

	// Other runs give only the estimate, which may be NaN. A low one condemns an evaluation. It does not condemn a
	// search, which chose its decision on many more simulations than those behind the estimate.
	if c.ChanceKept >= spec.Assurance {
		return Kept
	}
	if c.ChanceKept < spec.Assurance && spec.Kind.Evaluates() {
		return Broken
	}
	if a.meanFeasibility(cell) == Broken {
		return Broken
	}
	return Borderline
}

// meanFeasibility judges a cell by the confidence intervals of its limits' excesses. It is feasible if they all lie at
// or below 0, and infeasible if one lies wholly above.
func (a *analyser) meanFeasibility(cell int) Feasibility {
	worst := Kept
	for k, limit := range a.Study.Cells[cell].Limits {
		excess := a.excess(cell, k)
		// A limit on a series holds item by item, and Item counts those from 1.
		isBeyondSeries := math.IsNaN(excess.Mean) && limit.Item > 1 // the limit's series is shorter in this cell
		// SkipsMissing tells that the study wants the limit judged only where its outputs exist.
		if isBeyondSeries && limit.SkipsMissing {
			continue
		}
		if excess.Low > 0 {
			return Broken
		}
		if excess.High > 0 || math.IsNaN(excess.High) {
			worst = Borderline
		}
	}
	return worst
}
