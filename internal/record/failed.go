package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
)

// When the simulator fails in the middle of a run, the run's state is stored.
// After the user has mended the cause, `submit resume` continues the run from that state, and need not start it again.
// This file stores and finds such states.

// A FailedRun identifies a failed run within its block. Member is an index into [Block.Members].
type FailedRun struct{ Member, Replication int }

// FailedKey returns the key under which the state of a failed run is stored.
// The engine removes the state by this key, once the run has gone on from it.
func (s *Study) FailedKey(b Block, r FailedRun) string {
	// failures is the folder of such states within the study.
	return fmt.Sprintf("%s%s.%d.%d", failures, s.BlockName(b), r.Member, r.Replication)
}

// SaveFailed stores the state of a failed run. It is encoded as a checkpoint with one active run. An [Active] is the
// saved state of a run that is under way, and stored gives a checkpoint the form in which it is kept.
func (s *Study) SaveFailed(ctx context.Context, b Block, r FailedRun, state Active) error {
	return s.putGob(ctx, s.FailedKey(b, r), (&Checkpoint{Active: []Active{state}}).stored())
}

// FailedRuns returns the set of a block's failed runs whose states are stored. The engine asks when it takes up a block
// again, so that it reads only the states that exist.
func (s *Study) FailedRuns(ctx context.Context, b Block) (map[FailedRun]bool, error) {
	prefix := failures + s.BlockName(b) + "."
	objects, err := s.list(ctx, prefix)
	runs := map[FailedRun]bool{}
	for _, o := range objects {
		var r FailedRun
		if n, _ := fmt.Sscanf(strings.TrimPrefix(o.Key, prefix), "%d.%d", &r.Member, &r.Replication); n == 2 {
			runs[r] = true
		}
	}
	return runs, err
}

// ReadFailed returns the stored state of a failed run, or nil if there is none.
func (s *Study) ReadFailed(ctx context.Context, b Block, r FailedRun) (*Active, error) {
	var stored storedCheckpoint
	err := s.getGob(ctx, s.FailedKey(b, r), &stored)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil || len(stored.Active) == 0:
		return nil, err
	}
	return &stored.checkpoint().Active[0], nil
}
