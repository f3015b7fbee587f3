// Package measure applies a study's formulas to one simulation.
//
// The measures of a simulation are these numbers, in this order:
//
//  1. the model's outputs;
//  2. the excess of each limit, which is above 0 if the simulation is over the limit;
//  3. the asides, which are formulas that are only reported;
//  4. the objective.
//
// Replies and checkpoints hold them in that order. A measure that is missing is NaN.
package measure

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// Each calls visit with every measure of a call's i-th simulation, in order. A call is one request to the model for
// several simulations. Its Values has the model's own result for each.
func Each(problem *part.Problem, call *part.Call, i int, visit func(float64)) {
	for _, output := range Outputs(call, i) {
		visit(output)
	}
	for _, limit := range problem.Limits {
		visit(apply(limit.Excess, call, i))
	}
	for _, aside := range problem.Asides {
		visit(apply(aside.Measure, call, i))
	}
	visit(Objective(problem, call, i))
}

// Objective returns the objective of a call's i-th simulation. It is NaN if it is missing and the study gives no
// number to use in its place.
func Objective(problem *part.Problem, call *part.Call, i int) float64 {
	objective := call.Values[i]
	// The study has a formula for its objective, which takes the place of the model's own result.
	if problem.Objective != nil {
		objective = apply(problem.Objective, call, i)
	}
	if math.IsNaN(objective) && problem.Missing.Substitute {
		return problem.Missing.Value
	}
	return objective
}

// ClearGradientOfSubstitute sets a missing gradient to 0 if its objective is the number that the study uses in place of
// a missing one. That number is a constant, of which the model knows nothing.
func ClearGradientOfSubstitute(problem *part.Problem, objective float64, gradient []float64) {
	isSubstitute := problem.Missing.Substitute && objective == problem.Missing.Value
	if isSubstitute && slices.ContainsFunc(gradient, math.IsNaN) {
		clear(gradient)
	}
}

// CheckObjective returns the error with which an objective fails a run, or nil. An infinite objective always fails
// it, and a missing one does unless the study says to skip those.
func CheckObjective(problem *part.Problem, objective float64) error {
	switch {
	case math.IsInf(objective, 0):
		return fmt.Errorf("the objective is %g, which is not a finite number", objective)
	case math.IsNaN(objective) && !problem.Missing.Skip:
		return errors.New("the objective is missing (None, null or NaN); " +
			"set decision.missing to skip, or to a number to use instead")
	}
	return nil
}

// CheckLengths refuses the series of a simulation if one is longer than the study's limits allow for. A constraint on
// a series becomes one limit for each expected item, so further items would go unchecked.
func CheckLengths(problem *part.Problem, series [][]float64) error {
	for _, limit := range problem.Limits {
		// Only the limit on the last expected item has LastOf, which lists the series that it is about. Its Item is
		// thus their expected length.
		for _, k := range limit.LastOf {
			if len(series[k]) > limit.Item {
				const format = "%s has %d items, and %s was set up for %d; " +
					"limit its max or min, or set model.series to {%[1]s: %[2]d}"
				return fmt.Errorf(format, problem.Model.Series[k].Name, len(series[k]), limit.Text, limit.Item)
			}
		}
	}
	return nil
}

// Outputs returns the outputs of a call's i-th simulation.
func Outputs(call *part.Call, i int) []float64 {
	width := len(call.Outputs) / len(call.Values)
	return call.Outputs[i*width : (i+1)*width]
}

// Series returns the series of a call's i-th simulation.
func Series(call *part.Call, i int) [][]float64 {
	width := len(call.Series) / len(call.Values)
	return call.Series[i*width : (i+1)*width]
}

// apply evaluates a formula on a call's i-th simulation. The result is NaN only if something that it needs is missing.
func apply(formula part.Measure, call *part.Call, i int) float64 {
	value, outputs, series := call.Values[i], Outputs(call, i), Series(call, i)
	result := formula(call.X, value, outputs, series)
	if !math.IsNaN(result) {
		return result
	}
	if !math.IsInf(value, 0) && !hasInfinity(outputs) && !slices.ContainsFunc(series, hasInfinity) {
		return result
	}

	// Arithmetic on an infinite output, such as ∞ − ∞ or 0 × ∞, gives NaN too, and must not pass for missing.
	// It is the cause if the formula has a result once each infinity is merely huge.
	var boundedSeries [][]float64
	for _, items := range series {
		boundedSeries = append(boundedSeries, bounded(items...))
	}
	if math.IsNaN(formula(call.X, bounded(value)[0], bounded(outputs...), boundedSeries)) {
		return result
	}
	return math.Inf(1) // which no limit or objective accepts
}

func hasInfinity(numbers []float64) bool {
	return slices.ContainsFunc(numbers, func(v float64) bool { return math.IsInf(v, 0) })
}

// bounded returns a copy of some numbers, with a huge number in place of each infinity.
func bounded(numbers ...float64) []float64 {
	const huge = 1e100 // whose square is still finite
	copied := make([]float64, len(numbers))
	for i, v := range numbers {
		copied[i] = min(max(v, -huge), huge)
	}
	return copied
}
