package features

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/present/table"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// bowlOfTwoInputs has its optimum at 1. The mean of the input b moves its cost ten times as much as that of a.
var bowlOfTwoInputs = studytest.Function{
	Families: []string{"exponential", "exponential"},
	Cost: func(x, theta []float64, s *random.Stream) float64 {
		return (x[0]-1)*(x[0]-1) + 0.1*theta[0] + theta[1] + 0.1*s.Normal()
	},
}

// unequalData returns the keys of a study with 30 observations of a, and 6 of b.
func unequalData(t *testing.T) string {
	lines := []string{"a,b"}
	for row := range 30 {
		line := fmt.Sprintf("%g,", 0.5+float64(row%3)/2)
		if row < 6 {
			line += fmt.Sprint(0.5 + float64(row%3)/2)
		}
		lines = append(lines, line)
	}
	return fmt.Sprintf("data: {file: %s}, decision: {variables: {x: {lower: 0, upper: 3, start: 2}}}",
		studytest.LinesFile(t, lines))
}

func TestTheAnswerSaysWhichRiskItGives(t *testing.T) {
	for _, c := range []struct{ method, words, fields string }{
		{"risk: cvar", "CVaR 0.9 of value over the inputs", `"risk":"cvar","alpha":0.9,"risk_of":"inputs"`},
		{
			"risk: var, alpha: 0.8, risk_of: outcome", "VaR 0.8 of value over single outcomes",
			`"risk":"var","alpha":0.8,"risk_of":"outcome"`,
		},
		{"risk: mean", "value ", `"risk":"mean","alpha":null,"risk_of":null`},
	} {
		for _, post := range []string{"post_replications=0", "post_replications=100"} {
			s := bowlOfTwoInputs.Run(t, unequalData(t)+", replications: 2, method: {name: sgd, steps: 30, outer: 20, "+
				c.method+"}", post).Summary()
			written, err := json.Marshal(table.AnswerOf(s))
			studytest.Must(t, err)
			if !strings.Contains(s.AnswerText(), c.words) || !strings.Contains(string(written), c.fields) {
				t.Errorf("%s with %s gives %s", c.method, post, written)
			}
		}
	}
}

func TestTheRangesNameTheCountOfTheInputThatMatters(t *testing.T) {
	for _, method := range []string{
		"simulate, replications: 500", "{name: optimize, budget: 6000}, replications: 1",
		"sgd, replications: 1, post_replications: 1000",
	} {
		answer := bowlOfTwoInputs.Run(t, unequalData(t)+", method: "+method).Summary().AnswerText()
		if !strings.Contains(answer, "6 observations of b") || strings.Contains(answer, "30 observations") {
			t.Errorf("%s: %s", method, answer)
		}
	}
}

func TestAVerdictBetweenMethodsStatesTheirCost(t *testing.T) {
	study := unequalData(t) + ", replications: 5, post_replications: 100, method: {name: sgd, gradient: forward}"
	conclusion := bowlOfTwoInputs.Run(t, study, "sweep.method.steps=[1000, 5]").Summary().Conclusion()
	if !strings.Contains(conclusion, "cell 1 spent 2,000 simulations and one of cell 2 (steps 5) spent 10.") {
		t.Error(conclusion)
	}
	conclusion = bowlOfTwoInputs.Run(t, study, "sweep.method.update=[plain, adam]").Summary().Conclusion()
	if strings.Contains(conclusion, "spent") {
		t.Errorf("cells of one cost: %s", conclusion)
	}
}
