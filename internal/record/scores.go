package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/followup"
)

func (s *Study) scoresKey(cell, replication int) string {
	return fmt.Sprintf("%s%s-%09d", scores, s.Cells[cell].ID, replication)
}

// saveScores stores the post-replications of the runs that kept them.
func (s *Study) saveScores(ctx context.Context, b Block, records []run.Record) error {
	for _, r := range records {
		if len(r.Scores) == 0 {
			continue
		}
		if err := s.putGob(ctx, s.scoresKey(b.Members()[r.Member].Cell, r.Replication), r.Scores); err != nil {
			return err
		}
	}
	return nil
}

// Scores returns a run's post-replications, θ by θ, or nil if it has not kept
// them or its block has not ended. Only the first [followup.ScoredReplications] do.
func (s *Study) Scores(ctx context.Context, cell, replication int) (posterior.Scores, error) {
	var numbers []float64
	err := s.getGob(ctx, s.scoresKey(cell, replication), &numbers)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return numbers, err
}

// checkScores returns the error of the first damaged scores of a block, and removes them.
func (s *Study) checkScores(ctx context.Context, b Block) error {
	for replication := b.First; s.Scored && replication <= min(b.Last, followup.ScoredReplications); replication++ {
		_, err := s.Scores(ctx, b.Cell, replication)
		if errors.Is(err, ErrDamaged) {
			return errors.Join(err, s.Remove(ctx, s.scoresKey(b.Cell, replication)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
