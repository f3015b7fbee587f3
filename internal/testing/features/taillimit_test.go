package features

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// exposure gains x, and has a loss of x times a shock. So the best x is the limit divided by the shock's tail.
func exposure(shock func(*random.Stream) float64) studytest.Function {
	return studytest.Function{
		Cost:    func(x, _ []float64, s *random.Stream) float64 { return -x[0] + 0.1*s.Normal() },
		Outputs: []string{"loss"},
		Measure: func(x, _ []float64, s *random.Stream, outputs []float64) { outputs[0] = x[0] * shock(s) },
	}
}

var (
	z95            = distuv.UnitNormal.Quantile(0.95)
	normalCVaR     = distuv.UnitNormal.Prob(z95) / 0.05
	lognormalCVaR  = math.Exp(0.5) * distuv.UnitNormal.CDF(1-z95) / 0.05
	normalShock    = (*random.Stream).Normal
	lognormalShock = func(s *random.Stream) float64 { return math.Exp(s.Normal()) }
)

// rareShock is 10 with a chance of 2%, and otherwise 1. Its VaR 0.95 is 1, and its CVaR is 4.6.
func rareShock(s *random.Stream) float64 {
	if s.Uniform() < 0.02 {
		return 10
	}
	return 1
}

func TestOptimizeKeepsALimitOnATail(t *testing.T) {
	for _, c := range []struct {
		name, kind string
		shock      func(*random.Stream) float64
		tail       float64 // of the shock
	}{
		{"normal", "cvar", normalShock, normalCVaR},
		{"normal", "var", normalShock, z95},
		{"lognormal", "cvar", lognormalShock, lognormalCVaR},
		{"lognormal", "var", lognormalShock, math.Exp(z95)},
		{"rare", "cvar", rareShock, 4.6},
		{"rare", "var", rareShock, 1},
	} {
		// The lower budget gets a surrogate search, whose arithmetic is too slow for every test run.
		for _, budget := range []int{30_000, 1000}[:studytest.Size(1, 2)] {
			runs := studytest.Size(8, 60)
			r := exposure(c.shock).Run(t, fmt.Sprintf("replications: %d, method: {name: optimize, budget: %d}, "+
				"decision: {variables: {x: {lower: 0, upper: 20}}, constraints: ['%s(loss, 0.95) <= 10']}",
				runs, budget, c.kind))
			var breaks, warns, covers int
			var used studytest.Sample
			low, high, warnings := r.Final(0, "excess1_low"), r.Final(0, "excess1_high"), r.Warnings(0)
			for run, x := range r.Final(0, "x") {
				excess := x*c.tail - 10
				used = append(used, x*c.tail/10)
				if warnings[run] != "" {
					warns++
				} else if excess > 0 {
					breaks++
				}
				if low[run] <= excess+1e-9 && excess-1e-9 <= high[run] {
					covers++
				}
			}
			t.Logf("%s of %s at %d: %d of %d break in silence, %d warn, %d cover, and they use %.3f of the limit",
				c.kind, c.name, budget, breaks, runs, warns, covers, used.Mean())
			// These counts are passed by chance in under 1% of samples, if each promise holds in 95% of the runs.
			mostMisses := int(0.05*float64(runs) + 3*math.Sqrt(0.05*float64(runs)))
			if breaks > mostMisses || runs-covers > mostMisses || budget == 30_000 && used.Mean() < 0.8 {
				t.Errorf("%s of %s at a budget of %d is not kept, or is kept by far too much", c.kind, c.name, budget)
			}
		}
	}
}

func TestASweepFindsTheLastCellThatKeepsATail(t *testing.T) {
	const study = "method: simulate, sweep: {x: [3, 4.4, 5.4, 8]}, " +
		"decision: {variables: {x: {lower: 0}}, objective: value, constraints: ['cvar(loss, 0.95) <= 10']}"
	for _, runs := range [][]string{{"replications=3000"}, {"replications=20000", "until.best_within=0.1"}} {
		s := exposure(normalShock).Run(t, study, runs...).Summary()
		if s.Answer.Cell != 1 || s.Answer.Doubt != analysis.NoDoubt || len(s.CellsWith(analysis.Infeasible)) != 2 {
			t.Errorf("with %s: %s %s", runs, s.AnswerText(), s.Conclusion())
		}
		if got := s.Tail(1, 0); !(got.Low < 4.4*normalCVaR && 4.4*normalCVaR < got.High && got.High-got.Low < 2) {
			t.Errorf("with %s the tail is %v, want %g", runs, got, 4.4*normalCVaR)
		}
		if !strings.Contains(s.AnswerText(), "Over single outcomes, the CVaR 0.95 of loss is") {
			t.Error(s.AnswerText())
		}
	}
	s := exposure(normalShock).Run(t, study, "replications=100").Summary()
	if !strings.Contains(s.AnswerText(), "it takes at least 200 runs") || s.Answer.Doubt == analysis.NoDoubt {
		t.Errorf("with too few runs: %s", s.AnswerText())
	}
}

