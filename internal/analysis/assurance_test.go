package analysis_test

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// assuredLoaves returns the fewest with which the bakery of twelveDays keeps its limit with a chance of 0.9.
func assuredLoaves() (loaves float64) {
	for loaves = 135; chanceOfKeeping(loaves, 108, 23) < 0.9; {
		loaves++
	}
	return loaves
}

func TestOptimizeFindsTheBestAssuredDecision(t *testing.T) {
	want := assuredLoaves()
	for _, integer := range []bool{true, false} {
		r := bakery.Run(t, bakeryOn(twelveDays(t))+", method: {name: optimize, budget: 50000}", studytest.Replications(4, 40),
			"decision.assurance=0.9", fmt.Sprint("decision.variables.loaves.integer=", integer)).Sound()
		t.Logf("integer %t: %.1f for %g; warned %.2f", integer, r.Final(0, "loaves"), want, r.Warned(0).Mean())
		studytest.Within(t, "loaves", median(r.Final(0, "loaves")), want, 3)
	}
}

func TestASweepIsJudgedByItsAssurance(t *testing.T) {
	studytest.Slow(t)
	keys := bakeryOn(twelveDays(t)) + ", method: simulate, sweep: {loaves: [120, 132, 136, 146, 160]}"
	for _, runs := range [][]string{{"replications=5000"}, {"replications=1e5", "until={best_within: 0.5}"}} {
		for assurance, want := range map[string]string{"": "132", "0.9": "146"} {
			settings := runs
			if assurance != "" {
				settings = append([]string{"decision.assurance=" + assurance}, runs...)
			}
			s := bakery.Run(t, keys, settings...).Sound().Summary()
			if !strings.HasPrefix(s.AnswerText(), "Use "+want+" loaves") {
				t.Errorf("%s: %s", settings, s.Text(120, false))
			}
			if s.Until == nil { // which stops as soon as it can choose, and so knows the chance only roughly
				loaves, _ := strconv.ParseFloat(want, 64)
				studytest.Within(t, fmt.Sprint(settings), s.Cells[s.Answer.Cell].ChanceKept, chanceOfKeeping(loaves, 108, 23), 0.08)
			}
			if s.Study.Runs() > 50_000 {
				t.Errorf("%s took %d runs", settings, s.Study.Runs())
			}
		}
	}
}

func TestAnAssuranceThatCouldChangeNothingIsRefused(t *testing.T) {
	source := "{model: function, method: simulate, " + bakeryOn(twelveDays(t)) + "}"
	for setting, want := range map[string]string{
		"decision.constraints=[]": "needs a constraint on an output",
		"belief=mle":              "a belief other than mle",
		"decision.assurance=90":   "0.999",
	} {
		parsed, err := study.Parse("study.yaml", []byte(source), []string{"decision.assurance=0.9", setting}, study.NewCatalog(bakery.Entry()))
		if err == nil {
			_, err = parsed.Cell(0)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", setting, err)
		}
	}
}

func TestALimitOnAnOutputThatIsOftenMissingIsKept(t *testing.T) {
	missingIn := func(share float64) studytest.Function {
		return studytest.Function{
			Cost:    func(x, _ []float64, _ *random.Stream) float64 { return x[0] },
			Outputs: []string{"wait"},
			Measure: func(x, _ []float64, s *random.Stream, outputs []float64) {
				outputs[0] = 10 - x[0] + 3*s.Normal()
				if s.Uniform() < share {
					outputs[0] = math.NaN()
				}
			},
		}
	}
	const keys = "decision: {variables: {x: {lower: 0, upper: 10}}, constraints: [wait <= 5]}, method: {name: optimize, budget: 2000}"
	decisions, kept := missingIn(0.7).Run(t, keys, studytest.Replications(40, 400)).Sound().Final(0, "x"), 0
	for _, x := range decisions {
		kept += int(oneIf(x >= 5))
	}
	wantShare(t, "the limit holds", kept, len(decisions), 0.95)
	if warnings := missingIn(1).Run(t, keys).Warnings(0); !strings.Contains(warnings[0], "every limit on the outputs holds") {
		t.Errorf("a limit that was never measured passes: %q", warnings)
	}
}

func TestSkippedSimulationsAreShownAndWarnedOf(t *testing.T) {
	newsvendor := studytest.Function{Cost: func(x, _ []float64, s *random.Stream) float64 {
		demand := 100 + 20*s.Normal()
		if demand > x[0]+10 {
			return math.NaN()
		}
		return max(x[0]-demand, 9*(demand-x[0]))
	}}
	const keys = "decision: {variables: {x: {lower: 90, upper: 200}}, missing: skip}, method: {name: optimize, budget: 5000}"
	r := newsvendor.Run(t, keys).Sound()
	x := r.Final(0, "x")[0]
	studytest.Within(t, "the share skipped", r.Final(0, "value_missing")[0], math.Erfc((x-90)/20/math.Sqrt2)/2, 0.07)
	if text := r.Summary().Text(1000, false); !strings.Contains(text, "value is missing in") || !strings.Contains(text, "bad days are skipped") {
		t.Error(text)
	}
	if r := newsvendor.Run(t, keys, "decision.variables.x.lower=112").Sound(); !strings.Contains(r.Warnings(0)[0], "skipped") {
		t.Errorf("fewer are skipped, but they depend on the decision: %s", r.CSV("final"))
	}
	if warnings := newsvendor.Run(t, keys, "decision.variables.x.lower=150").Warnings(0); strings.Contains(warnings[0], "skipped") {
		t.Errorf("hardly any are skipped, but: %s", warnings)
	}
}
