//go:build unix

package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"go.temporal.io/api/history/v1"
	"go.temporal.io/sdk/client"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// backlog makes the call of KEDA's trigger.
func (u *user) backlog() int {
	n, err := devcluster.Backlog(u.t.Context(), u.cluster.TemporalAddress, client.DefaultNamespace, u.fleet+"-compute")
	studytest.Must(u.t, err)
	return n
}

// hasWithdrawn reports whether a study has taken back activities. That comes a moment after it is told its share.
func (u *user) hasWithdrawn(name string) (has bool) {
	u.histories(name, func(e *history.HistoryEvent) {
		has = has || e.GetActivityTaskCanceledEventAttributes() != nil
	})
	return has
}

func TestAShortStudyPassesALongQueue(t *testing.T) {
	t.Parallel()
	t.Run("on a usual server", func(t *testing.T) { checkAShortStudyPasses(t, commonCluster(t)) })
	t.Run("on a server with fairness", func(t *testing.T) {
		c := devcluster.ForTest(t)
		c.Temporal.Args = append(c.Temporal.Args, "--dynamic-config-value", "matching.enableFairness=true")
		studytest.Must(t, c.Start(t.Context()))
		checkAShortStudyPasses(t, c)
	})
}

func checkAShortStudyPasses(t *testing.T, c *devcluster.Cluster) {
	const slots = 4
	u := newTester(t).on(c)
	// A missed heartbeat would free a slot, and with fairness the short study would then be done before the long one makes room.
	u.write("long.yaml", "{model: {name: watched-risk-quadratic, sleep: 10ms}, method: {steps: 1}, replications: 400, execution: {heartbeat: 120s}}")
	u.write("short.yaml", "{model: risk-quadratic, method: {steps: 1}}")
	u.allow(0)
	u.worker(fmt.Sprint("--slots=", slots))
	u.submit("run", "long.yaml", "--detach")
	studytest.Await(t, "an autoscaler to see all the demand", func() bool { return u.backlog() == 400-slots })

	u.submit("run", "short.yaml", "--detach")
	studytest.Await(t, "the long study to make room", func() bool { return u.hasWithdrawn("long") })
	if u.backlog() < slots {
		t.Errorf("a backlog of %d would not make an autoscaler add to %d slots", u.backlog(), slots)
	}
	// Its share is three rounds of the slots. Temporal keeps order only roughly, so those that are running may be a fourth.
	u.write("gate", strconv.Itoa(4*slots))
	studytest.Await(t, "the short study to end", func() bool { return u.statusOf("short").State == "done" })
	u.openGate()
	u.submit("watch", "long")
	same(t, "the study that made room", u.tables("long"), u.undisturbed("long.yaml"))
}

func TestAnEarlierPriorityGetsTheFleet(t *testing.T) {
	t.Parallel()
	const slots, runs = 4, 100
	u := newTester(t).on(commonCluster(t))
	u.write("study.yaml", fmt.Sprintf("{model: {name: watched-risk-quadratic, sleep: 600ms}, method: {steps: 1}, replications: %d}", runs))
	u.allow(0)
	u.worker(fmt.Sprint("--slots=", slots))
	u.submit("run", "study.yaml", "--detach")
	u.blocked(0)
	u.submit("run", "study.yaml", "--detach", "--set", "name=urgent", "--set", "execution.priority=1")
	studytest.Await(t, "the first study to make room", func() bool { return u.hasWithdrawn("study") })
	u.openGate()
	u.submit("watch", "urgent")
	// An equal share would have let it do as many as the other.
	if done := u.status().OK; done > runs/2 {
		t.Errorf("the usual study did %d runs while the urgent one did %d", done, runs)
	}
	u.submit("cancel", "study")

	tagged := 0
	u.histories("urgent", func(e *history.HistoryEvent) {
		if e.GetActivityTaskScheduledEventAttributes().GetPriority().GetFairnessKey() != "" {
			tagged++
		}
	})
	if tagged < runs {
		t.Errorf("%d activities tell a server with fairness whose they are", tagged)
	}
	u.fail(2, "run", "study.yaml", "--set", "execution.priority=6").says(t, "execution.priority")
}

