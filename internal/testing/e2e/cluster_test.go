//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/history/v1"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/storage"
)

// opened opens a study straight from the folder in which the user's store keeps it.
func (u *user) opened(name string) *record.Study {
	store, err := storage.Open(u.stored(""))
	studytest.Must(u.t, err)
	s, err := record.Open(u.t.Context(), store, name)
	studytest.Must(u.t, err)
	return s
}

// workflowID returns the ID of the workflow of a study's latest claim.
func (u *user) workflowID(name string) string {
	lease, err := u.opened(name).Lease(u.t.Context())
	studytest.Must(u.t, err)
	return schedule.Ref{Study: name, Token: lease.Token}.WorkflowID()
}

// histories visits the events of a study's workflows, with their children and continuations, and returns the most in one history.
func (u *user) histories(name string, visit func(*history.HistoryEvent)) (longest int) {
	c, err := u.cluster.Client()
	studytest.Must(u.t, err)
	defer c.Close()
	for runs := [][2]string{{u.workflowID(name), ""}}; len(runs) > 0; runs = runs[1:] {
		n := 0
		for events := c.GetWorkflowHistory(u.t.Context(), runs[0][0], runs[0][1], false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT); events.HasNext(); n++ {
			e, err := events.Next()
			studytest.Must(u.t, err)
			visit(e)
			if child := e.GetChildWorkflowExecutionStartedEventAttributes().GetWorkflowExecution(); child != nil {
				runs = append(runs, [2]string{child.GetWorkflowId(), child.GetRunId()})
			} else if next := e.GetWorkflowExecutionContinuedAsNewEventAttributes(); next != nil {
				runs = append(runs, [2]string{runs[0][0], next.GetNewExecutionRunId()})
			}
		}
		longest = max(longest, n)
	}
	return longest
}

func (u *user) batches(name string) (n int) {
	u.histories(name, func(e *history.HistoryEvent) {
		if e.GetActivityTaskScheduledEventAttributes().GetActivityType().GetName() == "Batch" {
			n++
		}
	})
	return n
}

func (u *user) nats() (*nats.Conn, jetstream.JetStream) {
	conn, err := nats.Connect(u.cluster.NATSAddress, nats.MaxReconnects(-1), nats.ReconnectWait(50*time.Millisecond))
	studytest.Must(u.t, err)
	u.t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	studytest.Must(u.t, err)
	return conn, js
}

// listen subscribes, and returns once the server knows.
func listen(t testing.TB, conn *nats.Conn, subject string) *nats.Subscription {
	sub, err := conn.SubscribeSync(subject)
	studytest.Must(t, err)
	studytest.Must(t, conn.Flush())
	return sub
}

func TestTheSameBytesEverywhere(t *testing.T) {
	t.Parallel()
	const nested = "steps: 3, outer: 10, inner: 9"
	u := newUser(t).on(commonCluster(t))
	u.example("market")
	u.worker()
	u.worker()
	conn, js := u.nats()
	questions := listen(t, conn, "simsweep.world."+u.fleet)
	for name, source := range map[string]string{
		"market":      "model: market, data: {file: arrivals.csv, at: 10}, belief: {samples: 5000, burn_in: 1000}, method: {" + nested + "}, sweep: {method.risk: [var, cvar]}",
		"risk":        "model: risk-quadratic, post_replications: 50, method: {" + nested + "}, sweep: {method.risk: [mean, mean-variance]}",
		"independent": "seed: 77, model: quadratic, data: {stages: 3, batch: 200}, method: {steps: 1, outer: 6}, sweep: {belief: [mle, {name: grid, points: [{from: 1, to: 20}]}]}",
		"dependent":   "model: {name: quadratic, dependent: true}, data: {stages: 3}, method: {steps: 1, outer: 6}, sweep: {belief: [known, conjugate]}",
	} {
		u.write(name+".yaml", "{replications: 2, "+source+"}")
		want := u.undisturbed(name+".yaml", "--slots=1")
		same(t, name+" on two slots", u.undisturbed(name+".yaml", "--slots=2"), want)
		u.submit("run", name+".yaml")
		same(t, name+" on the cluster", u.tables(name), want)
		u.submit("run", name+".yaml", "--set", "name=split", "--set", "execution.batches=3")
		same(t, name+" in batches", u.tables("split"), want)
		if whole, split := u.batches(name), u.batches("split"); whole != 0 || split != 2*2*3*3 {
			t.Errorf("%s: %d and %d batches, want 0 and 3 for each of 12 steps", name, whole, split)
		}
		if final, left := u.glob(name+"/final/*.parquet"), u.glob("split/[bc][ah]*/*"); len(final) == 0 || len(left) > 0 {
			t.Errorf("%s: the bucket has the results %s, and still has %s", name, final, left)
		}
		u.submit("delete", "split")
	}

	if asked, _, _ := questions.Pending(); asked == 0 {
		t.Error("no decision-dependent data was asked for over NATS")
	}
	pages, err := js.Stream(t.Context(), "simsweep-data")
	studytest.Must(t, err)
	info, err := pages.Info(t.Context(), jetstream.WithSubjectFilter("simsweep.data.*.1.2.256.1024"))
	studytest.Must(t, err)
	if len(info.State.Subjects) == 0 {
		t.Error("JetStream has no page of the decision-independent data")
	}
}

