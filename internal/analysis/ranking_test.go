package analysis_test

import (
	"context"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/testing/studytest"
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
		if got := verdicts(studytest.Run(t, source, settings...).Summary()); got != strings.TrimSpace(want) {
			t.Errorf("with %s the verdicts are %s", settings, got)
		}
	}
	if s := r.Summary(); s.Ranking.Best != 1 {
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
		s := r.Sound().Summary()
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
		says(t, r.Summary().Conclusion(), "leaves out what scarce data leaves unknown")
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
		s := f.Run(t, "replications: 200, post_replications: 1, method: {steps: 0}, sweep: {decision.start: "+means+"}").Summary()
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
		s := r.Sound().Summary()
		cvar, trade := s.Cells[1].Risks[0], s.Cells[1].Trade
		studytest.Within(t, "the CVaR of the cautious stock", cvar.Mean, c.cvar, cvar.High-cvar.Low)
		if verdicts(s) != "" || trade.Against != 0 || !(trade.Cost.Mean > 0) || !(trade.Gain.Mean > 0) {
			t.Errorf("the verdicts are %q, and the trade is %+v", verdicts(s), trade)
		}
		says(t, s.Conclusion()+r.CSV("summary"), "on average, and gains", "post_cvar_0.9_mean", "caution_cost")
	}
}

func TestACellThatWarnsIsNotCalledBest(t *testing.T) {
	s := studytest.RunFile(t, "../../examples/black-box/black-box.yaml", "replications=40").Summary()
	if s.Cells[1].Verdict != analysis.Unsure {
		t.Errorf("two-point is %s", s.Cells[1].Verdict)
	}
	says(t, s.Conclusion(), "most of its runs warn", "use four-point")
	says(t, s.Text(100, false), "Warning in 40 runs of cell 2: do not trust the interval")
}

func TestMoreRunsDoNotHideASharedBias(t *testing.T) {
	f := studytest.Function{Cost: func(x, _ []float64, s *random.Stream) float64 { return x[0] + 1/x[0] + 0.1*s.Normal() }}
	for _, budget := range []int{600, 1000, 3000, 20_000} {
		r := f.Run(t, fmt.Sprintf("replications: 200, decision: {start: 2, lower: 0.001, upper: 4}, method: {name: four-point, budget: %d}", budget))
		if e := r.Summary().Mean(0, "value"); !(e.Low <= 2 && 2 <= e.High) {
			t.Errorf("with a budget of %d the least value is %v, and not 2", budget, e)
		}
	}
}

// arms costs its decision, plus large noise that the cells share, plus small noise of each arm's own.
type arms struct{}

func (arms) Describe() part.Description {
	return part.Description{Start: []float64{0}, Truth: []float64{}, Belief: "known", Seconds: 1e-8}
}

func (arms) Simulate(_ context.Context, c *part.Call) error {
	arm, fraction := math.Modf(c.X[0])
	c.Values[0] = 1000*c.Stream.Normal() + 10*fraction
	for range int(arm) {
		c.Stream.Normal()
	}
	c.Values[0] += c.Stream.Normal()
	return nil
}

func compare(t *testing.T, settings ...string) *summary.Summary {
	entry := part.Entry[part.Model]{Name: "arms", Build: func(key.Settings, *part.Problem) (part.Model, error) { return arms{}, nil }}
	return studytest.New(t, entry).Run("{model: arms, replications: 30, post_replications: 1, method: {steps: 0}}", settings...).Sound().Summary()
}

func TestPairingFindsWhatTheMeansHide(t *testing.T) {
	for goal, want := range map[string]string{"min": "worse best worse", "max": "best worse worse"} {
		s := compare(t, "sweep.decision.start=[1.9, 2, 3.5]", "decision.goal="+goal)
		if got := fmt.Sprint(s.Cells[0].Verdict, " ", s.Cells[1].Verdict, " ", s.Cells[2].Verdict); got != want {
			t.Errorf("for a %s: %s", goal, got)
		}
	}
}

// Among eight equal cells, an uncorrected test would call some cell worse in about half of the studies.
func TestEqualCellsAreSeldomCalledWorse(t *testing.T) {
	const studies = 60
	wrong := 0.0
	for seed := range studies {
		if strings.Contains(compare(t, "sweep.decision.start={from: 1, to: 8}", fmt.Sprint("seed=", seed)).Text(100, false), "worse") {
			wrong++
		}
	}
	if wrong > 0.05*studies+4*math.Sqrt(0.05*0.95*studies) {
		t.Errorf("%g of %d studies call a cell worse", wrong, studies)
	}
}

func TestOwnRiskValuesAreNeverRanked(t *testing.T) {
	s := studytest.Run(t, "{model: risk-quadratic, replications: 3, method: {steps: 5}, sweep: {method.risk: [mean, cvar]}}").Summary()
	if s.Ranking.Best >= 0 || !strings.Contains(s.Conclusion(), "set post_replications") {
		t.Errorf("cell %d is best: %s", s.Ranking.Best+1, s.Conclusion())
	}
}
