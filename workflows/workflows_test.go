//go:build unix

package workflows_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/history/v1"
	"go.temporal.io/api/temporalproto"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/activities"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/storage"
	"github.com/simsweep/simsweep/workflows"
)

var recordAs = flag.String("record", "", "also write the histories to this new folder of testdata")

func replay(h *history.History) error {
	r := worker.NewWorkflowReplayer()
	workflows.RegisterWorkflows(r)
	// A workflow names its children after itself.
	id := h.GetEvents()[0].GetWorkflowExecutionStartedEventAttributes().GetWorkflowId()
	return r.ReplayWorkflowHistoryWithOptions(devcluster.Quiet, h,
		worker.ReplayWorkflowHistoryOptions{OriginalExecution: workflow.Execution{ID: id}})
}

// The files in testdata are histories that today's workers must be able to continue. They are never changed.
func TestRecordedHistoriesReplay(t *testing.T) {
	files, _ := filepath.Glob("testdata/*/*.json.gz")
	kinds := map[string]bool{}
	for _, file := range files {
		data, err := os.ReadFile(file)
		studytest.Must(t, err)
		reader, err := gzip.NewReader(bytes.NewReader(data))
		studytest.Must(t, err)
		h, err := client.HistoryFromJSON(reader, client.HistoryJSONOptions{})
		studytest.Must(t, err)
		if err := replay(h); err != nil {
			t.Errorf("%s: %v", file, err)
		}
		kinds[kindOf(h)] = true

		for _, e := range h.GetEvents() {
			if scheduled := e.GetActivityTaskScheduledEventAttributes(); scheduled != nil {
				scheduled.ActivityType.Name = "Other"
				if replay(h) == nil {
					t.Errorf("%s also replays with another activity", file)
				}
				break
			}
		}
	}
	wantKinds(t, kinds)
}

func kindOf(h *history.History) string {
	name := h.GetEvents()[0].GetWorkflowExecutionStartedEventAttributes().GetWorkflowType().GetName()
	return strings.TrimPrefix(name, "simsweep.") + "-" + strings.TrimPrefix(h.GetEvents()[len(h.GetEvents())-1].GetEventType().String(), "WorkflowExecution")
}

func wantKinds(t *testing.T, kinds map[string]bool) {
	wanted := []string{
		"Study-Completed", "Study-ContinuedAsNew", "Study-Failed", "Rounds-Completed", "Rounds-ContinuedAsNew",
		"Relay-Completed", "Relay-ContinuedAsNew", "Relay-Canceled", "Shift-Completed", "Shift-Canceled", "Sharing-Completed",
	}
	for _, kind := range wanted {
		if !kinds[kind] {
			t.Errorf("there is no history of the kind %s, only %v", kind, kinds)
		}
	}
}

// A rig is a worker in this process, on real servers.
type rig struct {
	t      *testing.T
	client client.Client
	*activities.Activities
	kinds    map[string]bool
	censuses atomic.Int32
}

// fewEvents makes workflows continue as new after a few activities.
const fewEvents = 30

func newRig(t *testing.T) *rig {
	c := devcluster.ForTest(t)
	studytest.Must(t, errors.Join(c.Temporal.Start(t.Context()), c.NATS.Start(t.Context())))
	r := &rig{t: t, kinds: map[string]bool{}, Activities: &activities.Activities{
		Catalog: study.NewCatalog(), Slots: 2, Log: slog.New(slog.DiscardHandler), Queue: "test", FleetSlots: func(context.Context) int { return 2 },
	}}
	r.CountFleet = func(context.Context, string) (schedule.Census, error) {
		r.censuses.Add(1)
		return schedule.Census{Slots: 2, Backlog: 1}, nil
	}
	var errs [3]error
	r.Store, errs[0] = storage.Open(t.TempDir())
	r.Bus, errs[1] = stream.Connect(t.Context(), c.NATSAddress)
	r.client, errs[2] = client.Dial(client.Options{HostPort: c.TemporalAddress, Identity: "test", Logger: devcluster.Quiet})
	studytest.Must(t, errors.Join(errs[:]...))
	options := worker.Options{DeadlockDetectionTimeout: time.Minute, MaxHeartbeatThrottleInterval: time.Second}
	control, compute := worker.New(r.client, schedule.ControlQueue("test"), options), worker.New(r.client, schedule.ComputeQueue("test"), options)
	workflows.RegisterControl(control, r.Activities)
	workflows.RegisterCompute(compute, r.Activities)
	studytest.Must(t, errors.Join(control.Start(), compute.Start()))
	t.Cleanup(func() { control.Stop(); compute.Stop(); r.client.Close(); r.Bus.Close() })
	return r
}

// run runs a study, calling during while it does, and returns how it ended.
func (r *rig) run(name, source string, during func(*record.Study)) (record.State, record.Progress) {
	t, ctx := r.t, r.t.Context()
	s, job := studytest.Claim(t, r.Store, name, source)
	studytest.Must(t, workflows.StartWithHistory(ctx, r.client, "test", job, fewEvents))
	first := r.client.GetWorkflow(ctx, job.WorkflowID(), "")
	during(s)
	_ = first.Get(ctx, nil) // the store tells how it ended
	r.collect(name, job.WorkflowID(), "")

	lease, err := s.Lease(ctx)
	studytest.Must(t, err)
	progress, err := s.Track().Progress(ctx, 0)
	studytest.Must(t, err)
	return lease.End.State, progress
}

