package analysis

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Limit is a constraint that compares the mean of one column with a number.
type Limit struct {
	Column  string
	Value   float64
	IsUpper bool
}

// LimitsOn returns those on a column. A constraint on several outputs together is none.
func (c *Cell) LimitsOn(column string) (limits []Limit) {
	for _, limit := range c.Limits {
		if limit.Column == column {
			limits = append(limits, limit)
		}
	}
	return limits
}

// A Feasibility is whether a cell keeps its constraints.
type Feasibility int

// The feasibilities.
const (
	Kept       Feasibility = iota
	Borderline             // its runs cannot tell
	Broken
)

// judgeLimits sets a cell's limits and its feasibility. It needs the cell's statistics.
func (a *analyser) judgeLimits(cell int, gaps []plan.Gaps) {
	c, spec := &a.Cells[cell], a.Study.Cells[cell].Spec
	for k, limit := range spec.Limits {
		// The model's own value has a column only if it is the objective.
		hasColumn := limit.Output != "" && (limit.Output != "value" || spec.ValueIsOwn())
		if value := a.bound(cell, k); hasColumn && !math.IsNaN(value) {
			c.Limits = append(c.Limits, Limit{Column: limit.Output, Value: value, IsUpper: limit.IsUpper})
		}
	}
	c.Feasibility = a.feasibility(cell)
	a.judgeGaps(cell, gaps)
	if c.Feasibility == Broken {
		c.Verdict = Infeasible
	}
	for k, limit := range slices.Backward(spec.Limits) {
		switch excess := a.AtDecision(cell, measure.ExcessColumn(k)); {
		case c.Feasibility == Broken && excess.Low > 0:
			c.BrokenLimit = limit.Text
		case c.Feasibility != Broken && c.OK == 1 && spec.Kind.IsOneSimulation() && excess.Mean > 0:
			c.ExceedsOnce, c.Verdict = true, Unsure
		}
	}
}

// A Gap is a limit that a cell keeps only as far as what is not missing shows.
type Gap struct {
	Limit string
	// Series is set if items of that series are missing, and not the limit's whole output.
	Series  string
	Missing float64 // the fraction of the runs, or of those items
}

// itemGap returns the gap of a limit on a sum, mean, min or max of a series that has missing items, or nil.
func (a *analyser) itemGap(cell int) *Gap {
	for _, limit := range a.Study.Cells[cell].Limits {
		for _, series := range limit.Reduces {
			if missing := a.Cells[cell].Shapes[series].Missing; missing > 0 && !limit.SkipsMissing {
				return &Gap{Limit: limit.Text, Series: series, Missing: missing}
			}
		}
	}
	return nil
}

// judgeGaps allows for a cell's runs that lack the output of a limit.
// It needs the feasibility that the other runs give it.
func (a *analyser) judgeGaps(cell int, gaps []plan.Gaps) {
	c, spec := &a.Cells[cell], &a.Study.Cells[cell]
	if slices.ContainsFunc(gaps, plan.Gaps.BreaksIfSuspected) {
		// A selection rules such a cell out by its stand-ins.
		// But those are only a guess, so it is not known to be infeasible.
		isRuledOut := a.selection() != nil && a.meanFeasibility(cell) != Broken
		if c.Feasibility == Kept || isRuledOut {
			c.Feasibility = Borderline
		}
	}
	if c.Feasibility == Broken {
		return
	}
	c.Gap = a.itemGap(cell)
	for k, own := range gaps {
		isWidest := c.Gap == nil || own.Excess.Missing > c.Gap.Missing
		if isWidest && spec.Limits[k].HangsOnMissing(own.Excess) {
			c.Gap = &Gap{Limit: spec.Limits[k].Text, Missing: own.Excess.Missing}
		}
	}
}

// bound returns the number that a cell's k-th limit compares an output with. If that depends on the decision, it follows from the excess.
func (a *analyser) bound(cell, k int) float64 {
	limit := a.Study.Cells[cell].Limits[k]
	if limit.Bound != nil {
		return *limit.Bound
	}
	output, excess := a.AtDecision(cell, limit.Output).Mean, a.AtDecision(cell, measure.ExcessColumn(k)).Mean
	if limit.IsUpper {
		return output - excess
	}
	return output + excess
}

// feasibility judges a cell, unless a selection already has.
func (a *analyser) feasibility(cell int) Feasibility {
	if a.Study.Cells[cell].Excluded {
		return Broken
	}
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

// assuredFeasibility judges a cell by its chance of keeping its limits.
func (a *analyser) assuredFeasibility(cell int) Feasibility {
	c, spec := &a.Cells[cell], a.Study.Cells[cell].Spec
	switch {
	case c.shortfall > stats.Z:
		return Broken
	case c.shortfall <= -stats.Z:
		return Kept
	case !math.IsNaN(c.shortfall):
		return Borderline
	case c.ChanceKept >= spec.Assurance:
		return Kept
	case c.ChanceKept < spec.Assurance && spec.Kind.Evaluates(): // a search has seen more than the rows that scored it
		return Broken
	}
	return max(Borderline, a.meanFeasibility(cell))
}

// meanFeasibility judges a cell by its limits' means over θ.
func (a *analyser) meanFeasibility(cell int) Feasibility {
	worst := Kept
	for k, limit := range a.Study.Cells[cell].Limits {
		switch excess := a.AtDecision(cell, measure.ExcessColumn(k)); {
		case math.IsNaN(excess.Mean) && limit.SkipsMissing && limit.Item > 1: // the series is shorter in this cell
		case excess.Low > 0:
			return Broken
		case excess.High > 0, math.IsNaN(excess.High):
			worst = Borderline
		}
	}
	return worst
}
