//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// newPythonUser returns a user whose python3 has SimPy, with a model.py and a study.yaml.
func newPythonUser(t testing.TB, source, study string) *user {
	python := studytest.NeedsPython(t, "simpy")
	u := newUser(t).with("PATH=" + filepath.Dir(python) + ":" + os.Getenv("PATH"))
	u.write("model.py", source)
	u.write("study.yaml", study)
	return u
}

// summary returns a column of the summary table.
func (u *user) summary(name, column string) []string { return u.columnOf(name, "summary", column) }

func (u *user) summaryNumber(column string, cell int) float64 {
	v, err := strconv.ParseFloat(u.summary("study", column)[cell], 64)
	studytest.Must(u.t, err)
	return v
}

func equal(t testing.TB, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s is %q, want %q", what, got, want)
	}
}

// erlangWait is the mean wait in an M/M/c queue.
func erlangWait(servers int, gap, service float64) float64 {
	load, blocked := service/gap, 1.0
	for k := 1; k <= servers; k++ {
		blocked = load * blocked / (float64(k) + load*blocked)
	}
	c := float64(servers)
	return c * blocked / (c - load*(1-blocked)) * service / (c - load)
}

func TestTheClinicAgreesWithErlangC(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "", "")
	u.submit("init", "clinic")
	if lines := strings.Count(u.read("clinic.py"), "\n"); lines > 40 {
		t.Errorf("the clinic has %d lines", lines)
	}
	// The formula is for known rates and the steady state.
	runs := studytest.Size(100, 300)
	steady := []string{"--set", "belief=mle", "--set", "warm_up=2000", "--set", "day=2000", "--set", fmt.Sprint("replications=", runs)}
	c := u.on(commonCluster(t))
	c.worker("--slots=2", "--simulator", "clinic=python:"+filepath.Join(u.dir, "clinic.py")+":simulate")
	c.submit(append([]string{"run", "clinic.yaml"}, steady...)...).says(t, "Best on value: cell 2 (nurses 4)")
	same(t, "on the cluster", c.tables("clinic"), u.undisturbed("clinic.yaml", steady...))
	waits, busy := c.numbers("clinic", "wait"), c.numbers("clinic", "busy")
	for cell, nurses := range []int{3, 4, 5, 6} {
		waits[runs*cell:][:runs].Near(t, fmt.Sprint("the wait with ", nurses), erlangWait(nurses, 5, 12), 0)
		busy[runs*cell:][:runs].Near(t, fmt.Sprint("the load with ", nurses), 2.4/float64(nurses), 0)
	}
	equal(t, "the verdicts", c.summary("clinic", "verdict"), "infeasible", "best", "worse", "worse")
}

func TestTheRExampleRunsHereAndOnTheCluster(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "Rscript")
	u := newUser(t).on(commonCluster(t))
	u.submit("init", "r")
	u.worker("--simulator", "stock=r:stock.R:simulate")
	// The best stock is 118.8, as for the Python shop.
	u.submit("run", "stock.yaml").says(t, "Best on value: cell 4 (stock 120)")
	same(t, "on the cluster", u.tables("stock"), u.undisturbed("stock.yaml"))
	u.write("stock.R", "simulate <- function(stock, demand, price, cost) {\n  stock + nothing\n}")
	u.alone().fail(1, "run", "stock.yaml", "--set", "replications=1").says(t, `File "stock.R", line 2: object 'nothing' not found`)
	u.write("stock.R", "simulate <- function(stok) 1")
	u.fail(2, "validate", "stock.yaml").says(t, "takes stok", "did you mean stock?")
}

