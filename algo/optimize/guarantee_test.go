package optimize_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// Each guarantee is tried at a budget of each search.

func TestABadScenarioDoesNotLoseTheStart(t *testing.T) {
	// A shop that charges over 30 sells nothing, which beats a bad day at a good price.
	profit := func(x []float64) float64 { return indicator(x[0] <= 30) * (100 - square(x[0]-12)) }
	for _, budget := range []int{300, 4000} {
		p := noisy(
			"closed shop",
			"variables: {price: {lower: 0, start: 8}}, goal: max",
			budget,
			5,
			[]float64{12},
			profit,
			func(x []float64, s stream) float64 { return indicator(x[0] <= 30) * 90 * s.Normal() },
		)
		for _, x := range p.run(t, studytest.Size(10, 100)).Decisions(0) {
			if profit(x) < profit([]float64{8}) {
				t.Errorf("with %d simulations it ends at %.1f, which earns %.1f", budget, x, profit(x))
			}
		}
	}
}

func TestAStartThatNoSearchCouldFindIsKept(t *testing.T) {
	needle := func(x []float64) float64 { return bowl(x) - 50*indicator(x[0] == 4 && x[1] == 4) }
	for _, budget := range []int{80, 5000} {
		p := noisy(
			"needle",
			"lower: [-5, -5], upper: [5, 5], start: [4, 4]",
			budget,
			1,
			[]float64{4, 4},
			needle,
			tilted(0.2),
		)
		if s := p.score(t, p.run(t, 5)); s.solved < 0.99 {
			t.Errorf("with %d simulations: %s", budget, s)
		}
	}
}

func TestAStartThatKeepsTheLimitsIsNotGivenUpForAPointThatBreaksThem(t *testing.T) {
	studytest.Slow(t)
	// One day in 25 is a flood, so most small samples show a low dyke to be enough.
	mean := func(height float64) float64 { return 0.96*max(2-height, 0) + 0.04*max(10-height, 0) }
	flood := func(height float64, s stream) float64 { return max(2+8*indicator(s.Uniform() < 0.04)-height, 0) }
	for _, c := range []struct {
		whole  bool
		budget int
	}{{false, 2000}, {false, 20000}, {true, 2000}, {true, 20000}} {
		p := &problem{
			name:   "dykes",
			budget: c.budget,
			within: 4,
			best:   []float64{8, 8},
			decision: fmt.Sprintf(
				"variables: {h: {size: 2, lower: 0, upper: 22, integer: %t}}, constraints: [a <= 0.09, b <= 0.09]",
				c.whole,
			),
			cost:    func(x []float64, _ stream) float64 { return total(x) },
			exact:   total,
			limited: func(x []float64, s stream) (_, _ float64) { return flood(x[0], s), flood(x[1], s) },
		}
		runs := studytest.Size(4, 100)
		breaking := slices.DeleteFunc(
			p.run(t, runs).Decisions(0),
			func(x []float64) bool { return mean(slices.Min(x)) <= 0.09 },
		)
		// Each of the two limits is shown with 95% confidence.
		if len(breaking) > (runs+9)/10 {
			t.Errorf("%+v: of %d runs, some end at %.1f", c, runs, breaking)
		}
	}
}

func TestPointsWithoutAnObjectiveAreAvoided(t *testing.T) {
	for _, undefined := range []float64{math.NaN(), math.Inf(1)} {
		for _, budget := range []int{100, 3000} {
			p := noisy(
				"hole",
				"lower: -3, upper: 9, start: 4",
				budget,
				0.05,
				[]float64{1},
				bowl,
				func(x []float64, s stream) float64 {
					if x[0] < 0.5 {
						return undefined
					}
					return 0.1 * s.Normal()
				},
			)
			r := p.run(t, 4)
			if s := p.score(
				t,
				r,
			); s.solved < 0.99 ||
				!strings.Contains(r.Warnings(0)[0], "so the search avoided them") {
				t.Errorf("%g, with %d simulations: %s, %q", undefined, budget, s, r.Warnings(0))
			}
		}
	}
}

func TestARunFailsIfItsDecisionHasNoObjective(t *testing.T) {
	for _, share := range []float64{0.5, 1} {
		f := studytest.Function{Cost: func(x, _ []float64, s stream) float64 {
			if s.Uniform() < share {
				return math.NaN()
			}
			return bowl(x)
		}}
		r := f.Run(t, "decision: {lower: 0, upper: 5}, method: {name: optimize, budget: 200}")
		if table := r.CSV("final"); !strings.Contains(table, "the objective is missing") {
			t.Errorf("with %g of them missing:\n%s", share, table)
		}
	}
}

func TestLogsAndStepsHoldInEverySimulation(t *testing.T) {
	exact := func(x []float64) float64 {
		return square(math.Log(x[0]/3e-4)) + square(x[1]-0.8) + square((x[2]-42)/10)
	}
	const variables = "variables: {rate: {lower: 1e-7, upper: 10, log: true}, share: {lower: 0.05, upper: 2, step: 0.1}, " +
		"crates: {lower: 4, upper: 100, step: 12, integer: true}}, constraints: [share + crates <= 40.7]"
	for _, budget := range []int{150, 6000} {
		p := noisy(
			"grid",
			variables,
			budget,
			0.05,
			[]float64{3e-4, 0.65, 40},
			exact,
			func(x []float64, s stream) float64 {
				hundredths := math.Round(100 * x[1])
				if x[1] != hundredths/100 || int(hundredths)%10 != 5 || math.Mod(x[2], 12) != 4 || x[1]+x[2] > 40.7 ||
					x[0] < 1e-7 ||
					x[0] > 10 {
					t.Errorf("it simulates %v", x)
				}
				return 0.01 * s.Normal()
			},
		)
		if s := p.score(t, p.run(t, 4)); s.solved < 0.99 {
			t.Errorf("with %d simulations: %s", budget, s)
		}
	}
}

func TestASmallBudgetTakesFewBatches(t *testing.T) {
	p := noisy(
		"",
		"variables: {x: {size: 3, lower: -9, upper: 9}}, constraints: [a <= 1]",
		200,
		0,
		nil,
		bowl,
		tilted(1),
	)
	p.limited = func(x []float64, s stream) (_, _ float64) { return x[0] + s.Normal(), 0 }
	// A limit that cannot be shown to hold makes it retreat, which takes batches of its own.
	for _, limit := range []string{"a <= 1", "a <= -9"} {
		r := p.run(t, 2, "method.budget=300", "decision.constraints=["+limit+"]")
		if batches := slices.Max(r.At(0, "stage", 1, "step")); batches > 25 {
			t.Errorf("under %s it takes %g", limit, batches)
		}
	}
}

func TestASmallBudgetFindsTheMeanOfASkewedCost(t *testing.T) {
	// The best stock for the median day is 100, at which the mean cost is 44 too high.
	meet(
		t,
		withoutData([]*problem{newsvendor("skewed", "lower: 0, upper: 300", 100, 20, 9, 3, 300)}),
		smallBudgetTarget,
	)
}
