//go:build unix

package e2e

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// leaky returns its noise in every cell, if it starts clean. The second cell, which the trial leaves out, spoils that.
// With STORED set, it waits for ever once that pattern matches some stored results.
const leaky = `
import glob, os, time
EXTRA = {"cost": 0}
def f(ward, rng):
    noise = rng.random()
    cost = noise + EXTRA["cost"]
    if ward == 2:
        EXTRA["cost"] = 100
    if ward > 2 and glob.glob(os.environ.get("STORED", "")):
        open(os.environ["REACHED"], "w").close()
        time.sleep(600)
    return {"value": cost, "noise": noise}`

func TestStateChangesNoNumberUnderSlotsKillsOrWorkers(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.write("model.py", leaky)
	u.write("study.yaml", "{model: {python: model.py:f}, method: simulate, replications: 8, execution: {slice: 1ms},"+
		" sweep: {ward: [1, 2, 3, 4, 5, 6]}}")
	u.remoteWorker("--trust", public, "--slots=2")
	u.submit("run", "study.yaml")
	equal(t, "the values", u.column("study", "value"), u.column("study", "noise")...)

	store := t.TempDir()
	alone := u.alone().with("SIMSWEEP_STORE=" + store)
	held := alone.with("STORED="+filepath.Join(store, "study/final/*"), "REACHED="+filepath.Join(u.dir, "reached"))
	p := held.background("run", "study.yaml", "--slots=1")
	u.awaitFile("reached")
	p.Kill()
	alone.submit("run", "study.yaml", "--slots=3")
	same(t, "after a kill", alone.runs(), u.runs())
}

func TestWorkersActOnWhatTheTrialFound(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	// No runner looks inside an installed module, so a worker cannot find this for itself.
	u.write("model.py", `
import os
def f(rng):
    os.n = getattr(os, "n", 0) + 1
    return {"n": os.n, "u": rng.random()}`)
	u.write("study.yaml", "{model: {python: model.py:f}, method: simulate, replications: 8}")
	u.remoteWorker("--trust", public)
	if o := u.submit("run", "study.yaml").says(t, "each gets a clean start"); strings.Contains(o.stdout, "Warning") {
		t.Errorf("what was put right is warned of: %s", o.stdout)
	}
	equal(t, "the counts", slices.Compact(u.column("study", "n")), "1")

	u.write("day.awk", "NR == 12000 { exit } END { print NR }")
	u.write("day.yaml", `
model: {run: [awk, -f, day.awk, "{gap}"], inputs: [{name: gap, guess: {mean: 1, sd: 1, worth: certain}}]}
method: simulate
replications: 2`)
	u.submit("run", "day.yaml").says(t, "gets 40,000 draws")
	equal(t, "the draws that were read", u.column("day", "value"), "12000", "12000")
}
