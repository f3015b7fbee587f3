package workflows

import (
	"context"
	"errors"
	"time"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/activities"
	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// usualHistory keeps every history under 10,000 events: a lane may go on for
// up to twice this, and then has a window of activities to wait for.
const usualHistory = 3000

// Start starts a claimed study's workflow on the fleet of the given name.
func Start(ctx context.Context, c client.Client, fleet string, job schedule.Job) error {
	return start(ctx, c, fleet, job, usualHistory)
}

func start(ctx context.Context, c client.Client, fleet string, job schedule.Job, history int) error {
	options := client.StartWorkflowOptions{ID: job.WorkflowID(), TaskQueue: schedule.ControlQueue(fleet)}
	_, err := c.ExecuteWorkflow(ctx, options, studyWorkflow, studyInput{job, placement{schedule.ComputeQueue(fleet), history}})
	return err
}

// RegisterControl registers the workflows, and the activities that take no compute slot.
func RegisterControl(r worker.Registry, a *activities.Activities) {
	registerWorkflows(r)
	register(r, attendActivity, a.Attend)
	register(r, ingestActivity, a.Ingest)
	r.RegisterActivityWithOptions(func(ctx context.Context, ref schedule.Ref, e schedule.Ending) error {
		return attended(ctx, func(ctx context.Context) error { return a.Finish(ctx, ref, e) })
	}, activity.RegisterOptions{Name: finishActivity})
}

func registerWorkflows(r interface {
	RegisterWorkflowWithOptions(any, workflow.RegisterOptions)
},
) {
	r.RegisterWorkflowWithOptions(study, workflow.RegisterOptions{Name: studyWorkflow})
	r.RegisterWorkflowWithOptions(lane, workflow.RegisterOptions{Name: laneWorkflow})
	r.RegisterWorkflowWithOptions(nested, workflow.RegisterOptions{Name: nestedWorkflow})
}

// RegisterCompute registers the activities that simulate.
func RegisterCompute(r worker.ActivityRegistry, a *activities.Activities) {
	register(r, advanceActivity, a.Advance)
	register(r, batchActivity, a.Batch)
}

func register[In, Out any](r worker.ActivityRegistry, name string, f func(context.Context, In) (Out, error)) {
	r.RegisterActivityWithOptions(func(ctx context.Context, in In) (out Out, err error) {
		err = attended(ctx, func(ctx context.Context) error {
			out, err = f(ctx, in)
			return err
		})
		return out, err
	}, activity.RegisterOptions{Name: name})
}

// The types of an activity's errors.
const (
	hopeless = "Hopeless"
	passing  = "Passing"
)

// attended calls f, heartbeating for it whatever it is doing, and ends its
// context when the worker begins to stop.
func attended(ctx context.Context, f func(context.Context) error) error {
	own, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	defer cancel()
	defer close(done)
	go func() {
		// A cancellation arrives with a heartbeat, but a large fleet's heartbeats are most of Temporal's load.
		timeout := activity.GetInfo(ctx).HeartbeatTimeout
		ticker, stopping := time.NewTicker(max(timeout/10, min(timeout/4, time.Second))), activity.GetWorkerStopChannel(ctx)
		defer ticker.Stop()
		for {
			select {
			case <-done:
				return
			case <-stopping:
				cancel()
				stopping = nil
			case <-ticker.C:
				activity.RecordHeartbeat(ctx)
			}
		}
	}()
	switch err := f(own); {
	case err == nil:
		return nil
	case errors.Is(err, schedule.ErrHopeless):
		return temporal.NewNonRetryableApplicationError(err.Error(), hopeless, nil)
	default:
		// The activity has logged it, where that is worth doing.
		return temporal.NewApplicationErrorWithOptions(err.Error(), passing, temporal.ApplicationErrorOptions{Category: temporal.ApplicationErrorCategoryBenign})
	}
}
