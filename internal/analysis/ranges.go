package analysis

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Range is the central 95% of a long-run mean over θ, widened by the simulation's own error. More data shrinks it, and more simulation hardly does.
type Range struct{ Low, High float64 }

// Range returns that of the objective, whose column is value, or of an output, at the decision that a cell stands for.
func (r *Result) Range(cell int, column string) (_ Range, ok bool) {
	found, ok := r.Cells[cell].ranges[column]
	return found, ok
}

// Ranged lists the columns that may have ranges. It depends on the study alone.
func (r *Result) Ranged() (columns []string) {
	for _, column := range append([]string{"value"}, r.Study.Outputs...) {
		_, exists := r.columns[column]
		if exists && r.Study.HasRanges() && !slices.Contains(columns, column) {
			columns = append(columns, column)
		}
	}
	return columns
}

func (c *Cell) setRange(column string, low, high float64) {
	if math.IsNaN(low) || math.IsNaN(high) {
		return
	}
	if c.ranges == nil {
		c.ranges = map[string]Range{}
	}
	c.ranges[column] = Range{Low: low, High: high}
}

// findRanges sets the cells' ranges, and their chances of keeping their limits. It needs their statistics.
func (a *analyser) findRanges(ctx context.Context) error {
	ranged := a.Ranged()
	for i := range a.Cells {
		if spec := a.Study.Cells[i].Spec; spec.Regressors != nil && !spec.Kind.IsOneSimulation() {
			a.takeRunsRanges(i, ranged)
		}
	}
	return plan.EachDraws(ctx, a.Study, plan.FittedRuns(a.Study), func(d *plan.Draws) {
		c, spec, fits := &a.Cells[d.Cell], a.Study.Cells[d.Cell].Spec, a.fits(d)
		for _, column := range ranged {
			found := fits.Range(column)
			c.setRange(column, found.Low, found.High)
			c.isBlurred = c.isBlurred || fits.Of(column) != nil && fits.Of(column).IsBlurred()
		}
		bounds := fits.Bounds(spec.Limits)
		if bounds == nil {
			return
		}
		c.ChanceKept = bounds.Chance()
		tightest := bounds.Tightest()
		c.Hinge = Hinge{Limit: spec.Limits[tightest], Input: bounds[tightest].MainInput()}
		if spec.Assurance > 0 {
			c.shortfall = bounds.Shortfall(spec.Assurance)
		}
	})
}

// fits returns those of a cell's runs.
func (a *analyser) fits(d *plan.Draws) *ranges.Fits {
	return &ranges.Fits{Design: d.Design, Results: func(column string) ([]float64, stats.Interval) {
		return d.Results[column], a.Mean(d.Cell, column)
	}}
}

// takeRunsRanges gives a cell those of the run that it recommends, or else the means of its runs' own.
func (a *analyser) takeRunsRanges(cell int, ranged []string) {
	c := &a.Cells[cell]
	number := func(column string) float64 {
		switch {
		case !a.Study.Has(column):
			return math.NaN()
		case c.Recommended != nil:
			return a.Recommended(cell, column).Mean
		}
		return a.mean(cell, column)
	}
	for _, column := range ranged {
		c.setRange(column, number(column+"_range_low"), number(column+"_range_high"))
	}
	c.ChanceKept = number("chance_kept")
}

// A Hinge is the limit that a cell is least likely to keep, and the input that most decides whether it does.
type Hinge struct {
	Limit part.LimitSpec
	Input string // "" if that is unknown
}

// An Omission is why a cell has no ranges.
type Omission int

// The omissions.
const (
	NoOmission    Omission = iota
	NoRealData             // the study has none to be in doubt about
	EarlierFormat          // an earlier version began it
	CertainTheta           // its belief has one θ
	NotScored              // nothing simulates its decision afresh, over θ
	TooManyInputs          // or θ has too many coordinates otherwise
	TooFewSimulations
)

// Omission returns why a cell has no ranges, if it has none.
func (r *Result) Omission(cell int) Omission {
	switch spec := r.Study.Cells[cell].Spec; {
	case r.Cells[cell].ranges != nil:
		return NoOmission
	case !r.Study.HasRealData():
		return NoRealData
	case r.Study.Lacks.Ranges:
		return EarlierFormat
	case spec.CertainTheta:
		return CertainTheta
	case spec.Regressors != nil:
		return TooFewSimulations
	case spec.Kind.SearchesWithoutScoring():
		return NotScored
	}
	return TooManyInputs
}

// IsBlurred reports whether the simulation's own error is much of any of a cell's ranges.
func (r *Result) IsBlurred(cell int) bool {
	const much = 0.5 // of the width, which it then widens by 15%
	spec := r.Study.Cells[cell].Spec
	if spec.Kind.IsOneSimulation() {
		return r.Cells[cell].isBlurred
	}
	for column, found := range r.Cells[cell].ranges {
		if column == "value" && (spec.Kind.SearchesWithoutScoring() || r.Study.Cells[cell].Risk.Kind != "") {
			continue // its interval is of something else
		}
		if mean := r.AtDecision(cell, column); mean.High-mean.Low > much*(found.High-found.Low) {
			return true
		}
	}
	return false
}
