package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
)

// This file loads a block from the store at the start of a slice, and saves it at the end.

// load reads the block's results or its checkpoint, and reports whether any of its runs remain to be done.
func (b *blockRunner) load(ctx context.Context) (unfinished bool, err error) {
	final, failedUnder, err := b.study.stored.Read(ctx, record.Final, b.block)
	// A damaged object counts as absent, so its runs are computed again.
	if err := b.engine.ignoreDamage(b.study, err); err != nil {
		return false, err
	}
	// A block with results is done, unless some of its runs failed under an earlier claim. Those are tried again.
	failedEarlier := failedUnder > 0 && failedUnder < b.work.Claim
	if final != nil && !failedEarlier {
		return false, nil
	}
	if err := b.selectMember(ctx, 0); err != nil {
		return false, err
	}
	b.checkpoint, err = b.latestCheckpoint(ctx, final)
	if err != nil {
		return false, err
	}
	// Only a checkpoint of the first storage format is outdated; see record/migrate.go.
	if b.checkpoint.Outdated {
		if err := b.beginActiveRunsAgain(ctx); err != nil {
			return false, err
		}
	}
	if c := b.checkpoint; c.Claim < b.work.Claim {
		// Without its record, a run that failed under the earlier claim counts as not started.
		c.Claim = b.work.Claim
		c.Records = slices.DeleteFunc(c.Records, func(r run.Record) bool { return r.Error != "" })
	}
	return true, b.restoreRuns(ctx)
}

// beginActiveRunsAgain handles a checkpoint whose unfinished runs are in a form that today's code cannot continue.
// It drops those runs, with their pieces. The runs that have ended are kept, and get today's columns in their traces.
func (b *blockRunner) beginActiveRunsAgain(ctx context.Context) error {
	c := b.checkpoint
	c.Active = nil
	layout := record.Layout{Final: c.Layout.Final, Trace: b.cell.layout.Trace}
	for i, ended := range c.Records {
		c.Records[i] = layout.Convert(ended, c.Layout)
	}
	c.Layout = layout
	return b.study.stored.RemovePieces(ctx, b.block)
}

// latestCheckpoint returns the block's stored checkpoint. If there is none or it is damaged, it makes a new one.
// If the block has results, which are given as final, the new checkpoint starts with the runs that succeeded.
// Otherwise it starts with any runs that the study's predecessor has left for it.
func (b *blockRunner) latestCheckpoint(ctx context.Context, final []*record.Rows) (*record.Checkpoint, error) {
	// The last argument has the store delete a checkpoint that is damaged, or was made under earlier formulas.
	c, err := b.study.stored.Checkpoint(ctx, b.block, true)
	err = b.engine.ignoreDamage(b.study, err)
	if c != nil || err != nil {
		return c, err
	}
	c = &record.Checkpoint{}
	c.Layout = b.cell.layout
	if b.block.IsPack() { // Its cells may have different columns, so it uses those of the whole study.
		c.Layout = record.Layout{Final: b.study.stored.Columns(record.Final), Trace: b.study.stored.Trace}
	}
	if final != nil {
		c.Records, err = b.study.stored.Succeeded(ctx, b.block, final, c.Layout)
	} else {
		// The predecessor is the study whose place this one took after a fix.
		err = b.study.stored.Inherit(ctx, b.block, c)
	}
	return c, b.engine.ignoreDamage(b.study, err)
}

// restoreRuns rebuilds the active runs from the checkpoint, and lists as waiting every run that the checkpoint lacks.
func (b *blockRunner) restoreRuns(ctx context.Context) error {
	started := map[runID]bool{}
	for _, ended := range b.checkpoint.Records {
		started[runID{member: ended.Member, replication: ended.Replication}] = true
	}
	for _, saved := range b.checkpoint.Active {
		if saved.Member != b.member {
			if err := b.selectMember(ctx, saved.Member); err != nil {
				return err
			}
		}
		r := run.New(b.cell.built.Plan, b.engine.computeOnce)
		if err := r.Restore(saved.Run); err != nil {
			return unrestorable(err)
		}
		// The pieces of a request are of no use if another revision of the method made it, since ours asks anew.
		fannedOut := saved.Split && saved.Run.IsOf(b.cell.built.Plan)
		active := &activeRun{run: r, seconds: saved.Seconds, fannedOut: fannedOut}
		if saved.Split { // The time that its batches took counts toward the run's time limit.
			active.seconds += b.work.Spent
		}
		b.active = append(b.active, active)
		started[runID{member: b.member, replication: r.Replication()}] = true
	}
	for i, member := range b.block.Members() {
		for replication := member.First; replication <= member.Last; replication++ {
			if id := (runID{member: i, replication: replication}); !started[id] {
				b.waiting = append(b.waiting, id)
			}
		}
	}
	return nil
}

// unrestorable marks the error of a saved run that this process cannot restore. The usual cause is that a later version
// of the program saved the run, so the work is left to other workers.
func unrestorable(err error) error {
	return unfit(fmt.Errorf("it cannot go on from a checkpoint: %w", err))
}

// save stores the block's results if all its runs have ended, and otherwise a checkpoint.
func (b *blockRunner) save(ctx context.Context) (err error) {
	if b.unfinished() {
		err = b.saveCheckpoint(ctx)
	} else {
		err = b.study.stored.Finish(ctx, b.block, b.checkpoint)
	}
	if err != nil {
		return err
	}
	// The outputs of the simulations that have ended are now in the store, so their restart files can go.
	b.slice.removeSpentRestarts(ctx)
	// The block's stored state now includes the pieces and failed runs' states that this slice took in.
	return b.study.stored.Remove(ctx, b.obsoleteKeys...)
}

// saveCheckpoint stores the state of the active runs, with how far they have come, from which status shows progress.
func (b *blockRunner) saveCheckpoint(ctx context.Context) error {
	start := time.Now()
	c := b.checkpoint
	c.Active = c.Active[:0]
	var totalWork int
	var totalFraction float64
	for _, active := range b.active {
		saved, err := active.run.Save()
		if err != nil {
			return err
		}
		state := record.Active{Member: b.member, Run: saved, Seconds: active.seconds, Split: active.fannedOut}
		c.Active = append(c.Active, state)
		work, fractionDone := active.run.Work()
		totalWork += work
		totalFraction += fractionDone
	}
	err := b.study.stored.SaveCheckpoint(ctx, b.block, c, totalWork, totalFraction)
	// These two are for the worker's metrics.
	b.engine.Meter.Checkpoints.Add(1)
	b.engine.Meter.CheckpointTime.Add(int64(time.Since(start)))
	return err
}
