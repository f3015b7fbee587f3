package engine

import "context"

// keepEnd stores the state of a run that has just ended, if a higher budget could go on from it.
func (b *blockRunner) keepEnd(ctx context.Context, a *activeRun) {
	if !b.cell.built.CanGoOn() {
		return
	}
	saved, err := a.run.Save()
	if err == nil {
		err = b.study.stored.SaveEnd(context.WithoutCancel(ctx), b.cell.index, saved)
	}
	if err != nil {
		b.engine.Log.Warn("a higher budget would have to begin a run again", "study", b.study.stored.Name, "error", err)
	}
}

// restoreEnd takes a run that has just been started to where a lower budget left it, if one did.
func (b *blockRunner) restoreEnd(ctx context.Context, a *activeRun) error {
	end, err := b.study.stored.FormerEnd(ctx, b.cell.index, a.run.Replication())
	if end == nil {
		return b.engine.ignoreDamage(b.study, err)
	}
	if err := a.run.GoOn(*end); err != nil {
		return unrestorable(err)
	}
	return nil
}