// A risk over the inputs has batches whose rows share draws and seeds. The second limit is the one that binds.
func TestSeveralLimitsOnATailGoWithARiskOverTheInputs(t *testing.T) {
	f := exposure(normalShock)
	f.Families = []string{"normal"}
	f.Cost = func(x, theta []float64, s *random.Stream) float64 { return -x[0]*theta[0] + 0.1*s.Normal() }
	r := f.Run(t, "replications: 4, data: {file: "+studytest.DataFile(t, studytest.NormalRows(30, 5, 1))+"}, "+
		"method: {name: optimize, budget: 30000, risk: cvar}, decision: {variables: {x: {lower: 0, upper: 20}}, "+
		"constraints: ['var(loss, 0.9) <= 10', 'cvar(loss, 0.95) <= 5 + x', 'loss <= 1']}")
	best := 5 / (normalCVaR - 1)
	if x := r.Final(0, "x").Mean(); x > best || x < 0.8*best {
		t.Errorf("the runs end at %g on average, and the best is %g", x, best)
	}
	if answer := r.Summary().AnswerText(); !strings.Contains(answer, "and the CVaR 0.95 of loss - (5 + x) is") {
		t.Error(answer)
	}
}

func TestALimitOnATailIsDoubtedIfOutputsAreMissing(t *testing.T) {
	// The worst 2% of the days never finish, and so have no loss.
	f := exposure(func(s *random.Stream) float64 {
		if shock := s.Normal(); shock < 2.05 {
			return shock
		}
		return math.NaN()
	})
	const decision = "decision: {variables: {x: {lower: 0, upper: 1, start: 1}}, " +
		"constraints: ['cvar(loss, 0.95) <= 10']}"
	for _, method := range []string{"simulate, replications: 1000", "{name: optimize, budget: 3000}, replications: 1"} {
		if s := f.Run(t, decision+", method: "+method).Summary(); s.Answer.Doubt == analysis.NoDoubt {
			t.Errorf("%s has no doubt: %s", method, s.AnswerText())
		}
		s := f.Run(t, decision+", method: "+method, "decision.missing_in_limits=skip").Summary()
		if s.Answer.Doubt != analysis.NoDoubt {
			t.Errorf("%s has a doubt although it may skip: %s", method, s.AnswerText())
		}
	}
}

func TestWhatCannotGoWithALimitOnATailIsRefused(t *testing.T) {
	lab := studytest.New(t, exposure(normalShock).Entry())
	const study = "{model: function, method: simulate, " +
		"decision: {variables: {x: {lower: 0, upper: 2, start: 1}}, constraints: ['cvar(loss, 0.95) <= 10']}}"
	limit := func(constraint string) string { return "decision.constraints=['" + constraint + "']" }
	for setting, want := range map[string]string{
		limit("cvar(loss, 0.95) >= 10"):        "cvar(-gain, 0.95) <= -10",
		limit("1 <= var(loss, 0.95) <= 10"):    "which tail is meant",
		limit("cvar(loss, 0.95) == 10"):        "upper limit with <=",
		limit("cvar(loss, 0.05) <= 10"):        "such as 0.95",
		limit("cvar(loss, 95) <= 10"):          "such as 0.95",
		limit("cvar(loss, x) <= 10"):           "one number or a parameter",
		limit("var(loss) <= 10"):               "a formula and a level",
		limit("cvar(x, 0.95) <= 10"):           "names no output",
		limit("cvar(loss, 0.95) <= value"):     "cannot name an output",
		limit("2 * cvar(loss, 0.95) <= 10"):    "a whole side",
		"decision.objective='cvar(loss, 0.9)'": "method.risk: cvar",
		"decision.assurance=0.9":               "decision.assurance",
		"method=sgd":                           "is sgd, which cannot handle a limit on a tail",
		"method=evaluate":                      "is evaluate, which cannot handle a limit on a tail",
		"method={name: optimize, budget: 500}": "takes at least",
		"until={within: 0.1, of: [excess1]}":   "until.within is only for means",
	} {
		if err := lab.Refusal(study, setting); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", setting, err, want)
		}
	}
}

func TestTheTableOfSeveralTailsKeepsTheObjectiveAndSaysWhoseTheyAre(t *testing.T) {
	r := exposure(normalShock).Run(t, "replications: 2, method: {name: optimize, budget: 5000}, "+
		"decision: {variables: {x: {lower: 0, upper: 20}}, constraints: "+
		"['cvar(loss + 100, 0.95) <= 110', 'var(loss + 100, 0.9) <= 110', 'cvar(2 * loss + 100, 0.9) <= 130']}")
	text := r.Summary().Text(100, false)
	if !regexp.MustCompile(`(?m)^cell .* value .*cvar\(loss \+ 100, 0.95\)`).MatchString(text) ||
		!strings.Contains(text, "Each decision, and each tail that is limited, is that of the cell's best run") {
		t.Error(text)
	}
}

// The tail is 8.25. Its 95% interval over these runs is within the limit, but the wider one of until is not.
func TestUntilDoesNotDenyWhatTheAnswerSaysOfALimit(t *testing.T) {
	const study = "method: simulate, sweep: {x: [4, 9]}, replications: 3000, " +
		"decision: {variables: {x: {lower: 0}}, objective: value, constraints: ['cvar(loss, 0.95) <= %g']}"
	f := exposure(normalShock)
	limit := f.Run(t, fmt.Sprintf(study, 10.0)).Summary().Tail(0, 0).High + 0.01
	s := f.Run(t, fmt.Sprintf(study, limit), "until.best_within=0.1").Summary()
	if s.Answer.Cell != 0 || !strings.Contains(s.Conclusion(), "takes a stricter test of the limits") {
		t.Error(s.AnswerText(), s.Conclusion())
	}
}
