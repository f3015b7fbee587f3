//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

const quickStudy = "{model: risk-quadratic, method: {steps: 1}, replications: 3, execution: {slice: 100ms}}"

func TestAHangingStudyCannotHoldTheFleet(t *testing.T) {
	t.Parallel()
	cases := []struct {
		name, fault           string
		slots, priority, kept int
	}{
		{"a model that ignores being stopped", "hang", 4, 5, 2},
		{"the only slot", "slow", 1, 3, 0},
		{"an earlier priority", "slow", 4, 1, 3},
	}
	for _, c := range cases[:studytest.Size(2, len(cases))] {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			u := newTester(t).on(commonCluster(t))
			u.write("study.yaml", fmt.Sprintf(`{model: {name: watched-risk-quadratic, sleep: 10ms, fault: %s}, method: {steps: 1}, replications: 8,
execution: {slice: 100ms, heartbeat: 6s, priority: %d}}`, c.fault, c.priority))
			u.write("quick.yaml", quickStudy)
			w := u.worker(fmt.Sprint("--slots=", c.slots))
			u.submit("run", "study.yaml", "--detach")
			studytest.Await(t, "every slot to be overdue", func() bool { return len(u.glob("study/overdue/*")) == c.slots })
			u.submit("run", "quick.yaml")
			same(t, "the study that came second", u.tables("quick"), u.undisturbed("quick.yaml"))

			// The runs that made room have not failed, and get their slots back.
			studytest.Await(t, "the slots to be taken again", func() bool { return len(u.calls()) >= 2*c.slots-c.kept })
			if s := u.status(); s.State != "running" || s.Failed > 0 {
				t.Errorf("the hanging study is %+v", s)
			}
			if c.fault == "hang" && int(u.calls()[c.slots].PID) == w.PID() {
				t.Error("a model that cannot be stopped was started in the worker itself again")
			}
			u.submit("cancel", "study")
		})
	}
}

func TestAHangingFunctionMakesRoom(t *testing.T) {
	t.Parallel()
	const model = "import time\ndef f(x, rng):\n if x[0] > 1:\n  time.sleep(3600)\n return x[0] + rng.random()\n"
	u, public := newPythonUser(t, "", `{model: {python: model.py:f}, method: simulate, replications: 1, decision: {start: 1},
sweep: {decision.start: [1, 2, 3, 4, 5, 6, 7, 8]}, execution: {slice: 100ms, heartbeat: 6s, priority: 5}}`).on(commonCluster(t)).withKey()
	u.write("model.py", model)
	u.write("quick.yaml", "{model: {python: model.py:f}, method: simulate, replications: 4, decision: {start: 0}, execution: {priority: 1}}")
	u.remoteWorker("--slots=4", "--trust", public)
	u.submit("run", "study.yaml", "--detach")
	studytest.Await(t, "every slot to be overdue", func() bool { return len(u.glob("study/overdue/*")) == 4 })
	u.submit("run", "quick.yaml")
	if s := u.status(); s.State != "running" || s.Failed > 0 {
		t.Errorf("the hanging study is %+v", s)
	}
	u.submit("cancel", "study")
}

// wanted returns the slots that a worker tells an autoscaler to provide.
func (w *worker) wanted() int {
	code, body := get(w.t, "http://"+w.address+"/demand")
	var demand struct{ Wanted int }
	if code != http.StatusOK || json.Unmarshal([]byte(body), &demand) != nil {
		return -1
	}
	return demand.Wanted
}

func TestRunsThatWaitKeepTheirSlotsWanted(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	u.write("study.yaml", "{model: {name: watched-risk-quadratic, sleep: 10ms}, method: {steps: 1}, replications: 8, execution: {heartbeat: 600s}}")
	u.write("quick.yaml", quickStudy)
	u.allow(0)
	control := u.worker("--role=control")
	awaitWanted := func(slots int, when string) {
		t.Helper()
		studytest.Await(t, fmt.Sprint(slots, " slots to be wanted ", when), func() bool { return control.wanted() == slots })
	}
	awaitWanted(0, "before any study")
	u.submit("run", "study.yaml", "--detach")
	awaitWanted(8, "with no worker")
	for range 4 {
		u.worker("--role=compute", "--slots=2")
	}
	u.blocked(7)
	studytest.Await(t, "the backlog to go", func() bool { return u.backlog() == 0 })
	awaitWanted(8, "with no backlog")

	u.submit("run", "quick.yaml", "--detach")
	studytest.Await(t, "status to say what it waits for", func() bool {
		return u.statusOf("quick").Message == "it waits for a slot behind study, on a fleet of 8 slots"
	})
	u.openGate()
	u.submit("watch", "study")
	u.submit("watch", "quick")
	awaitWanted(0, "at the end")
}

