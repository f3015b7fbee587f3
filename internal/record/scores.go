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

// A run's scores are its post-replications: fresh simulations of its final decision, kept separately
// for each draw of θ.
// The final table has only their summary. The first runs of each cell also store the scores themselves, from which the
// analysis finds the chance that each cell is the best, and the risk scores. This file stores and reads them.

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

// Scores returns a run's post-replications, θ by θ. It returns nil if the run has not kept them, or if its block has
// not ended. Only the first [followup.ScoredReplications] runs of a cell keep them.
func (s *Study) Scores(ctx context.Context, cell, replication int) (posterior.Scores, error) {
	var numbers []float64
	err := s.getGob(ctx, s.scoresKey(cell, replication), &numbers)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	// The type Scores is a plain list of numbers whose layout package posterior knows.
	return numbers, err
}

// checkScores verifies the stored scores of a block of one cell.
// It stops at the first damaged object, removes that object, and returns its error. The repair of a study calls it for
// each member of a block.
func (s *Study) checkScores(ctx context.Context, b Block) error {
	if !s.Scored {
		return nil
	}
	for replication := b.First; replication <= min(b.Last, followup.ScoredReplications); replication++ {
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
