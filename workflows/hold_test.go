//go:build unix

package workflows_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/worker"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/workflows"
)

// stragglers stands in for the engine.
// Some blocks of the study called slow are overdue, and they and all those of other studies wait for the end.
type stragglers struct {
	overdue []int
	end     chan struct{}

	mu      sync.Mutex
	running []int // of the overdue
	stopped []int
}

func (s *stragglers) advance(ctx context.Context, w schedule.Work) (schedule.Outcome, error) {
	block := w.Blocks[0]
	isOverdue := w.Study == "slow" && slices.Contains(s.overdue, block)
	if w.Study == "slow" && !isOverdue {
		return schedule.Outcome{}, nil
	}
	if isOverdue {
		s.update(func() { s.running = append(s.running, block) })
		defer s.update(func() { s.running = slices.DeleteFunc(s.running, func(b int) bool { return b == block }) })
		schedule.AttemptOf(ctx).Overdue()
	}
	select {
	case <-s.end:
		return schedule.Outcome{}, nil
	case <-ctx.Done():
		s.update(func() { s.stopped = append(s.stopped, block) })
		return schedule.Outcome{Left: w.Blocks}, nil
	}
}

func (s *stragglers) update(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *stragglers) counts() (running, stopped int) {
	s.update(func() { running, stopped = len(s.running), len(s.stopped) })
	return running, stopped
}

// A long study with a rare hang leaves one in each of several shifts, none of which alone is over the lane's share.
func TestAHoldReachesTheStragglersOfEarlierShifts(t *testing.T) {
	const fleet, slots = "held", 4
	r := newRig(t)
	s := &stragglers{overdue: []int{0, 20, 40, 60}, end: make(chan struct{})}
	options := worker.Options{DeadlockDetectionTimeout: time.Minute, MaxHeartbeatThrottleInterval: time.Second}
	control, compute := worker.New(r.client, schedule.ControlQueue(fleet), options), worker.New(r.client, schedule.ComputeQueue(fleet), options)
	workflows.RegisterWorkflows(control)
	workflows.RegisterAdvance(compute, "Advance", s.advance)
	for name, f := range map[string]any{
		"Census": func(context.Context) (schedule.Census, error) { return schedule.Census{Slots: slots, Backlog: 1}, nil },
		"Attend": func(context.Context, schedule.Ref) (schedule.Ending, error) {
			return schedule.Ending{}, activity.ErrResultPending
		},
		"Finish": func(context.Context, schedule.Ref, schedule.Ending) error { return nil },
	} {
		control.RegisterActivityWithOptions(f, activity.RegisterOptions{Name: name})
	}
	studytest.Must(t, errors.Join(control.Start(), compute.Start()))
	defer control.Stop()
	defer compute.Stop()
	start := func(name string, blocks int) string {
		job := schedule.Job{Ref: schedule.Ref{Study: name, Token: "t"}, Blocks: blocks, Slice: time.Second, Heartbeat: 10 * time.Second, Parallel: slots}
		studytest.Must(t, workflows.StartWithHistory(t.Context(), r.client, fleet, job, fewEvents))
		return job.WorkflowID()
	}

	slow := start("slow", 61)
	studytest.Await(t, "every slot to be overdue", func() bool {
		demands, _ := workflows.Demands(t.Context(), r.client, fleet, "") // it is asked again
		return len(demands) == 1 && demands[0].Overdue == slots
	})
	rival := start("rival", 1)
	studytest.Await(t, "room to be made", func() bool { running, _ := s.counts(); return running <= slots/2 })
	close(s.end)
	sharing := "simsweep-sharing/" + schedule.ComputeQueue(fleet)
	for _, id := range []string{slow, rival, sharing} {
		studytest.Must(t, r.client.GetWorkflow(t.Context(), id, "").Get(t.Context(), nil))
	}
	if _, stopped := s.counts(); stopped != slots/2 {
		t.Errorf("the blocks %v were stopped, want half of %v", s.stopped, s.overdue)
	}
	r.collect("held", slow, "")
}
