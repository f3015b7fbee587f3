package workflows

import (
	"cmp"
	"errors"
	"fmt"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// studyInput is the argument of the study workflow, both when it starts and when it continues as new. The placement
// says on which fleet the activities run, and how long a history may grow.
type studyInput struct {
	schedule.Job
	placement
}

// workflowName returns the name under which the workflow is started. A study with rounds has a name of its own, so that
// a worker from before there were rounds does not take it, and end it after the first round.
func (in *studyInput) workflowName() string {
	if in.Rounds {
		return roundsWorkflow
	}
	return studyWorkflow
}

// study is the workflow that runs one claim on a study, until the work is done, fails or is cancelled.
// It then records in the store how the claim ended.
func study(ctx workflow.Context, in studyInput) error {
	// The Attend activity runs beside the work. It returns when the user has cancelled the study, or when all of the
	// study's runs are failing, and the work is then stopped.
	working, stop := workflow.WithCancel(ctx)
	var attended schedule.Ending
	// Attend mostly waits, so it may be silent for several heartbeat timeouts, which spares Temporal.
	attending := withLongHeartbeat(working, &in.Job, schedule.AttendHeartbeats)
	attend := workflow.ExecuteActivity(attending, attendActivity, in.Ref)
	workflow.Go(ctx, func(ctx workflow.Context) {
		if err := attend.Get(ctx, &attended); err != nil {
			attended = endingOf(err)
		}
		stop()
	})

	finished, err := work(working, &in)
	// Both facts are noted before stop is called, since that cancels Attend and would change them.
	interrupted := working.Err() != nil
	ending := attended
	stop()
	switch {
	case finished:
		ending = schedule.Ending{}
	case interrupted: // Attend has given a reason, or else the workflow itself was cancelled.
		ending = cmp.Or(ending, schedule.Ending{Cancelled: true})
	case err != nil:
		ending = endingOf(err)
	default: // There is more to do, but the history has grown long.
		return workflow.NewContinueAsNewError(ctx, in.workflowName(), in)
	}
	return finish(ctx, &in.Job, ending)
}

// finish records in the store how the claim ended, even if the workflow has been cancelled.
// It returns an error if the study failed, so that Temporal shows the workflow as failed too.
func finish(ctx workflow.Context, job *schedule.Job, ending schedule.Ending) error {
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	// The workflow's own queue is served by the control workers.
	control := withActivityQueue(ctx, job, ownQueue)
	err := workflow.ExecuteActivity(control, finishActivity, job.Ref, ending).Get(ctx, nil)
	if err != nil && ending.Error == "" {
		ending.Error = endingOf(err).Error
	}
	if ending.Error != "" {
		return temporal.NewNonRetryableApplicationError(ending.Error, permanentError, nil)
	}
	return nil
}

// endingOf turns the error of an activity or a child workflow into an ending, without Temporal's wrapping of its text.
func endingOf(err error) schedule.Ending {
	if temporal.IsCanceledError(err) {
		return schedule.Ending{Cancelled: true}
	}
	if cause, ok := errors.AsType[*temporal.ApplicationError](err); ok {
		return schedule.Ending{Error: cause.Message()}
	}
	return schedule.Ending{Error: err.Error()}
}

// work passes over the study's blocks until no more work can come. An ordinary study needs one pass.
// A study of live data needs a pass whenever more data has come, and a study with until needs one for each round.
// It returns unfinished and without an error when the workflow's history has grown long.
func work(ctx workflow.Context, in *studyInput) (finished bool, err error) {
	for !historyExceeds(ctx, in.History) {
		// An intake says how many stages of live data are in the store, and whether those are all. A study without live
		// data has all that it needs from the start.
		intake := schedule.Intake{Complete: true}
		if in.Live {
			ingesting := withLongHeartbeat(ctx, &in.Job, ingestHeartbeats)
			if err := workflow.ExecuteActivity(ingesting, ingestActivity, in.Job).Get(ctx, &intake); err != nil {
				return false, err
			}
			if intake.Stages == in.Stages && !intake.Complete {
				// Ingest returns with nothing new only when its worker is being stopped. Another worker takes over.
				continue
			}
			in.Stages = intake.Stages
		}
		if err := runLanes(ctx, in); err != nil {
			return false, err
		}
		if in.Rounds {
			var next schedule.Job
			control := withActivityQueue(ctx, &in.Job, ownQueue)
			if err := workflow.ExecuteActivity(control, roundActivity, in.Job).Get(ctx, &next); err != nil {
				return false, err
			}
			in.Job = next
			intake.Complete = next.First == next.Blocks // The next round has no blocks.
		}
		if intake.Complete {
			return true, nil
		}
	}
	return false, nil
}

// laneWindow is the most activities that one shift has in flight. It is as many as Temporal advises for one workflow.
// It also bounds a lane's window, unless that follows the fleet and so spreads over several shifts.
const laneWindow = 500

// runLanes makes one pass over the job's blocks. It starts as many lanes as the job needs to have its number of
// parallel tasks in flight, and waits for them all. The first lane that fails cancels the others.
func runLanes(ctx workflow.Context, in *studyInput) (failure error) {
	// This records that the lanes work in shifts. A history that lacks the record cannot go on; see IsOutdated. The two
	// numbers are the oldest and the newest version that this code can follow.
	workflow.GetVersion(ctx, shiftsChange, 1, 1)
	ctx, cancel := workflow.WithCancel(ctx)
	defer cancel()
	lanes := min((in.Parallel+laneWindow-1)/laneWindow, in.Blocks-in.First)
	selector := workflow.NewSelector(ctx)
	for i := range lanes {
		// Adding i before dividing spreads the remainder over the lanes, so that their windows add up to Parallel.
		window := min((in.Parallel+i)/lanes, laneWindow)
		// The blocks are dealt out in groups of Stride, and each lane gets one of each group; see [schedule.Queue].
		queue := schedule.Queue{Job: in.Job, Next: in.First + i, Stride: lanes, Mixed: true, Window: window}
		// Each pass needs lanes with new IDs. With live data the count of stages rises from pass to pass, and with
		// rounds the first block does. A study never has both, so their sum numbers the pass.
		name := fmt.Sprintf("%d.%d", in.Stages+in.First, i)
		child := workflow.ExecuteChildWorkflow(forChild(ctx, name), laneWorkflow, newLane(queue, in.placement))
		selector.AddFuture(child, func(f workflow.Future) {
			var blockSeconds float64
			if err := f.Get(ctx, &blockSeconds); err != nil && failure == nil {
				failure = err
				cancel()
			}
			if in.Rounds { // The next round sizes its blocks by the time that this one's took.
				in.Seconds = max(in.Seconds, blockSeconds)
			}
		})
	}
	for range lanes {
		selector.Select(ctx)
	}
	return failure
}
