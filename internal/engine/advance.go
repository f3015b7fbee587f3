package engine

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
)

// Advance works on blocks in order for one slice. It skips a block that is
// done, and runs again what failed under an earlier claim.
func (e *Engine) Advance(ctx context.Context, w schedule.Work) (schedule.Outcome, error) {
	reply, err := e.compute(ctx, w.Ref, schedule.Task{Work: &w}, isolate.Reply{Outcome: schedule.Outcome{Left: w.Blocks}})
	return reply.Outcome, err
}

// packTime returns how long the blocks of some work may take before the rest are handed back, since other slots may be idle.
func packTime(w *schedule.Work, slice time.Duration) time.Duration {
	const least = 500 * time.Millisecond
	if w.Expected == 0 {
		return slice
	}
	return min(slice, least+time.Duration(2*w.Expected*float64(time.Second)))
}

// releaseTime is how much longer they may wait behind a block that has not paused.
const releaseTime = time.Second

func (e *Engine) advance(ctx context.Context, c *call, w schedule.Work) (schedule.Outcome, error) {
	outcome := schedule.Outcome{Left: w.Blocks}
	s := c.study
	slice := e.beginSlice(ctx, c)
	defer slice.end()
	allowed := packTime(&w, s.stored.Execution.Slice)
	var current atomic.Int32 // among the blocks
	if release := c.attempt.Release; release != nil && len(w.Blocks) > 1 {
		timer := time.AfterFunc(allowed+releaseTime, func() { release(w.Blocks[current.Load()+1:]) })
		defer timer.Stop()
	}
	for len(outcome.Left) > 0 && ctx.Err() == nil {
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
		unfinished, err := b.load(ctx)
		if unfinished && err == nil {
			outcome.Computed++
			unfinished, err = b.advance(ctx)
		}
		outcome.Seconds = slice.seconds()
		outcome.Split = b.split
		if unfinished || err != nil {
			return outcome, err
		}
		outcome.Left = outcome.Left[1:]
	}
	return outcome, nil
}

// A blockRunner advances the runs of one block, for part or all of a slice.
type blockRunner struct {
	engine *Engine
	study  *openStudy
	slice  *slice
	work   schedule.Work
	index  int // of the block in the study
	block  record.Block

	// The block's members are taken one after another. These are of the one under way.
	member int
	cell   *cell
	source stream.Source

	// These are set by load.
	checkpoint *record.Checkpoint // holds the records of the runs that have ended
	active     []*activeRun
	waiting    []runID // that have not been started

	spare *run.Run // has ended, and its memory can serve the next replication

	failedEarlier map[record.FailedRun]bool // the runs whose state was kept when they failed; nil until it is needed

	// Fan-out:
	split      *schedule.Split // the request that this slice hands to batches, if any
	folded     record.Request  // a request whose batches have all ended, and which must not go out again
	usedPieces []string        // keys of pieces, and of failed runs' states, that the next save makes needless
}

// A runID names a run of a block.
type runID struct{ member, replication int }

// An activeRun is a run that has started and not ended.
type activeRun struct {
	run       *run.Run
	seconds   float64 // spent computing; counted only under a time limit
	fannedOut bool    // its pending request has been handed to batches
}

func (b *blockRunner) unfinished() bool { return len(b.active)+len(b.waiting) > 0 }

// advance runs the block until it ends or has to stop, stores it, and reports whether it needs more time.
func (b *blockRunner) advance(ctx context.Context) (needsTime bool, err error) {
	stopped := b.driveAll(ctx)
	if b.slice.call.abandoned.Load() {
		return true, nil
	}
	needsTime = b.unfinished()
	if errors.Is(stopped, stream.ErrStarved) { // it needs live data, not time
		stopped = nil
		needsTime = false
	}
	if b.announces() && stopped == nil {
		// A decision is published before its stage is stored as done, so at least once.
		if err := b.flushDecisions(ctx); err != nil {
			return true, err
		}
	}
	if err := b.save(context.WithoutCancel(ctx)); err != nil {
		return true, err
	}
	return needsTime, stopped
}

// driveAll takes each active run as far as its data allows, then gives them
// all more data, and so on until the block ends or has to stop.
func (b *blockRunner) driveAll(ctx context.Context) error {
	var needData []*run.Run
	for b.unfinished() {
		if len(b.active) == 0 && b.waiting[0].member != b.member {
			if err := b.turnTo(ctx, b.waiting[0].member); err != nil {
				return err
			}
		}
		atOnce := b.engine.runsAtOnce(b.study, b.cell)
		for len(b.active) < atOnce && len(b.waiting) > 0 && b.waiting[0].member == b.member {
			if err := b.startNext(ctx); err != nil {
				return err
			}
		}
		needData = needData[:0]
		for i := 0; i < len(b.active); {
			status, err := b.driveOne(ctx, b.active[i])
			switch {
			case err != nil || status == run.NeedsSimulations:
				return err
			case status == run.Done:
				b.active = slices.Delete(b.active, i, i+1)
			default:
				needData = append(needData, b.active[i].run)
				i++
			}
		}
		if !b.unfinished() || b.slice.shouldPause() {
			return nil
		}
		b.slice.progressed = true
		if len(needData) == 0 {
			continue
		}
		if err := b.source.Feed(ctx, needData); err != nil {
			return err
		}
	}
	return nil
}

// turnTo makes one of the block's members the one under way.
func (b *blockRunner) turnTo(ctx context.Context, member int) error {
	c, err := b.engine.runnableCell(ctx, b.study, b.block.Members()[member].Cell)
	if err != nil {
		return err
	}
	source, err := b.engine.source(ctx, b.study, c, b.work.Stages)
	if err != nil {
		return err
	}
	b.member = member
	b.cell = c
	b.source = source
	b.spare = nil
	return nil
}

// startNext starts the first waiting replication.
func (b *blockRunner) startNext(ctx context.Context) error {
	r := b.spare
	b.spare = nil
	if r == nil {
		r = run.New(b.cell.built.Plan, b.engine.computeOnce)
	}
	r.Start(b.waiting[0].replication)
	started := &activeRun{run: r}
	if err := b.restoreEnd(ctx, started); err != nil {
		return err
	}
	if err := b.restoreFailed(ctx, started); err != nil {
		return err
	}
	b.waiting = b.waiting[1:]
	b.active = append(b.active, started)
	return nil
}
