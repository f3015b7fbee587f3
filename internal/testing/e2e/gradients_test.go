//go:build unix

package e2e

import (
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// The mean profit is highest at a = 3 and b = 5. The function takes the variables in another order than the study.
const hill = `
def f(b, a, rng, sign=1, gives=True):
    u, v = rng.gauss(3, 1), rng.gauss(5, 1)
    result = {"profit": -(a - u) ** 2 - (b - v) ** 2}
    if gives:
        result["gradients"] = {"b": -2 * sign * (b - v), "a": -2 * (a - u)}
    return result
def listed(b, a):
    return {"profit": a + 2 * b, "gradients": [1, 2]}
def patchy(b, a, rng):
    return f(b, a, rng) if rng.random() < 0.7 else None`

const hillStudy = `
model: {python: model.py:f}
decision:
  variables: {a: {lower: 0, upper: 10, start: 8}, b: {lower: 1, upper: 10, start: 8}}
  objective: profit
  goal: max
method: {name: sgd, steps: 100, outer: 2, inner: 5}
replications: 1
post_replications: 0`

func TestAFunctionsGradientsTakeThePlaceOfDifferences(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("model.py", hill)
	u.write("study.yaml", hillStudy)
	const withGradients, withDifferences = "1000", "5000"
	untried := []string{"--set=model.trial=false", "--set=model.outputs=[profit]"}
	for _, c := range []struct {
		settings    []string
		simulations string
	}{
		{nil, withGradients},
		{[]string{"--set=model.parameters={gives: false}"}, withDifferences},
		{untried, withGradients},
		{append([]string{"--set=model.parameters={gives: false}"}, untried...), withDifferences},
		{[]string{"--set=model.parameters={sign: -1}", "--set=method.gradient=central"}, withDifferences},
		{[]string{"--set=model.python=model.py:patchy", "--set=decision.missing=-2"}, withGradients},
	} {
		u.submit(append([]string{"run", "study.yaml", "--fresh"}, c.settings...)...)
		equal(t, "the simulations", u.column("study", "simulations"), c.simulations)
		studytest.Within(t, "a", u.numbers("study", "a")[0], 3, 0.5)
		studytest.Within(t, "b", u.numbers("study", "b")[0], 5, 0.5)
	}

	u.submit("run", "study.yaml", "--fresh", "--set=method={name: simulate}")
	if strings.Contains(u.tables("study"), "gradients") {
		t.Error("the gradients have become an output")
	}
	u.fail(2, "validate", "study.yaml", "--set=model.outputs=[profit, gradients]").says(t, "cannot have gradients")
	u.fail(1, append([]string{"run", "study.yaml", "--fresh", "--set=model.python=model.py:listed"}, untried...)...).
		says(t, "another order")
}
