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
	register(r, attendActivity, a.Attend)
	register(r, ingestActivity, a.Ingest)
	register(r, roundActivity, a.NextRound)
	r.RegisterActivityWithOptions(a.Census, activity.RegisterOptions{Name: censusActivity})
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
	r.RegisterWorkflowWithOptions(shift, workflow.RegisterOptions{Name: shiftWorkflow})
	r.RegisterWorkflowWithOptions(sharing, workflow.RegisterOptions{Name: sharingWorkflow})
	r.RegisterWorkflowWithOptions(legacyLane, workflow.RegisterOptions{Name: legacyLaneWorkflow})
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