func TestOneSlowCallDoesNotSetTheEstimate(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
import time
calls = []
def f(rng):
    calls.append(1)
    if len(calls) == 2:
        time.sleep(3)  # as if it were being compiled
    return rng.random()`, plainStudy)
	var estimate struct {
		Seconds float64 `json:"cpu_seconds"`
	}
	studytest.Must(t, json.Unmarshal([]byte(u.submit("validate", "study.yaml", "--json").stdout), &estimate))
	if slow := 30 * 3.0; estimate.Seconds <= 0 || estimate.Seconds >= slow {
		t.Errorf("the estimate of %g s is that of the slow call", estimate.Seconds)
	}
}

const plainStudy = "{model: {python: model.py:f}, method: simulate, replications: 30}"

func TestPlainReplicationsOfAFunctionThatPrints(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
import os, random, simpy
print("loading")
def f(seed):
    print("a patient arrives", end="")
    os.system("echo from a child; cat")
    return {"own": random.random(), "expected": random.Random(seed).random(), "given": seed}
if __name__ == "__main__":
    raise SystemExit("not imported")`, plainStudy)
	u.submit("validate", "study.yaml").says(t, "30 runs", "for 30 simulations")
	u.submit("run", "study.yaml")
	equal(t, "the global generator's draws", u.column("study", "own"), u.column("study", "expected")...)
	equal(t, "the seeds", u.column("study", "seed"), u.column("study", "given")...)
	draws := slices.Sorted(slices.Values(u.numbers("study", "own")))
	studytest.Within(t, "the median", u.summaryNumber("own_p50", 0), (draws[14]+draws[15])/2, 1e-15)
	studytest.Within(t, "the 95th percentile", u.summaryNumber("own_p95", 0), 0.45*draws[27]+0.55*draws[28], 1e-12)
	u.submit("replay", "study", "--replication=7").says(t, "a patient arrives", "from a child", "own: "+u.column("study", "own")[6])
}

func TestNumPyIsSeededHoweverLateItLoads(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("model.py", `
def f(seed):
    import numpy
    return {"own": numpy.random.rand(), "expected": numpy.random.RandomState(seed).rand(), "whole": numpy.int64(3)}`)
	u.write("study.yaml", plainStudy)
	u.submit("run", "study.yaml", "--set", "model.interpreter="+studytest.NeedsPython(t, "numpy"))
	equal(t, "NumPy's draws", u.column("study", "own"), u.column("study", "expected")...)
}

func TestAChangedSimulatorIsNoticed(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "from parts.rates import rate\ndef f(rng): return rate + float(open('extra.txt').read())",
		"{model: {python: model.py:f, files: [extra.txt]}, method: simulate}").on(commonCluster(t))
	studytest.Must(t, os.Mkdir(filepath.Join(u.dir, "parts"), 0o777))
	u.write("parts/rates.py", "rate = 1")
	u.write("extra.txt", "10")
	u.worker("--simulator", "default=python:model.py:f")
	u.submit("run", "study.yaml")
	u.submit("run", "study.yaml").says(t, "already done")
	for _, edit := range [][3]string{{"parts/rates.py", "rate = 2", "12"}, {"extra.txt", "20", "22"}, {"model.py", "def f(): return 5", "5"}} {
		u.write(edit[0], edit[1])
		u.fail(2, "run", "study.yaml").says(t, edit[0]+": has changed", "--fresh")
		u.submit("run", "study.yaml", "--fresh").says(t, "is kept as study-20")
		equal(t, "the value on the same worker", u.column("study", "value"), edit[2])
	}
	var kept []string
	for _, name := range regexp.MustCompile(`study-20\S+`).FindAllString(u.submit("list").stdout, -1) {
		kept = append(kept, u.column(name, "value")...)
	}
	slices.Sort(kept) // those that were begun within one second are listed in no useful order
	equal(t, "the earlier studies' values", kept, "11", "12", "22")

	// A worker with another copy adds nothing.
	other := newPythonUser(t, "def f(): return 6", "").on(commonCluster(t))
	other.worker("--simulator", "default=python:model.py:f")
	other.submit("run", filepath.Join(u.dir, "study.yaml"), "--detach")
	studytest.Await(t, "the worker to refuse", func() bool { return strings.Contains(other.status().Message, "its model.py is not the one") })

	c := newUser(t)
	c.simulator(`echo '{"values": [1]}'`)
	c.submit("run", "study.yaml")
	c.write("simulator.sh", script+" # edited")
	c.fail(2, "run", "study.yaml").says(t, "simulator.sh: has changed")
}

