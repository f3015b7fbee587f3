package optimize_test

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"
)

func newsvendor(name, bounds string, mean, sd, short, within float64, budget int) *problem {
	return &problem{
		name: name, decision: "variables: {stock: {" + bounds + "}}", budget: budget, within: within,
		cost:  func(x []float64, s stream) float64 { return mismatch(x[0], mean+sd*s.Normal(), short) },
		exact: func(x []float64) float64 { return meanMismatch(x[0], mean, sd, short) },
		best:  []float64{bestStock(mean, sd, short)},
	}
}

// noisy returns a problem whose cost is an exact one, and noise.
func noisy(
	name, decision string,
	budget int,
	within float64,
	best []float64,
	exact func([]float64) float64,
	noise func([]float64, stream) float64,
) *problem {
	cost := func(x []float64, s stream) float64 { return exact(x) + noise(x, s) }
	return &problem{
		name:     name,
		decision: decision,
		budget:   budget,
		within:   within,
		best:     best,
		exact:    exact,
		cost:     cost,
	}
}

func unshared(sd float64) func([]float64, stream) float64 {
	return func(x []float64, s stream) float64 { return sd * outOfStep(x, s) }
}

// tilted is noise in each coordinate's slope.
func tilted(sd float64) func([]float64, stream) float64 {
	return func(x []float64, s stream) float64 {
		return sum(x, func(_, v float64) float64 { return sd * s.Normal() * v })
	}
}

func none([]float64, stream) float64 { return 0 }

// of1 returns a problem in one coordinate, whose best point is found on a grid.
func of1(
	name, decision string,
	budget int,
	within, from, to float64,
	cost func(float64, stream) float64,
	exact func(float64) float64,
) *problem {
	sign := 1.0
	if strings.Contains(decision, "goal: max") {
		sign = -1
	}
	return &problem{
		name: name, decision: decision, budget: budget, within: within,
		cost:  func(x []float64, s stream) float64 { return cost(x[0], s) },
		exact: func(x []float64) float64 { return exact(x[0]) },
		best:  []float64{lowest(from, to, func(x float64) float64 { return sign * exact(x) })},
	}
}

func chain(x []float64) (total float64) {
	for i := range x[1:] {
		total += 5 * square(x[i+1]-x[i]-0.2)
	}
	return total + square(x[0]-1) + 0.2*square(x[len(x)-1]-1-0.2*float64(len(x)-1))
}

func chainSlope(x []float64, s stream, gradient []float64) {
	for i := range x {
		step := slices.Clone(x)
		step[i]++
		gradient[i] = chain(step)
		step[i] -= 2
		gradient[i] = (gradient[i]-chain(step))/2 + 0.3*s.Normal()
	}
}

func chainBest(d int) []float64 { return vector(d, func(i float64) float64 { return 1 + 0.2*i }) }

