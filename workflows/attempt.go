package workflows

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/temporal"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/stall"
)

// The types of an activity's errors, as histories record them.
const (
	permanentError = "Hopeless"
	passingError   = "Passing"
)

// tally is an activity's heartbeat details, which Temporal passes from one attempt to the next.
// Its own count of attempts does not tell those that returned an error from those that were lost.
type tally struct {
	Errors int `json:"errors,omitempty"`
	Absent int `json:"absent,omitempty"` // how many of the latest, in a row, were [schedule.ErrAbsent]
	// Stall is a request that has lately stalled in this attempt. It may be one to the store, which cannot then be told.
	Stall string `json:"stall,omitempty"`
}

// mostAbsent is after how many such attempts, which take over an hour, a study is taken to have been removed.
const mostAbsent = 1000

// withHeartbeats calls f, heartbeating for it whatever it is doing, and ends
// its context when the worker begins to stop.
func withHeartbeats(ctx context.Context, f func(context.Context) error) error {
	var earlier tally
	_ = activity.GetHeartbeatDetails(ctx, &earlier) // the first attempt has none
	earlier.Stall = ""
	id := activity.GetInfo(ctx).ActivityID
	var toldOverdue atomic.Bool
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
	go heartbeat(ctx, earlier, stalls, done, cancel)

	err := f(stall.WithReporter(own, func(stalled *stall.Error) {
		select {
		case stalls <- stalled.Error():
		default: // another is about to be told
		}
	}))
	if err == nil {
		return nil
	}
	now := tally{Errors: earlier.Errors + 1}
	if errors.Is(err, schedule.ErrAbsent) {
		now.Absent = earlier.Absent + 1
	}
	if errors.Is(err, schedule.ErrPermanent) || now.Absent > mostAbsent {
		return temporal.NewNonRetryableApplicationError(err.Error(), permanentError, nil)
	}
	activity.RecordHeartbeat(ctx, now)
	// The activity has logged it, where that is worth doing.
	benign := temporal.ApplicationErrorOptions{Category: temporal.ApplicationErrorCategoryBenign}
	return temporal.NewApplicationErrorWithOptions(err.Error(), passingError, benign)
}

// stallLife is how long the heartbeats tell of a stall. It outlasts the wait for the next, if the request stalls again.
const stallLife = 25 * time.Second

// heartbeat beats until done is closed, and at once for each stall. It calls stop when the worker begins to stop.
func heartbeat(ctx context.Context, details tally, stalls <-chan string, done <-chan struct{}, stop func()) {
	// A cancellation arrives with a heartbeat, but a large fleet's heartbeats are most of Temporal's load.
	info := activity.GetInfo(ctx)
	interval := max(info.HeartbeatTimeout/10, min(info.HeartbeatTimeout/4, time.Second))
	if name := info.ActivityType.Name; name == attendActivity || name == ingestActivity { // nothing waits for these to stop
		interval = info.HeartbeatTimeout / 3
	}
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

// A release offers other slots some blocks of an activity that goes on.
type release struct {
	Activity string `json:"activity"`
	Blocks   []int  `json:"blocks"`
}

// tellShift signals the shift that started an activity, and reports whether it has.
func tellShift(ctx context.Context, name string, message any) bool {
	to := activity.GetInfo(ctx).WorkflowExecution
	return activity.GetClient(ctx).SignalWorkflow(ctx, to.ID, to.RunID, name, message) == nil
}