// Temporal's new matcher gives a task nothing while any of an earlier priority waits.
func TestALaterPriorityKeepsOneTask(t *testing.T) {
	t.Parallel()
	const slots, urgentRuns = 2, 60
	c := devcluster.ForTest(t)
	c.Temporal.Args = append(c.Temporal.Args, "--dynamic-config-value", "matching.useNewMatcher=true")
	studytest.Must(t, c.Start(t.Context()))
	u := newTester(t).on(c)
	const source = `{model: {name: watched-risk-quadratic, sleep: 10ms}, method: {steps: 1}, replications: %d,
execution: {priority: %d, slice: 1ms, heartbeat: 120s}}`
	u.write("urgent.yaml", fmt.Sprintf(source, urgentRuns, 1))
	u.write("study.yaml", fmt.Sprintf(source, 3, 5))
	u.allow(0)
	w := u.worker(fmt.Sprint("--slots=", slots))
	u.submit("run", "urgent.yaml", "--detach")
	if u.blocked(slots-1) != w.PID() {
		t.Fatal("the urgent study has not taken the worker's slots")
	}
	u.submit("run", "study.yaml", "--detach")
	studytest.Await(t, "the urgent study to be held to its share", func() bool { return u.hasWithdrawn("urgent") })

	// The queue holds three tasks a slot, so one task in each round of them is the later study's.
	u.write("gate", strconv.Itoa(urgentRuns/2))
	u.blocked(urgentRuns/2 + slots - 1)
	if later, urgent := u.status(), u.statusOf("urgent"); later.OK == 0 || urgent.Left == 0 {
		t.Errorf("the later study is %+v, while the urgent one is %+v", later, urgent)
	}
	u.openGate()
	u.submit("watch", "study")
}

func TestASlowCellGetsEverySlot(t *testing.T) {
	t.Parallel()
	const slots = 250
	u := newTester(t).on(commonCluster(t))
	// Only the second cell's runs wait at the gate.
	u.write("study.yaml", fmt.Sprintf(`{model: {name: watched-risk-quadratic, sleep: 10ms}, method: {steps: 1}, replications: 200,
sweep: {model.log: [false, true]}, execution: {max_parallel: %d, heartbeat: 60s}}`, slots))
	u.allow(0)
	u.worker(fmt.Sprint("--slots=", slots))
	u.submit("run", "study.yaml", "--detach")
	studytest.Await(t, "all the slow runs to be under way, and the quick ones done", func() bool { return len(u.calls()) == 200 && u.status().OK == 200 })
	u.openGate()
	u.submit("watch", "study")
}

func TestMaxParallelCountsBatches(t *testing.T) {
	t.Parallel()
	u := newUser(t).on(commonCluster(t))
	u.write("study.yaml", "{model: risk-quadratic, method: {risk: cvar, steps: 1, outer: 100, inner: 2}, replications: 4, execution: {batches: 20, max_parallel: 4}}")
	u.worker()
	u.submit("run", "study.yaml")
	inFlight, most := 0, 0
	compute := map[int64]bool{}
	u.histories("study", func(e *history.HistoryEvent) {
		if e.GetEventId() == 1 {
			clear(compute)
		}
		if strings.HasSuffix(e.GetActivityTaskScheduledEventAttributes().GetTaskQueue().GetName(), "-compute") {
			compute[e.GetEventId()] = true
			inFlight++
		}
		if compute[e.GetActivityTaskCompletedEventAttributes().GetScheduledEventId()] {
			inFlight--
		}
		most = max(most, inFlight)
	})
	if batches := u.batches("study"); most != 4 || batches != 80 {
		t.Errorf("%d of %d batches were in flight at once, want 4 of 80", most, batches)
	}
}

func TestASweepOfUnknownCostEndsOnShortBlocks(t *testing.T) {
	t.Parallel()
	u := newTester(t)
	u.write("study.yaml", "{model: out-of-step, method: simulate, replications: 2048, sweep: {decision.start: [0, 1]}}")
	u.submit("run", "study.yaml")
	first, last := u.glob("study/final/*-000000001-000000004.parquet"), u.glob("study/final/*-000002048-000002048.parquet")
	if len(first) != 2 || len(last) != 2 || u.status().OK != 4096 {
		t.Errorf("the first blocks are %s, and the last %s", first, last)
	}
}
