package summary_test

import (
	"math"
	"strings"
	"testing"

	"github.com/mattn/go-runewidth"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestNumbersShowOnlyTheDigitsThatTheirIntervalSupports(t *testing.T) {
	for want, interval := range map[string]stats.Interval{
		"3.0 ± 2.0": stats.Around(3, 1.963), "1235 ± 35": stats.Around(1234.56, 34.7), "2 ± 0": stats.Around(2, 0),
		"1.230e8 ± 1.5e6": stats.Around(1.23e8, 1.5e6), "7.1235": stats.Around(7.123456, math.NaN()), "–": stats.Unknown(),
	} {
		if got := summary.PlusMinus(interval); got != want {
			t.Errorf("%v is written as %s, want %s", interval, got, want)
		}
	}
	if got := summary.Proportion(stats.Wilson(0.8, 10, 0)); got != "80.0% (49–95)" {
		t.Errorf("8 of 10 is written as %s", got)
	}
}

func TestTheSummaryFitsItsWidth(t *testing.T) {
	s := studytest.Run(t, `
replications: 3
model: newsvendor
data: {stages: 5, batch: 5}
sweep:
  belief: {"a very long label that goes on and on, 日本語でも書いてあります": mle, known: known}
  method.risk: [mean, mean-variance]
  seed: {from: 1, to: 12}`).Summary()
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

func TestAnUnrankedSweepQuotesItsExtremes(t *testing.T) {
	model := studytest.Function{Cost: func(x, _ []float64, _ *random.Stream) float64 { return 3 * x[0] }}
	const keys = "decision: {variables: {x: {lower: 0, upper: 9}}}, method: simulate, sweep: {x: [1, 2]}"
	const want = "On average value goes from 3 (x 1) to 6 (x 2)."
	if got := model.Run(t, keys).Sound().Summary().AnswerText(); got != want {
		t.Errorf("the answer is %q, want %q", got, want)
	}
}