func TestAStudyThatKeepsEndingItsWorkersStops(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	const rest = "method: {steps: 1}, execution: {heartbeat: 2s}}"
	u.write("study.yaml", "{model: {name: watched-risk-quadratic, fault: evicted}, "+rest)
	// Its one run outlasts the start of a worker, and so dies beside the other.
	u.write("healthy.yaml", "{model: {name: watched-risk-quadratic, sleep: 2s}, "+rest)
	u.worker("--role=control")
	u.submit("run", "study.yaml", "--detach")
	u.submit("run", "healthy.yaml", "--detach")
	ended := func(name string) bool { return len(u.glob(name+"/claims/*.end")) > 0 }
	deaths := u.restarting(func() bool { return ended("study") && ended("healthy") }, "--role=compute", "--slots=2")
	if s := u.status(); deaths != 10 || s.State != "failed" || s.Failed > 0 {
		t.Errorf("after %d deaths it is %+v", deaths, s)
	}
	u.submit("status", "study").says(t, "10 workers in a row died while they computed cell 1 from replication 1 on", "submit resume study")
	same(t, "the healthy study", u.tables("healthy"), u.undisturbed("healthy.yaml"))

	u.with("TEMPORAL_ADDRESS=", "E2E_UNWATCHED=1").submit("resume", "study")
	same(t, "the resumed study", u.tables("study"), u.undisturbed("study.yaml"))
}

func TestWorkersFitInTemporalsLimitOnPolls(t *testing.T) {
	t.Parallel()
	const limit = 8
	c := devcluster.ForTest(t)
	c.Temporal.Args = append(c.Temporal.Args, "--dynamic-config-value", fmt.Sprint("frontend.namespaceCount=", limit),
		"--dynamic-config-value", "worker.perNamespaceWorkerCount=0") // the server's own workers would take some
	studytest.Must(t, c.Start(t.Context()))
	u := newUser(t).on(c)
	u.write("study.yaml", quickStudy)
	u.write("unserved.yaml", quickStudy)
	u.worker("--role=control") // it holds two polls, and each of the others one
	for range limit - 4 {
		u.worker("--role=compute", "--slots=2")
	}
	u.submit("run", "study.yaml")

	other := u.with("SIMSWEEP_FLEET=other")
	other.submit("run", "unserved.yaml", "--detach")
	says := func(part string) func() bool {
		return func() bool { return strings.Contains(other.statusOf("unserved").Message, part) }
	}
	studytest.Await(t, "there to be room for a poll", says("no worker is polling other-control"))
	other.worker("--role=control")
	u.worker("--role=compute", "--slots=6")
	studytest.Await(t, "status to show the refusal", says("raise its frontend.namespaceCount"))
}

func TestAJobCanTellAFailedStudyFromAnOutage(t *testing.T) {
	t.Parallel()
	u := newTester(t)
	u.write("study.yaml", "{model: {name: watched-risk-quadratic, fault: error, fault_rate: 0.15}, method: {steps: 1}, replications: 20}")
	u.fail(1, "run", "study.yaml")
	u.fail(4, "run", "study.yaml", "--detailed-exit-status").says(t, "no licence")
	u.fail(4, "run", "study.yaml", "--detailed-exit-status", "--set=name=doomed", "--set=model.fault_rate=1", "--set=replications=1e7").says(t, "stopped early")
	u.with("TEMPORAL_ADDRESS="+devcluster.FreeAddress()).fail(1, "run", "study.yaml", "--detailed-exit-status").says(t, "cannot reach Temporal")
}
