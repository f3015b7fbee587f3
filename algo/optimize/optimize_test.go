package optimize_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func bowl(x []float64) float64 {
	return sum(x, func(i, v float64) float64 { return (1 + i/10) * square(v-1) })
}

func TestItSaysWhenItShouldNotBeTrusted(t *testing.T) {
	studytest.Slow(t)
	impossible := noisy("", "lower: 0, upper: 5, constraints: [a <= 1]", 2000, 0, nil, bowl, tilted(1))
	impossible.limited = func(x []float64, s stream) (_, _ float64) { return 1.3 + square(x[0]-2) + s.Normal(), 0 }
	whole := *impossible
	whole.decision = "variables: {n: {lower: 0, upper: 5, integer: true}}, constraints: [a <= 1]"
	for cause, problems := range map[string][]*problem{
		"no decision was found": {impossible, &whole},
		"budget is too small": {
			noisy("", "variables: {x: {size: 30, lower: -9, upper: 9}}", 300, 0, nil, bowl, tilted(1)),
			noisy("", "variables: {x: {size: 3, lower: -9, upper: 9}}", 20, 0, nil, bowl, tilted(1)),
		},
		"no two decisions": {noisy("", "lower: 0, upper: 9", 500, 0, nil, total, func(x []float64, _ stream) float64 { return -x[0] })},
		"still improving":  {noisy("", "start: 0", 500, 0, nil, total, tilted(0.1)), noisy("", "start: [1, 1], goal: max", 900, 0, nil, total, none)},
		"the noise hides": {
			noisy("", "variables: {x: {size: 3, lower: -2, upper: 3}}", 2000, 0, nil, bowl, unshared(100)),
			noisy("", "variables: {x: {size: 3, choices: [1, 2, 3]}}", 1000, 0, nil, bowl, unshared(100)),
		},
	} {
		for k, p := range problems {
			runs := studytest.Size(5, 20)
			warnings := p.run(t, runs).Warnings(0)
			if named := slices.DeleteFunc(
				slices.Clone(warnings),
				func(w string) bool { return !strings.Contains(w, cause) },
			); len(
				named,
			) < runs*9/10 {
				t.Errorf(
					"%s, case %d: only %d runs of %d say so: %q",
					cause,
					k+1,
					len(named),
					runs,
					slices.Compact(slices.Sorted(slices.Values(warnings))),
				)
			}
		}
	}
}

func TestMissingObjectivesAreLeftOut(t *testing.T) {
	// Above 6 there is never a result, and below it one day in five is empty.
	p := noisy(
		"missing",
		"lower: 0, upper: 20, missing: skip",
		3000,
		0.05,
		[]float64{1},
		bowl,
		func(x []float64, s stream) float64 {
			if s.Uniform() < 0.2 || x[0] > 6 {
				return math.NaN()
			}
			return 0.3 * s.Normal() * x[0]
		},
	)
	meetTargets(t, withoutData([]*problem{p}))
}

func TestEveryBudgetIsKeptAndScored(t *testing.T) {
	for _, p := range slices.Concat(constrainedProblems, outcomeProblems[:1]) {
		for _, budget := range []int{20, 21, 57, 421} {
			if p.method != "" && budget < 420 || p.method == "" && budget > 420 && !studytest.Soak() {
				continue
			}
			r := p.run(t, studytest.Size(1, 4), fmt.Sprint("method.budget=", budget))
			for run, spent := range r.Final(0, "simulations") {
				if low, high := r.Final(0, "ci_low")[run], r.Final(0, "ci_high")[run]; spent > float64(budget) ||
					!(low <= high) {
					t.Errorf("%s spent %g of %d, and has the interval %g to %g", p.name, spent, budget, low, high)
				}
			}
		}
	}
}

func TestItFollowsStreamingDataUnderEveryBelief(t *testing.T) {
	studytest.Slow(t)
	for _, belief := range []string{"known", "mle", "conjugate", "{name: grid, points: [{from: 1, to: 20, step: 0.1}]}", "{name: metropolis, samples: 2000, burn_in: 500}"} {
		for _, risk := range []string{"mean", "cvar"} {
			r := studytest.Run(
				t,
				"{model: quadratic, data: {stages: 6, batch: 20*k^2}, method: {name: optimize, budget: 3000}, replications: 8}",
				"belief="+belief,
				"method.risk="+risk,
			)
			// The slope's noise is 2, and 1,820 rows leave θ a standard deviation of 0.09.
			if distance, spent := r.Final(0, "distance").
				Mean(),
				r.Final(
					0,
					"simulations",
				); distance > 0.15 || slices.Max(spent) > 6*3000 ||
				slices.Min(spent) < 4*3000 {
				t.Errorf("%s, %s: the distance is %.3f after %g simulations", belief, risk, distance, spent)
			}
		}
	}
}

