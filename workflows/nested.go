package workflows

import (
	"cmp"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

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

func since(ctx workflow.Context, t time.Time) time.Duration { return workflow.Now(ctx).Sub(t) }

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
