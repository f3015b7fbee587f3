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

// This file gives each cell its ranges, and its chance of keeping its limits. They come in one of two ways. A run of
// many simulations has found its own, which are in its row. A run that is one simulation has only recorded its draw of
// θ, so the runs of its cell are regressed on their draws here.

// A Range is what the data allows for a long-run mean: its central 95% over the belief about θ, widened by the
// simulation's own error. More data shrinks it, and more simulation hardly does.
type Range struct{ Low, High float64 }

// Range returns that of the objective or of an output, at the decision that a cell stands for.
func (r *Result) Range(cell int, column string) (_ Range, ok bool) {
	found, ok := r.Cells[cell].ranges[column]
	return found, ok
}

// Ranged lists the columns that may have ranges. It depends on the study alone, and not on which runs have ended. The
// summary table can therefore have the same columns before and after the runs end.
func (r *Result) Ranged() (columns []string) {
	if !r.Study.HasRanges() {
		return nil
	}
	for _, column := range append([]string{objectiveColumn}, r.Study.Outputs...) {
		_, exists := r.columns[column]
		if exists && !slices.Contains(columns, column) {
			columns = append(columns, column)
		}
	}
	return columns
}

// setRange sets a column's range, unless it is unknown.
func (c *Cell) setRange(column string, low, high float64) {
	if math.IsNaN(low) || math.IsNaN(high) {
		return
	}
	if c.ranges == nil {
		c.ranges = map[string]Range{}
	}
	c.ranges[column] = Range{Low: low, High: high}
}

// A BindingLimit is the limit that a decision is least likely to keep.
type BindingLimit struct {
	Limit part.LimitSpec
	// Input is the one that most decides whether the limit holds, or "" if that is unknown.
	Input string
}

// findRanges sets the cells' ranges, and their chances of keeping their limits. It needs their statistics.
func (a *analyser) findRanges(ctx context.Context) error {
	columns := a.Ranged()
	for cell, spec := range a.Study.Cells {
		// The regressors are the numbers that describe a draw of θ. A cell without them has no ranges.
		if spec.Regressors != nil && !spec.Kind.IsOneSimulation() {
			a.takeRangesOfRuns(cell, columns)
		}
	}
	// The cells of single simulations have stored their draws. Only their first runs are used in a regression, and
	// FittedRuns says how many.
	return plan.EachDraws(ctx, a.Study, plan.FittedRuns(a.Study), func(d *plan.Draws) { a.fitRanges(d, columns) })
}

// takeRangesOfRuns gives a cell the ranges of the run that it recommends, or else the means of its runs' ranges.
func (a *analyser) takeRangesOfRuns(cell int, columns []string) {
	c := &a.Cells[cell]
	number := func(column string) float64 {
		switch {
		case !a.Study.Has(column):
			return math.NaN()
		// Of several searches of one problem, the cell recommends one run's decision.
		case c.Recommended != nil:
			return a.Recommended(cell, column).Mean
		}
		return a.mean(cell, column)
	}
	for _, column := range columns {
		c.setRange(column, number(column+"_range_low"), number(column+"_range_high"))
	}
	c.ChanceKept = number("chance_kept")
}

// fitRanges finds the ranges of a cell of single simulations, from its runs and their draws of θ.
func (a *analyser) fitRanges(d *plan.Draws, columns []string) {
	c, spec := &a.Cells[d.Cell], a.Study.Cells[d.Cell].Spec
	fits := a.fits(d)
	for _, column := range columns {
		// The surface is the column's long-run mean as a fitted function of θ.
		surface := fits.Of(column)
		if surface == nil {
			continue
		}
		found := surface.Range()
		c.setRange(column, found.Low, found.High)
		if column == objectiveColumn {
			c.mainInput = surface.MainInput()
		}
		// A blurred range owes much of its width to the simulation's noise.
		if surface.IsBlurred() {
			c.hasNoisyRange = true
		}
	}
	// The bounds are the cell's limits on such surfaces. They are nil if a limit has too few results for a fit.
	bounds := fits.Bounds(spec.Limits)
	if bounds == nil {
		return
	}
	c.ChanceKept = bounds.Chance()
	tightest := bounds.Tightest()
	c.BindingLimit = BindingLimit{Limit: spec.Limits[tightest], Input: bounds[tightest].MainInput()}
	if spec.Assurance > 0 {
		// The shortfall is the number of standard errors by which the cell fails its assurance, and is negative if the
		// cell meets it.
		c.shortfall = bounds.Shortfall(spec.Assurance)
	}
}

// fits returns the regressions of a cell's runs on their draws. Each is centred on the mean of all the cell's runs,
// which may be more than those that are fitted.
func (a *analyser) fits(d *plan.Draws) *ranges.Fits {
	return &ranges.Fits{Design: d.Design, Results: func(column string) ([]float64, stats.Interval) {
		return d.Results[column], a.Mean(d.Cell, column)
	}}
}

// An Omission is why a cell has no ranges. The summary tells the user the reason, and what would give ranges.
type Omission int

// The omissions.
const (
	NoOmission        Omission = iota
	NoRealData                 // the study has no data of the user's own to be uncertain about
	EarlierFormat              // a version without ranges began the study
	CertainTheta               // its belief has only one θ
	NotScored                  // nothing simulates its final decision afresh, at draws of θ
	TooManyInputs              // θ has too many coordinates for a regression
	TooFewSimulations          // more runs or a higher budget would give it ranges
)

// Omission returns why a cell has no ranges, if it has none.
func (r *Result) Omission(cell int) Omission {
	spec := r.Study.Cells[cell].Spec
	switch {
	case r.Cells[cell].ranges != nil:
		return NoOmission
	case !r.Study.HasRealData():
		return NoRealData
	case r.Study.Lacks.Ranges:
		return EarlierFormat
	case spec.CertainTheta:
		return CertainTheta
	case spec.Regressors != nil: // so it was meant to have ranges
		return TooFewSimulations
	case spec.Kind.SearchesWithoutScoring():
		return NotScored
	}
	return TooManyInputs
}

// HasNoisyRange reports whether the simulation's own error is much of any of a cell's ranges, so that more simulation
// would narrow that range. The summary tells the user so.
func (r *Result) HasNoisyRange(cell int) bool {
	const much = 0.5 // of the width; errors add in squares, so the range is then 15% wider than it need be
	spec := &r.Study.Cells[cell]
	if spec.Kind.IsOneSimulation() {
		return r.Cells[cell].hasNoisyRange
	}
	// The objective's range is of its mean at the final decision. Its interval may be of something else.
	estimatesSomethingElse := spec.Kind.SearchesWithoutScoring() || spec.Risk.Kind != ""
	for column, found := range r.Cells[cell].ranges {
		if column == objectiveColumn && estimatesSomethingElse {
			continue
		}
		interval := r.AtDecision(cell, column)
		if interval.High-interval.Low > much*(found.High-found.Low) {
			return true
		}
	}
	return false
}
