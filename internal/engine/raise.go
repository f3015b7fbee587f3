package engine

import "context"

// A user may submit a finished search again with a higher budget. Its runs then go on from where they ended,
// so that only the difference is spent. This file stores the state of each run at its end, and restores it.

// keepEnd stores the state of a run that has just ended, if its method could go on under a higher budget.
// A failure to store it is only logged, since the run's result is not affected.
func (b *blockRunner) keepEnd(ctx context.Context, a *activeRun) {
	if !b.cell.built.CanGoOn() {
		return
	}
	// The state is stored even if the call is being stopped, since the run has ended and will not be driven again.
	saved, err := a.run.Save()
	if err == nil {
		err = b.study.stored.SaveEnd(context.WithoutCancel(ctx), b.cell.index, saved)
	}
	if err != nil {
		b.engine.Log.Warn("a higher budget would have to begin a run again", "study", b.study.stored.Name, "error", err)
	}
}

// restoreEnd moves a newly started run to the state in which it ended under a lower budget, if the store has that.
func (b *blockRunner) restoreEnd(ctx context.Context, a *activeRun) error {
	end, err := b.study.stored.FormerEnd(ctx, b.cell.index, a.run.Replication())
	// With no stored end, or a damaged one, the run simply starts from its beginning.
	if end == nil {
		return b.engine.ignoreDamage(b.study, err)
	}
	if err := a.run.GoOn(*end); err != nil {
		// A later version has probably saved the state, so the work is left to other workers.
		return unrestorable(err)
	}
	return nil
}
