package engine

import (
	"context"
	"errors"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
)

// This file is the last call that a runner makes under a claim. Commands such as `submit status` read the ending that
// it stores.

// Finish records in the store how a claim ended: as done, failed or cancelled.
func (e *Engine) Finish(ctx context.Context, ref schedule.Ref, ending schedule.Ending) error {
	s, _, err := e.openClaimed(ctx, ref)
	if errors.Is(err, schedule.ErrPermanent) {
		// The study has been deleted or has a later claim, so there is no ending to record.
		if s != nil {
			// If the study has gone, whatever this process has written for it meanwhile is removed.
			e.clearUpIfGone(ctx, s, ref)
		}
		return nil
	}
	if err == nil {
		err = endClaim(ctx, s.stored, ref.Claim, ending)
	}
	// classify marks an error for the runner, as permanent or as worth another try. With a context that has ended, it
	// would drop the error, and the runner would not try again.
	return e.classify(context.WithoutCancel(ctx), ref, err)
}

// endClaim stores the runner's ending as the state in which the claim ended.
func endClaim(ctx context.Context, s *record.Study, claim int, ending schedule.Ending) error {
	switch {
	case ending.Cancelled:
		return s.End(ctx, claim, record.End{State: record.Cancelled})
	case ending.Error != "":
		return s.End(ctx, claim, record.End{State: record.Failed, Message: ending.Error})
	}
	// Every block has its results, so any checkpoints and pieces that are left over can go.
	if err := s.Tidy(ctx); err != nil {
		return err
	}
	return s.End(ctx, claim, record.End{State: record.Done})
}
