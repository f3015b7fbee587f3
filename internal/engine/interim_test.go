package engine_test

import (
	"math"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestACancelledSearchShowsItsBestDecisionSoFar(t *testing.T) {
	lab, _, _ := begun(t, revisedCatalog(0, 0), revisedCatalog(0, 0), 25)
	stored, err := record.Open(t.Context(), lab.Store, "bowl")
	studytest.Must(t, err)
	s, err := summary.Of(t.Context(), stored)
	studytest.Must(t, err)
	if !strings.Contains(s.AnswerText(), "not yet scored: x = ") {
		t.Fatalf("the answer is %q", s.AnswerText())
	}
	if x, _ := s.Answer.Interim.Decision["x"].(float64); math.Abs(x-2) > 0.5 {
		t.Errorf("from a start of 40 it has got to %g", x)
	}
	if answer := lab.Resumed("bowl").Sound().Summary().AnswerText(); strings.Contains(answer, "not yet scored") {
		t.Errorf("once it has ended, the answer is %q", answer)
	}
}
