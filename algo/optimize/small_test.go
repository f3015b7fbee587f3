package optimize_test

import (
	"math"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func branin(x []float64) float64 {
	return square(x[1]-5.1*square(x[0]/math.Pi)/4+5*x[0]/math.Pi-6) + 10*(1-1/(8*math.Pi))*math.Cos(x[0]) + 10
}

func spill(x []float64) float64 { return math.Exp(-x[0]/5) + math.Exp(-x[1]/3) }

// overbooked is the mean profit of a flight with 100 seats, to which nine passengers in ten come.
func overbooked(tickets float64) float64 {
	return tickets - 4*shortfall(100, 0.9*tickets, 0.3*math.Sqrt(tickets))
}

// Most of these have small budgets. Both searches have been tuned with them in view.
var smallProblems = []*problem{
	of1("lot size", "lower: 1, upper: 5000", 60, 4, 100, 300,
		func(x float64, s stream) float64 { return 40000*math.Exp(0.3*s.Normal()-0.045)/x + x },
		func(x float64) float64 { return 40000/x + x }),
	{
		name:     "overbooking",
		decision: "variables: {tickets: {lower: 100, upper: 140, integer: true}}, goal: max",
		budget:   80,
		within:   0.3,
		cost: func(x []float64, s stream) float64 {
			return x[0] - 4*sum(
				filled(10, x[0]),
				func(_, n float64) float64 { return max(0.9*n+0.3*math.Sqrt(n)*s.Normal()-100, 0) / 10 },
			)
		},
		exact: func(x []float64) float64 { return overbooked(x[0]) },
		best:  []float64{math.Round(lowest(100, 140, func(n float64) float64 { return -overbooked(math.Round(n)) }))},
	},
	noisy(
		"dose",
		"variables: {dose: {lower: 1e-4, upper: 10, log: true}, hour: {lower: 0, upper: 24}}, goal: max",
		120,
		0.3,
		[]float64{0.02, 8},
		func(x []float64) float64 {
			return math.Exp(-square(math.Log(x[0]/0.02))/8) * (8 + 2*math.Cos(math.Pi*(x[1]-8)/12))
		},
		unshared(0.5),
	),
	noisy("Branin", "lower: [-5, 0], upper: [10, 15]", 100, 0.6, []float64{math.Pi, 2.275}, branin, unshared(2)),
	{
		name:     "advertising",
		decision: "variables: {x: {size: 4, lower: 0, upper: 100}}, constraints: [sum(x) <= 100], goal: max",
		budget:   200,
		within:   0.3,
		cost: func(x []float64, s stream) float64 {
			return sum(x, func(i, v float64) float64 { return (1 + i) * math.Sqrt(v) * (1 + 0.1*s.Normal()) })
		},
		exact: func(x []float64) float64 { return sum(x, func(i, v float64) float64 { return (1 + i) * math.Sqrt(v) }) },
		best:  vector(4, func(i float64) float64 { return 100 * square(1+i) / 30 }),
	},
	{
		name:     "two tanks",
		decision: "lower: [0, 0], upper: [40, 40], constraints: [a <= 0.2]",
		budget:   120,
		within:   0.75,
		cost:     func(x []float64, _ stream) float64 { return x[0] + 2*x[1] },
		limited:  func(x []float64, s stream) (_, _ float64) { return spill(x) * (1 + 0.2*s.Normal()), 0 },
		exact:    func(x []float64) float64 { return x[0] + 2*x[1] },
		feasible: func(x []float64) bool { return spill(x) <= 0.2 },
		best:     []float64{5 * math.Log(11), 3 * math.Log(55.0/6)},
	},
	noisy(
		"machine and speed",
		"variables: {machine: {choices: [a, b, c, d]}, speed: {lower: 0, upper: 10}}",
		150,
		0.2,
		[]float64{2, 7},
		func(x []float64) float64 {
			return []float64{3, 2.6, 2, 4}[int(x[0])] + square(x[1]-[]float64{2, 5, 7, 4}[int(x[0])])/3
		},
		unshared(0.3),
	),
	{
		name:     "price in steps",
		decision: "variables: {price: {lower: 0.5, upper: 20, step: 0.05}}, goal: max",
		budget:   400,
		within:   0.45,
		best:     []float64{4},
		cost:     func(x []float64, s stream) float64 { return x[0] * poisson(s, 30*math.Exp(-x[0]/4)) },
		exact:    func(x []float64) float64 { return x[0] * 30 * math.Exp(-x[0]/4) },
	},
	{
		name: "three stations", decision: "variables: {rate: {size: 3, lower: 1.05}}", budget: 6000, within: 0.1,
		cost: func(x []float64, s stream) float64 {
			return sum(x, func(i, v float64) float64 { return (1+2*i)*v + s.Exponential()/(v-1) })
		},
		exact: func(x []float64) float64 { return sum(x, func(i, v float64) float64 { return (1+2*i)*v + 1/(v-1) }) },
		best:  vector(3, func(i float64) float64 { return 1 + 1/math.Sqrt(1+2*i) }),
	},
	noisy(
		"ellipsoid in 15",
		"variables: {x: {size: 15, lower: -5, upper: 5}}",
		8000,
		0.3,
		vector(15, func(i float64) float64 { return i / 5 }),
		func(x []float64) float64 {
			return sum(x, func(i, v float64) float64 { return (1 + i) * square(v-i/5) })
		},
		tilted(1),
	),
}

func TestSmallProblems(t *testing.T) {
	studytest.Slow(t)
	meet(t, withoutData(smallProblems), smallBudgetTarget)
}
