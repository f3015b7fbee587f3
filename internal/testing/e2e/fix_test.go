//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// wantFreshTables checks that a fixed study has the tables of a new one, but for the column simulator_version.
func (u *user) wantFreshTables() {
	u.t.Helper()
	final := u.submit("results", "study").stdout
	bare := regexp.MustCompile(`(?m),(simulator_version|\d+)$`).ReplaceAllString(final, "")
	same(u.t, "the tables", strings.Replace(u.tables("study"), final, bare, 1), u.undisturbed("study.yaml"))
}

// versions returns the versions of the simulator in the order of the runs, without repeats in a row.
func (u *user) versions() []string { return slices.Compact(u.column("study", "simulator_version")) }

// saysInProse is like says for a text that has been wrapped.
func (o outcome) saysInProse(t testing.TB, parts ...string) {
	t.Helper()
	contains(t, strings.Join(strings.Fields(o.stdout), " "), parts...)
}

// The manual's example: 800 runs are good, and the cell with 5 vans divides by zero.
const (
	depotStudy = `
model: {python: model.py:day, parameters: {vans: 1}, retries: 0}
method: simulate
replications: 200
sweep: {vans: [1, 2, 3, 4, 5]}`
	depotModel = `
def day(vans, rng):
    parcels = rng.gauss(300, 40)
    return 90 * vans + parcels / vans + %s`
	depotBug = "12 / (5 - vans)"
)

func TestAFixKeepsTheGoodRuns(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, fmt.Sprintf(depotModel, depotBug), depotStudy)
	u.fail(1, "run", "study.yaml")

	u.write("model.py", fmt.Sprintf(depotModel, "12 / max(5 - vans, 1)"))
	u.fail(2, "run", "study.yaml").says(t, "model.py: has changed", "--fixed", "--fresh")
	u.fail(2, "resume", "study").says(t, "--fixed", "--fresh")
	u.submit("run", "study.yaml", "--fixed").saysInProse(t, "Cell 5 was computed anew, since a run had failed there.",
		"800 runs of cells 1, 2, 3 and 4 were kept", "repeated 80 whole runs")
	u.wantFreshTables()
	equal(t, "the versions", u.versions(), "1", "2")
	u.submit("run", "study.yaml").says(t, "already done")
	u.submit("run", "study.yaml", "--fixed").says(t, "shows no change")

	// This fix also changes the cell with 4 vans, which has no failure.
	u.write("model.py", fmt.Sprintf(depotModel, "12 / max(5 - vans, 2)"))
	u.submit("run", "study.yaml", "--fixed").saysInProse(t, "Cells 4 and 5 were computed anew, since the fix changed")
	u.wantFreshTables()
	equal(t, "the versions", u.versions(), "1", "3")

	u.write("study.yaml", strings.Replace(depotStudy, "2, 3, ", "", 1))
	u.submit("run", "study.yaml").says(t, "is kept as study-")
	u.wantFreshTables()
	equal(t, "the versions", u.versions(), "1", "3")
}

// Some simulations of cell 2 still fail after the fix, so to repeat a failed one need not show any change.
func TestAFailureThatCountedAsMissingIsAFailure(t *testing.T) {
	t.Parallel()
	const function = `
def f(n, rng):
    u = rng.random()
    assert n == 1 or 0.2 < u < %v
    return u`
	for name, method := range map[string]string{
		"a run that shows no trace of it": "simulate, post_replications: 100",
		"the release's study":             "simulate, replications: 100",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := newPythonUser(t, fmt.Sprintf(function, 0.95), "{method: "+method+", sweep: {n: [1, 2]}, "+
				"model: {python: model.py:f, parameters: {n: 1}, retries: 0, on_failure: missing}, "+
				"decision: {missing: 7}}")
			first := u
			if name == "the release's study" {
				first = u.released(releaseDir(t))
			}
			first.submit("run", "study.yaml")
			u.write("model.py", fmt.Sprintf(function, 1))
			u.submit("run", "study.yaml", "--fixed").
				saysInProse(t, "Cell 2 was computed anew, since a simulation had given no result there.")
			u.wantFreshTables()
			equal(t, "the versions", u.versions(), "1", "2")
		})
	}
}