// collect replays a workflow's history, and those of its children and earlier runs.
func (r *rig) collect(name, id, run string) {
	h := &history.History{}
	for events := r.client.GetWorkflowHistory(r.t.Context(), id, run, false, enums.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT); events.HasNext(); {
		e, err := events.Next()
		studytest.Must(r.t, err)
		h.Events = append(h.Events, e)
		if earlier := e.GetWorkflowExecutionStartedEventAttributes().GetContinuedExecutionRunId(); earlier != "" && !strings.Contains(name, "/") {
			r.collect(name, id, earlier)
		}
		if child := e.GetChildWorkflowExecutionStartedEventAttributes().GetWorkflowExecution(); child != nil {
			_ = r.client.GetWorkflow(r.t.Context(), child.GetWorkflowId(), child.GetRunId()).Get(r.t.Context(), nil) // it may outlive its parent
			r.collect(name+"/", child.GetWorkflowId(), child.GetRunId())
		}
		if next := e.GetWorkflowExecutionContinuedAsNewEventAttributes().GetNewExecutionRunId(); next != "" && strings.Contains(name, "/") {
			r.collect(name, id, next)
		}
	}
	studytest.Must(r.t, replay(h))
	r.kinds[kindOf(h)] = true
	if len(h.GetEvents()) > 5*fewEvents {
		r.t.Errorf("%s has %d events", id, len(h.GetEvents()))
	}
	if *recordAs != "" {
		data, err := temporalproto.CustomJSONMarshalOptions{}.Marshal(h)
		host, _ := os.Hostname()
		var b bytes.Buffer
		w := gzip.NewWriter(&b)
		_, _ = w.Write(bytes.ReplaceAll(data, []byte(host+":"), []byte("host:")))
		file := filepath.Join("testdata", *recordAs, fmt.Sprintf("%s-%s.json.gz", strings.Trim(name, "/"), kindOf(h)))
		studytest.Must(r.t, errors.Join(err, w.Close(), os.MkdirAll(filepath.Dir(file), 0o777), os.WriteFile(file, b.Bytes(), 0o666)))
	}
}

func TestWorkflowsContinueAsNewAndEnd(t *testing.T) {
	const crowded = "{model: risk-quadratic, method: {steps: 1e8}, replications: 6, execution: {slice: 300ms}}"
	r := newRig(t)
	until := func(s *record.Study, reached func(record.Progress) bool) {
		for t.Context().Err() == nil {
			if p, _ := s.Track().Progress(t.Context(), 0); reached(p) {
				return
			}
			time.Sleep(20 * time.Millisecond)
		}
	}
	feed := func(s *record.Study) {
		feeder, err := r.Bus.Feeder(t.Context(), "xi", slices.Repeat([][]byte{[]byte(`{"xi": 9}`)}, 6))
		studytest.Must(t, err)
		for stage := 1; stage <= 6; stage++ {
			_, err := feeder.Publish(t.Context(), stage-1)
			studytest.Must(t, err)
			until(s, func(p record.Progress) bool { return p.Live != nil && p.Live.Stages == stage })
		}
	}
	cancel := func(s *record.Study) {
		until(s, func(p record.Progress) bool { return p.OK > 0 })
		studytest.Must(t, s.Cancel(t.Context(), 1))
	}
	// A rival has the sharing count the fleet, and give both a share.
	rival := func(s *record.Study) {
		other, job := studytest.Claim(t, r.Store, "rival", crowded)
		studytest.Must(t, workflows.StartWithHistory(t.Context(), r.client, "test", job, fewEvents))
		until(other, func(p record.Progress) bool { return p.Share > 0 && r.censuses.Load() > 1 })
		studytest.Must(t, errors.Join(s.Cancel(t.Context(), 1), other.Cancel(t.Context(), 1)))
	}
	nothing := func(*record.Study) {}
	for _, c := range []struct {
		name, source string
		during       func(*record.Study)
		want         record.State
	}{
		{"sweep", "{model: risk-quadratic, method: {steps: 1}, sweep: {seed: {from: 1, to: 20}}, execution: {max_parallel: 2, slice: 1ms}}", nothing, record.Done},
		{"nested", "{model: risk-quadratic, method: {risk: cvar, steps: 6}, execution: {batches: 3}}", nothing, record.Done},
		{"rounds", "{model: risk-quadratic, method: simulate, until: {within: 3}, sweep: {decision.start: [1, 1.1, 2]}, execution: {max_parallel: 2}}", nothing, record.Done},
		{"live", "{model: quadratic, data: {subject: xi, stages: 6}}", feed, record.Done},
		{"cancelled", "{model: risk-quadratic, sweep: {method.steps: [1, 1e9]}, execution: {slice: 200ms}}", cancel, record.Cancelled},
		{"crowded", crowded, rival, record.Cancelled},
		{"doomed", "{model: queue, replications: 1e7, belief: {name: normal, mean: -1, sd: 0}, execution: {max_parallel: 2, slice: 200ms}}", nothing, record.Failed},
	} {
		if state, p := r.run(c.name, c.source, c.during); state != c.want || (state == record.Done) != (p.OK == p.Runs) {
			t.Errorf("%s is %s: %+v", c.name, state, p)
		}
	}
	// Whichever lane came first has started the sharing, and that may be the rival's.
	const sharing = "simsweep-sharing/test-compute"
	studytest.Must(t, r.client.GetWorkflow(t.Context(), sharing, "").Get(t.Context(), nil))
	r.collect("crowded/", sharing, "")
	wantKinds(t, r.kinds)
}
