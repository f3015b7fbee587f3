//go:build unix

package e2e

import (
	"path/filepath"
	"testing"
)

// This notes each of its starts in the file that STARTS names. It never ends unless QUICK is set.
const hourLong = `
import os, time, depot
def f(load):
    with open(os.environ["STARTS"], "a") as starts:
        starts.write("x")
    if "QUICK" not in os.environ:
        time.sleep(3600)
    return {"stress": depot.FACTOR * load * float(open("area.txt").read())}`

func TestWithoutATrialOnlyTheRunsAreSimulatedAndAChangeIsStillRefused(t *testing.T) {
	t.Parallel()
	u, _ := newSender(t)
	u = u.with("STARTS="+filepath.Join(u.dir, "starts"), "PYTHONDONTWRITEBYTECODE=1").installed("1.0", "FACTOR = 2")
	u.write("model.py", hourLong)
	u.write("area.txt", "1")
	u.write("study.yaml", "{model: {python: model.py:f, outputs: [stress], trial: false}, method: simulate,"+
		" sweep: {load: [1, 2]}}")
	u.fail(2, "validate", "study.yaml", "--set=model.outputs=").says(t, "model.trial is false", "model.outputs")
	u.fail(2, "validate", "study.yaml", "--set=lode=1").says(t, "lode has no effect")
	u.submit("run", "study.yaml", "--detach").says(t, "the workers will not get area.txt")
	u.submit("cancel", "study")
	if exists(filepath.Join(u.dir, "starts")) {
		t.Fatal("something was simulated at submit")
	}

	alone := u.alone().with("QUICK=1", "SIMSWEEP_STORE="+t.TempDir())
	alone.submit("run", "study.yaml")
	alone.submit("resume", "study")
	alone.submit("run", "study.yaml", "--set=replications=2")
	equal(t, "the stresses", alone.column("study", "stress"), "2", "2", "4", "4")
	u.write("area.txt", "100")
	alone.fail(2, "run", "study.yaml", "--set=replications=3").says(t, "area.txt: has changed")
	u.write("area.txt", "1")
	alone.installed("1.1", "FACTOR = 3").fail(2, "run", "study.yaml", "--set=replications=3").
		says(t, "depot", "with model.trial false")
	u.write("model.py", hourLong+"\n# edited")
	alone.fail(2, "resume", "study").says(t, "model.py: has changed")
	equal(t, "the starts", []string{u.read("starts")}, "xxxx")
}

func TestWithoutATrialAWorkerWithAnotherPackageLeavesTheStudyToOthers(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u = u.with("PYTHONDONTWRITEBYTECODE=1")
	u.write("model.py", "import depot\ndef f():\n return {'stress': depot.FACTOR}\n")
	u.write("study.yaml", "{model: {python: model.py:f, outputs: [stress], trial: false}, method: simulate}")
	right := u.installed("1.0", "FACTOR = 2")
	u.installed("1.1", "FACTOR = 3").remoteWorker("--trust", public)
	right.submit("run", "study.yaml", "--detach")
	u.awaitMessage("depot", "with model.trial false")
	right.remoteWorker("--trust", public)
	right.submit("run", "study.yaml")
	equal(t, "the stress", u.column("study", "stress"), "2")
}

func TestWithoutATrialAStudyGrowsAfterEditsOfItsScenariosAndOfAnOutputFile(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("solve.sh", "# The loads are in cases.csv\necho $1 > out.txt\n")
	u.write("study.yaml", "{model: {run: [sh, solve.sh, '{load}'], read: out.txt, outputs: [value], trial: false},"+
		" method: simulate, scenarios: {file: cases.csv}}")
	u.write("cases.csv", "load\n1\n")
	u.write("out.txt", "left by a run by hand")
	u.submit("run", "study.yaml")
	u.write("cases.csv", "load\n1\n2\n")
	u.write("out.txt", "left by another")
	u.submit("run", "study.yaml")
	equal(t, "the values", u.column("study", "value"), "1", "2")
}
