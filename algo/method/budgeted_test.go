package method_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// This file tests sgd and evaluate under a budget. docs/risk.md has the figures that it logs at full size.

var (
	riskRuns   = studytest.Replications(3, 40)
	exactDraws = studytest.Size(20_000, 400_000)
)

// kiosk has five items, two of them with very little data.
var kiosk = stall([]float64{7, 5, 6, 4, 5}, 2.5,
	"variables: {q: {size: 5, lower: 0, upper: 120, start: 10}}, constraints: [sum(q) <= 120]",
	exponentialColumn(7, 45), exponentialColumn(25, 40), exponentialColumn(12, 60), exponentialColumn(30, 35),
	exponentialColumn(9, 70))

// kioskBest has its best decisions, from a simplex search on the exact risk.
var kioskBest = []struct {
	risk part.Risk
	best []float64
}{
	{cvarOfInputs, []float64{26.3, 20, 33.2, 10.4, 30.1}},
	{cvarOfOutcomes, []float64{12.5, 11.5, 14.4, 9.6, 15.2}},
	{varOfInputs, []float64{27.6, 19.1, 34.2, 9.2, 29.9}},
	{varOfOutcomes, []float64{17.8, 13.7, 20.9, 12.3, 21.9}},
}

// checkIntervals fails unless nine intervals in ten hold the truth, and they are at most three times as wide as the
// error calls for. A few runs cannot show that, and are only asked to be within a few half-widths.
func checkIntervals(t *testing.T, what string, s riskScore) {
	t.Helper()
	t.Logf("%s: %v", what, s)
	if !(s.rmse <= 1.5*s.halfWidth) || studytest.Soak() && (s.covered < 0.9 || s.halfWidth > 3*s.rmse) {
		t.Errorf("%s: the intervals are not honest", what)
	}
}

func TestABudgetFindsTheBestDecisionUnderEachTailRisk(t *testing.T) {
	for _, c := range kioskBest {
		exact := kiosk.exactRisk(c.risk, exactDraws)
		allowed := 0.005
		if c.risk.Kind == "var" {
			allowed = 0.01
		}
		with := scoreRisk(kiosk.run(t, "budget: 30000, "+keysOf(c.risk), riskRuns), exact, c.best)
		without := scoreRisk(kiosk.withoutGradient().run(t, "budget: 60000, "+keysOf(c.risk), riskRuns), exact, c.best)
		checkIntervals(t, keysOf(c.risk)+", with gradients", with)
		checkIntervals(t, keysOf(c.risk)+", without", without)
		if with.loss > allowed || without.loss > 0.01 || max(with.warned, without.warned) > 0.1 {
			t.Errorf("%s: the decisions lose too much, or are warned of", keysOf(c.risk))
		}
	}
}

// The exact price is by quadrature over the posterior, for which a fine grid stands.
func TestTheMarketsPriceTakesAHundredthOfThePapersSimulations(t *testing.T) {
	studytest.Slow(t)
	const axis = "{from: 0.0105, to: 0.35, step: 0.001}"
	r := studytest.Run(t, "{model: market, data: {file: ../../examples/market/arrivals.csv, at: 10}, "+
		"belief: {name: grid, points: ["+axis+", "+axis+"]}, method: {risk: cvar, budget: 140000}}",
		studytest.Replications(2, 40))
	prices := r.Sound().Final(0, "x1")
	rmse := vector.Norm(vector.Sub(prices, vector.Filled(len(prices), 18.95))) / math.Sqrt(float64(len(prices)))
	t.Logf("mean price %.3f, RMSE %.3f", prices.Mean(), rmse)
	// Two runs cannot show an RMSE of 0.05, only that the errors are not three times that.
	if rmse > 0.15 || studytest.Soak() && rmse > 0.05 {
		t.Error("the prices are too far from 18.95")
	}
}

