package workflows

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/temporal"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/stall"
)

// This file is the activities' side of Temporal's retries. It sends their heartbeats, turns their errors into ones that
// Temporal does or does not retry, and tells the engine how many earlier attempts were lost with their worker.

// These are the types of an activity's errors. Recorded histories hold the texts, so they cannot change.
const (
	permanentError = "Hopeless" // No further attempt can succeed.
	passingError   = "Passing"  // The activity is tried again.
)

// heartbeatDetails are sent with each heartbeat. Temporal passes the last of them on to the activity's next attempt.
type heartbeatDetails struct {
	// Errors counts the attempts that returned an error. Temporal counts all the attempts,
	// so the difference is the number that were lost because their worker died or fell silent.
	Errors int `json:"errors,omitempty"`
	// Absent counts the latest attempts in a row whose error was [schedule.ErrAbsent].
	Absent int `json:"absent,omitempty"`
	// Stall describes a request that has lately stalled in this attempt. Stalls are also written to the store, but the
	// store may be the service that has stalled. The status command can then still read it here.
	Stall string `json:"stall,omitempty"`
}

// mostAbsent is the number of attempts in a row that may fail to find the study in the store. They take over an hour,
// which leaves time to correct a worker's settings. After that the study is taken to have been removed.
const mostAbsent = 1000

// withHeartbeats calls f, which is the body of an activity, and sends heartbeats for as long as f runs.
// It cancels f's context when the worker begins to stop, and converts f's error for Temporal.
// The pace is that of a compute task, and zero for any other activity.
func withHeartbeats(ctx context.Context, pace schedule.Pace, f func(context.Context) error) error {
	var earlier heartbeatDetails
	_ = activity.GetHeartbeatDetails(ctx, &earlier) // This fails only for the first attempt, which starts from zero.
	earlier.Stall = ""
	id := activity.GetInfo(ctx).ActivityID
	var toldOverdue atomic.Bool
	// The attempt lets the engine tell its shift of blocks that it gives back, and of a task that is overdue. The
	// second is told only once.
	own, cancel := context.WithCancel(schedule.WithAttempt(ctx, schedule.Attempt{
		Losses: int(activity.GetInfo(ctx).Attempt) - 1 - earlier.Errors,
		// If a release is lost, the blocks come back with the activity's outcome.
		Release: func(blocks []int) { tellShift(ctx, releaseSignal, release{Activity: id, Blocks: blocks}) },
		Overdue: func() {
			if !toldOverdue.Load() && tellShift(ctx, overdueSignal, id) {
				toldOverdue.Store(true)
			}
		},
	}))
	defer cancel()
	done := make(chan struct{})
	defer close(done)
	stalls := make(chan string, 1)
	interval := cmp.Or(pace.Beat, heartbeatInterval(activity.GetInfo(ctx)))
	go heartbeat(ctx, interval, earlier, stalls, done, cancel)

	// Any request to a service that stalls within f is passed to the heartbeats.
	err := f(stall.WithReporter(own, func(stalled *stall.Error) {
		select {
		case stalls <- stalled.Error():
		default: // Another stall is about to be reported, and one is enough.
		}
	}))
	if err == nil {
		return nil
	}
	now := heartbeatDetails{Errors: earlier.Errors + 1}
	// The study is not in this worker's store. Either it has been deleted, or the worker was given the wrong store.
	if errors.Is(err, schedule.ErrAbsent) {
		now.Absent = earlier.Absent + 1
	}
	if errors.Is(err, schedule.ErrPermanent) || now.Absent > mostAbsent {
		return temporal.NewNonRetryableApplicationError(err.Error(), permanentError, nil)
	}
	// This last heartbeat hands the counts on to the next attempt.
	activity.RecordHeartbeat(ctx, now)
	// Temporal does not log a benign error. The engine has already logged this one if it was worth logging.
	benign := temporal.ApplicationErrorOptions{Category: temporal.ApplicationErrorCategoryBenign}
	return temporal.NewApplicationErrorWithOptions(err.Error(), passingError, benign)
}

// stallLife is how long the heartbeats go on telling of a stall.
// It is longer than a request's deadline, so the report has no gap if the repeated request stalls too.
const stallLife = 25 * time.Second

// heartbeat sends heartbeats at regular times until done is closed, and an extra one at once for each stall.
// It calls stop when the worker begins to stop.
func heartbeat(
	ctx context.Context, interval time.Duration, details heartbeatDetails,
	stalls <-chan string, done <-chan struct{}, stop func(),
) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	stopping := activity.GetWorkerStopChannel(ctx)
	var stallOver <-chan time.Time
	for {
		select {
		case <-done:
			return
		case <-stopping:
			stop()
			stopping = nil
			continue
		case details.Stall = <-stalls:
			stallOver = time.After(stallLife)
		case <-stallOver:
			details.Stall = ""
		case <-ticker.C:
		}
		activity.RecordHeartbeat(ctx, details)
	}
}

// heartbeatInterval returns the time between an activity's heartbeats, unless its pace sets another.
// An activity learns of its cancellation only in the reply to a heartbeat, which calls for frequent ones.
// But the heartbeats of a large fleet are most of Temporal's load, which calls for few.
func heartbeatInterval(info activity.Info) time.Duration {
	timeout := info.HeartbeatTimeout
	if name := info.ActivityType.Name; name == attendActivity || name == ingestActivity {
		return timeout / 3 // No workflow waits for the cancellation of these two.
	}
	// It is one second, as far as that gives between four and ten heartbeats within the timeout.
	return max(timeout/10, min(timeout/4, time.Second))
}

// A release is the message with which a running activity gives back the blocks that it has not begun.
type release struct {
	Activity string `json:"activity"`
	Blocks   []int  `json:"blocks"`
}

// tellShift sends a signal to the shift that started this activity, and reports whether it was delivered.
func tellShift(ctx context.Context, name string, message any) bool {
	to := activity.GetInfo(ctx).WorkflowExecution
	return activity.GetClient(ctx).SignalWorkflow(ctx, to.ID, to.RunID, name, message) == nil
}