var scaleProblems = []*problem{
	newsvendor("far from 0", "lower: 0, upper: 9000", 5200, 12, 6, 0.5, 3000),
	newsvendor("loose bounds", "lower: 0, upper: 1e7, start: 10", 400, 50, 4, 2, 3000),
	newsvendor("tiny, unbounded", "lower: 0", 0.004, 0.001, 7, 5e-5, 3000),
	newsvendor("huge, unbounded", "lower: 0", 3e5, 4e4, 3, 1500, 3000),
	newsvendor("rare shortage", "lower: 0, upper: 500", 200, 30, 499, 9, 25000),
	newsvendor("small budget", "lower: 0, upper: 200", 60, 10, 3, 1, 400),
	of1(
		"pole",
		"lower: 0.002, upper: 90",
		1000,
		0.05,
		0.1,
		9,
		func(x float64, s stream) float64 { return x*s.Exponential() + 4/x },
		func(x float64) float64 { return x + 4/x },
	),
	of1(
		"saturation",
		"lower: 1.001, upper: 10",
		3000,
		0.05,
		1.01,
		5,
		func(x float64, s stream) float64 { return 4*x + s.Exponential()/(x-1) },
		func(x float64) float64 { return 4*x + 1/(x-1) },
	),
	of1("saturation, unshared", "lower: 1.001, upper: 10", 5000, 0.1, 1.01, 5,
		func(x float64, s stream) float64 {
			return 4*x + (1+0.5*outOfStep([]float64{x}, s)/math.Sqrt(x-1))/(x-1)
		}, func(x float64) float64 { return 4*x + 1/(x-1) }),
	of1(
		"penalty",
		"lower: 0, upper: 80, start: 60",
		10000,
		0.8,
		20,
		50,
		func(x float64, s stream) float64 { return x + 150*indicator(25+2*s.Normal() > x) },
		func(x float64) float64 { return x + 150*phi((25-x)/2) },
	),
	of1(
		"nobody buys",
		"lower: 0, upper: 600, goal: max",
		5000,
		0.6,
		0,
		100,
		func(x float64, s stream) float64 { return x * indicator(40+10*s.Normal() > x) },
		func(x float64) float64 { return x * phi((40-x)/10) },
	),
	of1("stairs", "lower: 0, upper: 50", 3000, 0.15, 0, 30,
		func(x float64, s stream) float64 { return math.Floor(x) + 5*max(poisson(s, 9)-math.Floor(x), 0) },
		func(x float64) float64 { return math.Floor(x) + 5*unserved(math.Floor(x), 9) }),
	noisy("two valleys", "lower: -10, upper: 10, start: -4", 3000, 0.2, []float64{6},
		func(x []float64) float64 { return min(0.3*square(x[0]+4), 2*square(x[0]-6)-1.5) }, unshared(1)),
	noisy("at a bound", "lower: [0, 0], upper: [5, 5]", 1000, 0.05, []float64{0, 5},
		func(x []float64) float64 { return square(x[0]+1) + math.Exp(-x[1]/3) }, tilted(0.3)),
}