// The trial of a simulator that always fails shows no outputs, which must not pass for other outputs.
func TestASlipInAFixCostsNoRun(t *testing.T) {
	t.Parallel()
	const function = "def f(n, rng): return {'cost': rng.random() + 1 / %s(2 - n, %d)}"
	u := newPythonUser(t, fmt.Sprintf(function, "max", 0),
		"{model: {python: model.py:f, parameters: {n: 1}, retries: 0}, method: simulate, sweep: {n: [1, 2]}}")
	u.fail(1, "run", "study.yaml")
	u.write("model.py", fmt.Sprintf(function, "mxa", 1))
	u.fail(2, "run", "study.yaml", "--fixed").says(t, "is left as it is")
	u.write("model.py", fmt.Sprintf(function, "max", 1))
	u.submit("run", "study.yaml", "--fixed")
	equal(t, "the versions", u.versions(), "1", "2")
}

func TestAFixIsNotBlamedForASimulatorThatNeverRepeats(t *testing.T) {
	t.Parallel()
	const function = "import os\ndef f(): return int.from_bytes(os.urandom(6), 'big')"
	u := newPythonUser(t, function, "{model: {python: model.py:f}, method: simulate}")
	u.submit("run", "study.yaml")
	u.write("model.py", function+" # edited")
	u.submit("run", "study.yaml", "--fixed").saysInProse(t, "since the simulator gives different results for one seed")
}

// The worker's program is a file of its own, which no digest of the study covers.
func TestAWorkerWithTheOldCommandAddsNothing(t *testing.T) {
	t.Parallel()
	const program = "test $1 = 2 && echo %d || echo $(($2 %% 100))"
	u := newUser(t).on(commonCluster(t))
	u.write("study.yaml", `{model: {run: [sh, model, "{n}", "{seed}"], parameters: {n: 1}}, `+
		"method: simulate, sweep: {n: [2, 1]}}")
	for _, file := range []string{"model", "installed"} {
		u.write(file, fmt.Sprintf(program, 5))
	}
	flag := "default=run:sh " + filepath.Join(u.dir, "installed") + " {n} {seed}"
	old := u.worker("--simulator", flag)
	u.submit("run", "study.yaml")

	u.write("model", fmt.Sprintf(program, 6))
	u.submit("run", "study.yaml", "--fixed", "--detach")
	studytest.Await(t, "the worker to refuse", func() bool {
		return strings.Contains(u.status().Message, "its --simulator is not the fixed one")
	})
	old.Stop(time.Minute)
	u.write("installed", fmt.Sprintf(program, 6))
	u.worker("--simulator", flag)
	// The refused work would be offered again only after a pause. A study that grows starts it anew at once.
	u.write("study.yaml", strings.Replace(u.read("study.yaml"), "method:", "replications: 2, method:", 1))
	u.submit("run", "study.yaml")
	u.wantFreshTables()
}

func TestAGoModelOnAClusterIsFixedOnlyUnderAnotherVersion(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t)).with("E2E_VERSION=1")
	u.write("study.yaml", "{model: {name: watched-quadratic, log: false, fault: panic}, data: {stages: 2}}")
	u.worker()
	u.fail(1, "run", "study.yaml")
	repaired := u.with("E2E_UNWATCHED=1")
	repaired.fail(1, "run", "study.yaml", "--fixed").says(t, "needs a Go model with another Version")
	repaired = repaired.with("E2E_VERSION=2")
	repaired.worker()
	repaired.submit("run", "study.yaml", "--fixed") // It would fail if the old worker made the run.
	equal(t, "the versions", repaired.versions(), "2")
}

func TestEveryKindOfSimulatorCanBeFixed(t *testing.T) {
	t.Parallel()
	// Each source fails in the cell that stands in place of its %d. A search makes its runs keep specimens.
	const search = "decision: {variables: {x: {lower: 0, upper: 9}}}, method: {name: optimize, budget: 30}"
	for name, c := range map[string]struct{ model, source, method string }{
		"r": {"r: model:f", "f <- function(n, x) if (n == %d) stop('a bug') else (x - n)^2 + rnorm(1)", search},
		"program": {
			`run: [sh, model, "{n}", "{seed}"]`, "test $1 = %d && exit 1; echo $(($2 %% 100 + $1))",
			"method: simulate, replications: 3",
		},
		"protocol": {"command: [python3, model]", `
import json, random, sys
for line in sys.stdin:
    ask = json.loads(line)
    n, rng = ask["parameters"]["n"], random.Random(ask["seed"])
    values = [(ask["x"][0] - n) ** 2 + rng.random() for _ in range(ask["count"])]
    print(json.dumps({"error": "a bug"} if n == %d else {"values": values}), flush=True)`, search},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if name == "r" {
				studytest.Needs(t, "Rscript")
			}
			u := newPythonUser(t, "",
				"{model: {"+c.model+", parameters: {n: 1}, retries: 0}, sweep: {n: [1, 2]}, "+c.method+"}")
			u.write("model", fmt.Sprintf(c.source, 2))
			u.fail(1, "run", "study.yaml")
			u.write("model", fmt.Sprintf(c.source, 0))
			u.submit("run", "study.yaml", "--fixed")
			u.wantFreshTables()
			equal(t, "the versions", u.versions(), "1", "2")
		})
	}
}

