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
	in := studyInput{Job: job, placement: placement{Compute: schedule.ComputeQueue(fleet), History: history}}
	_, err := c.ExecuteWorkflow(ctx, options, in.workflowName(), in)
	return err
}

// RegisterControl registers the workflows, and the activities that take no compute slot.
func RegisterControl(r worker.Registry, a *activities.Activities) {
	registerWorkflows(r)
	register(r, attendActivity, a.Attend)
	register(r, ingestActivity, a.Ingest)
	register(r, roundActivity, a.NextRound)
	r.RegisterActivityWithOptions(func(ctx context.Context, ref schedule.Ref, e schedule.Ending) error {
		return withHeartbeats(ctx, func(ctx context.Context) error { return a.Finish(ctx, ref, e) })
	}, activity.RegisterOptions{Name: finishActivity})
}

func registerWorkflows(r interface {
	RegisterWorkflowWithOptions(any, workflow.RegisterOptions)
},
) {
	r.RegisterWorkflowWithOptions(study, workflow.RegisterOptions{Name: studyWorkflow})
	r.RegisterWorkflowWithOptions(study, workflow.RegisterOptions{Name: roundsWorkflow})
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
		err = withHeartbeats(ctx, func(ctx context.Context) error {
			out, err = f(ctx, in)
			return err
		})
		return out, err
	}, activity.RegisterOptions{Name: name})
}

// The types of an activity's errors, as histories record them.
const (
	permanentError = "Hopeless"
	passingError   = "Passing"
)

// withHeartbeats calls f, heartbeating for it whatever it is doing, and ends
// its context when the worker begins to stop.
func withHeartbeats(ctx context.Context, f func(context.Context) error) error {
	own, cancel := context.WithCancel(ctx)
	defer cancel()
	done := make(chan struct{})
	defer close(done)
	go heartbeat(ctx, done, cancel)

	err := f(own)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, schedule.ErrPermanent):
		return temporal.NewNonRetryableApplicationError(err.Error(), permanentError, nil)
	}
	// The activity has logged it, where that is worth doing.
	benign := temporal.ApplicationErrorOptions{Category: temporal.ApplicationErrorCategoryBenign}
	return temporal.NewApplicationErrorWithOptions(err.Error(), passingError, benign)
}

// heartbeat beats until done is closed. It calls stop when the worker begins to stop.
func heartbeat(ctx context.Context, done <-chan struct{}, stop func()) {
	// A cancellation arrives with a heartbeat, but a large fleet's heartbeats are most of Temporal's load.
	timeout := activity.GetInfo(ctx).HeartbeatTimeout
	ticker := time.NewTicker(max(timeout/10, min(timeout/4, time.Second)))
	defer ticker.Stop()
	stopping := activity.GetWorkerStopChannel(ctx)
	for {
		select {
		case <-done:
			return
		case <-stopping:
			stop()
			stopping = nil
		case <-ticker.C:
			activity.RecordHeartbeat(ctx)
		}
	}
}
