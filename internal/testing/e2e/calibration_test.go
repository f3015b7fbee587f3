//go:build unix

package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// The example's series was made with 1.1 contacts and 3 days.
func TestTheOutbreakIsCalibratedAndDecidedOnTheCluster(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "python3")
	u := newUser(t)
	u.submit("init", "outbreak")
	c, alone := u.on(commonCluster(t)), u.alone()
	c.worker("--slots=2", "--simulator=default=python:epidemic.py:outbreak")
	budget := fmt.Sprint("--set=method.budget=", studytest.Size(600, 3000))
	c.submit("run", "calibrate.yaml", budget, "--set=execution={batches: 3, slice: 50ms}").says(t, "could have given the observations", "--table draws")
	alone.submit("run", "calibrate.yaml", budget)
	higher := fmt.Sprint("--set=method.budget=", studytest.Size(1200, 4000))
	c.submit("run", "calibrate.yaml", higher, "--set=execution={batches: 2, slice: 50ms}").says(t, "goes on from its budget")
	alone.submit("run", "calibrate.yaml", higher)
	draws := c.submit("results", "calibrate", "--table", "draws").stdout
	same(t, "the draws", c.tables("calibrate")+draws, alone.tables("calibrate")+alone.submit("results", "calibrate", "--table", "draws").stdout)
	for unknown, truth := range map[string]float64{"contacts": 1.1, "days_ill": 3} {
		studytest.Within(t, unknown, parsed(t, c.columnOf("calibrate", "summary", unknown+"_p50")[0]), truth, truth/4)
	}
	c.submit("report", "calibrate")
	contains(t, u.read("calibrate.html"), "contacts, before and after", "in_bed, observed and simulated")
	u.write("draws.csv", draws)
	c.submit("run", "beds.yaml", "--set", studytest.Replications(150, 500)).says(t, " beds: ", "unbedded really keeps its limit")
}

func parsed(t *testing.T, cell string) float64 {
	t.Helper()
	v, err := strconv.ParseFloat(cell, 64)
	studytest.Must(t, err)
	return v
}

// Each of these gives the unknown times the staff, and 100 more at night. The observations are those of 4, give or take 1.
func TestUnknownsAndConditionsReachEveryKindOfSimulator(t *testing.T) {
	for name, c := range map[string]struct{ simulator, source string }{
		"python": {`python: "model:f"`, "import random\ndef f(rate, staff, shift): return {'done': rate * staff + 100 * (shift == 'night') + random.uniform(-1, 1)}"},
		"r":      {`r: "model:f"`, `f <- function(rate, staff, shift) list(done = rate * staff + 100 * (shift == "night") + runif(1, -1, 1))`},
		"plain": {`run: [awk, -f, model, "{rate}", "{staff}", "{shift}", "{seed}"]`,
			`BEGIN { printf "{\"done\": %f}\n", ARGV[1] * ARGV[2] + 100 * (ARGV[3] == "night") + ARGV[4] % 2001 / 1000 - 1 }`},
		"protocol": {`command: [python3, model]`, `import json, random, sys
for line in sys.stdin:
    r = json.loads(line)
    p, rng = r["parameters"], random.Random(r["seed"])
    mean = p["rate"] * r["variables"]["staff"] + 100 * (p["shift"] == "night")
    print(json.dumps({"outputs": {"done": [mean + rng.uniform(-1, 1) for _ in range(r["count"])]}}), flush=True)`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			studytest.Needs(t, "python3")
			studytest.Needs(t, "Rscript")
			u := newUser(t)
			u.write("model", c.source)
			u.write("days.csv", "shift,staff,done\n"+strings.Repeat("day,2,8.6\nnight,3,111.4\nday,2,7.4\nnight,3,112.6\nnight,3,\n", 3))
			u.write("study.yaml", fmt.Sprintf("{model: {%s, parameters: {shift: day}, unknowns: {rate: {lower: 1, upper: 9}}}, decision: {variables: {staff: {lower: 1, upper: 9}}}, "+
				"observed: {file: days.csv, outputs: [done], conditions: [shift, staff]}, method: {name: calibrate, budget: 500}}", c.simulator))
			u.submit("run", "study.yaml").says(t, "could have given")
			studytest.Within(t, "the rate", parsed(t, u.columnOf("study", "summary", "rate_p50")[0]), 4, 0.2)
		})
	}
}
