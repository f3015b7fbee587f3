package engine

import (
	"context"

	"github.com/simsweep/simsweep/internal/engine/fixcheck"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
)

// A user may submit a stored study again with a repaired simulator, and keep the cells that the repair does not change.
// Package fixcheck decides which cells those are. This file lends that package the engine's means to build cells and to
// replay runs.

// CheckFix does some of a stored study's simulations again in this process, with the fixed simulator. It completes the
// verdicts in next, which is the manifest of the fixed study. It stores no results.
func (e *Engine) CheckFix(ctx context.Context, stored *record.Study, next *record.Manifest) error {
	// The preview is the stored study's data under the new manifest, so cells that are built from it run the new code.
	preview, err := stored.Preview(ctx, next)
	if err != nil {
		return err
	}
	s := e.newOpenStudy(preview)
	build := func(ctx context.Context, index int) (fixcheck.Cell, error) {
		c, err := e.cell(ctx, s, index)
		if err != nil {
			return fixcheck.Cell{}, err
		}
		cell := fixcheck.Cell{Plan: c.built.Plan}
		// An external model is a user's simulator in other processes. This process is unfit to check it if it cannot
		// run it.
		if external, ok := c.built.Plan.Model.(externalModel); ok {
			if err := external.Available(); err != nil {
				return fixcheck.Cell{}, unfit(err)
			}
			// With model.on_failure: missing, a run may have succeeded although some of its simulations failed.
			cell.HidesFailures = external.HidesFailures()
		}
		cell.Replay = func(ctx context.Context, replication int) (run.Record, error) {
			return e.replay(ctx, s, c, replication)
		}
		return cell, nil
	}
	return fixcheck.Checker{Stored: stored, Next: next, Build: build, Slots: e.Slots}.Check(ctx)
}
