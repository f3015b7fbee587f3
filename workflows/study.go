package workflows

import (
	"cmp"
	"errors"
	"fmt"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// studyInput starts a study, or continues it as new.
type studyInput struct {
	schedule.Job
	placement
}

func (in *studyInput) workflowName() string {
	if in.Rounds {
		return roundsWorkflow
	}
	return studyWorkflow
}

// study runs a claimed study to its end.
func study(ctx workflow.Context, in studyInput) error {
	// Attend runs beside the work, and stops it if the study is cancelled or all its runs fail.
	working, stop := workflow.WithCancel(ctx)
	var attended schedule.Ending
	attend := workflow.ExecuteActivity(waiting(working, &in.Job, schedule.AttendHeartbeats), attendActivity, in.Ref)
	workflow.Go(ctx, func(ctx workflow.Context) {
		if err := attend.Get(ctx, &attended); err != nil {
			attended = endingOf(err)
		}
		stop()
	})

	finished, err := work(working, &in)
	interrupted := working.Err() != nil
	ending := attended
	stop()
	switch {
	case finished:
		ending = schedule.Ending{}
	case interrupted:
		ending = cmp.Or(ending, schedule.Ending{Cancelled: true})
	case err != nil:
		ending = endingOf(err)
	default:
		return workflow.NewContinueAsNewError(ctx, in.workflowName(), in)
	}
	return finish(ctx, &in.Job, ending)
}

// finish records the ending, even if the workflow has been cancelled, and returns any error in it.
func finish(ctx workflow.Context, job *schedule.Job, ending schedule.Ending) error {
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	err := workflow.ExecuteActivity(onQueue(ctx, job, ownQueue), finishActivity, job.Ref, ending).Get(ctx, nil)
	if err != nil && ending.Error == "" {
		ending.Error = endingOf(err).Error
	}
	if ending.Error != "" {
		return temporal.NewNonRetryableApplicationError(ending.Error, permanentError, nil)
	}
	return nil
}

func endingOf(err error) schedule.Ending {
	if temporal.IsCanceledError(err) {
		return schedule.Ending{Cancelled: true}
	}
	if cause, ok := errors.AsType[*temporal.ApplicationError](err); ok {
		return schedule.Ending{Error: cause.Message()}
	}
	return schedule.Ending{Error: err.Error()}
}

// work goes through the blocks once, or with live data whenever more has
// come, or round after round. It stops unfinished when the history is long.
func work(ctx workflow.Context, in *studyInput) (finished bool, err error) {
	for !historyExceeds(ctx, in.History) {
		intake := schedule.Intake{Complete: true}
		if in.Live {
			err := workflow.ExecuteActivity(waiting(ctx, &in.Job, ingestHeartbeats), ingestActivity, in.Job).Get(ctx, &intake)
			if err != nil {
				return false, err
			}
			if intake.Stages == in.Stages && !intake.Complete { // its worker was stopped
				continue
			}
			in.Stages = intake.Stages
		}
		if err := runLanes(ctx, in); err != nil {
			return false, err
		}
		if in.Rounds {
			var next schedule.Job
			if err := workflow.ExecuteActivity(onQueue(ctx, &in.Job, ownQueue), roundActivity, in.Job).Get(ctx, &next); err != nil {
				return false, err
			}
			in.Job = next
			intake.Complete = next.First == next.Blocks
		}
		if intake.Complete {
			return true, nil
		}
	}
	return false, nil
}

// laneWindow is the most activities that a lane has in flight, which is as many as Temporal advises for a workflow.
const laneWindow = 500

// runLanes runs the blocks in as many lanes as the study's window needs. The first failure cancels the rest.
func runLanes(ctx workflow.Context, in *studyInput) (failure error) {
	workflow.GetVersion(ctx, shiftsChange, 1, 1) // a history without it cannot go on: see IsOutdated
	ctx, cancel := workflow.WithCancel(ctx)
	defer cancel()
	lanes := min((in.Parallel+laneWindow-1)/laneWindow, in.Blocks-in.First)
	selector := workflow.NewSelector(ctx)
	for i := range lanes {
		queue := schedule.Queue{Job: in.Job, Next: in.First + i, Stride: lanes, Mixed: true, Window: min((in.Parallel+i)/lanes, laneWindow)}
		name := fmt.Sprintf("%d.%d", in.Stages+in.First, i) // only one of the two is ever above 0
		selector.AddFuture(workflow.ExecuteChildWorkflow(forChild(ctx, name), laneWorkflow, newLane(queue, in.placement)), func(f workflow.Future) {
			var seconds float64
			if err := f.Get(ctx, &seconds); err != nil && failure == nil {
				failure = err
				cancel()
			}
			if in.Rounds {
				in.Seconds = max(in.Seconds, seconds)
			}
		})
	}
	for range lanes {
		selector.Select(ctx)
	}
	return failure
}
