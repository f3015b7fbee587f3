//go:build unix

package e2e

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/proc"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestAWorkerThatLacksAPackageAddsNothing(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.write("model.py", "def f():\n import solver\n return solver.answer")
	packages := t.TempDir()
	studytest.Must(t, os.WriteFile(filepath.Join(packages, "solver.py"), []byte("answer = 3"), 0o666))
	equipped := u.with("PYTHONPATH=" + packages)
	u.remoteWorker("--trust", public)
	equipped.submit("run", "study.yaml", "--detach", "--set", "model.on_failure=missing", "--set", "decision.missing=100")
	studytest.Await(t, "the worker to refuse", func() bool { return strings.Contains(u.status().Message, "No module named 'solver'") })
	if s := u.status(); s.OK+s.Failed > 0 {
		t.Errorf("it added runs: %+v", s)
	}
	equipped.remoteWorker("--trust", public)
	u.submit("watch", "study")
	equal(t, "the values", u.column("study", "value"), "3", "3", "3", "3")
}

func TestALeakFailsNoRun(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
import os, resource
resource.setrlimit(resource.RLIMIT_NOFILE, (200, 200))
def files():
    return os.open(os.devnull, os.O_RDONLY) * 0
def memory():
    vars(os).setdefault("kept", []).append(b"x" * 2_000_000)  # as a library might, where no runner looks
    return os.getpid()`, "{model: {python: model.py:files, retries: 0}, method: simulate, replications: 600}")
	u.submit("run", "study.yaml", "--slots=1")
	u.submit("run", "study.yaml", "--fresh", "--slots=1", "--set", "model.python=model.py:memory")
	runs := map[string]int{}
	for _, pid := range u.column("study", "value") {
		runs[pid]++
	}
	if most := slices.Max(slices.Collect(maps.Values(runs))); most > 400 {
		t.Errorf("one process kept 2 MB %d times", most)
	}
}

func TestACleanerFailsNoRun(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.write("rate.txt", "5")
	u.write("model.py", `
import os
def f(seed):
    if seed % 10 == 0 and "CLEANED" in os.environ and not os.path.exists(os.environ["CLEANED"]):
        open(os.environ["CLEANED"], "w").close()
        os.system('rm -rf "$TMPDIR"/simsweep-*')
    return float(open("rate.txt").read()) if os.path.exists("rate.txt") else 0`)
	temporary := t.TempDir()
	remote := u.with("TMPDIR="+temporary, "CLEANED="+filepath.Join(u.dir, "cleaned"))
	w := remote.remoteWorker("--trust", public)
	u.submit("run", "study.yaml", "--set", "replications=100", "--set", "model.files=[rate.txt]")
	equal(t, "the values", slices.Compact(u.column("study", "value")), "5")

	left := func() []string {
		folders, _ := filepath.Glob(filepath.Join(temporary, "simsweep-*"))
		return folders
	}
	held := left()
	remote.submit("list")
	if !exists(filepath.Join(u.dir, "cleaned")) || held == nil || !slices.Equal(left(), held) {
		t.Errorf("the worker had %s, and has %s", held, left())
	}
	w.Kill()
	remote.remoteWorker()
	studytest.Await(t, "the killed worker's folders to go", func() bool { return left() == nil })
}

func TestRetriesOutlastAShortOutage(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
import os, time
def f(rng):
    os.calls = getattr(os, "calls", 0) + 1  # a global of its own would start clean each time
    down = os.environ["DOWN"]
    if os.calls == 900 and not os.path.exists(down):
        open(down, "w").close()
    if os.path.exists(down) and time.time() < os.path.getmtime(down) + 0.2:
        raise ConnectionError("no licence server")
    return rng.random()`, "{model: {python: model.py:f}, method: simulate, replications: 1000}")
	u.with("DOWN="+filepath.Join(u.dir, "down")).submit("run", "study.yaml", "--slots=1")
	if !exists(filepath.Join(u.dir, "down")) {
		t.Error("there was no outage")
	}
}

