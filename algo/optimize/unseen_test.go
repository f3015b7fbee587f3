package optimize_test

import (
	"math"
	"slices"
)

// settle returns the floor of the valley around a point, by steps along each axis that halve down to the given size.
func settle(point []float64, finest float64, cost func([]float64) float64) []float64 {
	for step := 1.0; step >= finest; {
		before := cost(point)
		for k := range 2 * len(point) {
			other := slices.Clone(point)
			other[k/2] += step * float64(1-k%2*2)
			if cost(other) < cost(point) {
				point = other
			}
		}
		if cost(point) == before {
			step /= 2
		}
	}
	return point
}

// toAFiftieth sets a problem's tolerance to a fiftieth of the gap between its start and its best.
func toAFiftieth(start []float64, p *problem) *problem {
	p.within = math.Abs(p.exact(start)-p.exact(p.best)) / 50
	return p
}

// successes is a binomial draw that equal seeds do not make equal at different decisions.
func successes(trials int, chance float64, x []float64, s stream) (count float64) {
	for range trials {
		count += indicator(phi(outOfStep(x, s)) < chance)
	}
	return count
}

func tollUse(toll float64) float64 { return 1 / (1 + math.Exp((toll-6)/1.5)) }

// camel is the six-hump camel function, which has two best valleys and four others.
func camel(x []float64) float64 {
	a, b := x[0], x[1]
	return (4-2.1*a*a+a*a*a*a/3)*a*a + a*b + 4*(b*b-1)*b*b
}

// lineProfit is that of three machines, each of which is starved less behind a larger buffer.
func lineProfit(buffers []float64) float64 {
	starved := sum(buffers, func(i, size float64) float64 { return (0.5 + 0.4*i) / (1 + size) })
	return 200/(1+starved) - 1.5*total(buffers)
}

func fleetCost(x []float64) float64 { return 3*x[0] + 8*x[1]*x[1] }

func blend(x []float64) float64 {
	return 10*x[0] + 6*x[1] + 8*x[2] + 14*x[0]*x[1] + 4*x[0]*x[2] + 18*x[1]*x[2] + 30*x[0]*x[1]*x[2]
}

func premium(deductible float64) float64 { return 12 * math.Exp(-deductible/4) }

func styblinskiTang(x []float64) float64 {
	return sum(x, func(_, v float64) float64 { return (v*v*v*v - 16*v*v + 5*v) / 2 })
}

// kilnScrap rises gently below each glaze's best heat, and steeply above.
func kilnScrap(x []float64) float64 {
	glaze := int(x[0])
	excess := (x[1] - []float64{1020, 1180, 1110}[glaze]) / 60
	return []float64{5, 4.2, 3.4}[glaze] + math.Log1p(square(excess)) + 2*max(excess, 0)
}

func zoneHeat(x []float64) float64 {
	return sum(x, func(i, v float64) float64 { return math.Hypot(1, (v-150-4*i)/15) })
}

// echelons is the mean cost of a shop's stock and a depot's, whose shortfall adds to the shop's demand.
func echelons(x []float64) (cost float64) {
	for z := -5.0; z <= 5; z += 0.05 {
		passedOn := max(80+25*z-x[1], 0)
		cost += 0.05 * density(z) * meanMismatch(x[0], 40+passedOn, 8, 7)
	}
	return cost + 0.3*x[1]
}

