package analysis_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A delay is what one simulation of a depot with so many vans gives.
type delay func(vans float64, s *random.Stream) float64

// depot returns a model that costs its vans, and has the output delay. Its one input has no effect.
func (d delay) depot() studytest.Function {
	return studytest.Function{
		Cost:    func(x, _ []float64, _ *random.Stream) float64 { return x[0] },
		Outputs: []string{"delay"},
		Measure: func(x, _ []float64, s *random.Stream, outputs []float64) { outputs[0] = d(x[0], s) },
	}
}

// trueDelay is uniform with a mean of 60 / vans. So a limit of 17 takes four vans, whose mean is 15.
func trueDelay(vans float64, s *random.Stream) float64 { return 120 / vans * s.Uniform() }

// cutOff lacks the delays of over 28. The mean of the others is 14, which keeps the limit even with one van.
func cutOff(vans float64, s *random.Stream) float64 {
	if delay := trueDelay(vans, s); delay <= 28 {
		return delay
	}
	return math.NaN()
}

// lostAtRandom lacks a share of the delays, whatever they are.
func lostAtRandom(share float64) delay {
	return func(vans float64, s *random.Stream) float64 {
		delay := trueDelay(vans, s)
		if s.Uniform() < share {
			return math.NaN()
		}
		return delay
	}
}

// endless is well within the limit, except that with under four vans a quarter of the delays are infinite.
func endless(sign int) delay {
	return func(vans float64, s *random.Stream) float64 {
		delay := 10 * s.Uniform()
		if s.Uniform() < 0.25 && vans < 4 {
			return math.Inf(sign)
		}
		return delay
	}
}

const (
	vansDecision = "decision: {variables: {vans: {lower: 1, upper: 7, integer: true}}, constraints: [delay <= 17]}, "
	vansSweep    = vansDecision + "method: simulate, replications: 300, sweep: {vans: [1, 2, 3, 4, 5, 6, 7]}"
	vansSearch   = vansDecision + "method: {name: optimize, budget: 2000}"
)

// eachWayToChoose runs a sweep, a selection and a search of a depot, each with and without an assurance.
// It gives check the number of vans that each has chosen.
func eachWayToChoose(t *testing.T, d delay, check func(*testing.T, float64, *studytest.Result), settings ...string) {
	assurance := []string{"data.file=" + wholeRows(t, 0), "decision.assurance=0.8"}
	for name, keys := range map[string]string{
		"sweep":    vansSweep,
		"until":    strings.Replace(vansSweep, "300", "1000, until: {best_within: 0.5}", 1),
		"optimize": vansSearch,
	} {
		for _, isAssured := range []bool{false, true} {
			model, settings, name := d.depot(), settings, name
			if isAssured {
				model.Families = []string{"normal"}
				settings, name = slices.Concat(settings, assurance), name+" with an assurance"
			}
			t.Run(name, func(t *testing.T) {
				r := model.Run(t, keys, settings...).Sound()
				s := r.Summary()
				if s.Answer.Form != analysis.OneCell {
					t.Fatal(s.Text(200, false))
				}
				check(t, s.AtDecision(s.Answer.Cell, "value").Mean, r)
			})
		}
	}
}

func TestALimitIsNotKeptByLeavingOutTheBadDays(t *testing.T) {
	eachWayToChoose(t, cutOff, func(t *testing.T, vans float64, r *studytest.Result) {
		// Four vans lose 7% of their days, and nothing shows how bad those were. Five lose none.
		s := r.Summary()
		if vans != 5 && (vans != 4 || s.Answer.Doubt == analysis.NoDoubt) {
			t.Error(s.Text(200, false))
		}
	})
}

func TestDaysThatAreLostAtRandomDoNotMoveTheDecision(t *testing.T) {
	eachWayToChoose(t, lostAtRandom(0.3), func(t *testing.T, vans float64, r *studytest.Result) {
		// The results would be the same if those days were all terrible, so the answer cannot be sure.
		s := r.Summary()
		if vans != 4 || s.Answer.Doubt == analysis.NoDoubt || strings.Contains(s.AnswerText(), "The chance that") ||
			!strings.Contains(s.Text(999, false), "decision.missing_in_limits") {
			t.Error(s.Text(200, false))
		}
	}, "decision.constraints=[delay <= 18]")
}

func TestRareMissingDaysCastNoDoubtOnALimitWithRoom(t *testing.T) {
	s := lostAtRandom(0.02).depot().Run(t, vansSweep, "sweep.vans=[2, 7]").Sound().Summary()
	if s.Statistic(1, "delay").Missing == 0 {
		t.Fatal("no day is missing")
	}
	if s.WarningLines() != nil || len(s.NoteLines()) != 1 {
		t.Errorf("the warnings are %q, and the notes %q", s.WarningLines(), s.NoteLines())
	}
	wantDoubt(t, s, analysis.NoDoubt)
}

func TestAnEventThatIsMissingWhenItHappensCastsDoubt(t *testing.T) {
	late := delay(func(_ float64, s *random.Stream) float64 {
		if s.Uniform() < 0.03 {
			return math.NaN()
		}
		return 0
	})
	s := late.depot().Run(t, vansSweep, "sweep.vans=[2, 7]", "decision.constraints=[delay <= 0.02]").Sound().Summary()
	wantDoubt(t, s, analysis.MissingInLimit)
}

