package workflows

import (
	"cmp"
	"fmt"

	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

type laneInput struct {
	schedule.Queue
	placement
}

// lane works through a queue of blocks.
func lane(parent workflow.Context, in laneInput) error {
	ctx, cancel := workflow.WithCancel(with(parent, &in.Job, in.Compute))
	defer cancel()
	q, selector, flying := &in.Queue, workflow.NewSelector(ctx), 0
	var failure error
	var await func(workflow.Future, schedule.Work)
	await = func(future workflow.Future, w schedule.Work) {
		flying++
		selector.AddFuture(future, func(f workflow.Future) {
			flying--
			var o schedule.Outcome
			if err := f.Get(ctx, &o); err != nil {
				failure = cmp.Or(failure, err)
				cancel()
				return
			}
			blocks := len(w.Blocks)
			if o.Split != nil && ctx.Err() == nil {
				w.Blocks, o.Left, blocks = o.Left[:1], o.Left[1:], blocks-1
				next := nestedInput{q.Job, in.placement, w, *o.Split}
				await(workflow.ExecuteChildWorkflow(child(ctx, fmt.Sprint(w.Blocks[0])), nestedWorkflow, next), w)
			}
			q.Report(blocks, o)
		})
	}
	for {
		for flying < q.Window && q.Left() > 0 && ctx.Err() == nil && !long(ctx, in.History) {
			w := q.Take()
			await(workflow.ExecuteActivity(ctx, advanceActivity, w), w)
		}
		if flying == 0 {
			break
		}
		selector.Select(ctx)
	}
	if err := cmp.Or(failure, ctx.Err()); err != nil || q.Left() == 0 {
		return err
	}
	return workflow.NewContinueAsNewError(parent, laneWorkflow, in)
}

type nestedInput struct {
	Job schedule.Job `json:"job"`
	placement
	Work  schedule.Work  `json:"work"`
	Split schedule.Split `json:"split"`
}

// nested advances one block for as long as its requests are split: batches
// compute a request, and an advance folds them in, steps and checkpoints.
// When its history is long it hands the block back to its lane.
func nested(ctx workflow.Context, in nestedInput) (o schedule.Outcome, err error) {
	ctx = with(ctx, &in.Job, in.Compute)
	w, start := in.Work, workflow.Now(ctx)
	for o.Split = &in.Split; o.Split != nil; {
		var complete bool
		if w.Spent, complete, err = fanOut(ctx, o.Split, in.History); err != nil {
			return o, err
		}
		w.Fold, o = complete, schedule.Outcome{}
		if err := workflow.ExecuteActivity(ctx, advanceActivity, w).Get(ctx, &o); err != nil {
			return o, err
		}
		// The lane cannot continue as new while it waits for this.
		if long(ctx, in.History) || workflow.Now(ctx).Sub(start) > 60*in.Job.Slice+in.Job.Heartbeat {
			break
		}
	}
	return o, nil
}

// fanOut runs a split's batches, each for as many slices as it needs while the history has room.
func fanOut(ctx workflow.Context, split *schedule.Split, history int) (seconds float64, complete bool, failure error) {
	group := workflow.NewWaitGroup(ctx)
	complete = true
	for i := range split.Batches {
		group.Go(ctx, func(ctx workflow.Context) {
			b := split.Part(i)
			for first := true; b.From < b.To && failure == nil && (first || !long(ctx, history)); first = false {
				var reach schedule.Reach
				failure = cmp.Or(workflow.ExecuteActivity(ctx, batchActivity, b).Get(ctx, &reach), failure)
				b.From, seconds = reach.Row, seconds+reach.Seconds
			}
			complete = complete && b.From == b.To
		})
	}
	group.Wait(ctx)
	return seconds, complete, failure
}
