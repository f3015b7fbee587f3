package method_test

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// honest checks that in 9 runs of 10 the answer is right, or a warning names one of the causes.
func honest(t *testing.T, r *studytest.Result, right func(run int) bool, causes ...string) {
	t.Helper()
	var good, warned float64
	seen := map[string]int{}
	warnings := r.Sound().Warnings(0)
	for run, w := range warnings {
		seen[w[:min(len(w), 60)]]++
		if right(run) {
			good++
		} else if slices.ContainsFunc(causes, func(cause string) bool { return strings.Contains(w, cause) }) {
			warned++
		}
	}
	runs := float64(len(warnings))
	t.Logf("right %.2f, wrong and warned %.2f: %v", good/runs, warned/runs, seen)
	if good+warned < 0.9*runs {
		t.Errorf("%g of %g runs are wrong, with no warning of %q", runs-good-warned, runs, causes)
	}
}

// quiet checks that at most 1 run in 10 warns, in every cell.
func quiet(t *testing.T, r *studytest.Result) {
	t.Helper()
	warned := 0.0
	for cell := range r.Sound().Study.Cells {
		rate := r.Warned(cell).Mean()
		warned += rate / float64(len(r.Study.Cells))
		// The limit is on the rate, of which a few runs give only an estimate.
		if runs := float64(r.Study.Replications); rate > 0.1+2*math.Sqrt(0.1*0.9/runs) || studytest.Soak() && rate > 0.1 {
			t.Errorf("%.2f of the runs of cell %d warn: %s", rate, cell+1, slices.Max(r.Warnings(cell)))
		}
	}
	t.Logf("warned %.3f of %d runs", warned, r.Runs)
}

var manyRuns = studytest.Replications(50, 200)

func (p problem) search(t *testing.T, method string) (*studytest.Result, func(run int) bool) {
	r := p.function().Run(t, fmt.Sprintf("decision: {%s}, method: {%s}", p.decision, method), manyRuns)
	decisions := r.Decisions(0)
	return r, func(run int) bool { return p.regret(decisions[run]) <= p.within }
}

const (
	flat   = "the cost is flat"
	worse  = "ended worse"
	moving = "still moving"
	coarse = "too coarse"
)

func TestSGDIsRightOrWarns(t *testing.T) {
	for _, c := range []struct {
		problem
		method string
		causes []string
	}{
		{overflow(10, 1, 100, "lower: 0, upper: 30, start: 20"), "", []string{worse, moving}},
		{overflow(50, 2, 400, "lower: 0, upper: 100, start: 80"), "", []string{worse, moving}},
		{overflow(10, 3, 60, "lower: 0, upper: 40"), "", []string{worse, moving}},
		{pricing(100, 20, "lower: 0, upper: 1000"), "", []string{flat}},
		{pricing(30, 3, "lower: 0, upper: 100, start: 10"), "", []string{flat, worse, moving}},
		{rounded(newsvendor(6, 2, 3, "lower: 0, upper: 30")), "", []string{flat}},
		{rounded(newsvendor(6, 2, 3, "lower: 0, upper: 30, start: 14.4")), "", []string{flat, coarse}},
		{newsvendor(1000, 5, 9, "lower: 0, upper: 2000"), "", []string{coarse}},
		{newsvendor(500, 6, 19, "lower: 0, upper: 800, start: 0"), "", []string{coarse}},
		{shifted(newsvendor(1000, 5, 9, "lower: 0, upper: 2000"), 5000), "", []string{coarse}},
		{newsvendor(1000, 5, 9, "lower: 0, upper: 2000"), "gradient: forward", []string{coarse}},
		{newsvendor(100, 20, 9, "lower: 0, upper: 300"), "delta: 60, step_size: 20/t", []string{coarse}},
		{newsvendor(100, 20, 9, "lower: 0, upper: 1e6, start: 50"), "", []string{coarse}},
		{newsvendor(100, 20, 4, "lower: 0, upper: 1e6, start: 0"), "", []string{coarse}},
		{newsvendor(100, 20, 9, "lower: 0, upper: 1e5"), "", []string{coarse, moving}},
		{newsvendor(0.001, 0.0002, 9, "lower: 0, start: 1"), "", []string{coarse}},
		{newsvendor(100, 20, 999, "lower: 0, upper: 300"), "", []string{moving, worse}},
		{newsvendor(100, 20, 199, "lower: 0, upper: 300"), "", []string{moving, worse}},
		{newsvendor(100, 20, 9, "lower: 0, upper: 300, start: 0"), "step_size: 0.5/t", []string{moving}},
		{newsvendor(100, 20, 9, "lower: 0, upper: 300"), "step_size: 10", []string{moving}},
		{newsvendor(100, 20, 9, "lower: 0, upper: 1000"), "steps: 30", []string{moving, "too few steps"}},
		{ravine(100, 16, "lower: 0, upper: 10, start: [1, 2]"), "", []string{moving}},
		{ravine(3000, 6, "lower: 0, upper: 10, start: [8, 9]"), "", []string{moving}},
		{unequal(7000, "lower: 0, upper: [10000, 1], start: 0, sum_at_most: 20000"), "", []string{moving}},
		{unequal(300, "lower: 0, upper: [1000, 1], start: 0"), "step_size: 1/t", []string{moving}},
	} {
		t.Run(c.name+" "+c.method, func(t *testing.T) {
			r, right := c.search(t, c.method)
			honest(t, r, right, c.causes...)
		})
	}
}

