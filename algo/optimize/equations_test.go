package optimize_test

import (
	"slices"
	"testing"
)

// Five shops share a stock of 100, which is less than they would like. So both constraints have the same best decision.
func TestAnEquationIsAsPreciseAsAnInequalityThatBinds(t *testing.T) {
	medianRegret := func(constraints string) float64 {
		p := &problem{
			decision: "variables: {x: {size: 5, lower: 0, upper: 100, start: 20}}, constraints: " + constraints,
			budget:   10_000,
			cost: func(x []float64, s stream) float64 {
				return sum(x, func(i, v float64) float64 { return mismatch(v, 10+5*i+(2+i)*s.Normal(), 3) })
			},
			exact: func(x []float64) float64 {
				return sum(x, func(i, v float64) float64 { return meanMismatch(v, 10+5*i, 2+i, 3) })
			},
			best: vector(5, func(i float64) float64 { return 10 + 5*i }),
		}
		var regrets []float64
		for _, x := range p.run(t, 15).Decisions(0) {
			regrets = append(regrets, p.exact(x)-p.exact(p.best))
		}
		slices.Sort(regrets)
		return regrets[len(regrets)/2]
	}
	usual := medianRegret("[sum(x) <= 100]")
	for _, equations := range []string{"[sum(x) == 100]", "[sum(x) == 100, 2*sum(x) == 200]"} {
		if regret := medianRegret(equations); regret > 3*usual {
			t.Errorf("the median regret is %.3f under %s, and %.3f under the inequality", regret, equations, usual)
		}
	}
}