// risk-quadratic's mean cost is normal, with mean −15x + 10x² and variance 16x² + 4x⁴.
func TestEveryRiskHasItsExactOptimumValueAndSlope(t *testing.T) {
	for risk, want := range map[string]struct{ optimum, value, slope float64 }{
		"risk: mean":              {0.75, -5, 5},
		"risk: mean-variance":     {0.62936, -3, 9.8},
		"risk: var, alpha: 0.75":  {0.59767, -1.98359, 8.61969},
		"risk: cvar, alpha: 0.75": {0.47478, 0.68456, 11.82147},
	} {
		for _, gradient := range []string{"pathwise", "central"} {
			method := fmt.Sprintf("budget: 10000, gradient: %s, %s", gradient, risk)
			runs := studytest.Replications(2, 40)
			r := studytest.Run(t, "{model: risk-quadratic, method: {"+method+"}}", runs).Sound()
			studytest.Within(t, method+": the decision", r.Final(0, "x1").Mean(), want.optimum, 0.02)
			r = studytest.Run(t, "{model: risk-quadratic, decision: {start: 1}, method: {name: evaluate, "+method+"}}", runs)
			mean := func(column string) float64 { return r.Sound().Final(0, column).Mean() }
			sigmas := 4 / math.Sqrt(float64(r.Runs))
			studytest.Within(t, method+": the value", mean("value"), want.value, sigmas*mean("value_se"))
			studytest.Within(t, method+": the slope", mean("gradient1"), want.slope, sigmas*mean("gradient1_se"))
			studytest.Within(t, method+": the spread over θ", mean("input_sd"), math.Sqrt(20), 0.5)
		}
	}
}

func TestNoStepLengthIsNeededAtAnyScale(t *testing.T) {
	for _, p := range []problem{
		newsvendor(100, 20, 4, "start: 0, lower: 0, upper: 1e6"),
		newsvendor(1e6, 10, 4, "start: 9e5, lower: 0"),
		newsvendor(0.001, 0.0002, 4, "start: 0.01, lower: 0, upper: 1"),
		shifted(newsvendor(100, 20, 100, "start: 10, lower: 0, upper: 1000"), 1e9),
		overflow(100, 10, 200, "start: 110, lower: 0, upper: 300"),
		rounded(newsvendor(20, 4, 4, "start: 5, lower: 0, upper: 100")),
		ravine(30, 8, "start: [0, 1], lower: -10, upper: 10"),
		ravine(300, 8, "start: [0, 1], lower: -10, upper: 10"),
		ravine(10_000, 8, "start: [0, 1]"),
		unequal(1e6, "start: [0, 0], lower: 0, upper: [1e7, 1]"),
	} {
		r := p.function().Run(t, "decision: {"+p.decision+"}, method: {budget: 20000}", riskRuns).Sound()
		var regrets studytest.Sample
		for _, x := range r.Decisions(0) {
			regrets = append(regrets, p.regret(x))
		}
		if regrets.Mean() > p.within {
			t.Errorf("%s: the mean regret is %g, want at most %g", p.name, regrets.Mean(), p.within)
		}
	}
}

// The assets share a factor that is far larger than their own spread, so the best fund all but cancels it.
func TestABudgetFollowsTheValleyOfCorrelatedAssets(t *testing.T) {
	const own = 2.0
	means, exposures := []float64{1, 1.5, 2, 1.3, 1.8}, []float64{8, 18.6, 11.2, 21.8, 14.4}
	fund := riskProblem{
		columns: []column{normalColumn(10, 0, 1)}, hasGradient: true,
		decision: "variables: {w: {size: 5, lower: -3, upper: 3, start: 0.2}}, constraints: [sum(w) == 1]",
		cost: func(x []float64, _ []law, s *random.Stream, gradient []float64) float64 {
			factor := s.Normal()
			for i := range x {
				gradient[i] = -(means[i] + exposures[i]*factor + own*s.Normal())
			}
			return vector.Dot(x, gradient)
		},
	}
	exact := func(x []float64) float64 { // The cost is normal.
		sd := math.Hypot(vector.Dot(x, exposures), own*vector.Norm(x))
		return sd*normal.Prob(normal.Quantile(0.9))/0.1 - vector.Dot(x, means)
	}
	r := fund.run(t, "budget: 30000, "+keysOf(cvarOfOutcomes), riskRuns)
	s := scoreRisk(r, exact, leastOnPlane(exact, r.Decisions(0)[0]))
	t.Log(s)
	if s.loss > 0.01 {
		t.Error("the decisions lose more than 1%")
	}
}

