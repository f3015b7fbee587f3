package optimize_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// solvedAt returns 1 for each run that solves one of some problems, and 0 for each other. Budgets are for each
// coordinate.
func solvedAt(t *testing.T, problems []*problem, budgets ...int) (solved studytest.Sample) {
	for _, p := range problems {
		var totals []string
		for _, budget := range budgets {
			totals = append(totals, fmt.Sprint(budget*len(p.best)))
		}
		r := p.run(t, 6, "method.budget=["+strings.Join(totals, ",")+"]")
		for _, x := range r.Decisions(0) {
			isFeasible := p.feasible == nil || p.feasible(x)
			solved = append(
				solved,
				indicator(isFeasible && r.Study.Cells[0].Sign()*(p.exact(x)-p.exact(p.best)) <= p.within),
			)
		}
	}
	t.Logf("%v a coordinate: %.3f of %d runs", budgets, solved.Mean(), len(solved))
	return solved
}

// With -v and SOAK=1 this prints the figures of docs/methods.md.
func TestAHigherBudgetSolvesNoFewer(t *testing.T) {
	if !studytest.Soak() {
		t.Skip("fewer runs could show nothing")
	}
	problems := slices.DeleteFunc(
		slices.Concat(scaleProblems, jointProblems, constrainedProblems),
		func(p *problem) bool { return len(p.best) > 2 },
	)
	const lastSurrogate = 1500
	before := solvedAt(t, problems, lastSurrogate)
	for what, after := range map[string]studytest.Sample{
		"doubled at the start": solvedAt(t, problems, 2*lastSurrogate),
		"doubled at its end":   solvedAt(t, problems, lastSurrogate, 2*lastSurrogate),
	} {
		if chance := 2 * math.Hypot(before.SE(), after.SE()); after.Mean() < before.Mean()-chance {
			t.Errorf("a budget that is %s solves fewer", what)
		}
	}
}

// Each of these budgets is just too high for a surrogate search.
func TestTheChangeOfSearchLosesNothing(t *testing.T) {
	studytest.Slow(t)
	// The best dilution lies far below most of its range, and seeds share none of the noise.
	assay := func(x []float64) float64 { return 2 + square(math.Log(x[0]/0.004))/4 + square(x[1]-3) }
	// Beyond a price of 50 nobody buys, and there is no noise either.
	profit := func(x []float64) float64 { return indicator(x[0] <= 50) * (90 - square(x[0]-22)) }
	meetTargets(t, withoutData([]*problem{
		noisy("assay", "lower: [1e-5, 0], upper: [2, 5]", 3200, 0.02, []float64{0.004, 3}, assay,
			func(x []float64, s stream) float64 { return 0.15 * assay(x) * outOfStep(x, s) }),
		noisy("plateau", "variables: {price: {lower: 0, start: 17}}, goal: max", 1600, 4, []float64{22}, profit,
			func(x []float64, s stream) float64 { return indicator(x[0] <= 50) * 70 * s.Normal() }),
	}))
}

func TestARotaGainsStaffOnlyInTheHoursThatLackThem(t *testing.T) {
	studytest.Slow(t)
	loads := []float64{3, 5, 8, 11, 12, 10, 7, 9, 11, 8, 5, 3}
	const lost = 0.1 // of each hour's calls, at most
	rota := studytest.Function{
		Cost: func(staff, _ []float64, _ stream) float64 { return total(staff) },
		Measure: func(staff, _ []float64, s stream, outputs []float64) {
			for hour, load := range loads {
				outputs[hour] = max(poisson(s, load)-staff[hour], 0) / load
			}
		},
	}
	var limits []string
	least := 0.0
	for hour, load := range loads {
		rota.Outputs = append(rota.Outputs, fmt.Sprint("lost", hour))
		limits = append(limits, fmt.Sprintf("lost%d <= %g", hour, lost))
		for staff := 0.0; unserved(staff, load) > lost*load; staff++ {
			least++
		}
	}
	study := "decision: {variables: {staff: {size: 12, lower: 1, upper: 25, integer: true}}, constraints: [" + strings.Join(
		limits,
		", ",
	) + "]}"
	// The first budget is one for the surrogate search, whose thirteen fits are slow.
	for _, c := range []struct{ budget, runs int }{{6000, studytest.Size(0, 3)}, {50_000, studytest.Size(5, 41)}} {
		if c.runs == 0 {
			continue
		}
		var costs []float64
		for _, staff := range rota.Run(t, study, fmt.Sprintf("method={name: optimize, budget: %d}", c.budget), fmt.Sprint("replications=", c.runs)).Sound().Decisions(0) {
			costs = append(costs, total(staff))
		}
		slices.Sort(costs)
		t.Logf("at %d, from the least of %g: %g", c.budget, least, costs)
		// That is one spare agent in two hours of three. The start has 156.
		if median := costs[len(costs)/2]; median < least || median > least+8 {
			t.Error("the median is too far off")
		}
	}
}
