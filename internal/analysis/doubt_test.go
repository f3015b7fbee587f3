package analysis_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// wantDoubt checks the doubt of an answer, and that its words agree with it.
func wantDoubt(t *testing.T, s *summary.Summary, want analysis.Doubt) {
	t.Helper()
	answer := s.AnswerText()
	isDoubtful := want != analysis.NoDoubt
	if s.Answer.Doubt != want || isDoubtful != strings.Contains(answer, "But ") ||
		isDoubtful && strings.Contains(answer, "Use ") {
		t.Errorf("the doubt is %d, want %d:\n%s", s.Answer.Doubt, want, s.Text(200, false))
	}
}

// wholeRows writes a file of 120 whole numbers in no order, whose level rises by so much from each row to the next.
func wholeRows(t *testing.T, rise float64) string {
	var s random.Stream
	s.Open(random.NewKey(1))
	lines := []string{"a"}
	for row := range 120 {
		lines = append(lines, fmt.Sprint(math.Round(40+rise*float64(row)+6*s.Normal())))
	}
	return studytest.LinesFile(t, lines)
}

func TestAWarningAboutTheDataMakesEveryAnswerDoubtful(t *testing.T) {
	model := studytest.Function{
		Families: []string{"normal"},
		Cost:     func(x, _ []float64, s *random.Stream) float64 { return (x[0]-2)*(x[0]-2) + s.Normal()/10 },
	}
	const variable = "decision: {variables: {x: {lower: 0, upper: 4}}}, "
	for _, keys := range []string{
		variable + "method: simulate, replications: 20, sweep: {x: [1, 2]}",
		variable + "method: simulate, replications: 20",
		variable + "method: {name: evaluate}, sweep: {method.risk: [mean, mean-variance]}",
	} {
		steady := model.Run(t, keys, "data.file="+wholeRows(t, 0)).Sound().Summary()
		wantDoubt(t, steady, analysis.NoDoubt)
		drifting := model.Run(t, keys, "data.file="+wholeRows(t, 0.5)).Sound().Summary()
		wantDoubt(t, drifting, analysis.StudyWarns)
	}
}

func TestANoteCastsNoDoubt(t *testing.T) {
	model := studytest.Function{
		Families: []string{"auto"},
		Cost:     func(x, _ []float64, s *random.Stream) float64 { return x[0] + s.Normal()/10 },
	}
	const keys = "decision: {variables: {x: {lower: 0, upper: 4}}}, " +
		"method: simulate, replications: 20, sweep: {x: [1, 2]}"
	s := model.Run(t, keys, "data.file="+wholeRows(t, 0)).Sound().Summary()
	if s.Study.Notes == nil {
		t.Fatal("there is no note that the input was taken for a count")
	}
	says(t, s.AnswerText(), "Use x = 1")
}

func TestOneRunsWarningAboutTheSimulatorMakesTheAnswerDoubtful(t *testing.T) {
	// It draws from a stream of its own, and so ignores its seed. Only the first of the five runs checks that.
	var own random.Stream
	own.Open(random.NewKey(1))
	model := studytest.Function{Cost: func(_, _ []float64, _ *random.Stream) float64 { return own.Normal() }}
	lab := studytest.New(t, model.Entry())
	lab.Slots = 1
	s := lab.Run("{model: function, decision: {start: 1}, method: evaluate, replications: 5}").Sound().Summary()
	if s.Cells[0].MostlyWarned() {
		t.Fatalf("%d runs warn", s.Cells[0].Warned)
	}
	wantDoubt(t, s, analysis.SimulatorWarns)
}
