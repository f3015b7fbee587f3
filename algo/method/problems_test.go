package method_test

import (
	"fmt"
	"math"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"gonum.org/v1/gonum/stat/distuv"
)

// A problem is a small simulator whose mean cost and optimum have closed forms.
type problem struct {
	name     string
	decision string // the study's block
	cost     func(x []float64, s *random.Stream) float64
	mean     func(x []float64) float64
	best     []float64
	within   float64 // the regret of a decision that is good enough
}

func (p problem) function() studytest.Function {
	return studytest.Function{Cost: func(x, _ []float64, s *random.Stream) float64 { return p.cost(x, s) }}
}

func (p problem) regret(x []float64) float64 { return p.mean(x) - p.mean(p.best) }

var normal = distuv.UnitNormal

func square(x float64) float64 { return x * x }

// stockCost is 1 for each unit left over, and penalty for each unit short.
func stockCost(stock, demand, penalty float64) float64 {
	return max(stock-demand, 0) + penalty*max(demand-stock, 0)
}

// newsvendor has normal demand. A good decision is within 3% of the least cost.
func newsvendor(mean, sd, penalty float64, decision string) problem {
	p := problem{
		name: fmt.Sprintf("newsvendor %g±%g, penalty %g, %s", mean, sd, penalty, decision), decision: decision,
		cost: func(x []float64, s *random.Stream) float64 { return stockCost(x[0], mean+sd*s.Normal(), penalty) },
		mean: func(x []float64) float64 {
			z := (x[0] - mean) / sd
			return sd * (z + (1+penalty)*(normal.Prob(z)-z*normal.Survival(z)))
		},
		best: []float64{mean + sd*normal.Quantile(penalty/(1+penalty))},
	}
	p.within = 0.03 * p.mean(p.best)
	return p
}

// onLine sets a problem's optimum by a fine scan of one coordinate.
func (p problem) onLine(from, to float64) problem {
	p.best = []float64{from}
	for i := range 20_001 {
		if x := []float64{from + (to-from)*float64(i)/20_000}; p.mean(x) < p.mean(p.best) {
			p.best = x
		}
	}
	return p
}

// overflow pays for capacity, and a fine whenever a normal load exceeds it.
func overflow(load, sd, fine float64, decision string) problem {
	return problem{
		name: fmt.Sprintf("overflow %g±%g, fine %g", load, sd, fine), decision: decision, within: fine / 200,
		cost: func(x []float64, s *random.Stream) float64 {
			if load+sd*s.Normal() > x[0] {
				return x[0] + fine
			}
			return x[0]
		},
		mean: func(x []float64) float64 { return x[0] + fine*normal.Survival((x[0]-load)/sd) },
	}.onLine(load, load+6*sd)
}

// pricing earns the price from a customer whose limit is normal.
func pricing(limit, sd float64, decision string) problem {
	return problem{
		name: fmt.Sprintf("pricing %g±%g, %s", limit, sd, decision), decision: decision, within: limit / 50,
		cost: func(x []float64, s *random.Stream) float64 {
			if limit+sd*s.Normal() > x[0] {
				return -x[0]
			}
			return 0
		},
		mean: func(x []float64) float64 { return -x[0] * normal.Survival((x[0]-limit)/sd) },
	}.onLine(0, 2*limit)
}

// rounded is a problem whose simulator rounds its decision.
func rounded(p problem) problem {
	cost, mean := p.cost, p.mean
	p.name = "rounded " + p.name
	p.cost = func(x []float64, s *random.Stream) float64 { return cost([]float64{math.Round(x[0])}, s) }
	p.mean = func(x []float64) float64 { return mean([]float64{math.Round(x[0])}) }
	return p
}

// ravine is steep across the line a = b, and gentle along it.
func ravine(steepness, total float64, decision string) problem {
	return problem{
		name: fmt.Sprintf("ravine %g, %s", steepness, decision), decision: decision, best: []float64{total / 2, total / 2}, within: 0.1,
		cost: func(x []float64, s *random.Stream) float64 {
			return steepness*square(x[0]-x[1]) + square(x[0]+x[1]-total-s.Normal())
		},
		mean: func(x []float64) float64 { return steepness*square(x[0]-x[1]) + square(x[0]+x[1]-total) },
	}
}

// unequal has two coordinates whose scales differ by a factor.
func unequal(factor float64, decision string) problem {
	return problem{
		name: fmt.Sprintf("unequal %g, %s", factor, decision), decision: decision, best: []float64{factor, 0.3}, within: 0.003,
		cost: func(x []float64, s *random.Stream) float64 {
			return square(x[0]/factor-1-0.1*s.Normal()) + square(x[1]-0.3-0.1*s.Normal())
		},
		mean: func(x []float64) float64 { return square(x[0]/factor-1) + square(x[1]-0.3) },
	}
}

// noisy is a curve plus normal noise.
func noisy(name string, curve func(x []float64) float64, sd float64, decision string, best ...float64) problem {
	return problem{
		name: name, decision: decision, mean: curve, best: best, within: 0.05 * sd,
		cost: func(x []float64, s *random.Stream) float64 { return curve(x) + sd*s.Normal() },
	}
}

// shifted adds a constant to a problem's costs.
func shifted(p problem, by float64) problem {
	cost := p.cost
	p.name += fmt.Sprint(" plus ", by)
	p.cost = func(x []float64, s *random.Stream) float64 { return cost(x, s) + by }
	return p
}