func TestABudgetedSearchIsRightOrWarns(t *testing.T) {
	ridge := func(x []float64) float64 { return 5*math.Abs(x[0]-x[1]) + square(x[0]+x[1]-6)/10 }
	flat := func(x []float64) float64 { return min(1, 1e4*square(x[0]-9)) }
	for _, p := range []problem{
		noisy("ridge", ridge, 0.5, "start: [0, 1], lower: -10, upper: 10", 3, 3),
		noisy("flat", flat, 0.5, "start: 1, lower: 0, upper: 10", 9),
	} {
		r := p.function().Run(t, "decision: {"+p.decision+"}, method: {budget: 20000}", riskRuns)
		decisions := r.Decisions(0)
		honest(t, r, func(run int) bool { return p.regret(decisions[run]) <= p.within }, "still moving", "never moved")
	}
}

// The simulator counts its own calls, so those of the follow-ups count too.
func TestTheBudgetIsNeverExceeded(t *testing.T) {
	var calls atomic.Int64
	f := studytest.Function{
		Families: []string{"normal", "normal"}, Outputs: []string{"noise"},
		Cost: func(x, theta []float64, s *random.Stream) float64 {
			calls.Add(1)
			if x[2] > 0 && s.Uniform() < 0.3 {
				return math.NaN()
			}
			return square(x[0]-theta[0]) + square(x[1]-theta[2]) + s.Normal()
		},
		Measure: func(_, _ []float64, s *random.Stream, outputs []float64) { outputs[0] = s.Normal() },
	}
	data := studytest.DataFile(t, studytest.NormalRows(8, 1, 1), studytest.NormalRows(8, 2, 1))
	for _, method := range []string{"sgd", "evaluate"} {
		for _, risk := range []string{"mean", "mean-variance", "var", "cvar", "cvar, risk_of: outcome"} {
			for _, budget := range []int64{1000, 4321} {
				for _, skips := range []string{"0], upper: [9, 9, 0]", "1], upper: [9, 9, 2], missing: skip"} {
					calls.Store(0)
					keys := fmt.Sprintf("decision: {lower: [-9, -9, %c], start: [0, 0, %s}, "+
						"method: {name: %s, budget: %d, risk: %s}", skips[0], skips, method, budget, risk)
					r := f.Run(t, "data: {file: "+data+"}, "+keys).Sound()
					// Room is left for twice the skipped simulations, so up to a third of the budget may stay unspent.
					if calls.Load() > budget || calls.Load() < budget*2/3 || math.IsNaN(r.Final(0, "ci_low")[0]) {
						t.Errorf("%s: made %d simulations, for an interval from %g", keys, calls.Load(), r.Final(0, "ci_low")[0])
					}
				}
			}
		}
	}
}

func TestARiskHasABudgetUnlessItsSizesAreStated(t *testing.T) {
	for method, want := range map[string]float64{
		"name: evaluate, risk: mean-variance": 100_000, "risk: cvar, risk_of: outcome, step_size: 0.05/t": 100_000,
		"risk: cvar, steps: 2": 20_000, "name: evaluate, risk: cvar, outer: 20": 10_000, "risk: mean": 1000,
	} {
		r := studytest.Run(t, "{model: risk-quadratic, method: {"+method+"}}").Sound()
		if got := r.Final(0, "simulations")[0]; got > want || got < 0.99*want {
			t.Errorf("%s: spent %g, want %g", method, got, want)
		}
	}
	for method, want := range map[string]string{
		"budget: 5000, steps: 10":                "method.steps cannot go with method.budget",
		"name: evaluate, budget: 5000, inner: 3": "method.inner cannot go with method.budget",
		"risk: cvar, alpha: 0.99, budget: 500":   "method.budget is 500; this risk and decision take at least 4003",
	} {
		err := studytest.New(t).Refusal("{model: risk-quadratic, method: {" + method + "}}")
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", method, err, want)
		}
	}
}

func TestARaisedBudgetGoesOnAsIfItHadBeenStated(t *testing.T) {
	for _, method := range []string{"sgd", "evaluate"} {
		study := func(budget string) string {
			return "{name: raised, model: risk-quadratic, method: {risk: cvar, name: " + method + ", budget: " + budget + "}}"
		}
		lab := studytest.New(t)
		first := lab.Run(study("2000")).Sound().Final(0, "value_se")[0]
		raised, stated := lab.Run(study("20000")).Sound(), studytest.Run(t, study("[2000, 20000]"))
		if raised.CSV("final") != stated.CSV("final") {
			t.Errorf("%s: the raised study differs from one that had both budgets", method)
		}
		if raised.Final(0, "simulations")[0] > 20000 || !(raised.Final(0, "value_se")[0] < first/2) {
			t.Errorf("%s: the raise has not been spent well:\n%s", method, raised.CSV("final"))
		}
	}
}

