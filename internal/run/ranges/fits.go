// Package ranges finds how much scarce data leaves unknown about a decision's long-run means.
//
// A long-run mean, such as the mean wait, is a function H(θ) of the inputs' true parameters. Its range is the central
// 95% of H over the belief about θ. A simulation at a draw of θ is H plus noise, so H is estimated by regressing the
// simulations on their draws. That takes no simulations beyond those that measure the means.
//
// A run that scores its decision at many draws finds its own ranges; see [Found]. A run that is one simulation only
// records its draw, and package analysis later fits the runs of its cell together. Both use [Fits].
package ranges

import (
	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/run/setup"
	"github.com/simsweep/simsweep/internal/stats"
)

const (
	// MostDraws is the most simulations of a decision that are fitted. Further ones only make their mean surer.
	MostDraws = 5000
	// MostAssuredDraws takes its place for a sweep with an assurance, whose verdicts rest on the fit's slopes too.
	MostAssuredDraws = 50_000
)

// Regressors lists the numbers that describe a cell's draws of θ to the regression.
// It returns nil if the cell has no ranges.
func Regressors(cell *setup.Cell) []posterior.Regressor {
	model, kind := &cell.Problem.Model, cell.Method.Kind
	// There are ranges only if θ is uncertain given the user's own data. A calibration has a posterior instead.
	if !cell.Problem.HasRanges || kind.Calibrates() {
		return nil
	}
	// A search that does not score its own decision leaves it to the post-replications, which Post counts, to simulate
	// that decision. Those show nothing of the dependence on θ if they are all at the true θ.
	hasPostAtDraws := cell.Post > 0 && model.Truth == nil
	if kind.SearchesWithoutScoring() && !hasPostAtDraws {
		return nil
	}
	return model.Regressors()
}

// Fits are the regressions of one decision's results on θ. A result is named by its column, and is fitted when it is
// first needed.
type Fits struct {
	Design *posterior.Design
	// Results returns a column's result at each draw of the design, and its mean, which may rest on further results.
	Results func(column string) ([]float64, stats.Interval)

	fitted map[string]*posterior.Surface
}

// Of returns the fitted H(θ) of a column, or nil if the column has too few results.
func (f *Fits) Of(column string) *posterior.Surface {
	surface, ok := f.fitted[column]
	if !ok {
		surface = f.Design.Fit(f.Results(column))
		if f.fitted == nil {
			f.fitted = map[string]*posterior.Surface{}
		}
		f.fitted[column] = surface
	}
	return surface
}

// Range returns a column's range, which is unknown if the column has too few results.
func (f *Fits) Range(column string) stats.Interval {
	if surface := f.Of(column); surface != nil {
		return surface.Range()
	}
	return stats.Unknown()
}

// Bounds returns some limits as bounds on the fitted functions. It returns nil if any has too few results,
// or is on a tail. The bounds give the chance, over θ, that the decision keeps the limits.
func (f *Fits) Bounds(limits []part.LimitSpec) (bounds posterior.Bounds) {
	for k, limit := range limits {
		// A tail is over single simulations at all the draws together, so it neither holds nor fails at one θ.
		if limit.Tail.Exists() {
			return nil
		}
		var bound posterior.Bound
		// A limit that compares one output with a number goes on that output's own fit, so that the chance of keeping
		// it agrees with the output's range. The model's value cannot be treated so: its column holds the objective.
		if limit.Bound != nil && limit.Output != measure.ObjectiveColumn {
			bound = posterior.Bound{Surface: f.Of(limit.Output), Value: *limit.Bound, IsUpper: limit.IsUpper}
		} else {
			// Any other limit holds where the mean of its excess is at most 0.
			bound = posterior.Bound{Surface: f.Of(measure.ExcessColumn(k)), Value: 0, IsUpper: true}
		}
		if bound.Surface == nil {
			return nil
		}
		bounds = append(bounds, bound)
	}
	return bounds
}

// MeanOf returns the mean of some results with its interval. Each result is itself the mean of so many simulations.
//
// If all the results are 0, or all are 1, Student's interval would have no width. But they may count an event that
// has merely not been seen yet, so they get Wilson's interval for a proportion.
func MeanOf(results *stats.Tally, simulations int) stats.Interval {
	isConstant := results.N > 0 && results.Squares == 0
	if isConstant && (results.Mean == 0 || results.Mean == 1) {
		// The 0 asks for no continuity correction.
		return stats.Wilson(results.Mean, results.N*float64(simulations), 0)
	}
	return results.Interval(stats.Level)
}