func TestACellDoesNotWinInSilenceBySkippingItsBadDays(t *testing.T) {
	skip := []string{
		"decision.constraints=[]", "decision.objective=vans + delay", "decision.missing=skip", "sweep.vans=[1, 4]",
	}
	wantDoubt(t, delay(cutOff).depot().Run(t, vansSweep, skip...).Sound().Summary(), analysis.SkipsMore)
	wantDoubt(t, lostAtRandom(0.3).depot().Run(t, vansSweep, skip...).Sound().Summary(), analysis.NoDoubt)
}

func TestAnInfiniteOutputBreaksItsLimit(t *testing.T) {
	wantFour := func(t *testing.T, vans float64, r *studytest.Result) {
		if vans != 4 {
			t.Error(r.Summary().Text(200, false))
		}
	}
	eachWayToChoose(t, endless(1), wantFour)
	for sign, limit := range map[int]string{-1: "delay >= 1", 1: "delay - delay <= 1"} {
		r := endless(sign).depot().Run(t, vansSweep, "decision.constraints=["+limit+"]").Sound()
		if broken := r.Summary().CellsWith(analysis.Infeasible); !slices.Equal(broken, []int{0, 1, 2}) {
			t.Errorf("under %s the infeasible cells are %v", limit, broken)
		}
	}
}

func TestAnInfiniteOutputIsNotMissing(t *testing.T) {
	// A formula may well make a finite number of it. And a selection by precision must not wait for its interval.
	s := endless(1).depot().Run(t, vansSweep, "decision.constraints=[(delay > 10) <= 0.4]",
		"until={within: 1, of: [delay]}").Sound().Summary()
	delay, percentiles := s.Statistic(0, "delay"), s.Cells[0].Percentiles["delay"]
	if !math.IsInf(delay.Mean, 1) || delay.Missing != 0 || !(percentiles[1] < 10) || !math.IsInf(percentiles[2], 1) {
		t.Errorf("the delay is %+v, with the percentiles %v", delay, percentiles)
	}
	if s.CellsWith(analysis.Infeasible) != nil || s.Cells[0].OK == 300 {
		t.Error(s.Text(200, false))
	}
	says(t, s.Conclusion(), "The mean of delay is infinite in cells 1")
}

func TestAnInfiniteCellIsBeatenByACheaperOne(t *testing.T) {
	r := endless(1).depot().Run(t, vansSweep, "decision.constraints=[]", "decision.tradeoff=[vans, delay]")
	if efficient := r.Sound().Summary().Front.Efficient; !slices.Equal(efficient, []int{0, 3}) {
		t.Errorf("the efficient cells are %v", efficient)
	}
}

func TestAnInfiniteObjectiveIsNeverSkipped(t *testing.T) {
	for _, objective := range []string{"vans + delay", "vans + 0 * delay"} {
		skip := []string{"decision.constraints=[]", "decision.objective=" + objective, "decision.missing=skip"}
		if s := endless(1).depot().Run(t, vansSweep, skip...).Summary(); s.Cells[0].Failed == 0 || s.Answer.Cell != 3 {
			t.Error(s.Text(200, false))
		}
		// A search either avoids such decisions, or fails if it has settled on one.
		r := endless(1).depot().Run(t, vansSearch, skip...)
		if table := r.CSV("final"); r.Final(0, "vans")[0] != 4 && !strings.Contains(table, "the objective is +Inf") {
			t.Errorf("the search for %s gives\n%s", objective, table)
		}
	}
}

func TestAStudyMaySayThatMissingDaysAreHarmless(t *testing.T) {
	eachWayToChoose(t, cutOff, func(t *testing.T, vans float64, r *studytest.Result) {
		if text := r.Summary().Text(999, false); vans != 1 || strings.Contains(text, "missing_in_limits") {
			t.Error(text)
		}
	}, "decision.missing_in_limits=skip", "decision.constraints=[delay <= 22]")
}

func TestASearchRemembersARareInfinity(t *testing.T) {
	const searches = 6
	right := 0
	for seed := range searches {
		var hasOverflowed [8]atomic.Bool // by the number of vans
		rare := delay(func(vans float64, s *random.Stream) float64 {
			delay := 10 * s.Uniform()
			if s.Uniform() < 0.02 && vans < 4 {
				hasOverflowed[int(vans)].Store(true)
				return math.Inf(1)
			}
			return delay
		})
		r := rare.depot().Run(t, vansSearch, "method.budget=600", fmt.Sprint("seed=", seed)).Sound()
		s, vans := r.Summary(), int(r.Final(0, "vans")[0])
		if vans == 4 {
			right++
		}
		if hasOverflowed[vans].Load() && s.Answer.Doubt == analysis.NoDoubt {
			t.Error(s.Text(200, false))
		}
	}
	// The budget is so small that a search may never see an infinity with three vans.
	if right <= searches/2 {
		t.Errorf("only %d of %d searches chose four vans", right, searches)
	}
}