func TestAFixedSimulatorIsSentToTheWorkers(t *testing.T) {
	t.Parallel()
	study := strings.Replace(depotStudy, "200", "10", 1)
	u, public := newPythonUser(t, fmt.Sprintf(depotModel, depotBug), study).on(commonCluster(t)).withKey()
	u.remoteWorker("--trust", public)
	u.fail(1, "run", "study.yaml")
	u.write("model.py", fmt.Sprintf(depotModel, "12 / max(5 - vans, 2)"))
	u.submit("run", "study.yaml", "--fixed")
	u.wantFreshTables()
	equal(t, "the versions", u.versions(), "1", "2")
}

func TestAFixedStudyKeepsItsLiveData(t *testing.T) {
	t.Parallel()
	const function = "def f(n, x, gap): return abs(x - gap()) + %s"
	u := newPythonUser(t, fmt.Sprintf(function, "1 / (2 - n)"), `
model: {python: model.py:f, parameters: {n: 1}, inputs: [{column: gap, family: exponential}], retries: 0}
decision: {variables: {x: {lower: 0, upper: 9}}}
data: {subject: fixed.gaps, stages: 3}
method: {name: sgd, steps: 2}
sweep: {n: [1, 2]}`).on(commonCluster(t)).with("TEMPORAL_ADDRESS=")
	u.write("gaps.csv", "gap\n1.2\n0.4\n2.5\n0.9\n3.1\n1.7\n")
	u.submit("feed", "gaps.csv", "--subject", "fixed.gaps", "--batch", "2")
	u.fail(1, "run", "study.yaml")
	u.write("model.py", fmt.Sprintf(function, "1 / max(2 - n, 1)"))
	u.with("NATS_URL=").submit("run", "study.yaml", "--fixed") // So the data can come only from the store.
	equal(t, "the versions", u.versions(), "1", "2")
	u.submit("run", "study.yaml", "--set", "name=fresh")
	equal(t, "the decisions", u.column("study", "x"), u.column("fresh", "x")...)
}

func TestTheReleasesStudyCanBeFixed(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, fmt.Sprintf(depotModel, depotBug), strings.Replace(depotStudy, "200", "10", 1))
	u.released(releaseDir(t)).fail(1, "run", "study.yaml")
	u.write("model.py", fmt.Sprintf(depotModel, "12 / max(5 - vans, 1)"))
	u.submit("run", "study.yaml", "--fixed")
	u.wantFreshTables()
	equal(t, "the versions", u.versions(), "1", "2")
	wantNoOldResults := func() {
		t.Helper()
		hasNoIdentity := func(path string) bool { return !strings.Contains(filepath.Base(path), "_") }
		if files := u.glob("study/final/*"); slices.ContainsFunc(files, hasNoIdentity) {
			t.Errorf("the release's results are still among the new ones: %s", files)
		}
	}
	wantNoOldResults()

	// A kill just after the fix would have left such a file. It goes when the study is next done.
	u.write("simsweep-results/study/final/0123456789abcdef-000000001-000000010.parquet", "old")
	u.submit("run", "study.yaml", "--set", "replications=11")
	wantNoOldResults()
}

func TestARunOfTheOldCodeThatWakesUpLeavesAFixAlone(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, fmt.Sprintf(waitingFunction, 641), "{model: {python: model.py:f}, method: simulate}")
	suspended := u.gated("simsweep-results/study/study.json").background("run", "study.yaml")
	u.awaitFile("waiting")
	suspended.Signal(syscall.SIGSTOP)
	u.write("model.py", fmt.Sprintf(waitingFunction, 2))
	studytest.Await(t, "the claim to lapse", func() bool { return u.status().State == "interrupted" })
	u.submit("run", "study.yaml", "--fixed")

	studytest.Must(t, os.Remove(filepath.Join(u.dir, "waiting")))
	suspended.Signal(syscall.SIGCONT)
	<-suspended.Exited()
	u.wantFreshTables()
	if files := u.glob("study/final/*"); len(files) != 1 {
		t.Errorf("a program that reads the results in place would find %s", files)
	}
}

func TestAFunctionIsFixedFromPython(t *testing.T) {
	t.Parallel()
	u := newUser(t).withPackage()
	u.command(0, studytest.NeedsPython(t, "zoneinfo"), "-m", "unittest", "test_fixed")
}
