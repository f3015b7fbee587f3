package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
)

// load finds what is left to do in the block, and reports whether there is any.
func (b *blockRunner) load(ctx context.Context) (unfinished bool, err error) {
	final, failedUnder, err := b.study.stored.Read(ctx, record.Final, b.block)
	if err := b.engine.ignoreDamage(b.study, err); err != nil {
		return false, err
	}
	failedEarlier := failedUnder > 0 && failedUnder < b.work.Claim
	if final != nil && !failedEarlier {
		return false, nil
	}
	if err := b.turnTo(ctx, 0); err != nil {
		return false, err
	}
	b.checkpoint, err = b.latestCheckpoint(ctx, final)
	if err != nil {
		return false, err
	}
	if b.checkpoint.Outdated {
		if err := b.beginActiveRunsAgain(ctx); err != nil {
			return false, err
		}
	}
	if c := b.checkpoint; c.Claim < b.work.Claim { // a new claim tries failed runs again
		c.Claim = b.work.Claim
		c.Records = slices.DeleteFunc(c.Records, func(r run.Record) bool { return r.Error != "" })
	}
	return true, b.restoreRuns(ctx)
}

// beginActiveRunsAgain keeps of the checkpoint only its runs that have ended, and lays out their traces as the others' will be.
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

// latestCheckpoint returns the block's stored checkpoint. Without one it makes
// one, from the runs that succeeded in final if that is not nil.
func (b *blockRunner) latestCheckpoint(ctx context.Context, final []*record.Rows) (*record.Checkpoint, error) {
	c, err := b.study.stored.Checkpoint(ctx, b.block, true)
	err = b.engine.ignoreDamage(b.study, err)
	if c != nil || err != nil {
		return c, err
	}
	c = &record.Checkpoint{}
	c.Layout = b.cell.layout
	if b.block.IsPack() { // whose cells may differ
		c.Layout = record.Layout{Final: b.study.stored.Columns(record.Final), Trace: b.study.stored.Trace}
	}
	if final != nil {
		c.Records, err = b.study.stored.Succeeded(ctx, b.block, final, c.Layout)
	}
	return c, b.engine.ignoreDamage(b.study, err)
}

// restoreRuns sets the active runs and the waiting replications from the checkpoint.
func (b *blockRunner) restoreRuns(ctx context.Context) error {
	started := map[runID]bool{}
	for _, ended := range b.checkpoint.Records {
		started[runID{member: ended.Member, replication: ended.Replication}] = true
	}
	for _, saved := range b.checkpoint.Active {
		if saved.Member != b.member {
			if err := b.turnTo(ctx, saved.Member); err != nil {
				return err
			}
		}
		r := run.New(b.cell.built.Plan, b.engine.computeOnce)
		if err := r.Restore(saved.Run); err != nil {
			return unrestorable(err)
		}
		active := &activeRun{run: r, seconds: saved.Seconds, fannedOut: saved.Split && saved.Run.IsOf(b.cell.built.Plan)}
		if saved.Split {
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
	return b.study.stored.Remove(ctx, b.usedPieces...)
}

func (b *blockRunner) saveCheckpoint(ctx context.Context) error {
	start := time.Now()
	c := b.checkpoint
	c.Active = c.Active[:0]
	var totalWork int
	var totalShare float64
	for _, active := range b.active {
		saved, err := active.run.Save()
		if err != nil {
			return err
		}
		c.Active = append(c.Active, record.Active{Member: b.member, Run: saved, Seconds: active.seconds, Split: active.fannedOut})
		work, share := active.run.Work()
		totalWork += work
		totalShare += share
	}
	err := b.study.stored.SaveCheckpoint(ctx, b.block, c, totalWork, totalShare)
	b.engine.Meter.Checkpoints.Add(1)
	b.engine.Meter.CheckpointTime.Add(int64(time.Since(start)))
	return err
}