func TestSGDIsQuietOnSoundProblems(t *testing.T) {
	bowl := func(x []float64) float64 { return square(x[0] - 1000) }
	slope := func(x []float64) float64 { return x[0] + square(x[1]-1) }
	shares := func(x []float64) float64 { return square(x[0]-1) + square(x[1]-1) + square(x[2]-0.6) }
	for _, p := range []problem{
		newsvendor(100, 20, 9, "lower: 0, upper: 300"),
		newsvendor(100, 20, 2, "lower: 0, upper: 1000"),
		shifted(newsvendor(10, 3, 4, "lower: 0, upper: 30, start: 0"), 1e4),
		unequal(7000, "lower: 0, upper: [10000, 1], start: 0"),
		noisy("a wide difference on a parabola", bowl, 1, "lower: 900, upper: 1300", 1000),
		noisy("no noise, from the optimum", bowl, 0, "lower: 900, upper: 1100", 1000),
		noisy("at a bound", slope, 1, "lower: 0, upper: [5, 5]", 0, 1),
		noisy("at the limit on the sum", shares, 1, "lower: 0, upper: 1, sum_at_most: 1, start: [0, 0, 0]", 7.0/15, 7.0/15, 1.0/15),
	} {
		t.Run(p.name, func(t *testing.T) {
			r, right := p.search(t, "")
			honest(t, r, right)
			quiet(t, r)
		})
	}
}

func TestSGDSaysWhenItsMeanLagsBehind(t *testing.T) {
	f := studytest.Function{
		Cost:  func(x, _ []float64, s *random.Stream) float64 { return square(x[0] - 5 - s.Normal()) },
		Slope: func(x, _ []float64, s *random.Stream) float64 { return 2 * (x[0] - 5 - s.Normal()) },
	}
	for _, decision := range []string{"start: 9000, upper: 1e4", "start: 400, upper: 1e3", "start: 100, upper: 1e6"} {
		r := f.Run(t, "decision: {lower: 0, "+decision+"}", manyRuns)
		x := r.Final(0, "x1")
		honest(t, r, func(run int) bool { return math.Abs(x[run]-5) < 0.3 }, moving, worse)
	}
}

var days = []float64{122, 52, 85, 105, 112, 147, 106, 126, 115, 119, 110, 97}

// shop is a day's profit from a stock, with normal demand.
var shop = studytest.Function{Families: []string{"normal"}, Cost: func(x, theta []float64, s *random.Stream) float64 {
	return 3*min(x[0], theta[0]+theta[1]*s.Normal()) - x[0]
}}

func TestAStepForEachOfFewRowsIsTooFew(t *testing.T) {
	f := studytest.Function{Families: []string{"normal"}, Cost: func(x, theta []float64, s *random.Stream) float64 {
		return stockCost(x[0], theta[0]+theta[1]*s.Normal(), 9)
	}}
	for _, rows := range [][]float64{days, studytest.NormalRows(30, 100, 20)} {
		r := f.Run(t, "decision: {lower: 0, upper: 1000}, data: {batch: 1, file: "+studytest.DataFile(t, rows)+"}", manyRuns)
		x := r.Final(0, "x1")
		honest(t, r, func(run int) bool { return math.Abs(x[run]-133) < 12 }, "too few steps", moving)
	}
}

