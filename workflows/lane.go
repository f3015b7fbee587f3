package workflows

import (
	"cmp"
	"strconv"

	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// laneInput starts a lane, or continues it as new.
type laneInput struct {
	schedule.Queue
	placement
}

// lane works through a queue of blocks. When its history is long it lets what
// is in flight end, and continues as new. It returns how long a block takes.
func lane(parent workflow.Context, in laneInput) (seconds float64, _ error) {
	ctx, cancel := workflow.WithCancel(onQueue(parent, &in.Job, in.Compute))
	defer cancel()
	l := &laneState{queue: &in.Queue, placement: in.placement, selector: workflow.NewSelector(ctx), cancel: cancel}
	for {
		for l.hasRoom(ctx) {
			w := l.queue.Take()
			l.await(ctx, workflow.ExecuteActivity(ctx, advanceActivity, w), w)
		}
		if l.inFlight == 0 {
			break
		}
		l.selector.Select(ctx)
	}
	if err := cmp.Or(l.failure, ctx.Err()); err != nil || l.queue.Left() == 0 {
		return l.queue.Seconds, err
	}
	return 0, workflow.NewContinueAsNewError(parent, laneWorkflow, in)
}

type laneState struct {
	queue     *schedule.Queue
	placement placement
	selector  workflow.Selector
	inFlight  int   // activities and children
	failure   error // the first
	cancel    workflow.CancelFunc
}

// hasRoom reports whether the lane should start another activity.
func (l *laneState) hasRoom(ctx workflow.Context) bool {
	return l.inFlight < l.queue.Window && l.queue.Left() > 0 && ctx.Err() == nil && !historyExceeds(ctx, l.placement.History)
}

// await has the selector take in the outcome of some work.
func (l *laneState) await(ctx workflow.Context, future workflow.Future, w schedule.Work) {
	l.inFlight++
	l.selector.AddFuture(future, func(f workflow.Future) {
		l.inFlight--
		var outcome schedule.Outcome
		if err := f.Get(ctx, &outcome); err != nil {
			l.failure = cmp.Or(l.failure, err)
			l.cancel()
			return
		}
		returned := len(w.Blocks)
		if outcome.Split != nil && ctx.Err() == nil {
			// The first block left stays out of the queue, with a child of its own.
			w.Blocks = outcome.Left[:1]
			outcome.Left = outcome.Left[1:]
			returned--
			in := nestedInput{Job: l.queue.Job, placement: l.placement, Work: w, Split: *outcome.Split}
			l.await(ctx, workflow.ExecuteChildWorkflow(forChild(ctx, strconv.Itoa(w.Blocks[0])), nestedWorkflow, in), w)
		}
		l.queue.Report(returned, outcome)
	})
}
