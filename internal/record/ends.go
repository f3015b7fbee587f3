package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/simsweep/simsweep/internal/run"
)

// A run's end is the state in which its budget left it. A higher budget makes its cell a new one, whose runs go on
// from those ends. An end only saves work: a run that finds none computes the lower budgets again, to the same numbers.

func endKey(cellID string, replication int) string {
	return fmt.Sprintf("%s%s-%09d", ends, cellID, replication)
}

// SaveEnd stores the state of one of a cell's runs as its end.
func (s *Study) SaveEnd(ctx context.Context, cell int, state run.Saved) error {
	key := endKey(s.Cells[cell].ID, state.Partial().Replication)
	return s.putGob(ctx, key, (&Checkpoint{Active: []Active{{Run: state}}}).stored())
}

// FormerEnd returns the end of a run under the highest of its cell's former budgets that left one, or nil.
func (s *Study) FormerEnd(ctx context.Context, cell, replication int) (*run.Saved, error) {
	for _, id := range s.Cells[cell].FormerIDs {
		var stored storedCheckpoint
		err := s.getGob(ctx, endKey(id, replication), &stored)
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return nil, err
		case len(stored.Active) > 0:
			return &stored.Active[0].Run, nil
		}
	}
	return nil, nil
}

// Standing returns what a block has so far: the records of its runs that have ended, and the state of those that are under way or have failed.
func (s *Study) Standing(ctx context.Context, b Block) (*Checkpoint, error) {
	c, err := s.Checkpoint(ctx, b, false)
	if c == nil && err == nil {
		c, err = s.finished(ctx, b)
	}
	if err != nil {
		return nil, err
	}
	failed, err := s.FailedRuns(ctx, b)
	if err != nil {
		return nil, err
	}
	for id := range failed {
		state, err := s.ReadFailed(ctx, b, id)
		if err != nil && !errors.Is(err, ErrDamaged) {
			return nil, err
		}
		if state != nil {
			c.Active = slices.Insert(c.Active, 0, *state) // before any later state of the same run
		}
	}
	return c, nil
}

// finished returns a block's good results as a checkpoint, which is empty if it has none.
func (s *Study) finished(ctx context.Context, b Block) (*Checkpoint, error) {
	c := &Checkpoint{Layout: Layout{Final: s.Columns(Final), Trace: s.Trace}}
	final, _, err := s.Read(ctx, Final, b)
	if final != nil {
		c.Records, err = s.Succeeded(ctx, b, final, c.Layout)
	}
	return c, err
}
