package analysis_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// ward's wait is 10 − x and its cost is x, each with a little noise.
var ward = studytest.Function{
	Cost:    func(x, _ []float64, s *random.Stream) float64 { return x[0] + 0.1*s.Normal() },
	Outputs: []string{"wait", "cost"},
	Measure: func(x, _ []float64, s *random.Stream, outputs []float64) {
		outputs[0] = 10 - x[0] + 0.1*s.Normal()
		outputs[1] = x[0] + 0.1*s.Normal()
	},
}

const wardAtFive = "decision: {variables: {x: {lower: 0, upper: 10, start: 5}}, objective: cost}, "

func TestEachCellIsJudgedByItsOwnLimits(t *testing.T) {
	for _, c := range []struct{ constraints, verdicts string }{
		{"[[wait <= 6], [wait <= 6, cost <= 1]]", "best infeasible"},
		{"[[wait <= 6, cost <= 1], [wait <= 6]]", "infeasible best"},
		{"[[], [4 <= wait <= 4.5]]", "best infeasible"},
		{"[[wait <= 6, cost <= 9], [wait <= 6], []]", "best tied tied"},
	} {
		for _, runs := range []string{"replications: 30", "replications: 2000, until: {best_within: 0.5}"} {
			r := ward.Run(t, wardAtFive+"method: simulate, "+runs+", sweep: {decision.constraints: "+c.constraints+"}").Sound()
			if s := r.Summary(); verdicts(s) != c.verdicts || r.Study.Runs() > 1000 {
				t.Errorf("%s with %s: %s, after %d runs", c.constraints, runs, verdicts(s), r.Study.Runs())
			}
			says(t, r.CSV("summary"), "verdict")
		}
	}
}

func TestEachCellShowsItsOwnLimits(t *testing.T) {
	s := ward.Run(t, wardAtFive+`method: simulate, replications: 30,
sweep: {decision.constraints: [wait <= 1, "7 >= wait and cost >= 0.5 * x", wait + cost <= 20]}`).Sound().Summary()
	says(t, s.Text(100, false), "A constraint is broken in cell 1")
	var got []string
	for _, c := range s.Cells {
		got = append(got, fmt.Sprintf("%.6v", c.Limits))
	}
	if want := []string{"[{wait 1 true}]", "[{wait 7 true} {cost 2.5 false}]", "[]"}; !slices.Equal(got, want) {
		t.Errorf("the limits are %s, want %s", got, want)
	}
}

func TestDifferentObjectivesAreNotRanked(t *testing.T) {
	const sweep = "sweep: {decision.objective: [wait, 3 * cost]}, "
	for _, method := range []string{
		"method: simulate", "method: {name: optimize, budget: 300}", "method: {steps: 3}, post_replications: 20",
	} {
		s := ward.Run(t, wardAtFive+sweep+"replications: 5, "+method).Sound().Summary()
		if verdicts(s) != "" || s.Answer.Cell >= 0 {
			t.Errorf("with %s the verdicts are %s", method, verdicts(s))
		}
		says(t, s.AnswerText()+s.Conclusion(), "The cells are not ranked.", "With wait", "differ in their objective")
	}

	s := ward.Run(t, wardAtFive+`method: simulate, replications: 5, sweep: {decision.objective: [2*wait, 2 * wait]}`).Sound().Summary()
	if verdicts(s) != "best tied" {
		t.Errorf("one objective that is spaced in two ways has the verdicts %s", verdicts(s))
	}

	parsed, err := study.Parse("study.yaml", []byte("{model: function, method: simulate, until: {best_within: 1}, "+wardAtFive+sweep+"}"),
		nil, study.NewCatalog(ward.Entry()))
	studytest.Must(t, err)
	_, err = plan.NewDraft(parsed, "test", func(*study.Cell) error { return nil })
	says(t, fmt.Sprint(err), "until.best_within needs cells that can be ranked: with one objective")
}

