package input

import (
	"math"
	"sort"
	"sync"

	"github.com/simsweep/simsweep/algo/random"
)

// A posterior is what a sample says of one parametric family. It is drawn from directly, with no chain for a study to tune.
type posterior struct {
	best []float64 // the most likely parameters
	draw func(s *random.Stream, theta []float64)
	// These are nil where the family has no sufficient statistics, or no closed form.
	logLikelihood func(theta []float64) float64
	moments       func(mean, sd []float64)

	heavyTailed bool // see examine.go
}

func fitTally(f *Family, s *sample) *posterior {
	t := s.plain
	if f.logs {
		t = s.logs
	}
	if f == gamma {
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
	largestSize                 = 1e5 // of a negative binomial, which by then is Poisson's
)

func gammaPosterior(t tally) func(*random.Stream, []float64) {
	shapes := newShapeGrid(largestShape, func(a float64) float64 {
		return logGamma(t.n*a) - t.n*logGamma(a) + t.n*a*(t.second-math.Log(t.sum()))
	})
	return func(s *random.Stream, theta []float64) {
		theta[0] = shapes().nodes[shapes().draw(s)]
		theta[1] = t.sum() / max(s.Gamma(t.n*theta[0]), tiny)
	}
}

func fitWeibull(data *sample) *posterior {
	_, highest := data.ends()
	var logs, weights []float64 // of the values over the highest, so that no power overflows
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
		heavyTailed: n <= veryFew,
	}
}

func fitNegativeBinomial(data *sample) *posterior {
	const leastTotal = 0.5 // so that a sample of zeros has a posterior
	n, total := data.plain.n, max(data.plain.sum(), leastTotal)
	rising := func(size float64) (sum float64) {
		data.each(func(v, weight float64) { sum += weight * logGamma(v+size) })
		return sum - n*logGamma(size)
	}
	sizes := newShapeGrid(largestSize, func(size float64) float64 { return rising(size) + logGamma(n*size) - logGamma(n*size+total) })
	best := peak(largestSize, func(size float64) float64 {
		return rising(size) - n*size*math.Log1p(total/n/size) - total*math.Log(size+total/n)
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

// peak returns the shape at which a function with one peak is highest, by golden sections of its logarithm.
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

// A shapeGrid is the posterior of a shape, on nodes that are even in its logarithm and span all its mass.
type shapeGrid struct{ nodes, cumulative []float64 }

// newShapeGrid returns a function that makes the grid when it is first needed.
func newShapeGrid(largest float64, logDensity func(shape float64) float64) func() *shapeGrid {
	const nodes, negligible = 200, 14 // the fall of the log density
	return sync.OnceValue(func() *shapeGrid {
		centre := peak(largest, logDensity)
		top := logDensity(centre)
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