func TestSlotsDoNotShareTheirFiles(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
import time
def f(level):
    open("in.txt", "w").write(str(level))
    time.sleep(0.01)
    return float(open("in.txt").read())`, "{model: {python: model.py:f}, method: simulate, replications: 20, sweep: {level: [1, 2, 3]}}")
	u.write("in.txt", "left from before")
	u.write("wrapper.sh", `test -z "$(ls)" && echo "$1" > in.txt && sleep 0.01 && printf 'value,seed_given\n%s,%s\n' "$(cat in.txt)" "$2" > out.csv`)
	u.submit("run", "study.yaml", "--slots=2")
	u.submit("run", "study.yaml", "--slots=2", "--set", "name=plain", "--set", `model={run: [sh, wrapper.sh, "{level}", "{seed}"], read: out.csv}`)
	for _, name := range []string{"study", "plain"} {
		equal(t, "the means of "+name, u.summary(name, "value_mean"), "1", "2", "3")
	}
	equal(t, "the seeds", u.column("plain", "seed_given"), u.column("study", "seed")...)
}

func TestAPlainProgramGetsListsChoicesAndDraws(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("model.sh", `echo starting; echo "{\"lines\": $(wc -l < "$1"), \"draw\": $(head -1 "$1"), \"same\": $(test "$2" = "--staff=2,3/late" && echo true)}"`)
	u.write("study.yaml", `
model: {run: [sh, model.sh, "{gap}", "--staff={staff}/{rota}"], draws: 7, inputs: [{column: Gap, family: exponential}], truth: 4}
belief: known
decision: {variables: {staff: {size: 2, integer: true, start: [2, 3]}, rota: {choices: [early, late], start: late}}}
method: simulate
replications: 100`)
	u.submit("run", "study.yaml")
	u.numbers("study", "draw").Near(t, "the input's mean", 4, 0)
	equal(t, "the first row", []string{u.column("study", "lines")[0], u.column("study", "same")[0], u.column("study", "rota")[0], u.column("study", "staff2")[0]}, "7", "1", "late", "3")
	u.fail(2, "validate", "study.yaml", "--set", `model.run=[sh, model.sh, "{gpa}"]`).says(t, "takes gpa")
}

func TestMissingOutputs(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
def f(rng, rate):
    empty = rng.random() < 0.2
    return {"wait": float("nan") if empty else (rate - 2) ** 2 + 3, "patients": 0 if empty else 10, "note": None}`, `
model: {python: model.py:f}
decision: {variables: {rate: {lower: 0, upper: .inf, start: 3}}}
method: simulate
replications: 1000`)
	u.submit("run", "study.yaml").says(t, "wait is missing in")
	studytest.Within(t, "the mean", u.summaryNumber("wait_mean", 0), 4, 0)
	studytest.Within(t, "the missing share", u.summaryNumber("wait_missing", 0), 1-u.summaryNumber("patients_mean", 0)/10, 1e-12)

	scored := []string{"run", "study.yaml", "--set", "decision.objective=wait", "--fresh"}
	u.fail(1, scored...).says(t, "the objective is missing", "decision.missing", "at rate = 3.0, seed")
	u.submit(append(scored, "--set", "decision.missing=100")...)
	u.numbers("study", "value").Near(t, "the mean with a substitute", 0.8*4+0.2*100, 0)
	u.submit(append(scored, "--set", "decision.missing=skip", "--set", "method={steps: 300}", "--set", "replications=3")...)
	u.numbers("study", "rate").Near(t, "the best rate", 2, 0.01)
	u.numbers("study", "wait").Near(t, "its wait", 3, 0.001)
}

