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

// usualHistory keeps every history under 10,000 events: a shift goes on for
// twice this, and then has a window of activities to wait for.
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
	register(r, attendActivity, reportingStalls(a, beating(a.Attend)))
	register(r, ingestActivity, reportingStalls(a, beating(a.Ingest)))
	register(r, roundActivity, reportingStalls(a, beating(a.NextRound)))
	register(r, censusActivity, a.Census)
	register(r, finishActivity, func(ctx context.Context, ref schedule.Ref, e schedule.Ending) error {
		finish := func(ctx context.Context) error { return a.Finish(ctx, ref, e) }
		return withHeartbeats(a.ReportingStalls(ctx, ref), finish)
	})
}

func registerWorkflows(r interface {
	RegisterWorkflowWithOptions(any, workflow.RegisterOptions)
},
) {
	r.RegisterWorkflowWithOptions(study, workflow.RegisterOptions{Name: studyWorkflow})
	r.RegisterWorkflowWithOptions(study, workflow.RegisterOptions{Name: roundsWorkflow})
	r.RegisterWorkflowWithOptions(lane, workflow.RegisterOptions{Name: laneWorkflow})
	r.RegisterWorkflowWithOptions(shift, workflow.RegisterOptions{Name: shiftWorkflow})
	r.RegisterWorkflowWithOptions(sharing, workflow.RegisterOptions{Name: sharingWorkflow})
}

// RegisterCompute registers the activities that simulate.
func RegisterCompute(r worker.ActivityRegistry, a *activities.Activities) {
	register(r, advanceActivity, reportingStalls(a, beating(a.Advance)))
	register(r, batchActivity, reportingStalls(a, beating(a.Batch)))
}

func register(r worker.ActivityRegistry, name string, f any) {
	r.RegisterActivityWithOptions(f, activity.RegisterOptions{Name: name})
}

// An activityFunc is an activity with one input and one result.
type activityFunc[In, Out any] = func(context.Context, In) (Out, error)

// beating returns an activity that heartbeats while it calls f.
func beating[In, Out any](f activityFunc[In, Out]) activityFunc[In, Out] {
	return func(ctx context.Context, in In) (out Out, err error) {
		err = withHeartbeats(ctx, func(ctx context.Context) error {
			out, err = f(ctx, in)
			return err
		})
		return out, err
	}
}

// claimed is the input of an activity that works under a claim.
type claimed interface{ Reference() schedule.Ref }

// reportingStalls returns an activity that tells the store of each request that stalls, its heartbeats included.
func reportingStalls[In claimed, Out any](a *activities.Activities, f activityFunc[In, Out]) activityFunc[In, Out] {
	return func(ctx context.Context, in In) (Out, error) {
		return f(a.ReportingStalls(ctx, in.Reference()), in)
	}
}
