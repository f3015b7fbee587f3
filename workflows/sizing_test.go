//go:build unix

package workflows_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/worker"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/workflows"
)

// No worker takes the tasks here, and the fleet's size is only what the census is made to say.
func TestAWindowFollowsTheFleetOverSeveralShifts(t *testing.T) {
	const fleet, blocks, grown, shrunk = "sized", 5000, 280, 160
	cluster := devcluster.ForTest(t)
	studytest.Must(t, cluster.Temporal.Start(t.Context()))
	c, err := cluster.Client()
	studytest.Must(t, err)
	defer c.Close()
	var slots atomic.Int64
	control := worker.New(c, schedule.ControlQueue(fleet), worker.Options{DeadlockDetectionTimeout: time.Minute})
	workflows.RegisterWorkflows(control)
	for name, f := range map[string]any{
		"Census": func(context.Context) (schedule.Census, error) {
			return schedule.Census{Slots: int(slots.Load()), Backlog: 1}, nil
		},
		"Attend": func(context.Context, schedule.Ref) (schedule.Ending, error) {
			return schedule.Ending{}, activity.ErrResultPending
		},
	} {
		control.RegisterActivityWithOptions(f, activity.RegisterOptions{Name: name})
	}
	studytest.Must(t, control.Start())
	defer control.Stop()
	job := schedule.Job{
		Ref: schedule.Ref{Study: "large", Token: "t"}, Blocks: blocks,
		Slice: 5 * time.Second, Heartbeat: 10 * time.Second, Parallel: schedule.UsualWindow,
		Automatic: schedule.Automatic{Slice: true, Heartbeat: true, Parallel: true},
	}
	studytest.Must(t, workflows.Start(t.Context(), c, fleet, job))
	lane := job.WorkflowID() + "/0.0"
	// awaitShifts waits until the lane's first two shifts have so many activities in flight.
	awaitShifts := func(what string, first, second int) {
		studytest.Await(t, what, func() bool {
			var pending [2]int
			for i, shift := range []string{"/1", "/2"} {
				if described, err := c.DescribeWorkflow(t.Context(), lane+shift, ""); err == nil {
					pending[i] = len(described.RawResponse.GetPendingActivities())
				}
			}
			if pending != [2]int{first, second} {
				time.Sleep(time.Second / 2) // To describe so many activities is costly.
				return false
			}
			return true
		})
	}
	awaitShifts("a window for a fleet without workers", schedule.UsualWindow, 0)
	slots.Store(grown)
	awaitShifts("two tasks for each slot", schedule.UsualWindow, 2*grown-schedule.UsualWindow)
	demands, err := workflows.Demands(t.Context(), c, fleet, "")
	if err != nil || len(demands) != 1 || demands[0].Tasks != blocks {
		t.Errorf("the demands are %+v: %v", demands, err)
	}
	// A rival wants so little that the study's share is only some tasks short of what its first shift has.
	const rivalBlocks = 20
	slots.Store(shrunk)
	job.Study, job.Blocks = "rival", rivalBlocks
	studytest.Must(t, workflows.Start(t.Context(), c, fleet, job))
	awaitShifts("both shifts to make room", schedule.TasksPerSlot*shrunk-rivalBlocks, 0)
}