func TestEachCellRecommendsByItsOwnGoal(t *testing.T) {
	// So small a budget leaves the runs at different points of a bumpy cost.
	bumpy := studytest.Function{Cost: func(x, _ []float64, _ *random.Stream) float64 { return math.Sin(x[0]) + math.Sin(7*x[0]) }}
	for _, goals := range [][]string{{"min", "max"}, {"max", "min"}} {
		r := bumpy.Run(t, fmt.Sprintf(`decision: {lower: [0, 0], upper: [50, 1]}, method: {name: optimize, budget: 20}, replications: 12,
sweep: {decision.goal: [%s]}`, strings.Join(goals, ", "))).Sound()
		s := r.Summary()
		for cell, goal := range goals {
			// A run that warns is recommended only if they all do.
			scores, warned := r.Final(cell, "common_value"), r.Warned(cell)
			var eligible []float64
			for i, score := range scores {
				if warned[i] == slices.Min(warned) {
					eligible = append(eligible, score)
				}
			}
			want := map[string]float64{"min": slices.Min(eligible), "max": slices.Max(eligible)}[goal]
			if got := s.Recommended(cell, "common_value").Mean; got != want || slices.Min(eligible) == slices.Max(eligible) {
				t.Errorf("for a %s it recommends %g, of %g", goal, got, eligible)
			}
		}
		if verdicts(s) != "" {
			t.Errorf("the verdicts are %s", verdicts(s))
		}
	}
}

// The critical values are from tables of Student's t.
func TestAFewSimulationsGiveStudentsInterval(t *testing.T) {
	for _, c := range []struct {
		keys, column, se string
		want             float64
	}{
		{"method: {name: optimize, budget: 50}", "wait", "wait_se", 3.18245},
		{"method: {name: optimize, budget: 50}", "excess1", "excess1_se", 3.18245},
		{"method: {name: optimize, budget: 50}, replications: 3", "wait", "wait_se", 3.18245},
		{"method: {name: optimize, budget: 50}, post_replications: 6", "post_value", "post_se", 2.57058},
		{"method: {name: optimize, budget: 1000}", "wait", "wait_se", 1.99045},
		{"method: {steps: 1}, post_replications: 5", "wait", "wait_se", 2.77645},
		{"method: {steps: 1}", "wait", "wait_se", 12.7062},
	} {
		var settings []string
		if strings.Contains(c.keys, "optimize") {
			settings = append(settings, "decision.constraints=[wait <= 6]")
		}
		s := ward.Run(t, wardAtFive+c.keys, settings...).Sound().Summary()
		got, se := s.AtDecision(0, c.column), s.Mean(0, c.se).Mean
		if s.Recommends {
			se = s.Recommended(0, c.se).Mean
		}
		studytest.Within(t, "the standard errors in the interval of "+c.column+" with "+c.keys, (got.High-got.Mean)/se, c.want, 1e-4)
	}
}

func TestTheOutputsOfASmallBudgetAreCovered(t *testing.T) {
	studies := studytest.Size(200, 400)
	s := ward.Run(t, wardAtFive+fmt.Sprintf("method: {name: optimize, budget: 50}, sweep: {seed: {from: 1, to: %d}}", studies)).Sound().Summary()
	covered := 0.0
	for cell := range s.Cells {
		wait, truth := s.AtDecision(cell, "wait"), 10-s.Recommended(cell, "x").Mean
		if wait.Low <= truth && truth <= wait.High {
			covered++
		}
	}
	if least := 0.95 - 3*math.Sqrt(0.95*0.05/float64(studies)); covered/float64(studies) < least {
		t.Errorf("%g of %d intervals hold the true wait", covered, studies)
	}
}

func TestAnOutputHasOneKindOfIntervalInAllCells(t *testing.T) {
	counter := studytest.Function{
		Cost:    func(x, _ []float64, _ *random.Stream) float64 { return x[0] },
		Outputs: []string{"staff", "late"},
		Measure: func(x, _ []float64, s *random.Stream, outputs []float64) {
			outputs[0] = x[0]
			outputs[1] = math.Floor(s.Uniform() + x[0]/2) // never, half of the time, and always
		},
	}
	for _, runs := range []string{"replications: 20", "until: {within: 0.1, of: [value, staff, late]}"} {
		s := counter.Run(t, "method: simulate, sweep: {decision.start: [0, 1, 2]}, "+runs).Sound().Summary()
		for cell := range s.Cells {
			for _, column := range []string{"value", "staff"} {
				if got, want := summary.PlusMinus(s.Mean(cell, column)), fmt.Sprint(cell, " ± 0"); got != want {
					t.Errorf("with %s, %s is %s, want %s", runs, column, got, want)
				}
			}
			if late := s.Mean(cell, "late"); late.Low < 0 || late.High > 1 || late.Low == late.High {
				t.Errorf("with %s, a proportion has the interval %v", runs, late)
			}
		}
	}
}