// The exact optima and values are by quadrature over the posterior.
func TestInnerNoiseIsWarnedOf(t *testing.T) {
	studytest.Slow(t)
	const cause = "inner noise"
	study := func(rows []float64, method string) *studytest.Result {
		return shop.Run(t, "decision: {start: 109, lower: 0, upper: 300, goal: max}, data: {file: "+studytest.DataFile(t, rows)+"}, method: {"+method+"}", "replications=10")
	}
	year := studytest.NormalRows(365, 100, 25)
	for _, c := range []struct {
		rows   []float64
		method string
		value  float64
	}{
		{days, "risk: cvar, steps: 200, outer: 50, inner: 20", 156.1},
		{year, "risk: cvar, steps: 50", 167.64},
		{year, "name: evaluate, risk: cvar, inner: 50", 167.64},
		{year, "name: nelder-mead, risk: cvar, saa: true, evaluations: 20", 167.64},
		{year, "name: evaluate, risk: cvar, inner: 1000, batch_means: 5", 167.64},
	} {
		r := study(c.rows, c.method)
		value := r.Final(0, "value")
		honest(t, r, func(run int) bool { return math.Abs(value[run]-c.value) < 0.5 }, cause)
	}
	honest(t, study(year, "name: evaluate, risk: var, inner: 50"), func(int) bool { return false }, cause)
	honest(t, study(days, "name: evaluate, risk: cvar, inner: 1"), func(int) bool { return false }, "one inner simulation")
	honest(t, study(days, "name: evaluate, risk: cvar, inner: 500, outer: 5, batch_means: 200"), func(int) bool { return false }, "too few draws")

	r := study(days, "name: evaluate, risk: cvar, inner: 1000")
	quiet(t, r)
	studytest.Within(t, "the value with enough inner simulations", r.Final(0, "value").Mean(), 156.1, 1)
}

func TestWithoutInputsOnlyTheOutcomeIsAtRisk(t *testing.T) {
	f := studytest.Function{Cost: func(_, _ []float64, s *random.Stream) float64 { return 10 * s.Exponential() }}
	const source = "replications: 20, decision: {start: 0}, method: {name: evaluate, alpha: 0.95}, sweep: {method.risk: [var, cvar]}"
	honest(t, f.Run(t, source), func(int) bool { return false }, "no input risk, and var and cvar")
	r := f.Run(t, source, "method.risk_of=outcome")
	quiet(t, r)
	r.Final(0, "value").Near(t, "VaR", -10*math.Log(0.05), 0.02)
	r.Final(1, "value").Near(t, "CVaR", 10-10*math.Log(0.05), 0.02)

	plugIn := shop.Run(t, "belief: mle, decision: {start: 109}, method: {risk: cvar, steps: 1}, data: {file: "+studytest.DataFile(t, days)+"}")
	honest(t, plugIn, func(int) bool { return false }, "risk_of: outcome")
}

func TestEvaluateWarnsOfRareCosts(t *testing.T) {
	r, _ := newsvendor(100, 20, 1e6, "start: 170").search(t, "name: evaluate, gradient: forward")
	low, high := r.Final(0, "ci_low"), r.Final(0, "ci_high")
	exact := newsvendor(100, 20, 1e6, "").mean([]float64{170})
	honest(t, r, func(run int) bool { return low[run] <= exact && exact <= high[run] }, "rare")
}

func TestNelderMeadLeavesABound(t *testing.T) {
	bowl := func(x []float64) (sum float64) {
		for _, v := range x {
			sum += square(v - 0.2)
		}
		return sum
	}
	for decision, want := range map[string]float64{
		"start: 0, lower: 0, upper: 10":                      0.2,
		"start: 0, lower: 0":                                 0.2,
		"start: 0.3, lower: -9, upper: 0.3":                  0.2,
		"start: 9, lower: 0, upper: 100":                     0.2,
		"start: [0, 5], lower: 0, upper: 10":                 0.2,
		"start: [0.5, 0.5], lower: 0, sum_at_most: 1":        0.2,
		"start: 5, lower: 1, upper: 10":                      1,
		"start: [0, 0], lower: 0, upper: 1, sum_at_most: .2": 0.1,
	} {
		r := noisy("", bowl, 0, decision).function().Run(t, "decision: {"+decision+"}, method: {name: nelder-mead, outer: 2, inner: 1, evaluations: 150}")
		for _, x := range r.Decisions(0)[0] {
			studytest.Within(t, "the decision from "+decision, x, want, 1e-3)
		}
		if w := r.Warnings(0)[0]; w != "" {
			t.Errorf("%s: %s", decision, w)
		}
	}
}

