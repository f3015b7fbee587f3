package input

import (
	"math"
	"sort"
	"sync"

	"github.com/simsweep/simsweep/algo/random"
)

// This file fits a parametric family to an uncensored [sample]. Where the posterior has no closed form, the shape
// parameter is drawn from a grid, and the other parameter from its closed form given the shape.

// A posterior is what a sample says of the parameters of one family. Each draw is independent of the last, so there is
// no Markov chain for a user to tune.
type posterior struct {
	best []float64 // The point estimate of the parameters.
	draw func(s *random.Stream, theta []float64)
	// These are nil where the family has no sufficient statistics, or no closed form.
	logLikelihood func(theta []float64) float64
	moments       func(mean, sd []float64)

	heavyTailed bool // A few huge draws would decide a study's result. See examine.go.
}

// fitTally returns the posterior of a family that has sufficient statistics, which it takes from the sample's tallies.
func fitTally(f *Family, s *sample) *posterior {
	// A sample has one tally of its values and one of their logarithms. The lognormal family is fitted to the second.
	t := s.plain
	if f.logs {
		t = s.logs
	}
	if f == gamma {
		// The gamma's second statistic is the mean logarithm, and not the sum of squared deviations.
		t.second = s.logs.mean
	}
	p := &posterior{
		best:          make([]float64, len(f.parameters)),
		logLikelihood: func(theta []float64) float64 { return f.logLikelihood(t, theta) },
		heavyTailed:   f.heavyTailed != nil && f.heavyTailed(t),
	}
	f.estimate(t, p.best)
	if f == gamma {
		p.draw = gammaPosterior(t)
		return p
	}
	p.draw = func(s *random.Stream, theta []float64) { f.draw(s, t, theta) }
	p.moments = func(mean, sd []float64) { f.moments(t, mean, sd) }
	return p
}

// In the families below, the other parameter has a closed-form posterior once
// the shape is given. So only the shape needs a grid, on which its prior is flat in logs.
const (
	smallestShape, largestShape = 1e-2, 1e7
	largestSize                 = 1e5 // A negative binomial of this size is as good as a Poisson.
)

// gammaPosterior returns a function that draws [shape, scale]. With the scale integrated out, the density of the
// logarithm of the shape a is proportional to Γ(na)/Γ(a)ⁿ · (geometric mean / sum)^(na). Given a, the scale is
// sum/Gamma(na).
func gammaPosterior(t tally) func(*random.Stream, []float64) {
	shapes := newShapeGrid(largestShape, func(a float64) float64 {
		return logGamma(t.n*a) - t.n*logGamma(a) + t.n*a*(t.second-math.Log(t.sum()))
	})
	return func(s *random.Stream, theta []float64) {
		theta[0] = shapes().nodes[shapes().draw(s)]
		theta[1] = t.sum() / max(s.Gamma(t.n*theta[0]), tiny)
	}
}

// fitWeibull returns the posterior of [shape, scale]. Given the shape k, scaleᵏ is Σxᵏ/Gamma(n).
func fitWeibull(data *sample) *posterior {
	_, highest := data.ends()
	// The values are divided by the highest, so that no power of them overflows.
	var logs, weights []float64
	n, sumOfLogs := data.plain.n, 0.0
	data.each(func(v, weight float64) {
		logs = append(logs, math.Log(v/highest))
		weights = append(weights, weight)
		sumOfLogs += weight * math.Log(v/highest)
	})
	powers := func(k float64) (sum float64) {
		for i, log := range logs {
			sum += weights[i] * math.Exp(k*log)
		}
		return sum
	}
	// This is the profile log-likelihood of the shape. To integrate the scale out, in place of maximizing over it,
	// divides the likelihood by k.
	profile := func(k float64) float64 { return n*math.Log(k/powers(k)) + k*sumOfLogs }
	shapes := newShapeGrid(largestShape, func(k float64) float64 { return profile(k) - math.Log(k) })
	sums := sync.OnceValue(func() (sums []float64) {
		for _, k := range shapes().nodes {
			sums = append(sums, powers(k))
		}
		return sums
	})
	best := peak(largestShape, profile)
	return &posterior{
		best: []float64{best, highest * math.Pow(powers(best)/n, 1/best)},
		draw: func(s *random.Stream, theta []float64) {
			node := shapes().draw(s)
			theta[0] = shapes().nodes[node]
			theta[1] = highest * math.Pow(sums()[node]/s.Gamma(n), 1/theta[0])
		},
		// With very few observations the shape may be drawn so small that the tail is huge.
		heavyTailed: n <= veryFew,
	}
}

