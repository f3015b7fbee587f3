package exact

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/region"
)

// The column gap needs a model's true optimum. If the model states none within the study's bounds, this file finds it
// from the closed form, which is smooth and has no noise.

// descend moves x to the minimum of a smooth f within a region. It is projected gradient descent, with a backtracking
// line search under Armijo's condition.
func descend(f func([]float64) float64, allowed *region.Region, x []float64) {
	const (
		mostIterations = 10_000
		// A step is taken if f falls by this fraction of what its gradient predicts.
		sufficientDecrease = 0.5
		// A predicted fall of this fraction of f is lost in rounding, so x is the minimum.
		rounding = 1e-15
	)
	gradient, next := make([]float64, len(x)), make([]float64, len(x))
	stepSize := 1.0
	for range mostIterations {
		centralDifferences(gradient, f, x, next)
		here := f(x)
		stepSize *= 2 // so that it can grow again after it has been halved
		for {
			allowed.Project(floats.AddScaledTo(next, x, -stepSize, gradient))
			predicted := 0.0
			for i := range x {
				predicted += gradient[i] * (x[i] - next[i])
			}
			canImprove := predicted > rounding*math.Abs(here) // which is false of NaN too
			if !canImprove {
				return
			}
			if here-f(next) >= sufficientDecrease*predicted {
				break
			}
			stepSize /= 2
		}
		copy(x, next)
	}
}

// centralDifferences sets gradient to that of f at x. It overwrites scratch.
func centralDifferences(gradient []float64, f func([]float64) float64, x, scratch []float64) {
	const relativeStep, leastScale = 1e-6, 1e-3 // the second gives a coordinate at 0 a step too
	for i := range x {
		h := relativeStep * max(math.Abs(x[i]), leastScale)
		copy(scratch, x)
		scratch[i] = x[i] + h
		above := f(scratch)
		scratch[i] = x[i] - h
		gradient[i] = (above - f(scratch)) / (2 * h)
	}
}
