package features

import (
	"math"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/run"
)

func TestAWarningKeepsItsCauseFromTheRunToTheSummary(t *testing.T) {
	for words, c := range map[string]struct {
		simulate func(c *Call, i int)
		want     run.Cause
	}{
		"no two decisions": {want: run.InSimulator, simulate: func(c *Call, i int) {
			c.Values[i] = 1
			c.Output("wait", i, 0)
		}},
		"lack an output of the limit": {want: run.InMissingOutput, simulate: func(c *Call, i int) {
			c.Values[i] = c.Variable("crew")
			wait := 4 + c.Random.Uniform()
			if c.Random.Uniform() < 0.5 {
				wait = math.NaN()
			}
			c.Output("wait", i, wait)
		}},
		"every limit on the outputs holds": {want: run.InRun, simulate: func(c *Call, i int) {
			c.Values[i] = c.Variable("crew")
			c.Output("wait", i, 9+c.Random.Uniform())
		}},
	} {
		m := &scripted{Description: Description{Outputs: []string{"wait"}}, simulate: c.simulate}
		const keys = "decision: {variables: {crew: {lower: 1, upper: 2}}, constraints: [wait <= 5]}, " +
			"method: {name: optimize, budget: 100}, replications: 1"
		isGiven := false
		for _, w := range m.run(t, keys).Sound().Summary().RunWarnings {
			if !strings.Contains(w.Text, words) {
				continue
			}
			isGiven = true
			if w.Cause != c.want {
				t.Errorf("%q has the cause %d, want %d", w.Text, w.Cause, c.want)
			}
		}
		if !isGiven {
			t.Errorf("no warning says %q", words)
		}
	}
}
