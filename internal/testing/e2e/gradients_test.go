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
	u.fail(2, "run", "study.yaml", "--fresh", "--set=model.parameters={sign: 1}", "--set=sweep={sign: [1, -1]}").
		says(t, "the gradient for b disagrees")
	u.fail(2, "validate", "study.yaml", "--set=model.python=model.py:listed", "--set=decision.objective=profit - a").
		says(t, "the gradient for a disagrees", "its mean is 1, but", "decision.objective", "the order of the study")
	u.fail(2, "validate", "study.yaml", "--set=model.parameters={gives: true}", "--set=sweep={gives: [true, false]}").
		says(t, "returned no gradients here")
	u.fail(2, "validate", "study.yaml", "--set=model.outputs=[profit, gradients]").says(t, "cannot have gradients")
	u.fail(1, append([]string{"run", "study.yaml", "--fresh", "--set=model.python=model.py:listed"}, untried...)...).
		says(t, "another order")
}

func TestAProgramsGradientsAreCheckedToo(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("model.py", `
import json, sys
for q in map(json.loads, sys.stdin):
    x, n = q["x"][0], q["count"]
    print(json.dumps({"values": [(x - 3) ** 2] * n, "gradients": [[x - 3]] * n}), flush=True)`)
	u.write("study.yaml", "{model: {command: [python3, model.py]}, decision: {lower: 0, upper: 9, start: 7}}")
	u.fail(2, "validate", "study.yaml").says(t, "the gradient for x1 disagrees", "method.gradient to central")
	u.submit("validate", "study.yaml", "--set=method={name: optimize, budget: 500}").says(t, "note: the gradient for x1")
}

// A wrong sign leads sgd far from the best decision, so a result that rests on unchecked gradients must say so.
func TestUncheckedGradientsMakeTheAnswerDoubtful(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("model.py", hill+`
def fragile(b, a, rng):
    assert a == 8, "it works only at the start"
    return f(b, a, rng)`)
	u.write("study.yaml", hillStudy)
	untried := []string{"run", "study.yaml", "--fresh", "--set=model.trial=false", "--set=model.outputs=[profit]"}
	for setting, warns := range map[string]bool{
		"model.parameters={sign: -1}":          true,
		"method.gradient=pathwise":             false,
		"method.gradient=central":              false,
		"method={name: optimize, budget: 100}": false,
	} {
		summary := u.submit(append(untried, "--set="+setting)...).stdout
		if strings.Contains(summary, "unchecked") != warns || warns && !strings.Contains(summary, "no sure answer") {
			t.Errorf("with %s the summary is:\n%s", setting, summary)
		}
	}
	u.submit("validate", "study.yaml", "--json", "--set=model.python=model.py:fragile").
		says(t, "could not be shown to be right")
}

func TestASentFunctionsGradientsGiveTheBytesOfALocalRun(t *testing.T) {
	t.Parallel()
	u, public := newPythonUser(t, hill, hillStudy).on(commonCluster(t)).withKey()
	u.remoteWorker("--trust", public)
	const method = "--set=method={name: sgd, risk: cvar, risk_of: outcome, budget: 3000}"
	u.fail(2, "run", "study.yaml", method, "--set=model.parameters={sign: -1}").says(t, "the gradient for b disagrees")
	u.submit("run", "study.yaml", method)
	same(t, "the study on the cluster", u.tables("study"), u.undisturbed("study.yaml", method))
}

// The last release took a function's gradients for an output, and its stored studies must grow as they began.
func TestAReleasesStudyKeepsGradientsAsAnOutput(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("model.py", hill)
	u.write("study.yaml", hillStudy)
	release := u.released(releaseDir(t))
	release.submit("run", "study.yaml")
	u.submit("run", "study.yaml", "--set=replications=2")
	released := release.numbersOf("study", "--set=replications=2")
	for _, column := range []string{"simulations", "a", "b"} {
		equal(t, column, u.column("study", column), released["final "+column]...)
	}
	contains(t, u.tables("study"), "gradients")
}

// To leave the gradients out is the simplest repair of wrong ones.
func TestAFixMayTakeAwayOrAddGradients(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("model.py", hill)
	u.write("study.yaml", hillStudy)
	u.submit("run", "study.yaml")
	for _, fix := range [][2]string{{"gives=False", "5000"}, {"gives=True", "1000"}} {
		u.write("model.py", strings.Replace(hill, "gives=True", fix[0], 1))
		u.submit("run", "study.yaml", "--fixed")
		equal(t, "the simulations after "+fix[0], u.column("study", "simulations"), fix[1])
	}
}
