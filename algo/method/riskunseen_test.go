package method_test

import (
	"math"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// This file has six problems of unlike kinds for sgd under a budget. docs/risk.md has their first score and today's.

// An unseenProblem has its risk, and either its best decision or a box in which to search for that.
type unseenProblem struct {
	riskProblem
	risk               part.Risk
	best, lower, upper []float64
}

// optimum returns the best decision, by golden-section searches along each coordinate in turn.
func (p unseenProblem) optimum(exact func([]float64) float64) []float64 {
	if p.best != nil {
		return p.best
	}
	x := vector.Scaled(0.5, vector.Add(p.lower, p.upper))
	for range 2*len(x) - 1 {
		for i := range x {
			low, high := p.lower[i], p.upper[i]
			for range studytest.Size(8, 12) {
				step := (high - low) / math.Phi
				if exact(vector.With(x, i, high-step)) < exact(vector.With(x, i, low+step)) {
					high = low + step
				} else {
					low = high - step
				}
			}
			x[i] = (low + high) / 2
		}
	}
	return x
}

// twentyAssets divides a fund among assets whose mean returns are known from 30 periods each.
func twentyAssets() unseenProblem {
	const assets, periods = 20, 30
	p := unseenProblem{risk: cvarOfInputs, riskProblem: riskProblem{
		name: "twenty assets", hasGradient: true,
		decision: "variables: {w: {size: 20, lower: 0, upper: 1, start: 0.05}}, constraints: [sum(w) == 1]",
		cost: func(x []float64, laws []law, s *random.Stream, gradient []float64) float64 {
			for i := range x {
				gradient[i] = -laws[i].draw(s)
			}
			return vector.Dot(x, gradient)
		},
		mean: func(x []float64, laws []law) (cost float64) {
			for i := range x {
				cost -= x[i] * laws[i].mean
			}
			return cost
		},
	}}
	means, variances := make([]float64, assets), make([]float64, assets)
	for i := range assets {
		sd := 5 + float64(i*7%assets)
		means[i], variances[i] = 4+0.25*float64(i), sd*sd/periods*(periods-1)/(periods-3)
		p.columns = append(p.columns, normalColumn(periods, means[i], sd))
	}
	// The mean return is nearly normal, so its CVaR is −mean + k·sd. The best weights are then in proportion to
	// (mean − λ)⁺/variance, for the λ at which Σ (mean − λ)⁺²/variance = k².
	k := normal.Prob(normal.Quantile(0.9)) / 0.1
	for lambda, sum := means[assets-1], 0.0; sum < k*k; lambda -= 1e-4 {
		p.best, sum = nil, 0
		for i, mean := range means {
			p.best = append(p.best, max(0, mean-lambda)/variances[i])
			sum += p.best[i] * (mean - lambda)
		}
	}
	p.best = vector.Scaled(1/vector.Sum(p.best), p.best)
	return p
}

// recordedDemand is a newsvendor whose demand is one of 40 recorded days, of two kinds.
func recordedDemand() unseenProblem {
	days := append(studytest.NormalRows(28, 50, 10), studytest.NormalRows(12, 110, 25)...)
	profit := func(order, demand float64) float64 { return 5*min(order, demand) - 1.2*order }
	return unseenProblem{risk: cvarOfInputs, lower: []float64{40}, upper: []float64{120}, riskProblem: riskProblem{
		name: "an empirical input", columns: []column{{"empirical", days}}, decision: "start: 20, lower: 0, upper: 300",
		cost: func(x []float64, laws []law, s *random.Stream, _ []float64) float64 {
			return -profit(x[0], laws[0].draw(s))
		},
		mean: func(x []float64, laws []law) (cost float64) {
			below := 0.0
			for i, demand := range laws[0].values {
				cost -= (laws[0].cumulative[i] - below) * profit(x[0], demand)
				below = laws[0].cumulative[i]
			}
			return cost
		},
	}}
}

// penaltyClause pays a penalty, which a reserve softens, if two suppliers' mean delays differ too much.
func penaltyClause() unseenProblem {
	penalty := func(x []float64, laws []law) float64 {
		if math.Abs(laws[0].mean-laws[1].mean) > 3 {
			return 60 * math.Exp(-x[0]/8)
		}
		return 0
	}
	return unseenProblem{risk: cvarOfInputs, lower: []float64{0}, upper: []float64{30}, riskProblem: riskProblem{
		name: "a jump in θ", hasGradient: true, decision: "start: 1, lower: 0, upper: 100",
		columns: []column{normalColumn(12, 10, 3.5), normalColumn(12, 10, 3.5)},
		cost: func(x []float64, laws []law, s *random.Stream, gradient []float64) float64 {
			gradient[0] = 1 - penalty(x, laws)/8
			return x[0] + laws[0].draw(s) + laws[1].draw(s) + penalty(x, laws)
		},
		mean: func(x []float64, laws []law) float64 { return x[0] + laws[0].mean + laws[1].mean + penalty(x, laws) },
	}}
}

// doseAndVolume has variables eight orders of magnitude apart, and costs in the millions.
func doseAndVolume() unseenProblem {
	cost := func(x []float64, potency, demand float64) float64 {
		dose, volume := x[0]/1e-3, x[1]/1e5
		return 1e6 * (dose*dose + volume*volume + dose*volume/2 - potency*dose - demand*volume)
	}
	return unseenProblem{
		risk:  part.Risk{Kind: "mean-variance", VarianceWeight: 1e-6},
		lower: []float64{0, 0}, upper: []float64{3e-3, 3e5},
		riskProblem: riskProblem{
			name: "unequal scales", decision: "start: [0, 0], lower: 0, upper: [0.1, 1e6]",
			columns: []column{exponentialColumn(15, 3), normalColumn(10, 4, 2)},
			cost: func(x []float64, laws []law, s *random.Stream, _ []float64) float64 {
				return cost(x, laws[0].draw(s), laws[1].draw(s))
			},
			mean: func(x []float64, laws []law) float64 { return cost(x, laws[0].mean, laws[1].mean) },
		},
	}
}

// hedge offsets a skewed loss by a contract that follows it loosely, against the worst day in a hundred.
func hedge() unseenProblem {
	return unseenProblem{
		risk: part.Risk{Kind: "cvar", Alpha: 0.99, OfOutcome: true}, lower: []float64{0}, upper: []float64{1.5},
		riskProblem: riskProblem{
			name: "a hedge at 0.99", hasGradient: true, decision: "start: 0, lower: -2, upper: 3",
			columns: []column{exponentialColumn(40, 10), normalColumn(25, 0, 6)},
			cost: func(x []float64, laws []law, s *random.Stream, gradient []float64) float64 {
				loss := laws[0].draw(s)
				gradient[0] = 11 - loss - laws[1].draw(s)
				return loss + x[0]*gradient[0]
			},
		},
	}
}

// ticketPrice sells to those of 20 customers who will pay it, so each simulation's cost jumps with the price.
func ticketPrice() unseenProblem {
	const customers = 20
	return unseenProblem{risk: varOfInputs, lower: []float64{10}, upper: []float64{60}, riskProblem: riskProblem{
		name: "a price under VaR", decision: "start: 10, lower: 0, upper: 200",
		columns: []column{exponentialColumn(10, 40)},
		cost: func(x []float64, laws []law, s *random.Stream, _ []float64) (cost float64) {
			for range customers {
				if laws[0].draw(s) > x[0] {
					cost -= x[0]
				}
			}
			return cost
		},
		mean: func(x []float64, laws []law) float64 { return -customers * x[0] * math.Exp(-x[0]/laws[0].mean) },
	}}
}

// No problem may lose more than 1% on average, and nine in ten of each one's intervals must hold the truth.
// Two runs cannot show a mean loss, and are only asked to be within five times that.
func TestABudgetSolvesSixUnlikeProblems(t *testing.T) {
	studytest.Slow(t)
	allowed := 0.05
	if studytest.Soak() {
		allowed = 0.01
	}
	for _, p := range []unseenProblem{
		twentyAssets(), recordedDemand(), penaltyClause(), doseAndVolume(), hedge(), ticketPrice(),
	} {
		t.Run(p.name, func(t *testing.T) {
			exact := p.exactRisk(p.risk, studytest.Size(10_000, 100_000))
			r := p.run(t, "budget: 30000, "+keysOf(p.risk), studytest.Replications(2, 40))
			s := scoreRisk(r, exact, p.optimum(exact))
			checkIntervals(t, p.name, s)
			if s.loss > allowed {
				t.Errorf("the decisions lose more than %g%%", 100*allowed)
			}
		})
	}
}