func TestACrashIsTriedAgain(t *testing.T) {
	t.Parallel()
	// Every seventh simulation of the whole study dies, in one of three ways.
	u := newPythonUser(t, `
import os, time
def f(rng):
    if "TROUBLE" in os.environ:
        with open(os.environ["TROUBLE"], "a") as count:
            count.write("x")
            turn = count.tell() % 21
        if turn == 0: os.abort()
        if turn == 7: raise OSError("no licence")
        if turn == 14: time.sleep(600)
    return rng.random()`, plainStudy)
	troubled := u.with("TROUBLE=" + filepath.Join(u.dir, "count"))
	troubled.submit("run", "study.yaml", "--slots=1", "--set", "model.timeout=2s")
	same(t, "after crashes", u.tables("study"), u.undisturbed("study.yaml"))
	troubled.fail(1, "run", "study.yaml", "--fresh", "--slots=1", "--set", "model.timeout=2s", "--set", "model.retries=0").
		says(t, "ended without an answer (signal: aborted", "OSError: no licence", "no answer within model.timeout of 2s")
	u.submit("resume", "study")
	same(t, "after resume", u.tables("study"), u.undisturbed("study.yaml"))
}

const failsAtTimes = `import simpy

def visit(env, nurses, rng):
    yield env.timeout(1)
    if rng.random() < 0.3:
        print("about to divide")
        1 / (nurses - 2)

def f(nurses, rng):
    env = simpy.Environment()
    env.process(visit(env, nurses, rng))
    env.run()
    return nurses`

func TestATracebackReachesTheUser(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, failsAtTimes, `
model: {python: model.py:f}
decision: {variables: {nurses: {integer: true}}}
method: simulate
replications: 30
sweep: {nurses: [2, 3]}`)
	u.fail(1, "run", "study.yaml").says(t, `File "model.py", line 7, in visit`, "ZeroDivisionError", "at nurses = 2, seed", "submit replay study --cell 1")
	equal(t, "the verdicts", u.summary("study", "verdict"), "unsure", "best")
	failed := slices.Index(u.column("study", "status"), "failed") + 1
	u.fail(1, "replay", "study", "--cell=1", fmt.Sprint("--replication=", failed)).says(t, "about to divide", "Traceback", u.column("study", "error")[failed-1])
	u.fail(2, "replay", "study", "--cell=3").says(t, "cells 1 to 2")

	// Only the user's own file says what may run.
	studytest.Must(t, os.Rename(filepath.Join(u.dir, "study.yaml"), filepath.Join(u.dir, "moved.yaml")))
	u.fail(1, "replay", "study", "--cell=2").says(t, "--simulator default=python:model.py:f", "--file")
	u.submit("replay", "study", "--cell=2", "--file=moved.yaml").says(t, "value: 3")
	u.submit("run", "moved.yaml", "--set", "model.on_failure=missing", "--set", "decision.missing=100").says(t, "Best on value: cell 2")
}

