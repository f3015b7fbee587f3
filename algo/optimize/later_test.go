package optimize_test

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// erlangLoss is the share of calls that so many lines lose under a load.
func erlangLoss(lines, load float64) float64 {
	lost := 1.0
	for k := 1.0; k <= lines; k++ {
		lost = load * lost / (k + load*lost)
	}
	return lost
}

// lostCalls simulates 200 calls of a loss system, after 100 to warm it up.
func lostCalls(lines, load float64, s stream) (share float64) {
	busyUntil := make([]float64, int(lines))
	now := 0.0
	for call := range 300 {
		now += s.Exponential() / load
		length := s.Exponential()
		if free := floats.MinIdx(busyUntil); busyUntil[free] <= now {
			busyUntil[free] = now + length
		} else if call >= 100 {
			share += 1.0 / 200
		}
	}
	return share
}

// meanWait simulates 60 customers of an M/M/1 queue with arrival rate 1, from its steady state.
func meanWait(rate float64, s stream) (mean float64) {
	wait := max(0, -math.Log(s.Uniform()*rate)/(rate-1))
	for range 60 {
		mean += wait / 60
		wait = max(0, wait+s.Exponential()/rate-s.Exponential())
	}
	return mean
}

// replacementCycle is the cost of replacing a part at some age, or at ten times that when it fails, less the worth of
// its service.
func replacementCycle(age, life float64) float64 {
	return (1+9*indicator(life < age))/10 - 0.03*min(age, life)
}

// These were written when the trust region was settled. Both searches have since been tuned with them in view.
var laterProblems = []*problem{
	of1(
		"service rate",
		"lower: 1.02, upper: 6",
		3000,
		0.03,
		1.1,
		4,
		func(x float64, s stream) float64 { return x + 2*meanWait(x, s) },
		func(x float64) float64 { return x + 2/(x*(x-1)) },
	),
	{
		name:     "trunk lines",
		decision: "variables: {lines: {lower: 1, upper: 60, integer: true}}",
		budget:   1500,
		within:   0.3,
		best:     []float64{15},
		cost:     func(x []float64, s stream) float64 { return x[0] + 60*lostCalls(x[0], 10, s) },
		exact:    func(x []float64) float64 { return x[0] + 60*erlangLoss(x[0], 10) },
	},
	of1("replacement age", "lower: 0, upper: 100", 8000, 0.003, 0, 20,
		func(x float64, s stream) float64 { return replacementCycle(x, 10*math.Sqrt(s.Exponential())) },
		func(x float64) float64 {
			return (1+9*(1-math.Exp(-x*x/100)))/10 - 0.03*5*math.Sqrt(math.Pi)*math.Erf(x/10)
		}),
	{
		name:     "likelihood",
		decision: "variables: {shape: {lower: 0.1, upper: 10}, scale: {lower: 0.1, upper: 100}}, goal: max",
		budget:   3000,
		within:   0.01,
		best:     []float64{2, 5},
		cost: func(x []float64, s stream) float64 {
			return distuv.Gamma{Alpha: x[0], Beta: 1 / x[1]}.LogProb(5 * s.Gamma(2))
		},
		exact: func(x []float64) float64 {
			logGamma, _ := math.Lgamma(x[0])
			return (x[0]-1)*(mathext.Digamma(2)+math.Log(5)) - 10/x[1] - logGamma - x[0]*math.Log(x[1])
		},
	},
	{
		name:     "price and stock",
		decision: "variables: {price: {lower: 1, upper: 40}, stock: {lower: 0, upper: 500}}, goal: max",
		budget:   8000,
		within:   8,
		cost:     func(x []float64, s stream) float64 { return x[0]*min(x[1], max(0, 200-8*x[0]+15*s.Normal())) - 5*x[1] },
		exact: func(x []float64) float64 {
			return x[0]*(shortfall(0, 200-8*x[0], 15)-shortfall(x[1], 200-8*x[0], 15)) - 5*x[1]
		},
		best: []float64{14.79, 87.9},
	},
	{
		name:     "portfolio",
		decision: "variables: {w: {size: 6, lower: 0, upper: 1}}, constraints: [sum(w) == 1]",
		budget:   6000,
		within:   0.002,
		cost: func(x []float64, s stream) float64 {
			return square(sum(x, func(i, v float64) float64 { return v * math.Sqrt(1+i) * s.Normal() / 2 }))
		},
		exact: func(x []float64) float64 { return sum(x, func(i, v float64) float64 { return v * v * (1 + i) / 4 }) },
		best:  vector(6, func(i float64) float64 { return 1 / (1 + i) / 2.45 }),
	},
	noisy("ripples", "lower: [-5, -5], upper: [5, 5], start: [4, 4]", 6000, 0.3, []float64{0, 0},
		func(x []float64) float64 {
			return sum(x, func(_, v float64) float64 { return v*v/2 + 1 - math.Cos(2*math.Pi*v/1.5) })
		}, unshared(0.5)),
	noisy("banana in 6", "variables: {x: {size: 6, lower: -2, upper: 3, start: -0.5}}", 10000, 0.3, filled(6, 1),
		func(x []float64) float64 {
			return sum(
				x[1:],
				func(i, v float64) float64 { return 20*square(v-square(x[int(i)])) + square(1-x[int(i)]) },
			)
		}, tilted(0.5)),
	{
		name:     "depot",
		decision: "variables: {at: {size: 2, lower: -100, upper: 100}, van: {choices: [small, middle, large]}}",
		budget:   5000,
		within:   0.4,
		best:     []float64{30, -20, 1},
		cost: func(x []float64, s stream) float64 {
			return 4*x[2]*x[2] + (square(x[0]-30-8*s.Normal())+square(x[1]+20-8*s.Normal()))/(8+8*x[2])
		},
		exact: func(x []float64) float64 { return 4*x[2]*x[2] + (square(x[0]-30)+square(x[1]+20)+128)/(8+8*x[2]) },
	},
	{
		name:     "fill rate",
		decision: "variables: {x: {size: 4, lower: 0}}, constraints: [a <= 4]",
		budget:   12000,
		within:   10,
		best:     vector(4, func(i float64) float64 { return (1 + i) * (20 + 5*1.0166) }),
		cost:     func(x []float64, _ stream) float64 { return total(x) },
		limited: func(x []float64, s stream) (_, _ float64) {
			return sum(x, func(i, v float64) float64 { return max((1+i)*(20+5*s.Normal())-v, 0) }), 0
		},
		exact: total,
		feasible: func(x []float64) bool {
			return sum(x, func(i, v float64) float64 { return shortfall(v, 20*(1+i), 5*(1+i)) }) <= 4
		},
	},
}