func TestEveryPartRunsOnTheCluster(t *testing.T) {
	t.Parallel()
	u := newUser(t).on(commonCluster(t))
	u.worker("--slots=2")
	u.write("parts.yaml", `
replications: 2
post_replications: 10
model: {name: quadratic, dependent: true}
data: {stages: 3, batch: 2}
sweep:
  belief: [known, mle, conjugate, metropolis, langevin, {name: normal, mean: 9, sd: 1}, {name: grid, points: [{from: 1, to: 20}]}]
  method:
  - {name: sgd, update: adam, gradient: central}
  - {name: four-point, budget: 1000}
  - {name: two-point, budget: 1000}
  - {name: search-then-evaluate, budget: 1000}
  - {name: evaluate, outer: 5, inner: 2}
  - {name: nelder-mead, evaluations: 5, outer: 5}
  - {name: lbfgs, evaluations: 5, outer: 5}
  - {name: expected-improvement, evaluations: 6, outer: 5}`)
	u.write("models.yaml", `
replications: 2
data: {stages: 4, batch: 3}
sweep:
  model: [market, quadratic-2d, {name: quadratic-2d, dependent: true}, newsvendor, {name: newsvendor, dependent: true}, queue, portfolio]`)
	u.write("response.yaml", "{replications: 2, model: response, method: {name: four-point, budget: 1000}}")
	for _, name := range []string{"parts", "models", "response"} {
		u.submit("run", name+".yaml")
		same(t, name, u.tables(name), u.undisturbed(name+".yaml"))
	}
}

func TestALongNestedRunFansOutByItself(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	workers := []*worker{u.worker(), u.worker(), u.worker()}
	u.write("long.yaml", "{model: {name: watched-risk-quadratic, sleep: 20ms}, method: {risk: cvar, steps: 2, outer: 120, inner: 2}}")
	u.submit("run", "long.yaml")
	for _, w := range workers {
		if w.metric("simulations_total") == 0 {
			t.Error("a worker stayed idle")
		}
	}
	same(t, "fanned out", u.tables("long"), u.undisturbed("long.yaml"))
}

// A call that outlasts the heartbeat timeout would be given to the second worker if the first fell silent.
func TestALongCallKeepsItsWorker(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	u.worker()
	u.worker()
	u.write("long.yaml", "{model: {name: watched-risk-quadratic, sleep: 9s}, method: {steps: 1}, execution: {heartbeat: 4s}}")
	u.submit("run", "long.yaml")
	if len(u.calls()) != 1 {
		t.Errorf("%d calls, want 1", len(u.calls()))
	}
}

