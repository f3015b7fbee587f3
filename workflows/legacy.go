package workflows

import (
	"cmp"
	"fmt"
	"strconv"

	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// This file finishes the histories that the first release began. No new study comes here.

const (
	legacyLaneWorkflow = "simsweep.Lane"
	nestedWorkflow     = "simsweep.Nested"
)

const (
	// legacyWindow is the most activities that a lane has in flight. It keeps a lane's workflow tasks short.
	legacyWindow = 125
	// staggers is how many different lengths of history the lanes wind down at,
	// so that the others keep the workers busy while one does.
	staggers = 8
)

// runLegacyLanes runs the blocks in as many lanes as the study's window needs. The first failure cancels the rest.
func runLegacyLanes(ctx workflow.Context, in *studyInput) (failure error) {
	ctx, cancel := workflow.WithCancel(ctx)
	defer cancel()
	window := min(in.Parallel, in.Blocks-in.First)
	lanes := (window + legacyWindow - 1) / legacyWindow
	selector := workflow.NewSelector(ctx)
	for i := range lanes {
		own := legacyLaneInput{
			Queue:     schedule.Queue{Job: in.Job, Next: in.First + i, Stride: lanes, Window: (window + i) / lanes},
			placement: placement{Compute: in.Compute, History: in.History + in.History*(i%staggers)/staggers},
		}
		name := fmt.Sprintf("%d.%d", in.Stages+in.First, i) // only one of the two is ever above 0
		selector.AddFuture(workflow.ExecuteChildWorkflow(forChild(ctx, name), legacyLaneWorkflow, own), func(f workflow.Future) {
			var seconds float64 // the first release's lanes return nothing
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

// legacyLaneInput starts a lane, or continues it as new.
type legacyLaneInput struct {
	schedule.Queue
	placement
}

// legacyLane works through a queue of blocks. When its history is long it lets what
// is in flight end, and continues as new. It returns how long a block takes.
func legacyLane(parent workflow.Context, in legacyLaneInput) (seconds float64, _ error) {
	ctx, cancel := workflow.WithCancel(onQueue(parent, &in.Job, in.Compute))
	defer cancel()
	l := &legacyLaneState{queue: &in.Queue, placement: in.placement, selector: workflow.NewSelector(ctx), cancel: cancel}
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
	return 0, workflow.NewContinueAsNewError(parent, legacyLaneWorkflow, in)
}

type legacyLaneState struct {
	queue     *schedule.Queue
	placement placement
	selector  workflow.Selector
	inFlight  int   // activities and children
	failure   error // the first
	cancel    workflow.CancelFunc
}

// hasRoom reports whether the lane should start another activity.
func (l *legacyLaneState) hasRoom(ctx workflow.Context) bool {
	return l.inFlight < l.queue.Window && l.queue.Left() > 0 && ctx.Err() == nil && !historyExceeds(ctx, l.placement.History)
}

// await has the selector take in the outcome of some work.
func (l *legacyLaneState) await(ctx workflow.Context, future workflow.Future, w schedule.Work) {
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

type nestedInput struct {
	Job schedule.Job `json:"job"`
	placement
	Work  schedule.Work  `json:"work"` // on one block
	Split schedule.Split `json:"split"`
}

// nestedSlices is for how many slices' time a block is kept from its lane,
// which cannot continue as new while it waits for it.
const nestedSlices = 60

// nested advances one block for as long as its requests are split: batches
// compute a request, and an advance folds them in, steps and checkpoints.
// After a long time or a long history it hands the block back to its lane.
func nested(ctx workflow.Context, in nestedInput) (schedule.Outcome, error) {
	ctx = onQueue(ctx, &in.Job, in.Compute)
	longest := nestedSlices*in.Job.Slice + in.Job.Heartbeat
	start := workflow.Now(ctx)
	split := &in.Split
	for {
		seconds, complete, err := fanOut(ctx, split, in.History)
		if err != nil {
			return schedule.Outcome{}, err
		}
		w := in.Work
		w.Spent = seconds
		w.Fold = complete
		var outcome schedule.Outcome
		if err := workflow.ExecuteActivity(ctx, advanceActivity, w).Get(ctx, &outcome); err != nil {
			return outcome, err
		}
		if outcome.Split == nil || historyExceeds(ctx, in.History) || since(ctx, start) > longest {
			return outcome, nil
		}
		split = outcome.Split
	}
}

// fanOut runs a split's batches, each for as many slices as it needs while the
// history has room. It returns the time that they took, and whether all came to their end.
func fanOut(ctx workflow.Context, split *schedule.Split, history int) (seconds float64, complete bool, failure error) {
	group := workflow.NewWaitGroup(ctx)
	complete = true
	for i := range split.Batches {
		group.Go(ctx, func(ctx workflow.Context) {
			b := split.Part(i)
			for b.From < b.To && failure == nil {
				var reach schedule.Reach
				err := workflow.ExecuteActivity(ctx, batchActivity, b).Get(ctx, &reach)
				failure = cmp.Or(err, failure)
				b.From = reach.Row
				seconds += reach.Seconds
				if historyExceeds(ctx, history) {
					break
				}
			}
			complete = complete && b.From == b.To
		})
	}
	group.Wait(ctx)
	return seconds, complete, failure
}