func TestTheSummaryRecommendsOneOfTheRuns(t *testing.T) {
	// The two valleys are equally deep, so the mean of the runs' decisions lies on the ridge.
	valleys := noisy(
		"",
		"lower: -5, upper: 5",
		600,
		0,
		nil,
		func(x []float64) float64 { return 10 + square(math.Abs(x[0])-3) },
		unshared(0.3),
	)
	r := valleys.run(t, 12)
	s, err := summary.Of(t.Context(), r.Study)
	studytest.Must(t, err)
	if x := r.Final(
		0,
		"x1",
	); slices.Min(x) > 0 || slices.Max(x) < 0 || !slices.Contains(x, s.Recommended(0, "x1").Mean) ||
		!strings.Contains(s.Conclusion(), "The runs agree") {
		t.Errorf("of %.2f it recommends %g: %s", x, s.Recommended(0, "x1").Mean, s.Conclusion())
	}

	// Only some runs find the narrow valley, and one of those is recommended.
	narrow := noisy(
		"",
		"lower: 0, upper: 10",
		300,
		0,
		nil,
		func(x []float64) float64 { return min(10+square(x[0]-2)/20, 5+80*square(x[0]-8)) },
		tilted(0.01),
	)
	s, err = summary.Of(t.Context(), narrow.run(t, 20).Study)
	studytest.Must(t, err)
	if x := s.Recommended(0, "x1").Mean; math.Abs(x-8) > 0.05 || !strings.Contains(s.Conclusion(), "do not agree") {
		t.Errorf("it recommends %g: %s", x, s.Conclusion())
	}
}

// With -v and SOAK=1 this prints the comparison in docs/methods.md.
func TestBesideThePapersMethods(t *testing.T) {
	studytest.Slow(t)
	for _, p := range slices.Concat(scaleProblems, jointProblems) {
		if !slices.Contains(
			[]string{"far from 0", "pole", "penalty", "valley", "unshared noise", "twelve arcs"},
			p.name,
		) {
			continue
		}
		d := len(p.best)
		var solved []float64
		for _, method := range []string{
			fmt.Sprintf("{name: optimize, budget: %d}", p.budget),
			fmt.Sprintf("{name: sgd, steps: %d}", p.budget/(2*d+1)),
			fmt.Sprintf("{name: four-point, budget: %d}", p.budget),
			fmt.Sprintf("{name: expected-improvement, evaluations: 50, outer: %d, inner: 1, saa: true}", p.budget/50),
		} {
			decisions := p.run(t, studytest.Size(4, 50), "method="+method).Decisions(0)
			share := 0.0
			for _, x := range decisions {
				share += indicator(p.exact(x)-p.exact(p.best) <= p.within) / float64(len(decisions))
			}
			solved = append(solved, share)
		}
		t.Logf("%s, budget %d: %.2f", p.name, p.budget, solved)
		if solved[0] < 0.7 {
			t.Error("optimize solves it too seldom")
		}
	}
}

// BenchmarkArithmetic reports the time of a run whose simulations cost next to nothing, and its batches.
func BenchmarkArithmetic(b *testing.B) {
	for _, c := range []struct {
		d, budget int
		limit     string
	}{{2, 100, ""}, {10, 500, ""}, {10, 10_000, ""}, {10, 100_000, ""}, {100, 100_000, ""}, {100, 100_000, ", constraints: [sum(x) <= 50]"}} {
		p := noisy(
			"",
			fmt.Sprintf("variables: {x: {size: %d, lower: 0, upper: 10}}%s", c.d, c.limit),
			c.budget,
			0,
			nil,
			chain,
			tilted(0.3),
		)
		b.Run(
			fmt.Sprintf("%d-coordinates-%d%s", c.d, c.budget, map[bool]string{true: "-sum"}[c.limit != ""]),
			func(b *testing.B) {
				for b.Loop() {
					b.ReportMetric(p.run(b, 1).At(0, "stage", 1, "step")[0], "batches")
				}
			},
		)
	}
}