func TestEachStageOfDataHasTheBudget(t *testing.T) {
	// The mean cost is (x − θ)² and a constant, so by symmetry any risk of it is least at the data's mean.
	f := studytest.Function{
		Families: []string{"normal"},
		Cost:     func(x, theta []float64, s *random.Stream) float64 { return square(x[0]-theta[0]) + s.Normal()/10 },
	}
	rows := slices.Concat(studytest.NormalRows(20, 5, 1), studytest.NormalRows(20, 11, 1))
	r := f.Run(t, "decision: {start: 0, lower: -50, upper: 50}, method: {risk: cvar, budget: 4000}, "+
		"data: {batch: 20, file: "+studytest.DataFile(t, rows)+"}").Sound()
	studytest.Within(t, "the decision", r.Final(0, "x1")[0], 8, 0.1)
	// Each stage leaves a little for the follow-ups.
	studytest.Within(t, "the simulations", r.Final(0, "simulations")[0], 7500, 500)
}

// The paper's estimates of this CVaR are far too high, since five inner simulations leave much noise.
func TestTheIntervalOfANestedEstimateAllowsForItsBias(t *testing.T) {
	for _, risk := range []part.Risk{cvarOfInputs, varOfInputs} {
		exact := kiosk.exactRisk(risk, exactDraws)
		for _, method := range []string{"steps: 100, outer: 100, inner: 5", "name: evaluate, outer: 200, inner: 5"} {
			r := kiosk.run(t, method+", "+keysOf(risk), riskRuns)
			s := scoreRisk(r, exact, r.Decisions(0)[0])
			t.Logf("%s, %s: %v", method, keysOf(risk), s)
			if s.covered < 0.9 || s.halfWidth > 3*s.rmse || s.bias < 3*r.Final(0, "value_se").Mean() {
				t.Errorf("%s: the interval misses or is too wide, or the estimate has no bias to allow for", method)
			}
		}
	}
}

// A loss with a chance of 4% lies beyond the VaR at 0.9, so the best cover is none, and the VaR is then exactly 0.
func TestAVaRWithinAnAtomIsExactAndNotWarnedOf(t *testing.T) {
	f := studytest.Function{Cost: func(x, _ []float64, s *random.Stream) float64 {
		if s.Uniform() < 0.04 {
			return x[0] + 100*(1-x[0])
		}
		return x[0]
	}}
	for _, keys := range []string{
		"decision: {start: 0.5, lower: 0, upper: 1}, method: {budget: 10000",
		"decision: {start: 0}, method: {name: evaluate, budget: 10000",
		"decision: {start: 0}, method: {name: evaluate, outer: 500",
	} {
		r := f.Run(t, keys+", risk: var, risk_of: outcome}", riskRuns).Sound()
		for _, column := range []string{"x1", "value", "ci_low", "ci_high"} {
			studytest.Within(t, keys+": "+column, vector.MaxAbs(r.Final(0, column)), 0, 1e-9)
		}
		if r.Warned(0).Mean() > 0 {
			t.Errorf("%s warns: %q", keys, r.Warnings(0))
		}
	}
}

func TestNoiseIsNotShownAsTheSpreadOverInputs(t *testing.T) {
	noise := func(_, _ []float64, s *random.Stream) float64 { return 50 * s.Exponential() }
	data := "data: {file: " + studytest.DataFile(t, studytest.NormalRows(400, 0, 50)) + "}, "
	const study = "decision: {start: 0}, method: {name: evaluate, "
	noInputs, unused := studytest.Function{Cost: noise}, studytest.Function{Cost: noise, Families: []string{"normal"}}
	for what, r := range map[string]*studytest.Result{
		"no inputs":       noInputs.Run(t, study+"budget: 2000}", "replications=8"),
		"stated sizes":    noInputs.Run(t, study+"outer: 20, inner: 4}", "replications=8"),
		"an unused input": unused.Run(t, data+study+"budget: 2000}", "replications=8"),
	} {
		for _, column := range []string{"input_sd", "input_share"} {
			studytest.Within(t, what+": "+column, vector.MaxAbs(r.Sound().Final(0, column)), 0, 0)
		}
	}
	// The mean of 400 observations varies a twentieth as much as one simulation does.
	slight := studytest.Function{Families: []string{"normal"}, Cost: func(_, theta []float64, s *random.Stream) float64 {
		return theta[0] + theta[1]*s.Normal()
	}}
	for _, sd := range slight.Run(t, data+study+"budget: 20000}", riskRuns).Sound().Final(0, "input_sd") {
		studytest.Within(t, "a slight spread", sd, 2.5, 0.75)
	}
}

