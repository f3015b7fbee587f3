// Package workflows decides what runs next on Temporal. A study's workflow
// shares its blocks among lanes; each lane keeps a window of activities in
// flight; and a request that is long goes to a child that fans it out.
//
// Running studies must survive upgrades, so a change to the commands that a
// workflow issues needs workflow.GetVersion. The replay tests guard that.
package workflows

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// The names of the workflows and activities.
const (
	studyWorkflow  = "simsweep.Study"
	laneWorkflow   = "simsweep.Lane"
	nestedWorkflow = "simsweep.Nested"

	advanceActivity = "Advance"
	batchActivity   = "Batch"
	attendActivity  = "Attend"
	ingestActivity  = "Ingest"
	finishActivity  = "Finish"
)

const (
	laneWindow = 125
	forever    = 10 * 365 * 24 * time.Hour // heartbeats tell whether an activity is alive
)

// studyInput starts a study, or continues it as new.
type studyInput struct {
	schedule.Job
	placement
}

// placement says where and how a study's workflows run.
type placement struct {
	Compute string `json:"compute"` // the task queue
	History int    `json:"history"` // the events after which a workflow winds down and continues as new
}

// with returns a context for activities on a queue. They are tried until they
// succeed or prove hopeless, since an outage or a scale-down must not fail a study.
func with(ctx workflow.Context, job *schedule.Job, queue string) workflow.Context {
	return workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
		TaskQueue: queue, StartToCloseTimeout: forever, HeartbeatTimeout: job.Heartbeat,
		WaitForCancellation: queue != "", // compute activities checkpoint when cancelled
		RetryPolicy:         &temporal.RetryPolicy{InitialInterval: 250 * time.Millisecond, MaximumInterval: 5 * time.Second},
	})
}

func child(ctx workflow.Context, name string) workflow.Context {
	return workflow.WithChildOptions(ctx, workflow.ChildWorkflowOptions{
		WorkflowID: workflow.GetInfo(ctx).WorkflowExecution.ID + "/" + name, WaitForCancellation: true,
	})
}

func long(ctx workflow.Context, events int) bool {
	return workflow.GetInfo(ctx).GetCurrentHistoryLength() > events
}

// study runs a claimed study to its end.
func study(ctx workflow.Context, in studyInput) error {
	work, stop := workflow.WithCancel(ctx)
	var ending schedule.Ending
	attend := workflow.ExecuteActivity(with(work, &in.Job, ""), attendActivity, in.Ref)
	workflow.Go(ctx, func(ctx workflow.Context) {
		if err := attend.Get(ctx, &ending); err != nil {
			ending = endingOf(err)
		}
		stop()
	})
	finished, err := rounds(work, &in)
	interrupted := work.Err() != nil
	verdict := ending
	stop()
	switch {
	case finished:
		verdict = schedule.Ending{}
	case interrupted:
		verdict = cmp.Or(verdict, schedule.Ending{Cancelled: true})
	case err != nil:
		verdict = endingOf(err)
	default:
		return workflow.NewContinueAsNewError(ctx, studyWorkflow, in)
	}
	last, _ := workflow.NewDisconnectedContext(ctx)
	if err := workflow.ExecuteActivity(with(last, &in.Job, ""), finishActivity, in.Ref, verdict).Get(last, nil); err != nil {
		verdict.Error = cmp.Or(verdict.Error, endingOf(err).Error)
	}
	if verdict.Error != "" {
		return temporal.NewNonRetryableApplicationError(verdict.Error, hopeless, nil)
	}
	return nil
}

func endingOf(err error) schedule.Ending {
	if temporal.IsCanceledError(err) {
		return schedule.Ending{Cancelled: true}
	}
	if cause := (*temporal.ApplicationError)(nil); errors.As(err, &cause) {
		return schedule.Ending{Error: cause.Message()}
	}
	return schedule.Ending{Error: err.Error()}
}

// rounds goes through the blocks once, or with live data whenever more has
// come. It stops unfinished when the history is long.
func rounds(ctx workflow.Context, in *studyInput) (finished bool, err error) {
	for !finished && err == nil && !long(ctx, in.History) {
		intake := schedule.Intake{Complete: true}
		if in.Live {
			if err := workflow.ExecuteActivity(with(ctx, &in.Job, ""), ingestActivity, in.Job).Get(ctx, &intake); err != nil {
				return false, err
			}
			if intake.Stages == in.Stages && !intake.Complete { // its worker was stopped
				continue
			}
			in.Stages = intake.Stages
		}
		err = lanes(ctx, in)
		finished = err == nil && intake.Complete
	}
	return finished, err
}

// lanes runs the blocks in as many children as the window needs. Each winds
// down at its own time, so the others keep the workers busy.
func lanes(ctx workflow.Context, in *studyInput) (failure error) {
	ctx, cancel := workflow.WithCancel(ctx)
	defer cancel()
	window := min(in.Parallel, in.Blocks)
	n, selector := (window+laneWindow-1)/laneWindow, workflow.NewSelector(ctx)
	for i := range n {
		own := laneInput{schedule.Queue{Job: in.Job, Next: i, Stride: n, Window: (window + i) / n}, in.placement}
		own.History += in.History * (i % 8) / 8
		future := workflow.ExecuteChildWorkflow(child(ctx, fmt.Sprintf("%d.%d", in.Stages, i)), laneWorkflow, own)
		selector.AddFuture(future, func(f workflow.Future) {
			if err := f.Get(ctx, nil); err != nil && failure == nil {
				failure = err
				cancel()
			}
		})
	}
	for range n {
		selector.Select(ctx)
	}
	return failure
}
