package summary_test

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"gonum.org/v1/gonum/stat/distuv"
)

func verdicts(s *summary.Summary) string {
	var words []string
	for _, c := range s.Cells {
		words = append(words, string(c.Verdict))
	}
	return strings.TrimSpace(strings.Join(words, " "))
}

func says(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func TestRealDataHasNoTruthUnlessTheStudyStatesOne(t *testing.T) {
	// The arrivals of θ = (0.05, 0.05) at price 10, where the built-in θ is (0.1, 0.05).
	customers := slices.Repeat([]float64{(1 + math.Exp(0.5)) / 80}, 40)
	providers := slices.Repeat([]float64{1 / (20 * math.Tanh(0.25))}, 40)
	file := studytest.DataFile(t, customers, providers)
	data, err := os.ReadFile(file)
	studytest.Must(t, err)
	studytest.Must(t, os.WriteFile(file, []byte(strings.Replace(string(data), "a,b", "customer,provider", 1)), 0o666))
	source := "{model: market, replications: 3, post_replications: 4000, data: {at: 10, file: " + file + "}, " +
		"belief: {samples: 20000, burn_in: 5000}, method: {steps: 0}, sweep: {decision.start: [20, 30]}}"

	r := studytest.Run(t, source)
	if slices.Contains(r.Study.Final, "true_value") || slices.Contains(r.Study.Trace, "distance") {
		t.Errorf("the columns are %s", r.Study.Final)
	}
	for want, settings := range map[string][]string{
		"worse best": {"model.truth=[0.05, 0.05]"}, "best worse": {"model.truth=[0.1, 0.05]"}, "best worse ": {"belief=known"},
	} {
		if got := verdicts(of(t, studytest.Run(t, source, settings...))); got != strings.TrimSpace(want) {
			t.Errorf("with %s the verdicts are %s", settings, got)
		}
	}
	if s := of(t, r); s.Best != 1 {
		t.Errorf("under the belief: %s", s.Conclusion())
	}
}

// pick costs one draw of the input that its decision names.
var pick = studytest.Function{Families: []string{"normal", "normal"}, Cost: func(x, theta []float64, s *random.Stream) float64 {
	draws := [2]float64{theta[0] + theta[1]*s.Normal(), theta[2] + theta[3]*s.Normal()}
	return draws[int(x[0])]
}}

// chanceOfLess integrates the chance that one Student's t is under another by a gap, both with the given scale.
func chanceOfLess(gap, scale, freedom float64) (chance float64) {
	const points = 2000
	student := distuv.StudentsT{Sigma: scale, Nu: freedom}
	for i := range points {
		chance += student.CDF(student.Quantile((float64(i)+0.5)/points)-gap) / points
	}
	return chance
}

func TestScarceDataLeavesTheRankingOpen(t *testing.T) {
	for _, c := range []struct {
		rows     int
		gap      float64
		post     int
		verdicts string
	}{
		{6, 0.3, 20_000, "best tied"},
		{6, 2, 2000, "best tied"},
		{400, 0.2, 20_000, "best tied"}, // noise is ten times the input uncertainty in a row
		{400, 0.6, 20_000, "best worse"},
	} {
		file := studytest.DataFile(t, studytest.NormalRows(c.rows, 10, 3), studytest.NormalRows(c.rows, 10+c.gap, 3))
		r := pick.Run(t, "replications: 10, method: {steps: 0}, sweep: {decision.start: [0, 1]}, data: {file: "+file+"}", fmt.Sprint("post_replications=", c.post))
		s := of(t, r.Sound())
		want := chanceOfLess(c.gap, 3/math.Sqrt(float64(c.rows)), float64(c.rows-1))
		studytest.Within(t, fmt.Sprint("the chance of the second in ", c), s.Cells[1].ChanceBest, want, 0.03)
		studytest.Within(t, "the sum of the chances", s.Cells[0].ChanceBest+s.Cells[1].ChanceBest, 1, 1e-9)
		if verdicts(s) != c.verdicts {
			t.Errorf("%v: %s", c, verdicts(s))
		}
		says(t, r.CSV("summary")+s.Conclusion(), "chance_best", "the chance that cell 1 is truly the best")
	}

	file := studytest.DataFile(t, studytest.NormalRows(6, 10, 3), studytest.NormalRows(6, 12, 3))
	for _, setting := range []string{"post_replications=500", "belief=mle"} {
		r := pick.Run(t, "replications: 5, post_replications: 2000, method: {steps: 0}, sweep: {decision.start: [0, 1]}, data: {file: "+file+"}", setting)
		says(t, of(t, r).Conclusion(), "leaves out what scarce data leaves unknown")
	}
}

func TestSurvivorsAreUnsure(t *testing.T) {
	// The decision is the mean, and from 15 on a draw over 10 fails.
	f := studytest.Function{Cost: func(x, _ []float64, s *random.Stream) float64 {
		cost := x[0] * s.Exponential()
		if x[0] >= 15 && cost > 10 {
			panic("too long")
		}
		return cost
	}}
	for means, want := range map[string]string{"[10, 15]": "best unsure", "[1, 15]": "best worse", "[15, 30]": "unsure worse"} {
		s := of(t, f.Run(t, "replications: 200, post_replications: 1, method: {steps: 0}, sweep: {decision.start: "+means+"}"))
		if means == "[15, 30]" && !strings.Contains(verdicts(s), "best") {
			says(t, s.Conclusion(), "No cell can be called best")
			continue
		}
		if verdicts(s) != want {
			t.Errorf("%s: %s", means, s.Conclusion())
		}
	}
}

// The exact values are by quadrature over the posterior.
func TestCautionIsWeighedAndNotRanked(t *testing.T) {
	shop := studytest.Function{Families: []string{"normal"}, Cost: func(x, theta []float64, s *random.Stream) float64 {
		return 3*min(x[0], theta[0]+theta[1]*s.Normal()) - x[0]
	}}
	for _, c := range []struct {
		rows        []float64
		stock, cvar float64
	}{
		{[]float64{122, 52, 85, 105, 112, 147, 106, 126, 115, 119, 110, 97}, 109.14, 156.1},
		{studytest.NormalRows(365, 100, 25), 108.92, 167.64},
	} {
		r := shop.Run(t, fmt.Sprintf(`replications: 10, post_replications: 20000, decision: {goal: max, start: 112}, data: {file: %s},
sweep: {method: {mean: {steps: 1000, inner: 30}, cvar: {steps: 0, risk: cvar}}}`, studytest.DataFile(t, c.rows)), fmt.Sprint("decision.start=", c.stock))
		s := of(t, r.Sound())
		cvar, trade := s.Cells[1].Risks[0].Estimate(), s.Cells[1].Trade
		studytest.Within(t, "the CVaR of the cautious stock", cvar.Mean, c.cvar, cvar.High-cvar.Low)
		if verdicts(s) != "" || trade.Against != 0 || !(trade.Cost.Mean > 0) || !(trade.Gain.Mean > 0) {
			t.Errorf("the verdicts are %q, and the trade is %+v", verdicts(s), trade)
		}
		says(t, s.Conclusion()+r.CSV("summary"), "on average, and gains", "post_cvar_0.9_mean", "caution_cost")
	}
}

func TestACellThatWarnsIsNotCalledBest(t *testing.T) {
	s := of(t, studytest.RunFile(t, "../../../examples/black-box/black-box.yaml", "replications=40"))
	if s.Cells[1].Verdict != summary.Unsure {
		t.Errorf("two-point is %s", s.Cells[1].Verdict)
	}
	says(t, s.Conclusion(), "most of its runs warn", "use four-point")
	says(t, s.Text(100, false), "Warning in 40 runs of cell 2: do not trust the interval")
}

func TestMoreRunsDoNotHideASharedBias(t *testing.T) {
	f := studytest.Function{Cost: func(x, _ []float64, s *random.Stream) float64 { return x[0] + 1/x[0] + 0.1*s.Normal() }}
	for _, budget := range []int{600, 1000, 3000, 20_000} {
		r := f.Run(t, fmt.Sprintf("replications: 200, decision: {start: 2, lower: 0.001, upper: 4}, method: {name: four-point, budget: %d}", budget))
		if e := of(t, r).Estimate(0, "value"); !(e.Low <= 2 && 2 <= e.High) {
			t.Errorf("with a budget of %d the least value is %s, and not 2", budget, e)
		}
	}
}
