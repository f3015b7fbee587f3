//go:build unix

package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"go.temporal.io/api/history/v1"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// restarting keeps a worker going as a supervisor would, until done holds, and returns how often it died.
func (u *user) restarting(done func() bool, args ...string) (deaths int) {
	u.t.Helper()
	start := func() *devcluster.Process { return u.spawn("", slices.Concat(u.works, args)...) } // it may die before it is seen to serve
	w := start()
	studytest.Await(u.t, "the studies to end", func() bool {
		select {
		case <-w.Exited():
			deaths++
			w = start()
		default:
		}
		return done()
	})
	return deaths
}

func TestARunThatEndsItsWorkerFailsAlone(t *testing.T) {
	t.Parallel()
	for fault, cause := range map[string]string{
		"overflow": "fatal error: stack overflow (models_test.go:",
		"exit":     "the licence has run out; exit status 7",
		"killed":   "it was killed, most likely for running out of memory",
	} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			u := newTester(t).on(commonCluster(t))
			const rest = "method: {steps: 1}, execution: {heartbeat: 2s}"
			u.write("study.yaml", fmt.Sprintf("{model: {name: watched-risk-quadratic, fault: %s, fault_rate: 0.15}, replications: 20, %s}", fault, rest))
			u.write("healthy.yaml", "{model: {name: watched-risk-quadratic, sleep: 50ms}, replications: 20, "+rest+"}")
			u.submit("run", "study.yaml", "--detach")
			u.submit("run", "healthy.yaml", "--detach")
			u.worker("--role=control")
			deaths := u.restarting(func() bool { return u.status().State == "done" && u.statusOf("healthy").State == "done" }, "--role=compute", "--slots=3")
			if deaths == 0 || deaths > 3 {
				t.Errorf("the worker died %d times", deaths)
			}
			u.submit("status", "study").says(t, "the run ended its process", cause)
			same(t, "the healthy study", u.tables("healthy"), u.undisturbed("healthy.yaml"))

			// The same runs are guilty if they only return an error.
			mild := u.alone().with("E2E_UNWATCHED=")
			mild.fail(1, "run", "study.yaml", "--set", "model.fault=error")
			equal(t, "the runs' results", u.column("study", "x1"), mild.column("study", "x1")...)
		})
	}
}

func TestKillsFromOutsideNeverFailARun(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	u.write("study.yaml", "{model: watched-risk-quadratic, method: {steps: 3}, execution: {heartbeat: 2s}}")
	u.allow(0)
	u.worker("--role=control")
	u.submit("run", "study.yaml", "--detach")
	for kills := range 6 {
		w := u.worker("--role=compute")
		u.blocked(kills)
		w.Kill()
	}
	u.openGate()
	u.worker("--role=compute")
	u.submit("watch", "study")
	same(t, "after six kills", u.tables("study"), u.undisturbed("study.yaml"))
}

func TestHangingRunsHoldUpNoOther(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	// Each step of a healthy run is an activity, so they fill a history. That takes 700 steps
	// if the two runs always share their workflow tasks, as they may on a busy machine.
	steps := studytest.Size(800, 3000)
	u.write("study.yaml", fmt.Sprintf(`{model: {name: watched-risk-quadratic, sleep: 10ms, log: false}, replications: 2, method: {steps: %d},
sweep: {model.fault: [hang, none]}, execution: {slice: 1ms, heartbeat: 4s}}`, steps))
	w := u.worker("--slots=4")
	u.submit("run", "study.yaml", "--detach")
	// Thousands of activities in a row may outlast one wait on a busy machine, so each hundred steps get their own.
	for done := 200; done <= 2*steps; done += 200 {
		studytest.Await(t, "the healthy runs to go on", func() bool { return w.metric("simulations_total") >= float64(done) || u.status().OK == 2 })
	}
	studytest.Await(t, "the healthy runs to end", func() bool { s := u.status(); return s.OK == 2 && s.Overdue == 2 })
	u.submit("status", "study").says(t, "running", "overdue: cell 1, replication 2 has not paused for", "execution.timeout")

	u.submit("cancel", "study").says(t, "has stopped")
	shifts := 0
	u.histories("study", func(e *history.HistoryEvent) {
		if e.GetWorkflowExecutionStartedEventAttributes().GetWorkflowType().GetName() == "simsweep.Shift" {
			shifts++
		}
	})
	if shifts < 2 {
		t.Errorf("%d shift, so no history was long enough to be handed over", shifts)
	}
	c, err := u.cluster.Client()
	studytest.Must(t, err)
	defer c.Close()
	studytest.Must(t, c.GetWorkflow(t.Context(), u.workflowID("study"), "").Get(t.Context(), nil))

	u.write("next.yaml", "{model: risk-quadratic, method: {steps: 1}, replications: 8}")
	u.submit("run", "next.yaml")
	w.Stop(time.Minute)
	if !w.State().Success() {
		t.Errorf("the worker ended with %s", w.State())
	}
}
