//go:build unix

package e2e

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// These solvers take 40 steps, and write their state at every fifth. The tests lead them through the folder in GATE,
// once their study is stored: a solver takes step N only if that folder has allowed.N, and adds a line to its file
// steps for each. It gives the step that it began from.
const (
	shellSolver = `
step=0; [ -e state ] && . ./state
began=$step
[ "$(cat state 2>/dev/null)" = "step=$POISONED" ] && exit 1
trap 'sleep ${SAVING_TIME:-0}; echo step=$step > state; exit 0' TERM
while [ $step -lt 40 ]; do
  while [ -e "$STORED" ] && [ ! -e "$GATE/allowed.$((step + 1))" ]; do sleep 0.02; done
  step=$((step + 1))
  [ $((step % 5)) = 0 ] && echo step=$step > state
  [ -e "$STORED" ] && echo $step >> "$GATE/steps"
done
echo $began`
	pythonSolver = `
import os, signal, sys, time
def f():
    step = began = int(open("state").read()[5:]) if os.path.exists("state") else 0
    def save():
        with open("state", "w") as file: file.write(f"step={step}\n")
    signal.signal(signal.SIGTERM, lambda *_: (save(), sys.exit()))
    gate, is_led = os.environ["GATE"], os.path.exists(os.environ["STORED"])
    while step < 40:
        while is_led and not os.path.exists(f"{gate}/allowed.{step + 1}"): time.sleep(0.02)
        step += 1
        if step % 5 == 0: save()
        if is_led:
            with open(gate + "/steps", "a") as file: print(step, file=file)
    return began`
	rSolver = `f <- function() {
  step <- began <- if (file.exists("state")) as.numeric(substring(readLines("state"), 6)) else 0
  gate <- Sys.getenv("GATE"); is_led <- file.exists(Sys.getenv("STORED"))
  while (step < 40) {
    while (is_led && !file.exists(paste0(gate, "/allowed.", step + 1))) Sys.sleep(0.02)
    step <- step + 1
    if (step %% 5 == 0) writeLines(paste0("step=", step), "state")
    if (is_led) cat(step, "\n", sep = "", file = paste0(gate, "/steps"), append = TRUE)
  }
  began
}`
)

// A leader is a user who leads one of those solvers.
type leader struct {
	*user
	gate *user // has that folder
}

// newLeader writes a study of one simulation. Keys name its simulator, whose source is in the file solver.
func newLeader(u *user, keys, source string) *leader {
	gate := &user{t: u.t, dir: u.t.TempDir()}
	gate.write("steps", "")
	u.write("solver", source)
	u.write("study.yaml", "{model: {"+keys+", restart: {files: state, every: 10ms, grace: 10m}}, "+
		"method: simulate, replications: 1}")
	return &leader{user: u.with("GATE="+gate.dir, "STORED="+u.stored("study/study.json")), gate: gate}
}

func (l *leader) allow(step int) {
	for n := 1; n <= step; n++ {
		l.gate.write(fmt.Sprint("allowed.", n), "")
	}
}

func (l *leader) steps() []string { return strings.Fields(l.gate.read("steps")) }

// leadTo waits until the solver has taken a step, and the store has the state that it last wrote.
func (l *leader) leadTo(step int) {
	l.t.Helper()
	l.allow(step)
	state := fmt.Appendf(nil, "step=%d\n", step-step%5)
	hasState := func(object string) bool {
		content, _ := os.ReadFile(object) // It may have been replaced meanwhile.
		return bytes.Contains(content, state)
	}
	studytest.Await(l.t, fmt.Sprint("step ", step), func() bool {
		stored := l.glob("study/restarts/[^.]*") // A name with a dot is that of a write which may yet be given up.
		return slices.Contains(l.steps(), fmt.Sprint(step)) && slices.ContainsFunc(stored, hasState)
	})
}

// wantEnd checks from which step the last attempt began, and that no restart files are left.
func (l *leader) wantEnd(began string) {
	l.t.Helper()
	equal(l.t, "the step that it last began from", l.column("study", "value"), began)
	if left := l.glob("study/restarts/*"); left != nil {
		l.t.Errorf("the store still has %s", left)
	}
}

func TestASimulationSurvivesSIGTERMAndThenAKill(t *testing.T) {
	t.Parallel()
	u, public := newUser(t).on(commonCluster(t)).withKey()
	l := newLeader(u, "run: [sh, solver]", shellSolver)
	l.submit("run", "study.yaml", "--detach")

	stopped := l.remoteWorker("--trust", public)
	l.leadTo(12)
	stopped.Signal(syscall.SIGTERM)
	<-stopped.Exited()
	killed := l.remoteWorker("--trust", public)
	l.leadTo(21)
	killed.Kill()
	l.remoteWorker("--trust", public)
	studytest.Await(t, "step 21 to be taken again", func() bool { return len(l.steps()) > 21 })
	l.allow(40)
	l.submit("watch", "study")

	// The signal has cost nothing, and the kill only the step since the last state.
	l.wantEnd("20")
	if steps := l.steps(); len(steps) != 41 || steps[20] != "21" || steps[21] != "21" {
		t.Errorf("it took the steps %s", steps)
	}
}

