package workflows

import (
	"context"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/activities"
	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// This file connects the workflows and activities to Temporal: it starts a study, and registers what a worker can run.

// usualHistory is the number of events after which a workflow continues as new. A shift hands over after twice as many,
// and then still has a window of activities to wait for. That keeps every history under 10,000 events.
const usualHistory = 3000

// Start starts a claimed study's workflow on the fleet of the given name.
func Start(ctx context.Context, c client.Client, fleet string, job schedule.Job) error {
	return start(ctx, c, fleet, job, usualHistory)
}

// start is [Start] with a given length of history, which tests make short so that workflows soon continue as new.
func start(ctx context.Context, c client.Client, fleet string, job schedule.Job, history int) error {
	options := client.StartWorkflowOptions{ID: job.WorkflowID(), TaskQueue: schedule.ControlQueue(fleet)}
	// The placement tells the workflow which task queue its simulations go to: that of the study's class of needs.
	in := studyInput{Job: job, placement: placement{Compute: schedule.ClassQueue(fleet, job.Class), History: history}}
	_, err := c.ExecuteWorkflow(ctx, options, in.workflowName(), in)
	return err
}

// RegisterControl registers what a control worker runs: the workflows, and the activities that take no compute slot.
func RegisterControl(r worker.Registry, a *activities.Activities) {
	registerWorkflows(r)
	register(r, attendActivity, reportingStalls(a, heartbeating(a.Attend)))
	register(r, ingestActivity, reportingStalls(a, heartbeating(a.Ingest)))
	register(r, roundActivity, reportingStalls(a, heartbeating(a.NextRound)))
	register(r, censusActivity, a.Census)
	register(r, finishActivity, func(ctx context.Context, ref schedule.Ref, e schedule.Ending) error {
		finish := func(ctx context.Context) error { return a.Finish(ctx, ref, e) }
		return withHeartbeats(a.ReportingStalls(ctx, ref), schedule.Pace{}, finish)
	})
}

func registerWorkflows(r interface {
	RegisterWorkflowWithOptions(any, workflow.RegisterOptions)
},
) {
	r.RegisterWorkflowWithOptions(study, workflow.RegisterOptions{Name: studyWorkflow})
	// A study with until runs the same function under a name of its own, so that a worker from before there were rounds
	// does not take it.
	r.RegisterWorkflowWithOptions(study, workflow.RegisterOptions{Name: roundsWorkflow})
	r.RegisterWorkflowWithOptions(lane, workflow.RegisterOptions{Name: laneWorkflow})
	r.RegisterWorkflowWithOptions(shift, workflow.RegisterOptions{Name: shiftWorkflow})
	// This workflow keeps up to date the shares of the lanes that want one fleet.
	r.RegisterWorkflowWithOptions(sharing, workflow.RegisterOptions{Name: sharingWorkflow})
}

// RegisterCompute registers what a compute worker runs: the activities that simulate.
func RegisterCompute(r worker.ActivityRegistry, a *activities.Activities) {
	register(r, advanceActivity, reportingStalls(a, heartbeating(a.Advance)))
	register(r, batchActivity, reportingStalls(a, heartbeating(a.Batch)))
}

func register(r worker.ActivityRegistry, name string, f any) {
	r.RegisterActivityWithOptions(f, activity.RegisterOptions{Name: name})
}

// An activityFunc is an activity with one input and one result.
type activityFunc[In, Out any] = func(context.Context, In) (Out, error)

// paced is the input of a compute activity, whose heartbeats are rarer on a large fleet.
type paced interface{ Pacing() schedule.Pace }

// heartbeating wraps an activity so that it sends heartbeats while it runs.
func heartbeating[In, Out any](f activityFunc[In, Out]) activityFunc[In, Out] {
	return func(ctx context.Context, in In) (out Out, err error) {
		var pace schedule.Pace
		if task, isPaced := any(in).(paced); isPaced {
			pace = task.Pacing()
		}
		err = withHeartbeats(ctx, pace, func(ctx context.Context) error {
			out, err = f(ctx, in)
			return err
		})
		return out, err
	}
}

// claimed is the input of an activity that works under a claim.
type claimed interface{ Reference() schedule.Ref }

// reportingStalls wraps an activity so that each of its requests that stalls is written to the store as an obstacle.
// It must be the outer wrapper, so that a heartbeat which stalls is reported too.
func reportingStalls[In claimed, Out any](a *activities.Activities, f activityFunc[In, Out]) activityFunc[In, Out] {
	return func(ctx context.Context, in In) (Out, error) {
		return f(a.ReportingStalls(ctx, in.Reference()), in)
	}
}
