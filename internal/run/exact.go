package run

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// exact scores decisions by a model's closed form. Methods never see it.
type exact struct {
	value   func(x []float64) float64
	optimum func() (x []float64, value float64) // nil for a maximum, which no built-in model is posed for
}

func newExact(p *Plan) *exact {
	oracle, ok := p.Model.(part.Oracle)
	model, region := &p.Problem.Model, &p.Problem.Region
	var e exact
	switch {
	case ok && p.RiskIsExact():
		e.value = func(x []float64) float64 {
			theta := slices.Clone(p.Belief.Mean)
			mean, variance := oracle.Mean(x, theta), 0.0
			for i, sd := range p.Belief.SD {
				theta[i] += sd
				variance += math.Pow(oracle.Mean(x, theta)-mean, 2)
				theta[i] = p.Belief.Mean[i]
			}
			return region.Sign * p.Method.Objective.OfNormal(region.Sign*mean, math.Sqrt(variance))
		}
	case ok && model.Truth != nil:
		e.value = func(x []float64) float64 { return oracle.Mean(x, model.Truth) }
	default:
		return nil
	}
	if region.Sign > 0 {
		e.optimum = sync.OnceValues(func() ([]float64, float64) {
			x := slices.Clone(model.Start)
			copy(x, model.Optimum)
			if region.Project(x); !slices.Equal(x, model.Optimum) {
				descend(e.value, region, x)
			}
			return x, e.value(x)
		})
	}
	return &e
}

// descend moves x to the minimum of a smooth f by projected gradient steps with backtracking.
func descend(f func([]float64) float64, region *part.Region, x []float64) {
	g, next := make([]float64, len(x)), make([]float64, len(x))
	size := 1.0
	for range 10_000 {
		for i := range x {
			h := 1e-6 * max(math.Abs(x[i]), 1e-3)
			copy(next, x)
			next[i] = x[i] + h
			up := f(next)
			next[i] = x[i] - h
			g[i] = (up - f(next)) / (2 * h)
		}
		here := f(x)
		for size *= 2; ; size /= 2 {
			region.Project(floats.AddScaledTo(next, x, -size, g))
			promised := 0.0
			for i := range x {
				promised += g[i] * (x[i] - next[i])
			}
			if !(promised > 1e-15*math.Abs(here)) {
				return
			}
			if here-f(next) >= promised/2 {
				break
			}
		}
		copy(x, next)
	}
}