// These were written, with their budgets and tolerances, when both searches were settled and before either was run
// on any of them. Their first score is in docs/methods.md. Tune nothing on them: write new ones instead.
func unseenProblems() []*problem {
	fleet := []float64{0, math.Inf(1)} // the best number of ambulances, and their speed
	for n := 1.0; n <= 20; n++ {
		speed := lowest(0.5, 3, func(v float64) float64 { return v + 9*indicator(erlangLoss(n, 6/v) > 0.05) })
		if erlangLoss(n, 6/speed) <= 0.05 && fleetCost([]float64{n, speed}) < fleetCost(fleet) {
			fleet = []float64{n, speed}
		}
	}
	mix := settle([]float64{0.3, 0.3}, 1e-6, func(x []float64) float64 {
		return -blend([]float64{x[0], x[1], 1 - total(x)}) + 1e9*indicator(slices.Min(x) < 0 || total(x) > 1)
	})
	// A full depot is a valley too, but an empty one is the better.
	stocks := []float64{lowest(100, 200, func(shop float64) float64 { return echelons([]float64{shop, 0}) }), 0}
	return []*problem{
		toAFiftieth([]float64{10}, of1("toll", "lower: 0, upper: 20, goal: max", 50, 0, 0, 20,
			func(x float64, s stream) float64 { return x * successes(200, tollUse(x), []float64{x}, s) },
			func(x float64) float64 { return x * 200 * tollUse(x) })),
		toAFiftieth([]float64{1.5, 1}, noisy("camel", "lower: [-3, -2], upper: [3, 2], start: [1.5, 1]", 120, 0,
			settle([]float64{0.1, -0.7}, 1e-6, camel), camel, unshared(0.2))),
		toAFiftieth(
			filled(3, 20),
			noisy("buffers", "variables: {size: {size: 3, lower: 0, upper: 40, integer: true}}, goal: max", 150, 0,
				settle(filled(3, 8), 1, func(x []float64) float64 { return -lineProfit(x) }), lineProfit, unshared(2)),
		),
		toAFiftieth([]float64{15, 2}, &problem{
			name:     "ambulances",
			budget:   150,
			best:     fleet,
			exact:    fleetCost,
			decision: "variables: {n: {lower: 1, upper: 20, integer: true, start: 15}, speed: {lower: 0.5, upper: 3, start: 2}}, constraints: [a <= 0.05]",
			cost:     func(x []float64, _ stream) float64 { return fleetCost(x) },
			limited:  func(x []float64, s stream) (_, _ float64) { return lostCalls(x[0], 6/x[1], s), 0 },
			feasible: func(x []float64) bool { return erlangLoss(x[0], 6/x[1]) <= 0.05 },
		}),
		toAFiftieth(
			[]float64{1, 0, 0},
			noisy(
				"blend",
				"variables: {x: {size: 3, lower: 0, upper: 1, start: [1, 0, 0]}}, constraints: [sum(x) == 1], goal: max",
				140,
				0,
				append(mix, 1-total(mix)),
				blend,
				unshared(0.3),
			),
		),
		toAFiftieth(
			[]float64{1, 1100},
			noisy(
				"kiln",
				"variables: {glaze: {choices: [matt, satin, gloss], start: satin}, heat: {lower: 900, upper: 1300}}",
				160,
				0,
				[]float64{
					2,
					1110,
				},
				kilnScrap,
				func(x []float64, s stream) float64 { return 0.2*s.Normal() + 0.1*outOfStep(x, s) },
			),
		),
		toAFiftieth([]float64{100, 100}, &problem{
			name:     "two echelons",
			decision: "lower: [0, 0], upper: [200, 200]",
			budget:   1000,
			best:     stocks,
			exact:    echelons,
			cost: func(x []float64, s stream) float64 {
				passedOn := max(80+25*s.Normal()-x[1], 0)
				return mismatch(x[0], 40+passedOn+8*s.Normal(), 7) + 0.3*x[1]
			},
		}),
		// A loss is Pareto's with an infinite variance, and the insurer pays what exceeds the deductible.
		toAFiftieth([]float64{1}, of1("deductible", "lower: 1, upper: 200, start: 1", 2500, 0, 1, 200,
			func(x float64, s stream) float64 { return premium(x) + 0.05*x + min(math.Pow(s.Uniform(), -1/1.5), x) },
			func(x float64) float64 { return premium(x) + 0.05*x + 3 - 2/math.Sqrt(x) })),
		toAFiftieth(filled(4, 0), noisy("sixteen valleys", "variables: {x: {size: 4, lower: -5, upper: 5}}", 8000, 0,
			filled(4, -2.903534), styblinskiTang, unshared(10))),
		toAFiftieth(
			filled(20, 200),
			noisy("twenty zones", "variables: {heat: {size: 20, lower: 100, upper: 300}}", 6000, 0,
				vector(20, func(i float64) float64 { return 150 + 4*i }), zoneHeat,
				func(x []float64, s stream) float64 { return 2*s.Normal() + 0.2*outOfStep(x, s) }),
		),
	}
}
