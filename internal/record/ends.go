package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/simsweep/simsweep/internal/run"
)

// A user may raise the simulation budget of a study that has already run. This file lets the runs continue from where
// the lower budget left them. The state in which a run's budget ran out is stored, and is called the run's end.
//
// A higher budget gives a cell a new ID, and the cell's runs look for ends under its former IDs.
// An end only saves work: a run that finds none computes the lower budgets again, and arrives at the same numbers.

func endKey(cellID string, replication int) string {
	return fmt.Sprintf("%s%s-%09d", ends, cellID, replication)
}

// SaveEnd stores the state of one of a cell's runs as that run's end.
// It is encoded as a checkpoint with one active run.
func (s *Study) SaveEnd(ctx context.Context, cell int, state run.Saved) error {
	// Partial gives the run's record so far, which has its replication.
	key := endKey(s.Cells[cell].ID, state.Partial().Replication)
	return s.putGob(ctx, key, (&Checkpoint{Active: []Active{{Run: state}}}).stored())
}

// FormerEnd returns a run's end under the highest of its cell's former budgets that has one, or nil if none has.
// The engine asks for it whenever it starts a run.
func (s *Study) FormerEnd(ctx context.Context, cell, replication int) (*run.Saved, error) {
	for _, id := range s.Cells[cell].FormerIDs {
		var stored storedCheckpoint
		err := s.getGob(ctx, endKey(id, replication), &stored)
		switch {
		case errors.Is(err, fs.ErrNotExist): // Try the next lower budget.
		case err != nil:
			return nil, err
		case len(stored.Active) > 0:
			return &stored.Active[0].Run, nil
		}
	}
	return nil, nil
}

// Standing returns all that a block has so far, whether or not it is finished, so that ends can be made from it when
// the budget is raised. Records has the runs that have ended. Active has the states of the runs that are under way, and
// the states that failed runs had when they failed.
func (s *Study) Standing(ctx context.Context, b Block) (*Checkpoint, error) {
	// The false leaves a damaged checkpoint in place.
	c, err := s.Checkpoint(ctx, b, false)
	if c == nil && err == nil {
		c, err = s.finished(ctx, b)
	}
	if err != nil {
		return nil, err
	}
	failed, err := s.failedStates(ctx, b)
	// The caller saves the states in order. These go first, so that a later state of the same run wins.
	c.Active = slices.Concat(failed, c.Active)
	return c, err
}

// failedStates returns the states that a block's failed runs had when they failed. It leaves out any that is damaged.
func (s *Study) failedStates(ctx context.Context, b Block) (states []Active, _ error) {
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
			states = append(states, *state)
		}
	}
	return states, nil
}

// finished returns a checkpoint with the records of the successful runs in a block's result files.
// The checkpoint has no records if the block is not finished.
func (s *Study) finished(ctx context.Context, b Block) (*Checkpoint, error) {
	c := &Checkpoint{Layout: Layout{Final: s.Columns(Final), Trace: s.Trace}}
	final, _, err := s.Read(ctx, Final, b)
	if final != nil {
		c.Records, err = s.Succeeded(ctx, b, final, c.Layout)
	}
	return c, err
}
