package run

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// outputsOf returns the outputs of a call's i-th simulation.
func outputsOf(call *part.Call, i int) []float64 {
	width := len(call.Outputs) / len(call.Values)
	return call.Outputs[i*width : (i+1)*width]
}

// measure applies a formula to a call's i-th simulation. The result is NaN only if it is missing.
func measure(formula part.Measure, call *part.Call, i int) float64 {
	value, outputs, series := call.Values[i], outputsOf(call, i), seriesOf(call, i)
	result := formula(call.X, value, outputs, series)
	if !math.IsNaN(result) {
		return result
	}
	// Arithmetic on an infinite output, such as ∞ − ∞ or 0 × ∞, gives NaN as well. That is the cause if the formula
	// has a result once each infinity is merely huge. It then counts as +Inf, which no limit or objective accepts.
	if !math.IsInf(value, 0) && !hasInfinity(outputs) && !slices.ContainsFunc(series, hasInfinity) {
		return result
	}
	var boundedSeries [][]float64
	for _, items := range series {
		boundedSeries = append(boundedSeries, bounded(items...))
	}
	if math.IsNaN(formula(call.X, bounded(value)[0], bounded(outputs...), boundedSeries)) {
		return result
	}
	return math.Inf(1)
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

// objective returns that of a call's i-th simulation, or NaN if it is missing and has no substitute.
func (p *Plan) objective(call *part.Call, i int) float64 {
	v := call.Values[i]
	if p.Problem.Objective != nil {
		v = measure(p.Problem.Objective, call, i)
	}
	if math.IsNaN(v) && p.Problem.Missing.Substitute {
		return p.Problem.Missing.Value
	}
	return v
}

// eachMeasure shows visit the problem's measures of a call's i-th simulation, in order.
func (p *Plan) eachMeasure(call *part.Call, i int, visit func(float64)) {
	for _, v := range outputsOf(call, i) {
		visit(v)
	}
	for _, limit := range p.Problem.Limits {
		visit(measure(limit.Excess, call, i))
	}
	for _, aside := range p.Problem.Asides {
		visit(measure(aside.Measure, call, i))
	}
	visit(p.objective(call, i))
}

// addMeasures counts a call's simulations in the measures of a row. An infinite one counts, and a missing one does not.
func (r *Run) addMeasures(row int, call *part.Call) {
	for i := range call.Values {
		k := 0
		r.plan.eachMeasure(call, i, func(v float64) {
			if !math.IsNaN(v) {
				r.reply.Output(row, k).Add(v)
			}
			k++
		})
	}
}

// takeObjectives puts each simulation's objective in place of the model's own value.
// It returns how many further simulations it took to replace missing ones.
func (r *Run) takeObjectives(ctx context.Context, call *part.Call) (further int, err error) {
	problem := &r.plan.Problem
	for i := range call.Values {
		call.Values[i] = r.plan.objective(call, i)
		switch {
		case stats.IsFinite(call.Values[i]):
		case !r.request.Probes && (!math.IsNaN(call.Values[i]) || !problem.Missing.Skip):
			return 0, r.locate(call, &part.Failure{Seed: call.Seed(i), Err: badObjective(call.Values[i])})
		case r.request.Gaps:
			call.Values[i] = 0
			if call.Gradients != nil {
				clear(call.Gradients[i*len(call.X):][:len(call.X)])
			}
		default:
			taken, err := r.replace(ctx, call, i)
			if err != nil {
				return 0, err
			}
			further += taken
		}
	}
	return further, nil
}

func badObjective(v float64) error {
	if math.IsNaN(v) {
		return errors.New("the objective is missing (None, null or NaN); set decision.missing to skip, or to a number to use instead")
	}
	return fmt.Errorf("the objective is %g, which is not a finite number", v)
}

// mostReplacements fails a run whose objective is hardly ever there. One that is there in a tenth of its simulations passes.
const mostReplacements = 300

// replace simulates on further seeds until one gives the objective that a call's i-th simulation lacks.
// Its mean is then that of the simulations that have it. It returns how many it took.
func (r *Run) replace(ctx context.Context, call *part.Call, i int) (int, error) {
	d := len(call.X)
	for attempt := 1; attempt <= mostReplacements; attempt++ {
		again := []part.Call{{X: call.X, Theta: call.Theta, Values: []float64{0}, Outputs: slices.Clone(outputsOf(call, i))}}
		if call.Gradients != nil {
			again[0].Gradients = call.Gradients[i*d : (i+1)*d]
		}
		again[0].Open(call.Key.Child(-attempt).Child(call.First+i), 0)
		if _, err := r.simulate(ctx, again); err != nil {
			return 0, err
		}
		call.Values[i] = r.plan.objective(&again[0], 0)
		if !math.IsNaN(call.Values[i]) {
			return attempt, nil
		}
	}
	return 0, r.locate(call, fmt.Errorf("the objective was missing in %d simulations in a row; set decision.missing to a number", mostReplacements))
}

// locate adds to the error of a user's own model what it takes to try the simulation again.
func (r *Run) locate(call *part.Call, err error) error {
	if !r.plan.Problem.Model.UserWritten {
		return err
	}
	return fmt.Errorf("%w (%s)", err, r.plan.Problem.Where(call, err))
}