var jointProblems = []*problem{
	noisy("valley", "lower: [0, 0], upper: [20, 20], start: [2, 1]", 3000, 0.05, []float64{14, 7},
		func(x []float64) float64 { return 60*square(x[0]-2*x[1]) + square(x[0]+x[1]-21) }, tilted(1)),
	noisy("banana", "lower: [-3, -3], upper: [3, 3], start: [-1.2, 1]", 4000, 0.05, []float64{1, 1},
		func(x []float64) float64 { return 100*square(x[1]-x[0]*x[0]) + square(1-x[0]) }, tilted(0.3)),
	noisy("no noise", "start: [3, -2, 40]", 500, 1e-4, []float64{1, 2, 3},
		func(x []float64) float64 { return math.Cosh(x[0]-1) + square(x[1]-2*x[0]) + math.Hypot(1, x[2]-3) }, none),
	noisy(
		"mixed scales",
		"lower: [0, 0, 0], upper: [1e5, 1, 50], start: [0, 0, 0]",
		2000,
		0.002,
		[]float64{2e4, 0.8, 5},
		func(x []float64) float64 { return square(x[0]/2e4-1) + square(x[1]-0.8) + square(x[2]/5-1) },
		func(x []float64, s stream) float64 {
			return 0.2 * (s.Normal()*x[0]/2e4 + s.Normal()*x[1] + s.Normal()*x[2]/5)
		},
	),
	noisy(
		"unshared noise",
		"variables: {x: {size: 4, lower: -5, upper: 9, start: 7}}",
		6000,
		0.1,
		[]float64{0, 1, 2, 3},
		func(x []float64) float64 { return sum(x, func(i, v float64) float64 { return square(v - i) }) },
		unshared(2),
	),
	noisy(
		"unshared, not square",
		"variables: {x: {size: 2, lower: 0.1, upper: 20}}",
		5000,
		0.1,
		[]float64{2, 3},
		func(x []float64) float64 { return sum(x, func(i, v float64) float64 { return v + square(i+2)/v }) },
		unshared(0.7),
	),
	{
		name:     "twelve arcs",
		decision: "variables: {x: {size: 12, lower: 0.01, upper: 50, start: 8}}",
		budget:   10000,
		within:   0.8,
		cost: func(x []float64, s stream) float64 {
			return sum(x, func(i, v float64) float64 { return v*s.Exponential() + (1+i/2)/v })
		},
		exact: func(x []float64) float64 { return sum(x, func(i, v float64) float64 { return v + (1+i/2)/v }) },
		best:  vector(12, func(i float64) float64 { return math.Sqrt(1 + i/2) }),
	},
	{
		name:     "three prices",
		decision: "variables: {x: {size: 3, lower: 0, upper: 400}}, goal: max",
		budget:   15000,
		within:   3,
		cost: func(x []float64, s stream) float64 {
			return sum(x, func(i, v float64) float64 { return v * indicator(math.Pow(3, i)*(15+3*s.Normal()) > v) })
		},
		exact: func(x []float64) float64 {
			return sum(x, func(i, v float64) float64 { return v * phi(5-v/(3*math.Pow(3, i))) })
		},
		best: vector(3, func(i float64) float64 { return 11.732 * math.Pow(3, i) }),
	},
	noisy(
		"chain of 15",
		"variables: {x: {size: 15, lower: -10, upper: 10}}",
		15000,
		0.3,
		chainBest(15),
		chain,
		tilted(0.3),
	),
	noisy(
		"chain of 40",
		"variables: {x: {size: 40, lower: -10, upper: 10}}",
		40000,
		1.5,
		chainBest(40),
		chain,
		tilted(0.3),
	),
	{
		name: "40 stocks", decision: "variables: {x: {size: 40, lower: 0, upper: 300}}", budget: 40000, within: 12,
		cost: func(x []float64, s stream) float64 {
			return sum(x, func(i, v float64) float64 { return mismatch(v, 30+4*i+10*s.Normal(), 3) })
		},
		exact: func(x []float64) float64 {
			return sum(x, func(i, v float64) float64 { return meanMismatch(v, 30+4*i, 10, 3) })
		},
		best: vector(40, func(i float64) float64 { return bestStock(30+4*i, 10, 3) }),
	},
	{
		name:     "gradients, 60",
		decision: "variables: {x: {size: 60, lower: -10, upper: 20}}",
		budget:   2000,
		within:   2,
		cost:     func(x []float64, s stream) float64 { return chain(x) + tilted(0.3)(x, s) },
		slope:    chainSlope,
		exact:    chain,
		best:     chainBest(60),
	},
	{
		name: "false gradients", decision: "lower: 0, upper: 80", budget: 10000, within: 0.8, best: []float64{30.21},
		cost:  func(x []float64, s stream) float64 { return x[0] + 150*indicator(25+2*s.Normal() > x[0]) },
		slope: func(_ []float64, _ stream, gradient []float64) { gradient[0] = 1 },
		exact: func(x []float64) float64 { return x[0] + 150*phi((25-x[0])/2) },
	},
}

// guarded fails a run that calls the model where a test does not hold.
func guarded(p *problem, holds func(x []float64) bool) *problem {
	cost := p.cost
	p.cost = func(x []float64, s stream) float64 {
		if !holds(x) {
			panic(fmt.Sprint("called at ", x))
		}
		return cost(x, s)
	}
	return p
}

func total(x []float64) float64 { return sum(x, func(_, v float64) float64 { return v }) }

func isWhole(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return v != math.Round(v) })
}

func shift(i, staff float64) float64 { return staff + 5*unserved(staff, 2+3*math.Mod(i*3, 5)) }

var suppliers = [][3]float64{
	{0, 150, 18.3},
	{9, 150, 12},
	{30, 150, 3},
	{2, 60, 22},
} // a fee, and the mean and sd of what is needed