func TestTheSolversAreRightOrWarn(t *testing.T) {
	const small = ", outer: 20, inner: 5, evaluations: 20"
	for _, c := range []struct {
		problem
		method, cause string
	}{
		{newsvendor(100, 20, 9, "lower: 0, upper: 1000"), "name: nelder-mead" + small, "method.saa"},
		{newsvendor(100, 20, 9, "lower: 0, upper: 1000"), "name: lbfgs" + small, "method.saa"},
		{pricing(100, 20, "lower: 0, upper: 1000"), "name: nelder-mead, saa: true" + small, flat},
		{pricing(100, 20, "lower: 0, upper: 1000"), "name: lbfgs, saa: true" + small, flat},
		{ravine(100, 16, "lower: 0, upper: 10, start: [1, 2]"), "name: nelder-mead, saa: true" + small, moving},
		{newsvendor(1000, 5, 9, "lower: 0, upper: 2000, start: 900"), "name: lbfgs, saa: true, outer: 100, inner: 10", coarse},
	} {
		t.Run(c.name+" "+c.method, func(t *testing.T) {
			r, right := c.search(t, c.method)
			honest(t, r, right, c.cause)
		})
	}
}

// The simulator refuses any sum above the limit, in either order of adding.
func TestNoMethodCallsOutsideTheRegion(t *testing.T) {
	for _, targets := range [][]float64{{1, 1, 1}, {0.2, 1, 0.7}} {
		f := studytest.Function{Cost: func(x, _ []float64, s *random.Stream) (cost float64) {
			if x[0]+x[1]+x[2] > 1 || x[2]+x[1]+x[0] > 1 || slices.Min(x) < 0 {
				panic(fmt.Sprint("outside the region: ", x))
			}
			for i, v := range x {
				cost += square(v-targets[i]) + 0.1*s.Normal()*v
			}
			return cost
		}}
		r := f.Run(t, `replications: 3, post_replications: 5, decision: {lower: 0, upper: 1, sum_at_most: 1}, sweep: {
decision.start: [[1, 0, 0], [0.1, 0.2, 0.7], [0, 0, 0]], method: [{name: sgd}, {gradient: forward}, {update: adam, output: average},
{name: evaluate, outer: 9, inner: 1}, {name: four-point, budget: 4000}, {name: two-point, budget: 4000}, {name: search-then-evaluate, budget: 4000},
{name: nelder-mead, outer: 3, inner: 1}, {name: lbfgs, outer: 3, inner: 1}, {name: expected-improvement, evaluations: 25, outer: 3, inner: 1}]}`).Sound()
		want := []float64{1.0 / 3, 1.0 / 3, 1.0 / 3}
		if targets[0] != 1 {
			want = []float64{0, 0.65, 0.35}
		}
		// From a corner, only a difference that trades one coordinate for another shows the way.
		for _, cell := range []int{0, 1, 10, 11, 20, 21} {
			for i, x := range r.Decisions(cell)[0] {
				studytest.Within(t, fmt.Sprint("a share in cell ", cell+1), x, want[i], 0.02)
			}
		}
	}
}