func TestMistakesInAFunctionAreCaughtAtSubmit(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "", `
model: {python: model.py:f, parameters: {wage: 3}}
decision: {variables: {nurses: {lower: 1, upper: 9, integer: true}}, objective: wage * nurses + wait}
method: simulate`)
	const sound = "def f(nurses): return {'wait': 1}"
	for _, c := range [][3]string{
		{"def f(nurse): return 1", "seed=1", "study.yaml:2: model.python fails: the simulator takes nurse, which is no variable, parameter or input of the study; did you mean nurses?"},
		{"def g(): pass\ndef simulate(): pass", "model.python=model.py:simulat", "no function simulat; did you mean simulate?"},
		{"x = 1\ndef f(:", "seed=1", `File "model.py", line 2: SyntaxError`},
		{"import simpi", "seed=1", "No module named 'simpi'"},
		{sound, "model.python=modle.py:f", "names modle.py, and there is no such file"},
		{sound, "model.python=model.py", "must be FILE:FUNCTION"},
		{"def f(nurses): return {'waits': 1}", "seed=1", "wait is no output, variable or parameter; did you mean waits?"},
		{"def f(nurses): return {'wait': 1, 'status': 2}", "seed=1", "second column called status"},
		{"def f(nurses): return {'wait': 1, 'nurses': 2}", "seed=1", "second column called nurses"},
		{sound, "model.parameters.nurses=2", "two things called nurses"},
		{sound, "method=sgd", "cannot handle an integer such as nurses; use optimize"},
		{sound, "nurses=2.5", "must be a whole number"},
		{sound, "decision.constraints=[nurses * nurses <= 9]", "must be linear"},
		{sound, "decision.constraints=[nurses >= 10]", "leave no decision"},
		{sound, "decision.constraints=[wait = 1]", "write <=, >= or =="},
		{sound, "replicatons=5", "did you mean replications?"},
	} {
		u.write("model.py", c[0])
		u.fail(2, "run", "study.yaml", "--set", c[1]).says(t, c[2])
	}
	u.write("model.py", "def f(nurses, shift=8): return {'wait': 1, 'distance': 2, 'gap': 3}")
	u.fail(2, "run", "study.yaml", "--set", "sweep.shifts=[6, 8]").says(t, "shifts has no effect", "did you mean shift?")
	u.submit("run", "study.yaml", "--set", "sweep.shift=[6, 8]")
	u.submit("report", "study")
	u.write("model.py", "import random\ndef f(nurses):\n random.seed(42)\n return {'wait': random.random()}")
	u.fail(2, "run", "study.yaml", "--fresh").says(t, "model.fixed_seed")
}

func TestACellThatBreaksALinearConstraintIsNeverSimulated(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(reorder, target):\n assert reorder < target\n return target - 2 * reorder", `
model: {python: model.py:f}
decision: {variables: {reorder: {integer: true}, target: {integer: true}}, constraints: [reorder < target]}
method: simulate
replications: 3
sweep: {reorder: [1, 2], target: [2, 4]}`)
	u.submit("run", "study.yaml")
	equal(t, "the verdicts", u.summary("study", "verdict"), "best", "worse", "infeasible", "tied")
}

func TestAFailureIsShownWhileTheStudyRuns(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
import time
def f(seed):
    time.sleep(0.05)
    return 1 / (seed % 2)`, "{model: {python: model.py:f}, method: simulate, replications: 1e6, execution: {slice: 0.2s}}")
	p := u.background("run", "study.yaml")
	studytest.Await(t, "the cause", func() bool { return strings.Contains(p.Tail(), "ZeroDivisionError") })
	u.submit("status", "study").says(t, "running", "ZeroDivisionError")
}

// slow logs each simulation's seed as it ends.
const slow = `
import os, time
def f(x, seed):
    time.sleep(0.1)
    print(seed, file=open(os.environ["LOG"], "a"))
    return x[0] + seed % 7`

func TestAKillLosesOnlyTheSimulationsInFlight(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, slow, `
model: {python: model.py:f, timeout: 3s}
decision: {variables: {x: {size: 1, integer: true, start: 1}}}
method: {name: evaluate, outer: 1, inner: 60, batch_means: 1}
execution: {slice: 1ms}`)
	u = u.with("LOG=" + filepath.Join(u.dir, "log"))
	u.submit("validate", "study.yaml")
	trialSeeds := strings.Fields(u.read("log"))
	if len(trialSeeds) > 4 {
		t.Errorf("validate took %d simulations", len(trialSeeds))
	}
	u.write("log", "")
	p := u.background("run", "study.yaml", "--slots=2")
	studytest.Await(t, "half of the request", func() bool { return strings.Count(u.read("log"), "\n") > 30 })
	p.Kill()
	u.submit("run", "study.yaml", "--slots=2")

	// The trial has seeds of its own. It is made at the first submission. The second submission repeats one of its
	// simulations, to see that the simulator has not changed.
	all := strings.Fields(u.read("log"))
	ofStudy := slices.DeleteFunc(slices.Clone(all), func(seed string) bool { return slices.Contains(trialSeeds, seed) })
	if checks := len(all) - len(ofStudy); checks > len(trialSeeds)+1 {
		t.Errorf("%d simulations were checks, and the trial has %d", checks, len(trialSeeds))
	}
	distinct := len(slices.Compact(slices.Sorted(slices.Values(ofStudy))))
	if repeated := len(ofStudy) - distinct; distinct != 60 || repeated > 2 {
		t.Errorf("%d of 60 simulations were made, and %d were repeated on two slots", distinct, repeated)
	}
	same(t, "after the kill", u.tables("study"), u.undisturbed("study.yaml"))
}

