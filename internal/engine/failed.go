package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
)

// When a long run fails because its simulator has failed, the cause may be gone by the time that the user resumes the
// study. This file stores the state of such a run, so that it goes on from the simulation that failed.

// leastWorkToKeep is the least work, in the units of [run.Run.Work], for which a failed run's state is stored.
// With less, it is cheaper to begin the run again.
const leastWorkToKeep = 10

// goesOnFromFailure reports whether the block's failed runs go on from their states. Only an external simulator fails
// for reasons that may pass. A Go model would fail again, unless its code has changed. Then it must begin anew.
func (b *blockRunner) goesOnFromFailure() bool {
	_, isExternal := b.cell.built.Plan.Model.(externalModel)
	return isExternal
}

// keepFailed stores the state of a run whose simulator has failed.
// It stores nothing for an error of any other kind, because going on from that state would only meet the error again.
func (b *blockRunner) keepFailed(ctx context.Context, a *activeRun, cause error) {
	_, isSimulators := errors.AsType[*part.Failure](cause)
	if work, _ := a.run.Work(); !isSimulators || !b.goesOnFromFailure() || work < leastWorkToKeep {
		return
	}
	// A block may have runs of several cells, and the member says which of them is being computed.
	id := record.FailedRun{Member: b.member, Replication: a.run.Replication()}
	saved, err := a.run.Save()
	if err == nil {
		state := record.Active{Member: b.member, Run: saved, Seconds: a.seconds}
		err = b.study.stored.SaveFailed(ctx, b.block, id, state)
	}
	if err != nil {
		b.engine.Log.Warn("a failed run will have to begin again", "study", b.study.stored.Name, "error", err)
	}
	// If this run was itself restored from an earlier failure, its key is due to be removed.
	// It now holds the new state.
	ownKey := b.study.stored.FailedKey(b.block, id)
	b.obsoleteKeys = slices.DeleteFunc(b.obsoleteKeys, func(key string) bool { return key == ownKey })
}

// restoreFailed moves a newly started run to the state in which it failed under an earlier claim, if
// the store has that.
func (b *blockRunner) restoreFailed(ctx context.Context, a *activeRun) (err error) {
	// Nothing has failed before the first claim. Returning here saves a listing of the store.
	if !b.goesOnFromFailure() || b.work.Claim <= 1 {
		return nil
	}
	// The store is asked only once which of the block's runs have such a state.
	if b.failedEarlier == nil {
		b.failedEarlier, err = b.study.stored.FailedRuns(ctx, b.block)
	}
	id := record.FailedRun{Member: b.member, Replication: a.run.Replication()}
	if err != nil || !b.failedEarlier[id] {
		return err
	}
	state, err := b.study.stored.ReadFailed(ctx, b.block, id)
	if state == nil {
		// A damaged state is no error, since the run can begin again.
		return b.engine.ignoreDamage(b.study, err)
	}
	if err := a.run.Restore(state.Run); err != nil {
		// A later release has probably saved the state, so the work is left to other workers.
		return unrestorable(err)
	}
	// The run keeps the time that it has used. Its stored state is removed with the block's other obsolete objects.
	a.seconds = state.Seconds
	b.obsoleteKeys = append(b.obsoleteKeys, b.study.stored.FailedKey(b.block, id))
	return nil
}
