package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
)

// worthKeeping is the least work of a failed run that repays an object in the store.
const worthKeeping = 10

// keepFailed stores the state of a run whose simulator has failed, since that may pass. Any other error would only come again.
func (b *blockRunner) keepFailed(ctx context.Context, a *activeRun, cause error) {
	_, isSimulators := errors.AsType[*part.Failure](cause)
	if work, _ := a.run.Work(); !isSimulators || work < worthKeeping {
		return
	}
	id := record.FailedRun{Member: b.member, Replication: a.run.Replication()}
	saved, err := a.run.Save()
	if err == nil {
		err = b.study.stored.SaveFailed(ctx, b.block, id, record.Active{Member: b.member, Run: saved, Seconds: a.seconds})
	}
	if err != nil {
		b.engine.Log.Warn("a failed run will have to begin again", "study", b.study.stored.Name, "error", err)
	}
	b.usedPieces = slices.DeleteFunc(b.usedPieces, func(key string) bool { return key == b.study.stored.FailedKey(b.block, id) })
}

// restoreFailed takes a run that has just been started to where it failed under an earlier claim, if that was kept.
func (b *blockRunner) restoreFailed(ctx context.Context, a *activeRun) (err error) {
	if _, isExternal := b.cell.built.Plan.Model.(externalModel); !isExternal || b.work.Claim <= 1 {
		return nil
	}
	if b.failedEarlier == nil {
		b.failedEarlier, err = b.study.stored.FailedRuns(ctx, b.block)
	}
	id := record.FailedRun{Member: b.member, Replication: a.run.Replication()}
	if err != nil || !b.failedEarlier[id] {
		return err
	}
	state, err := b.study.stored.ReadFailed(ctx, b.block, id)
	if state == nil {
		return b.engine.ignoreDamage(b.study, err)
	}
	if err := a.run.Restore(state.Run); err != nil {
		return unrestorable(err)
	}
	a.seconds = state.Seconds
	b.usedPieces = append(b.usedPieces, b.study.stored.FailedKey(b.block, id))
	return nil
}
