//go:build unix

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// In each of these, lag and the second item of queue are infinite with one crane, and 2 with more.
func TestAnInfinityFromAnyKindOfSimulatorBreaksItsLimit(t *testing.T) {
	for name, c := range map[string]struct{ simulator, source string }{
		"python": {`python: "model:f"`, `
def f(cranes):
    lag = float("inf") if cranes == 1 else 2
    return {"lag": lag, "queue": [1, lag]}`},
		"r": {`r: "model:f"`,
			"f <- function(cranes) { lag <- if (cranes == 1) Inf else 2; list(lag = lag, queue = c(1, lag)) }"},
		"json": {`run: [awk, -v, "n={cranes}", -f, model]`,
			`BEGIN { lag = n == 1 ? "Infinity" : 2; print "{\"lag\": " lag ", \"queue\": [1, " lag "]}" }`},
		"json texts": {`run: [awk, -v, "n={cranes}", -f, model]`,
			`BEGIN { lag = n == 1 ? "\"Inf\"" : 2; print "{\"lag\": " lag ", \"queue\": [1, " lag "]}" }`},
		"protocol": {`command: [python3, model]`, `import json, sys
for line in sys.stdin:
    request = json.loads(line)
    lag, n = float("inf") if request["x"] == [1] else 2, request["count"]
    print(json.dumps({"outputs": {"lag": [lag] * n, "queue": [[1, lag]] * n}}), flush=True)`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			studytest.Needs(t, "python3")
			studytest.Needs(t, "Rscript")
			u := newUser(t)
			u.write("model", c.source)
			u.write("study.yaml", fmt.Sprintf(`
model: {%s}
decision: {variables: {cranes: {lower: 1, upper: 3, integer: true}}, objective: cranes, constraints: [lag <= 5]}
method: simulate
replications: 2
sweep: {cranes: [1, 2, 3]}`, c.simulator))
			u.submit("run", "study.yaml").says(t, "Use 2 cranes", "A constraint is broken in cell 1")
			// These are judged anew, so the infinity has been through the store.
			for _, limit := range []string{"queue <= 5", "-max(queue) >= -5"} {
				u.submit("run", "study.yaml", "--set", "decision.constraints=["+limit+"]").says(t, "Use 2 cranes")
			}
			contains(t, u.submit("results", "study", "--table", "series").stdout, "1,1,queue,2,inf,")
			if name == "python" {
				u.submit("report", "study")
			}
		})
	}
}

func TestASeriesMayHaveAnyNameAndAnyLength(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
import pandas as pd
def f(rng, shifts):
    days = 6 if rng.random() < 0.3 else 2
    return {
        "load (%)": [3, 9 + rng.random(), 4], "dock": [1, 2], "dock3": 50 + rng.random(), "dock1": [7, 8],
        "backlog": [10 * day for day in range(1, days + 1)],
        "gaps": pd.Series([1.5] * 149 + [pd.NA], dtype="Float64"),
    }`, fmt.Sprintf(`
model: {python: model.py:f, interpreter: %s}
decision: {variables: {shifts: {lower: 1, upper: 2}}, objective: shifts, constraints: [load <= 6]}
show: [backlog]
method: simulate
replications: 40`, studytest.NeedsPython(t, "pandas")))
	ran := u.submit("run", "study.yaml").says(t, "it breaks a limit, load <= 6", "load[2] 9.", "dock3",
		"backlog peaks at 60, in item 6 of up to 6, which")
	if strings.Contains(ran.stdout, "load1 is missing") {
		t.Error(ran.stdout)
	}
	contains(t, u.submit("results", "study", "--table", "series").stdout,
		"1,load,3,4,", "1,dock,1,1,", "1,dock1,2,8,", "1,gaps,149,1.5,", "1,gaps,150,,")
}

func TestOneRunOfASimulatorWithNoRandomnessIsExact(t *testing.T) {
	t.Parallel()
	const study = `
model: {python: model.py:f}
decision: {variables: {pumps: {lower: 1, upper: 5, integer: true}}, objective: pumps, constraints: [level <= 7]}
method: simulate
sweep: {pumps: [1, 2, 3, 4, 5]}`
	exact := newPythonUser(t, "def f(pumps): return {'level': 24 / pumps}", study)
	exact.submit("run", "study.yaml").says(t, "Use 4 pumps", "A constraint is broken in cells 1, 2 and 3")
	equal(t, "the verdicts", exact.summary("study", "verdict"),
		"infeasible", "infeasible", "infeasible", "best", "worse")

	noisy := newPythonUser(t, "def f(pumps, rng): return {'level': 24 / pumps + rng.random() / 2}", study)
	noisy.submit("run", "study.yaml").says(t, "A limit is exceeded in the only run of cells 1, 2 and 3")
	equal(t, "the verdicts", noisy.summary("study", "verdict"), "unsure", "unsure", "unsure", "", "")
}