func TestTheProtocolHasNamesAndOutputs(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
import json, sys, time
for line in sys.stdin:
    q = json.loads(line)
    time.sleep(0.05 * q["count"])
    lists = {"wait": [q["variables"]["rate"] + q["inputs"]["gap"]["mean"]] * q["count"], "idle": [float("nan")] * q["count"]}
    print(json.dumps({"outputs": {k: v[0] if len(v) == 1 else v for k, v in lists.items()}, "busy": 1}))`, `
model: {command: python3 model.py, timeout: 2s, inputs: [{column: gap, family: exponential}], truth: 4}
belief: known
decision: {variables: {rate: {start: 3}}, objective: 2 * wait}
sweep: {method: [simulate, {name: evaluate, outer: 1, inner: 45, batch_means: 1, gradient: forward}]}`)
	u.submit("run", "study.yaml").says(t, "has the key busy, which is ignored", "idle is missing in 100%")
	equal(t, "the values", u.column("study", "value"), "14", "14")
	equal(t, "the waits", u.column("study", "wait"), "7", "7")
}

func TestRMayAnswerWithABareNumber(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "Rscript")
	u := newUser(t)
	u.write("model.R", `
input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  count <- as.numeric(sub('.*"count":([0-9]+).*', "\\1", line))
  values <- paste(rep(7, count), collapse = ",")
  cat(sprintf(if (count == 1) '{"values":%s}\n' else '{"values":[%s]}\n', values))
}`)
	u.write("study.yaml", "{model: {command: Rscript model.R}, decision: {start: 0, upper: [.inf]}, method: {steps: 3}}")
	u.submit("validate", "study.yaml", "--set", "method=nelder-mead").says(t, "for 1,000,000 simulations")
	u.submit("run", "study.yaml")
	equal(t, "the value", u.column("study", "value"), "7")
}

// BenchmarkPython reports what a trivial function costs through us, and a sweep's time over that of a pool of processes.
func BenchmarkPython(b *testing.B) {
	u := newPythonUser(b, `
import time
def trivial(x, rng): return x[0] + rng.random()
def busy(rng=None):
    end = time.thread_time() + 0.001
    while time.thread_time() < end: pass
    return 1.0
if __name__ == "__main__":
    import multiprocessing
    multiprocessing.Pool(2).map(busy, range(10000))`, "{model: {python: model.py:trivial}, decision: {lower: 0, upper: 1}}")
	for b.Loop() {
		bulk := u.timed("study.yaml", "--slots=1", "--set", "method={name: nelder-mead, evaluations: 30, outer: 200, inner: 50}")
		b.ReportMetric(bulk*1e6/u.numbers(fmt.Sprint("timed", serial.Load()), "simulations")[0], "µs/bulk")
		single := u.timed("study.yaml", "--slots=1", "--set", "method=simulate", "--set", "replications=50000")
		b.ReportMetric(single*1e6/50000, "µs/single")
		ours := u.timed("study.yaml", "--slots=2", "--set", "method=simulate", "--set", "replications=10000", "--set", "model.python=model.py:busy", "--set", "decision=")
		pool := seconds(func() { u.command(0, studytest.NeedsPython(b, "simpy"), "model.py") })
		b.ReportMetric(ours/pool, "times-pool")
	}
}