// fitNegativeBinomial returns the posterior of [mean, size], for which the variance is mean + mean²/size.
// Given the size, mean/size is the ratio Gamma(total)/Gamma(n·size).
func fitNegativeBinomial(data *sample) *posterior {
	const leastTotal = 0.5 // so that a sample of zeros has a posterior
	n, total := data.plain.n, max(data.plain.sum(), leastTotal)
	// This is Σ log(Γ(x + size)/Γ(size)), the logarithm of the rising factorials in the likelihood.
	logRising := func(size float64) (sum float64) {
		data.each(func(v, weight float64) { sum += weight * logGamma(v+size) })
		return sum - n*logGamma(size)
	}
	sizes := newShapeGrid(largestSize, func(size float64) float64 {
		return logRising(size) + logGamma(n*size) - logGamma(n*size+total)
	})
	best := peak(largestSize, func(size float64) float64 {
		return logRising(size) - n*size*math.Log1p(total/n/size) - total*math.Log(size+total/n)
	})
	return &posterior{
		best: []float64{data.plain.mean, best},
		draw: func(s *random.Stream, theta []float64) {
			theta[1] = sizes().nodes[sizes().draw(s)]
			theta[0] = theta[1] * s.Gamma(total) / max(s.Gamma(n*theta[1]), tiny)
		},
		heavyTailed: n <= veryFew || n*best < veryFew,
	}
}

// peak returns the shape, from smallestShape to largest, at which a unimodal function is highest.
// It is a golden-section search over the logarithm of the shape. It gives the point estimate of a shape, and the centre
// of a shape's grid.
func peak(largest float64, f func(shape float64) float64) float64 {
	const sections = 36
	lo, hi := math.Log(smallestShape), math.Log(largest)
	inner := lo + (hi-lo)/math.Phi
	height := f(math.Exp(inner))
	for range sections {
		// The inner point is the nearer to hi. Swapping the ends keeps that true.
		other := lo + (inner-lo)/math.Phi
		otherHeight := f(math.Exp(other))
		if otherHeight > height {
			hi, inner, height = inner, other, otherHeight
		} else {
			lo, hi = hi, other
		}
	}
	return math.Exp(inner)
}

// A shapeGrid is the posterior of a shape, on nodes that are evenly spaced in its logarithm and span nearly all its
// mass. cumulative has the running total of the nodes' weights, which are not normalized.
type shapeGrid struct{ nodes, cumulative []float64 }

// newShapeGrid returns a function that makes the grid when it is first needed.
// logDensity takes a shape, and gives the log density of that shape's logarithm, up to a constant. Of the families that
// auto tries, many are never drawn from.
func newShapeGrid(largest float64, logDensity func(shape float64) float64) func() *shapeGrid {
	const nodes = 200
	const negligible = 14 // The grid ends where the log density has fallen this far, to about a millionth of its peak.
	return sync.OnceValue(func() *shapeGrid {
		centre := peak(largest, logDensity)
		top := logDensity(centre)
		// end finds the logarithm of one end of the grid, by ever longer steps from the peak in the direction of step.
		end := func(step float64) float64 {
			shape := centre
			for shape > smallestShape && shape < largest && top-logDensity(shape) < negligible {
				step *= math.Sqrt2
				shape = centre * math.Exp(step)
			}
			return math.Log(min(max(shape, smallestShape), largest))
		}
		const firstStep = 1e-3
		lo, hi := end(-firstStep), end(firstStep)
		g := &shapeGrid{}
		total := 0.0
		for k := range nodes {
			shape := math.Exp(lo + (hi-lo)*(float64(k)+0.5)/nodes)
			total += math.Exp(logDensity(shape) - top)
			g.nodes = append(g.nodes, shape)
			g.cumulative = append(g.cumulative, total)
		}
		return g
	})
}

// draw returns the index of a node.
func (g *shapeGrid) draw(s *random.Stream) int {
	last := len(g.cumulative) - 1
	return sort.SearchFloat64s(g.cumulative[:last], s.Uniform()*g.cumulative[last])
}
