package analysis_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestARunThatKeepsTheLimitsIsRecommendedBeforeCheaperOnes(t *testing.T) {
	// Only a narrow stretch keeps the limit, and only some runs find it. All warn, since their budget is tiny.
	f := studytest.Function{Cost: func(x, _ []float64, _ *random.Stream) float64 {
		if x[0] > 8 && x[0] < 8.6 {
			return 10 + x[1] + x[2]
		}
		return x[0]/100 + x[1] + x[2]
	}}
	const study = "replications: %d, method: {name: optimize, budget: 25}, decision: {lower: [0, 0, 0], upper: [10, 1, 1], constraints: [value >= %d]}"
	r := f.Run(t, fmt.Sprintf(study, 12, 9))
	if values := r.Final(0, "value"); slices.Min(values) > 9 || slices.Max(values) < 9 {
		t.Fatalf("the runs must differ, and have %g", values)
	}
	s := r.Summary()
	if s.Recommended(0, "value").Mean < 9 || !strings.Contains(s.Conclusion(), "that went over a limit") || strings.Contains(s.AnswerText(), "breaks") {
		t.Errorf("%s %s", s.AnswerText(), s.Conclusion())
	}
	if answer := f.Run(t, fmt.Sprintf(study, 1, 99)).Summary().AnswerText(); !strings.Contains(answer, "it breaks a limit, value >= 99") {
		t.Error(answer)
	}
}
