package engine

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// This file is the engine's main call, in which a runner has a slot compute some blocks for one slice. call.go checks
// the claim and picks the process, and a [blockRunner] does the work on each block.

// Advance works on the given blocks, in order, for one slice. Its outcome lists the blocks that need more work.
// It skips a block that is done, but runs again any run that failed under an earlier claim.
func (e *Engine) Advance(ctx context.Context, w schedule.Work) (schedule.Outcome, error) {
	reply, err := e.compute(ctx, w.Ref, schedule.Task{Work: &w})
	return reply.Outcome, err
}

// timeForBlocks returns for how long a call may go on to further blocks. A call gets many blocks if they are expected
// to be quick. If they take over twice as long as expected, the rest are handed back, because other slots may be idle.
func timeForBlocks(w *schedule.Work, slice time.Duration) time.Duration {
	// The fixed part keeps a small error in a tiny estimate from ending the call.
	const least = 500 * time.Millisecond
	// Expected is how many seconds the blocks should take together, or 0 if that is unknown.
	if w.Expected == 0 {
		return slice
	}
	return min(slice, least+time.Duration(2*w.Expected*float64(time.Second)))
}

// releaseDelay is how much longer than that the other blocks wait behind one that is still computing.
// They are then released, which gives them back to the runner while this call goes on.
const releaseDelay = time.Second

// advance is the work of [Engine.Advance], once [Engine.compute] has chosen to do it in this process.
func (e *Engine) advance(ctx context.Context, c *call, w schedule.Work) (schedule.Outcome, error) {
	outcome := schedule.Outcome{Left: w.Blocks}
	s := c.study
	slice := e.beginSlice(ctx, c)
	defer slice.end()
	allowed := timeForBlocks(&w, c.slice)
	var current atomic.Int32 // The position in w.Blocks of the block under way. The timer's goroutine reads it.
	// Release is the runner's function for taking blocks back from a call that is still going on.
	if release := c.attempt.Release; release != nil && len(w.Blocks) > 1 {
		timer := time.AfterFunc(allowed+releaseDelay, func() {
			if waiting := w.Blocks[current.Load()+1:]; len(waiting) > 0 {
				release(waiting)
			}
		})
		defer timer.Stop()
	}
	for len(outcome.Left) > 0 && ctx.Err() == nil {
		// Every call computes at least one block, so that a study with a very short slice still makes progress.
		if outcome.Computed > 0 && (slice.shouldPause() || time.Since(slice.start) > allowed) {
			break
		}
		current.Store(int32(len(w.Blocks) - len(outcome.Left)))
		index := outcome.Left[0]
		block, err := s.block(ctx, index)
		if err != nil {
			return outcome, err
		}
		b := &blockRunner{engine: e, study: s, slice: slice, work: w, index: index, block: block}
		// This reads the block's results or its checkpoint. A block that is done already is skipped, and is not
		// counted.
		unfinished, err := b.load(ctx)
		if unfinished && err == nil {
			outcome.Computed++
			unfinished, err = b.advance(ctx)
		}
		outcome.Seconds = slice.seconds()
		// A block that has fanned out a request is unfinished, and so stays the first of those left.
		outcome.Split = b.split
		if unfinished && outcome.Computed == 1 {
			outcome.Sharers = b.sharers()
		}
		if unfinished || err != nil {
			return outcome, err
		}
		outcome.Left = outcome.Left[1:]
	}
	return outcome, nil
}