var constrainedProblems = []*problem{
	guarded(
		noisy(
			"shares",
			"variables: {x: {size: 4, lower: 0, upper: 1, start: 0.1}}, constraints: [sum(x) <= 1]",
			2500,
			0.01,
			[]float64{0, 0.4 / 3, 1.0 / 3, 1.6 / 3},
			func(x []float64) float64 {
				return sum(x, func(i, v float64) float64 { return square(v - 0.5 - 0.2*i) })
			},
			tilted(0.3),
		),
		func(x []float64) bool { return total(x) <= 1 && slices.Min(x) >= 0 },
	),
	guarded(
		noisy(
			"25 under a sum",
			"variables: {x: {size: 25, lower: 0, upper: 10}}, constraints: [sum(x) <= 55]",
			25000,
			0.5,
			vector(25, func(i float64) float64 { return 1 + i/10 }),
			func(x []float64) float64 {
				return sum(x, func(i, v float64) float64 { return square(2+i/5) / 4 / (v + 1e-3) })
			},
			tilted(0.3),
		),
		func(x []float64) bool { return total(x) <= 55 },
	),
	guarded(
		noisy(
			"an equation",
			"variables: {a: {}, b: {lower: 0}, c: {lower: 0}}, constraints: [a + 2*b + c == 6]",
			2000,
			0.02,
			[]float64{1, 2, 1},
			func(x []float64) float64 { return sum(x, func(_, v float64) float64 { return v * v }) },
			tilted(0.5),
		),
		func(x []float64) bool { return math.Abs(x[0]+2*x[1]+x[2]-6) < 1e-9 },
	),
	guarded(&problem{
		name:     "shifts",
		decision: "variables: {x: {size: 7, lower: 0, upper: 25, integer: true}}, constraints: [sum(x) <= 58]",
		budget:   12000,
		within:   1,
		cost: func(x []float64, s stream) float64 {
			return sum(x, func(i, v float64) float64 { return v + 5*max(poisson(s, 2+3*math.Mod(i*3, 5))-v, 0) })
		},
		exact: func(x []float64) float64 { return sum(x, shift) },
		best:  allot(7, 58, shift),
	}, func(x []float64) bool { return isWhole(x) && total(x) <= 58 }),
	guarded(
		noisy(
			"whole and ordered",
			"variables: {s: {lower: 0, upper: 200, integer: true}, S: {lower: 0, upper: 200, integer: true}}, constraints: [s < S]",
			4000,
			0.1,
			[]float64{20, 80},
			func(x []float64) float64 { return 180/(x[1]-x[0]) + (x[1]-x[0])/20 + square(x[0]-20)/50 },
			unshared(0.5),
		),
		func(x []float64) bool { return isWhole(x) && x[0] < x[1] },
	),
	{
		name:     "supplier",
		decision: "variables: {source: {choices: [a, b, c, d]}, order: {lower: 0, upper: 400}}",
		budget:   10000,
		within:   1,
		cost: func(x []float64, s stream) float64 {
			own := suppliers[int(x[0])]
			return own[0] + mismatch(x[1], own[1]+own[2]*s.Normal(), 8)
		},
		exact: func(x []float64) float64 {
			own := suppliers[int(x[0])]
			return own[0] + meanMismatch(x[1], own[1], own[2], 8)
		},
		best: []float64{1, bestStock(150, 12, 8)},
	},
	noisy("only choices", "variables: {x: {size: 6, choices: [a, b, c, d, e]}}", 5000, 0.2, []float64{0, 1, 2, 3, 4, 0},
		func(x []float64) float64 {
			return sum(x, func(i, v float64) float64 { return 0.5 * math.Mod(3*(v-i+10), 5) })
		}, unshared(1)),
	noisy(
		"choices and numbers",
		"variables: {c: {size: 3, choices: [a, b, c]}, x: {size: 2, lower: 0, upper: 10}, n: {lower: 1, upper: 9, integer: true}}",
		10000,
		0.2,
		[]float64{2, 1, 0, 7, 4, 3},
		func(x []float64) float64 {
			return -x[0] + square(x[1]-1) + x[2] + square(x[3]-1-3*x[0]) + square(x[4]-3-x[1]) + 0.5*square(x[5]-3)
		},
		tilted(0.3),
	),
	{
		name:     "service level",
		decision: "lower: 0, upper: 900, constraints: [a <= 0.04]",
		budget:   5000,
		within:   10,
		best:     []float64{302.6},
		cost:     func(x []float64, _ stream) float64 { return x[0] },
		limited:  func(x []float64, s stream) (_, _ float64) { return indicator(250+30*s.Normal() > x[0]), 0 },
		exact:    total,
		feasible: func(x []float64) bool { return phi((250-x[0])/30) <= 0.04 },
	},
	{
		name:     "whole agents",
		decision: "variables: {n: {lower: 1, upper: 90, integer: true}}, constraints: [a <= 0.5]",
		budget:   10000,
		within:   0.5,
		best:     []float64{36},
		cost:     func(x []float64, _ stream) float64 { return x[0] },
		limited:  func(x []float64, s stream) (_, _ float64) { return max(poisson(s, 30)-x[0], 0), 0 },
		exact:    total,
		feasible: func(x []float64) bool { return unserved(x[0], 30) <= 0.5 },
	},
	{
		name:     "joint service",
		decision: "variables: {x: {size: 3, lower: 0, upper: 250}}, constraints: [a <= 0.1]",
		budget:   20000,
		within:   8,
		best:     filled(3, 50+15*1.818),
		cost:     func(x []float64, _ stream) float64 { return total(x) },
		limited: func(x []float64, s stream) (_, _ float64) {
			return min(1, sum(x, func(_, v float64) float64 { return indicator(50+15*s.Normal() > v) })), 0
		},
		exact: total,
		feasible: func(x []float64) bool {
			return sum(x, func(_, v float64) float64 { return math.Log(phi((v - 50) / 15)) }) >= math.Log(0.9)
		},
	},
	{
		name:     "two limits",
		decision: "lower: [0.1, 0.1], upper: [30, 30], constraints: [a <= 1, b <= 0.5]",
		budget:   8000,
		within:   2,
		best:     []float64{4, 12},
		cost:     func(x []float64, s stream) float64 { return 2*x[0] + x[1] + s.Normal() },
		limited: func(x []float64, s stream) (_, _ float64) {
			return 4 * s.Exponential() / x[0], 6 * s.Exponential() / x[1]
		},
		exact:    func(x []float64) float64 { return 2*x[0] + x[1] },
		feasible: func(x []float64) bool { return x[0] >= 4 && x[1] >= 12 },
	},
	{
		name:     "a slack limit",
		decision: "lower: 0, upper: 10, constraints: [a <= 8]",
		budget:   2000,
		within:   0.05,
		best:     []float64{3},
		cost:     func(x []float64, s stream) float64 { return square(x[0]-3-s.Normal()) - 1 },
		limited:  func(x []float64, s stream) (_, _ float64) { return x[0] + s.Normal(), 0 },
		exact:    func(x []float64) float64 { return square(x[0] - 3) },
	},
	{
		name:     "whole, with a limit",
		decision: "variables: {n: {size: 3, lower: 1, upper: 30, integer: true}}, constraints: [a <= 1.1]",
		budget:   15000,
		within:   1.5,
		cost:     func(x []float64, _ stream) float64 { return total(x) },
		limited: func(x []float64, s stream) (_, _ float64) {
			return sum(x, func(i, v float64) float64 { return max(poisson(s, 4+4*i)-v, 0) }), 0
		},
		exact:    total,
		best:     []float64{6, 10, 15},
		feasible: func(x []float64) bool { return sum(x, func(i, v float64) float64 { return unserved(v, 4+4*i) }) <= 1.1 },
	},
}

// badDays returns a risk of a day's mismatch, from evenly spread demands.
func badDays(name, risk string, within float64) *problem {
	const days = 2000
	p := of1(
		name,
		"lower: 0, upper: 300",
		20000,
		within,
		120,
		135,
		func(x float64, s stream) float64 { return mismatch(x, 100+20*s.Normal(), 4) },
		func(x float64) float64 {
			// A day costs over c if its demand is below x − c or above x + c/4.
			quantile := sort.Search(
				200*days,
				func(i int) bool { c := float64(i) / days; return phi((x-c-100)/20)+phi((100-x-c/4)/20) <= 0.1 },
			)
			c := float64(quantile) / days
			if risk == "var" {
				return c
			}
			return c + (shortfall(200-x+c, 100, 20)+4*shortfall(x+c/4, 100, 20))/0.1
		},
	)
	p.method = "risk: " + risk
	p.best = []float64{lowest(100, 140, func(x float64) float64 { return p.exact([]float64{x}) })}
	return p
}

var outcomeProblems = []*problem{badDays("cvar of bad days", "cvar", 0.5), badDays("var of bad days", "var", 0.5)}