// At full size, more workers are killed than a task may lose without progress.
func TestASimulationFinishesThoughNoWorkerOutlivesIt(t *testing.T) {
	t.Parallel()
	u, public := newUser(t).on(commonCluster(t)).withKey()
	kills := studytest.Size(3, 14)
	steps := 5 * (kills + 1)
	l := newLeader(u, "run: [sh, solver]", strings.Replace(shellSolver, "-lt 40", fmt.Sprint("-lt ", steps), 1))
	l.remoteWorker("--role=control")
	l.submit("run", "study.yaml", "--detach", "--set", "execution.heartbeat=2s")
	for kill := 1; kill <= kills; kill++ {
		w := l.remoteWorker("--trust", public, "--role=compute")
		l.leadTo(5 * kill)
		w.Kill()
	}
	reached := 5 * kills
	if studytest.Soak() {
		// By now the task runs in a child of its worker. Saving takes longer than a worker usually has to stop.
		reached += 2
		w := l.with("SAVING_TIME=9").remoteWorker("--trust", public, "--role=compute")
		l.leadTo(reached)
		w.Signal(syscall.SIGTERM)
		<-w.Exited()
	}
	l.remoteWorker("--trust", public, "--role=compute")
	l.allow(steps)
	l.submit("watch", "study")
	if began := l.numbers("study", "value")[0]; began < float64(reached) {
		t.Errorf("the last attempt began from step %g", began)
	}
}

func TestEachKindOfSimulatorGoesOnAfterCtrlC(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		keys, source, env, began string
	}{
		"under a shell":                 {keys: "run: [sh, -c, 'sh $0; true', solver]", source: shellSolver, began: "12"},
		"that cannot read its last one": {"run: [sh, solver], retries: 0", shellSolver, "POISONED=12", "10"},
		"Python":                        {keys: "python: 'solver:f'", source: pythonSolver, began: "12"},
		"Python, whose handler fails": {
			keys: "python: 'solver:f'", source: strings.Replace(pythonSolver, "sys.exit()", "1 / 0", 1), began: "10",
		},
		"Python, which saves and exits with 1": {
			keys: "python: 'solver:f'", source: strings.Replace(pythonSolver, "exit()", "exit(1)", 1), began: "12",
		},
		"R, which has no handler": {keys: "r: 'solver:f'", source: rSolver, began: "10"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			studytest.Needs(t, "python3")
			studytest.Needs(t, "Rscript")
			l := newLeader(newUser(t).with(cmp.Or(c.env, "POISONED=none")), c.keys, c.source)
			running := l.background("run", "study.yaml")
			l.leadTo(12)
			running.Signal(syscall.SIGINT)
			<-running.Exited()
			l.allow(40)
			l.submit("resume", "study")
			l.wantEnd(c.began)
		})
	}
}

// A finite difference is stored only when all of its simulations have ended.
func TestHalfOfAFiniteDifferenceIsNotBegunAgainAfterCtrlC(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	// The first simulation ends once its state is in the store, and the second waits to be stopped.
	u.write("solver", `
[ -e state ] && [ "$(cat state)" != "$*" ] && touch "$HERE/mixed-up"
[ -e state ] && echo "resumed $*" >> "$HERE/attempts" || echo "began $*" >> "$HERE/attempts"
echo "$*" > state
while [ ! -e "$HERE/go-on" ]; do
  [ $(wc -l < "$HERE/attempts") = 1 ] && [ -n "$(ls "$RESTARTS")" ] && break
  [ $(wc -l < "$HERE/attempts") = 2 ] && touch "$HERE/waiting"
  sleep 0.02
done
echo $1`)
	u.write("study.yaml", `{
  model: {run: [sh, solver, "{x}", "{seed}"], trial: false, outputs: [value], restart: {files: state, every: 10ms}},
  decision: {variables: {x: {lower: 0, upper: 1, start: 0.5}}},
  method: {name: evaluate, outer: 2, inner: 1, gradient: central}, replications: 1, post_replications: 0}`)
	u = u.with("HERE="+u.dir, "RESTARTS="+u.stored("study/restarts"))
	running := u.background("run", "study.yaml", "--slots", "1")
	u.awaitFile("waiting")
	running.Signal(syscall.SIGINT)
	<-running.Exited()
	u.write("go-on", "")
	u.submit("resume", "study", "--slots", "1")

	attempts := strings.Split(u.read("attempts"), "\n")
	equal(t, "the first attempt after the stop", attempts[2:3], strings.Replace(attempts[0], "began", "resumed", 1))
	if exists(filepath.Join(u.dir, "mixed-up")) {
		t.Error("a simulation was given the state of another")
	}
	if left := u.glob("study/restarts/*"); left != nil {
		t.Errorf("the store still has %s", left)
	}
}

func TestCtrlCLetsALauncherReleaseWhatItHolds(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("srun", `trap 'touch "$HERE/released"; exit 1' TERM; touch "$HERE/allocated"; while :; do sleep 0.02; done`)
	u.write("study.yaml", "{model: {run: [sh, srun]}, method: simulate}")
	running := u.with("HERE="+u.dir).background("run", "study.yaml")
	u.awaitFile("allocated")
	running.Signal(syscall.SIGINT)
	<-running.Exited()
	if !exists(filepath.Join(u.dir, "released")) {
		t.Error("the launcher was killed with no warning")
	}
}

func TestARestartFileFromACallByHandIsRefused(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(): return 1",
		"{model: {python: model.py:f, restart: {files: state}}, method: simulate}")
	u.write("state", "step=40")
	u.fail(2, "run", "study.yaml").says(t, "the study's folder has state", "remove it")
}
