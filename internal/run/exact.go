package run

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
)

// exact scores decisions by a model's closed form. Methods never see it.
type exact struct {
	value   func(x []float64) float64
	optimum func() (x []float64, value float64) // nil for a maximum or a region that no built-in model is posed for
}

// newExact returns nil if the plan's decisions cannot be scored exactly.
func newExact(p *Plan) *exact {
	oracle, ok := p.Model.(part.Oracle)
	model, allowed := &p.Problem.Model, &p.Problem.Region
	var e exact
	switch {
	case p.Problem.Objective != nil:
		return nil
	case ok && p.RiskIsExact():
		e.value = func(x []float64) float64 { return exactRisk(p, oracle, x) }
	case ok && model.Truth != nil:
		e.value = func(x []float64) float64 { return oracle.Mean(x, model.Truth) }
	default:
		return nil
	}
	if allowed.Sign > 0 && allowed.IsPlain() && p.Problem.Limits == nil {
		e.optimum = sync.OnceValues(func() ([]float64, float64) {
			x := slices.Clone(model.Start)
			copy(x, model.Optimum)
			allowed.Project(x)
			if !slices.Equal(x, model.Optimum) { // the model does not know it, or the study's bounds exclude it
				descend(e.value, allowed, x)
			}
			return x, e.value(x)
		})
	}
	return &e
}

// exactRisk returns the method's risk at x, for a model that is linear in θ under a normal belief.
func exactRisk(p *Plan, oracle part.Oracle, x []float64) float64 {
	theta := slices.Clone(p.Belief.Mean)
	mean := oracle.Mean(x, theta)
	variance := 0.0
	for i, sd := range p.Belief.SD {
		theta[i] += sd
		variance += math.Pow(oracle.Mean(x, theta)-mean, 2)
		theta[i] = p.Belief.Mean[i]
	}
	sign := p.Problem.Region.Sign
	return sign * p.Method.Objective.OfNormal(sign*mean, math.Sqrt(variance))
}

// descend moves x to the minimum of a smooth f by projected gradient steps with backtracking.
func descend(f func([]float64) float64, allowed *region.Region, x []float64) {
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
			allowed.Project(floats.AddScaledTo(next, x, -size, g))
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