func TestAWorkersProcessesFollowItsSlots(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.write("model.py", "import os\ndef f(): return os.getpid()")
	u.remoteWorker("--trust", public, "--slots=2")
	var pids []string
	for i := range studytest.Size(7, 100) {
		u.submit("run", "study.yaml", "--set", fmt.Sprint("name=s", i))
		pids = append(pids, u.column(fmt.Sprint("s", i), "value")...)
	}
	slices.Sort(pids)
	alive := slices.DeleteFunc(slices.Compact(pids), func(pid string) bool {
		n, _ := strconv.ParseFloat(pid, 64)
		return !proc.Alive(int(n))
	})
	if len(alive) == 0 || len(alive) > 4 { // each has a shell beside it, which ends it if the worker is killed
		t.Errorf("the worker keeps the processes %s", alive)
	}
}

func TestOutputsThatShareAColumnAreRefused(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(): return {'P(wait>5)': 1, 'P(wait<5)': 0}", plainStudy)
	u.fail(2, "run", "study.yaml").says(t, "the outputs P(wait>5) and P(wait<5) would both be the column P_wait_5")
	u.write("model.sh", `while read -r line; do echo '{"outputs": {"a b": 1, "a-b": 2}}'; done`)
	u.fail(2, "run", "study.yaml", "--set", "model={command: [sh, model.sh]}").says(t, "a b and a-b")
}

func TestASlowSimulatorsSeedIsCheckedUnderOptimize(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
import random, time
def f(x):
    time.sleep(2)
    return random.SystemRandom().random()`, "{model: {python: model.py:f}, decision: {lower: 0, upper: 1}, method: {name: optimize, budget: 200}}")
	u.on(commonCluster(t)).submit("run", "study.yaml", "--detach").says(t, "for one seed")
}

func TestAFailedRunGoesOnFromWhereItFailed(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
import os
def f(x, rng):
    with open(os.environ["LOG"], "a") as log:
        log.write("x")
        if log.tell() > int(os.environ.get("DOWN_AFTER", "99999")):
            raise ConnectionError("no licence server")
    return x[0] + rng.random()`, "{model: {python: model.py:f, retries: 0}, decision: {start: 1}, method: {name: evaluate, outer: 10, inner: 80, batch_means: 1}}")
	u = u.with("LOG=" + filepath.Join(u.dir, "log"))
	u.with("DOWN_AFTER=2000").fail(1, "run", "study.yaml", "--slots=1").says(t, "no licence server")
	u.write("log", "")
	u.submit("resume", "study")
	if again := len(u.read("log")); again > 1500 { // those that were asked for together with the one that failed are lost
		t.Errorf("resuming took %d simulations, after nearly 2,000 of 2,400 were done", again)
	}
	if kept := u.glob("study/failures/*.*"); kept != nil {
		t.Errorf("the store still has %s", kept)
	}
	same(t, "after the outage", u.tables("study"), u.undisturbed("study.yaml"))
}

// stoppedOnce does something in the fifth simulation of the first process that has STOP in its environment.
const stoppedOnce = `
import os, signal, time
def f():
    os.calls = getattr(os, "calls", 0) + 1  # a global of its own would start clean each time
    if os.calls == 5 and "STOP" in os.environ and not os.path.exists(os.environ["STOP"]):
        open(os.environ["STOP"], "w").close()
        %s
    return 7`

func TestAStopSignalIsNoFailureOfTheSimulator(t *testing.T) {
	t.Parallel()
	const study = "{model: {python: model.py:f, retries: 0, on_failure: missing}, method: simulate, replications: 12}"
	// In the first, the worker's own signal is as late as can be. In the others, the simulator outlives its signal.
	const stopWorker = "os.kill(os.getppid(), signal.SIGTERM); " //nolint:gosec // It is no credential.
	for name, act := range map[string]string{
		"dies first":     "os.kill(os.getpid(), signal.SIGTERM); time.sleep(600)",
		"raises":         stopWorker + "raise OSError('the solver has gone')",
		"answers partly": stopWorker + "time.sleep(0.2); return 3",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := newPythonUser(t, fmt.Sprintf(stoppedOnce, act), study).on(commonCluster(t))
			flag := "--simulator=default=python:model.py:f"
			stopped := u.with("STOP=" + filepath.Join(u.dir, "stop")).worker(flag)
			u.submit("run", "study.yaml", "--detach")
			if strings.HasPrefix(act, stopWorker) {
				<-stopped.Exited()
				u.worker(flag)
			}
			u.submit("watch", "study")
			u.awaitFile("stop")
			equal(t, "the values", slices.Compact(u.column("study", "value")), "7")
		})
	}
}
