//go:build unix

package e2e

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

const endless = "{model: {name: watched-risk-quadratic, sleep: 10ms}, method: {steps: 1e6}, replications: 3, execution: {max_parallel: 1, slice: 1h}}"

func TestAJobThatRestartsLeavesACancelledStudyAlone(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	u.write("study.yaml", endless)
	u.worker()
	job := u.background("run", "study.yaml", "--unless-cancelled")
	u.blocked(0)
	u.submit("cancel", "study")
	if status := job.State().ExitCode(); status != 3 {
		t.Errorf("a cancelled run ended with %d", status)
	}
	u.fail(3, "run", "study.yaml", "--unless-cancelled").says(t, "was cancelled")
	equal(t, "the state", []string{u.status().State}, "cancelled")
}

func TestSubmittingAgainIsAppliedOrRefused(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	u.write("study.yaml", endless)
	w := u.worker("--slots=3")
	u.submit("run", "study.yaml", "--detach")
	u.blocked(0)
	u.submit("run", "study.yaml", "--detach").says(t, "already running on the fleet "+u.fleet)
	u.fail(1, "run", "study.yaml", "--fleet=other").says(t, "is running on the fleet "+u.fleet, "to move it to other", "submit cancel study")
	u.fail(1, "resume", "study", "--fleet=other").says(t, "to move it to other")
	u.fail(1, "run", "study.yaml", "--temporal=", "--set", "execution.slice=1s").says(t, "to change its execution")

	u.submit("run", "study.yaml", "--detach", "--set", "execution.max_parallel=3")
	studytest.Await(t, "all three runs to be under way", func() bool { return w.metric("slots_busy") == 3 && w.metric("checkpoints_total") > 0 })
	u.submit("cancel", "study")
}

func TestAWorkerWithAnotherStoreFailsNoStudy(t *testing.T) {
	t.Parallel()
	u := newUser(t).on(commonCluster(t))
	u.write("study.yaml", "{model: quadratic, data: {stages: 3}, replications: 2, sweep: {seed: [1, 2, 3]}}")
	elsewhere := u.with("SIMSWEEP_STORE=" + t.TempDir())
	elsewhere.worker()
	u.submit("run", "study.yaml", "--detach")
	studytest.Await(t, "status to blame the worker's store", func() bool { return strings.Contains(u.status().Message, "has no study study; give submit") })

	var expired atomic.Bool
	stale := u.behindProxy(func(out http.ResponseWriter, _ *http.Request) bool {
		if expired.Load() {
			http.Error(out, "<Error><Code>InvalidAccessKeyId</Code><Message>No such key.</Message></Error>", http.StatusForbidden)
		}
		return !expired.Load()
	}, nil).worker()
	expired.Store(true)
	u.submit("run", "study.yaml", "--detach", "--set", "name=second")
	studytest.Await(t, "the worker with a stale key to try", func() bool { return strings.Contains(stale.Output(), "work will be tried again") })

	u.worker()
	for _, name := range []string{"study", "second"} {
		u.submit("watch", name)
		same(t, name, u.tables(name), u.undisturbed("study.yaml"))
	}
}

func TestABusyWorkerIsSeenOnEveryPartition(t *testing.T) {
	t.Parallel()
	c := devcluster.ForTest(t)
	for i, arg := range c.Temporal.Args {
		c.Temporal.Args[i] = strings.Replace(arg, "Partitions=1", "Partitions=4", 1) // a production server's default
	}
	studytest.Must(t, c.Start(t.Context()))
	u := newTester(t).on(c)
	u.write("study.yaml", "{model: {name: watched-risk-quadratic, sleep: 10ms}, method: {steps: 1e6}, replications: 20, execution: {slice: 100ms}}")
	w := u.worker("--slots=2")
	u.submit("run", "study.yaml", "--detach")
	u.blocked(0)
	for range 28 {
		if s := u.status(); s.State != "running" || s.Message != "" {
			t.Fatalf("it is %s: %s", s.State, s.Message)
		}
	}
	w.Stop(time.Minute)
	studytest.Await(t, "status to miss the worker", func() bool { return u.status().State == "waiting" })
}