// The gain does not depend on θ, so every risk of inputs is its mean, which is 10 at the best decision of 3.
func TestABudgetMaximizesAGainThatIsFreeOfTheInputs(t *testing.T) {
	f := studytest.Function{Families: []string{"normal"}, Cost: func(x, _ []float64, s *random.Stream) float64 {
		return 10 - square(x[0]-3) + s.Normal()
	}}
	data := studytest.DataFile(t, studytest.NormalRows(10, 0, 1))
	for risk, want := range map[string]float64{
		"mean": 10, "mean-variance": 10, "var": 10, "cvar": 10,
		"cvar, risk_of: outcome": 10 - normal.Prob(normal.Quantile(0.9))/0.1,
	} {
		r := f.Run(t, "data: {file: "+data+"}, decision: {start: 8, lower: 0, upper: 10, goal: max}, "+
			"method: {budget: 10000, risk: "+risk+"}").Sound()
		studytest.Within(t, risk+": the decision", r.Final(0, "x1")[0], 3, 0.05)
		width := r.Final(0, "ci_high")[0] - r.Final(0, "ci_low")[0]
		studytest.Within(t, risk+": the value", r.Final(0, "value")[0], want, width)
	}
}

func TestAGradientThatIsAlwaysZeroIsReplacedOrWarnedOf(t *testing.T) {
	// The cost is 0 if a normal draw around 5 lands within 1 of the first variable, and otherwise 1.
	target := riskProblem{
		columns: []column{normalColumn(50, 5, 1)}, hasGradient: true, decision: "start: 3, lower: 0, upper: 10",
		cost: func(x []float64, laws []law, s *random.Stream, gradient []float64) (cost float64) {
			for i := 1; i < len(x); i++ {
				cost += square(x[i])
				gradient[i] = 2 * x[i]
			}
			if math.Abs(laws[0].draw(s)-x[0]) > 1 {
				cost++
			}
			return cost
		},
	}
	studytest.Within(t, "the decision", target.run(t, "budget: 20000").Decisions(0)[0][0], 5, 0.3)
	target.decision = "start: [3, 1], lower: -10, upper: 10"
	for _, method := range []string{"budget: 2000", "budget: 2000, step_size: 0.1"} {
		if warning := target.run(t, method).Warnings(0)[0]; !strings.Contains(warning, "was always 0") {
			t.Errorf("%s: got the warning %q", method, warning)
		}
	}
}

// Momentum along a sharp ridge throws some searches far past the optimum in their last steps.
func TestASearchThatOvershootsEndsNoWorseThanItBegan(t *testing.T) {
	ridge := func(x []float64) float64 { return 5*math.Abs(x[0]-x[1]) + square(x[0]+x[1]-6)/10 }
	p := noisy("ridge", ridge, 0.5, "start: [0, 1], lower: -10, upper: 10", 3, 3)
	r := p.function().Run(t, "decision: {"+p.decision+"}, method: {budget: 20000}", "replications=40").Sound()
	for run, x := range r.Decisions(0) {
		if ridge(x) > ridge([]float64{0, 1}) {
			t.Errorf("run %d ends at %v, which is worse than its start", run, x)
		}
		studytest.Within(t, "the value", r.Final(0, "value")[run], ridge(x), 0.05)
	}
}

func TestABudgetTooSmallToFindTheTailIsWarnedOf(t *testing.T) {
	for budget, want := range map[int]float64{2000: 1, 10_000: 0} {
		r := kiosk.withoutGradient().run(t, fmt.Sprint("risk: cvar, budget: ", budget), riskRuns)
		studytest.Within(t, fmt.Sprint("the runs that warn at ", budget), r.Warned(0).Mean(), want, 0.1)
	}
}