func TestFourPointCoversOrWarns(t *testing.T) {
	studytest.Slow(t)
	uneven := func(weight, a, b float64) func([]float64) float64 {
		return func(x []float64) float64 { return square(x[0]-a) + weight*square(x[1]-b) }
	}
	diagonal := func(x []float64) float64 { return square(x[0]-x[1]) + 0.01*square(x[0]+x[1]-3) }
	kink := func(x []float64) float64 { return math.Abs(x[0] - 0.5) }
	lopsided := func(x []float64) float64 { return max(x[0]+1, -3*(x[0]+1)) }
	corner := func(x []float64) float64 { return math.Abs(x[0]-0.5) + math.Abs(x[1]) }
	pole := func(x []float64) float64 { return x[0] + 1/x[0] }
	quartic := func(x []float64) float64 { return square(square(x[0] - 0.5)) }
	const box, box2 = "lower: -3, upper: 3", "lower: -3, upper: 3, start: [0, 0]"
	for _, c := range []struct {
		problem
		budget int
	}{
		{noisy("uneven", uneven(0.1, 2, 5), 1, "lower: 0, upper: 10, start: [1, 1]", 2, 5), 1000},
		{noisy("uneven", uneven(0.1, 2, 5), 1, "lower: 0, upper: 10, start: [1, 1]", 2, 5), 5000},
		{noisy("uneven", uneven(0.1, 2, 5), 1, "lower: 0, upper: 10, start: [1, 1]", 2, 5), 30_000},
		{noisy("weak", uneven(0.01, 0.5, 2), 1, box2, 0.5, 2), 100_000},
		{noisy("weak", uneven(0.03, -1, 2), 0.3, box2, -1, 2), 20_000},
		{noisy("weak diagonal", diagonal, 1, box2, 1.5, 1.5), 100_000},
		{noisy("kink", kink, 1, box, 0.5), 100_000},
		{noisy("kink", kink, 1, box, 0.5), 10_000},
		{noisy("kink", kink, 0.1, box, 0.5), 20_000},
		{noisy("lopsided kink", lopsided, 1, box, -1), 100_000},
		{noisy("corner", corner, 1, box2, 0.5, 0), 100_000},
		{noisy("pole", pole, 0.1, "lower: 0.001, upper: 4, start: 2", 1), 1000},
		{noisy("pole", pole, 0.1, "lower: 0.001, upper: 4, start: 2", 1), 20_000},
		{noisy("quartic", quartic, 1, box, 0.5), 100_000},
	} {
		t.Run(fmt.Sprint(c.name, " ", c.budget), func(t *testing.T) {
			r, _ := c.search(t, fmt.Sprint("name: four-point, budget: ", c.budget))
			low, high, least := r.Final(0, "ci_low"), r.Final(0, "ci_high"), c.mean(c.best)
			t.Logf("value %.4f for %g, half-width %.4f", r.Final(0, "value").Mean(), least, high.Mean()/2-low.Mean()/2)
			honest(t, r, func(run int) bool { return low[run] <= least && least <= high[run] }, "do not trust")
		})
	}
}

// Run with -v and SOAK=1, this prints the rates in docs/methods.md.
func TestThePapersStudiesSeldomWarn(t *testing.T) {
	studytest.Slow(t)
	const converging = "{risk: cvar, alpha: 0.75, outer: 100, inner: 20"
	for file, settings := range map[string][]string{
		"papers/bayesian-quadratic": nil, "papers/bayesian-quadratic-2d": nil,
		"papers/bayesian-dependent": nil, "papers/bayesian-dependent-2d": nil,
		"papers/bayesian-newsvendor":           {"sweep.belief=[mle, known]"},
		"papers/bayesian-newsvendor-dependent": {"belief=known", "method.baseline=true"},
		"papers/online-batch":                  nil, "papers/online-dependent": nil, "papers/online-independent": nil, "papers/online-steps": nil,
		"papers/plug-in-portfolio": {studytest.Replications(5, 30)},
		"papers/plug-in-queue":     {studytest.Replications(5, 30), fmt.Sprint("data.stages=", studytest.Size(250, 500))},
		"papers/nested-table1": {studytest.Replications(10, 50), "sweep.method.saa=[true]", "sweep.method=[" + converging + ", steps: 100, step_size: 0.05/(1+t)^0.8}, " +
			converging + ", name: lbfgs}, " + converging + ", name: nelder-mead}, " + converging + ", name: expected-improvement, evaluations: 50}]"},
		"papers/nested-table2":    {studytest.Replications(1, 5), "sweep.method.alpha=[0.7]"},
		"papers/zeroth-noise":     {"method.name=four-point"},
		"papers/zeroth-logistic":  {"method.name=four-point"},
		"market/market":           {studytest.Replications(2, 10)},
		"market/market-streaming": {studytest.Replications(3, 10)},
		"streaming/streaming":     nil,
	} {
		t.Run(filepath.Base(file), func(t *testing.T) {
			quiet(t, studytest.RunFile(t, "../../examples/"+file+".yaml", append([]string{studytest.Replications(30, 100)}, settings...)...))
		})
	}
}
