package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
)

// A FailedRun names the state that a run had when its simulator failed, from which a later claim goes on.
type FailedRun struct{ Member, Replication int }

// FailedKey returns the key of such a state.
func (s *Study) FailedKey(b Block, r FailedRun) string {
	return fmt.Sprintf("%s%s.%d.%d", failures, s.BlockName(b), r.Member, r.Replication)
}

// SaveFailed stores the state of a run of a block.
func (s *Study) SaveFailed(ctx context.Context, b Block, r FailedRun, state Active) error {
	return s.putGob(ctx, s.FailedKey(b, r), (&Checkpoint{Active: []Active{state}}).stored())
}

// FailedRuns returns the runs of a block that have such a state.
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

// ReadFailed returns the state of a failed run, or nil if it has gone.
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