func TestUnreachableServicesStartNothing(t *testing.T) {
	t.Parallel()
	u, nobody := newUser(t).on(commonCluster(t)), devcluster.FreeAddress()
	u.write("study.yaml", "{model: quadratic, data: {stages: 3}}")
	for env, message := range map[string]string{
		"TEMPORAL_ADDRESS=" + nobody:        "cannot reach Temporal at " + nobody,
		"TEMPORAL_NAMESPACE=other":          "there is no namespace other",
		"NATS_URL=nats://" + nobody:         "cannot reach NATS at nats://" + nobody,
		"AWS_ENDPOINT_URL=http://" + nobody: "cannot reach S3 at http://" + nobody,
		"AWS_SECRET_ACCESS_KEY=wrong":       "the store refused",
		"SIMSWEEP_STORE=s3://absent":        "bucket does not exist",
	} {
		if o := u.with(env).fail(1, "run", "study.yaml").says(t, message); strings.Count(o.stderr, "\n") != 1 || len(u.glob("*")) > 0 {
			t.Errorf("%s: it stored %s, and said %s", env, u.glob("*"), o.stderr)
		}
	}
}

func TestAWorkerWaitsForItsServices(t *testing.T) {
	t.Parallel()
	c, address := devcluster.ForTest(t), devcluster.FreeAddress()
	u := newUser(t).on(c)
	w := u.spawn("waiting for a service", slices.Concat(u.works, []string{"--listen", address})...)
	probe := func(path string, want int, parts ...string) {
		t.Helper()
		studytest.Await(t, fmt.Sprint(path, " to answer ", want), func() bool { code, _ := get(t, "http://"+address+path); return code == want })
		_, body := get(t, "http://"+address+path)
		contains(t, body, parts...)
	}
	probe("/healthz", http.StatusOK)
	probe("/readyz", http.StatusServiceUnavailable, "Temporal", "NATS", "S3")
	studytest.Must(t, c.Start(t.Context()))
	probe("/readyz", http.StatusOK)
	for name, server := range map[string]*devcluster.Process{"NATS": c.NATS, "S3": c.S3, "Temporal": c.Temporal} {
		server.Kill()
		probe("/readyz", http.StatusServiceUnavailable, name)
		probe("/healthz", http.StatusOK)
		studytest.Must(t, server.Start(t.Context()))
		probe("/readyz", http.StatusOK)
	}
	u.write("study.yaml", "{model: quadratic, data: {stages: 3}, replications: 5}")
	u.submit("run", "study.yaml")
	probe("/metrics", http.StatusOK, "simsweep_runs_total 5", "simsweep_simulations_total 15", "simsweep_slots_busy 0", "temporal_activity_execution_latency")
	for line := range strings.Lines(w.Output()) {
		if !strings.HasPrefix(line, `{"time":`) {
			t.Errorf("a line of the log is not JSON: %s", line)
		}
	}
}

func TestUnfitWorkersAddNothing(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	u.write("study.yaml", "{model: watched-quadratic, data: {stages: 3}, replications: 2}")
	u.worker("--role=control")
	u.submit("run", "study.yaml", "--detach")
	studytest.Await(t, "status to miss a worker", func() bool { return u.status().Message == "no worker is polling "+u.fleet+"-compute" })
	refuses := func(w *worker, why string) {
		t.Helper()
		studytest.Await(t, why, func() bool { return strings.Contains(u.status().Message, why) })
		w.Stop(time.Minute)
		if len(u.calls()) > 0 || len(u.glob("study/final/*")) > 0 {
			t.Fatalf("a worker that should say %q did some work", why)
		}
	}
	plain := *u
	plain.works = []string{filepath.Join(bin, "worker")}
	refuses(plain.worker("--role=compute"), "model.name is watched-quadratic")
	refuses(u.with("E2E_VERSION=2").worker("--role=compute"), `it has version "2"`)
	stored := u.opened("study")
	studytest.Must(t, stored.Remove(t.Context(), "numerics"))
	_, err := stored.Pin(t.Context(), "another")
	studytest.Must(t, err)
	refuses(u.worker("--role=compute"), "it rounds differently")

	studytest.Must(t, stored.Remove(t.Context(), "numerics"))
	u.worker("--role=compute")
	u.submit("watch", "study")
	same(t, "on a fit worker", u.tables("study"), u.undisturbed("study.yaml"))
}
