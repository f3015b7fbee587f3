package summary_test

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/mattn/go-runewidth"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func of(t *testing.T, r *studytest.Result) *summary.Summary {
	s, err := summary.Of(t.Context(), r.Study)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// The expected ends are from tables of Student's t, and from Wilson's formula.
func TestIntervals(t *testing.T) {
	var numbers, share summary.Tally
	for _, v := range []float64{1, 2, math.NaN(), 3, 4, 5} {
		numbers.Add(v)
	}
	for i := range 10 {
		share.Add(float64(min(i/2, 1)))
	}
	if mean, percent := numbers.Estimate().String(), share.Share().Percent(); mean != "3.0 ± 2.0" || percent != "80.0% (49–95)" {
		t.Errorf("%s and %s", mean, percent)
	}
	studytest.Within(t, "the upper end", numbers.Estimate().High, 3+2.776445*math.Sqrt(0.5), 1e-6)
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
	return of(t, studytest.New(t, entry).Run("{model: arms, replications: 30, post_replications: 1, method: {steps: 0}}", settings...).Sound())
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
	s := of(t, studytest.Run(t, "{model: risk-quadratic, replications: 3, method: {steps: 5}, sweep: {method.risk: [mean, cvar]}}"))
	if s.Best >= 0 || !strings.Contains(s.Conclusion(), "set post_replications") {
		t.Errorf("cell %d is best: %s", s.Best+1, s.Conclusion())
	}
}

func TestTheSummaryFitsItsWidth(t *testing.T) {
	s := of(t, studytest.Run(t, `
replications: 3
model: newsvendor
data: {stages: 5, batch: 5}
sweep:
  belief: {"a very long label that goes on and on, 日本語でも書いてあります": mle, known: known}
  method.risk: [mean, mean-variance]
  seed: {from: 1, to: 12}`))
	for _, width := range []int{60, 80, 100} {
		text := s.Text(width, false)
		for line := range strings.Lines(text) {
			if runewidth.StringWidth(strings.TrimSuffix(line, "\n")) > width {
				t.Errorf("wider than %d: %s", width, line)
			}
		}
		_, table, _ := strings.Cut(text, "\n\n") // after the answer
		header, _, _ := strings.Cut(table, "\n")
		if !strings.Contains(header, "x1") || width >= 80 && !strings.Contains(header, " value") || !strings.Contains(strings.Join(strings.Fields(text), " "), "8 more cells") {
			t.Errorf("at %d columns:\n%s", width, text)
		}
	}
}
