package engine

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
)

// NextRound is called when all of a job's blocks are done. It decides and stores
// the study's next round, and returns the job of that round, which has no blocks if the study has ended.
func (e *Engine) NextRound(ctx context.Context, job schedule.Job) (schedule.Job, error) {
	next, err := e.nextRound(ctx, job)
	err = e.classify(ctx, job.Ref, err)
	return next, cmp.Or(err, ctx.Err())
}

func (e *Engine) nextRound(ctx context.Context, job schedule.Job) (schedule.Job, error) {
	s, _, err := e.openClaimed(ctx, job.Ref)
	if err != nil {
		return job, err
	}
	stored, err := s.withBlocks(ctx, math.MaxInt)
	if err != nil {
		return job, err
	}
	if len(stored.Blocks) == job.Blocks { // otherwise an earlier attempt has stored it
		standing, err := plan.StandingOf(ctx, stored)
		if err != nil {
			return job, err
		}
		if blocks := plan.Round(stored, standing.Next, runSeconds(stored, job)); blocks != nil {
			stored, err = stored.AddRound(ctx, blocks)
		}
		if err != nil {
			return job, err
		}
	}
	job.Seconds = 0 // its blocks are of another size
	job.First = job.Blocks
	job.Blocks = len(stored.Blocks)
	return job, nil
}

// runSeconds returns how long a run of a job took, or 0. It follows from the job alone, so every attempt plans the same round.
func runSeconds(s *record.Study, job schedule.Job) float64 {
	runs := 0
	for _, b := range s.Blocks[job.First:job.Blocks] {
		runs += b.Runs()
	}
	return job.Seconds * float64(job.Blocks-job.First) / float64(max(runs, 1))
}

// withBlocks returns the study with at least so many blocks, or with all that its stored rounds have.
func (s *openStudy) withBlocks(ctx context.Context, blocks int) (*record.Study, error) {
	s.roundsMu.Lock()
	defer s.roundsMu.Unlock()
	latest := cmp.Or(s.latest, s.stored)
	if len(latest.Blocks) >= blocks {
		return latest, nil
	}
	latest, err := latest.WithRounds(ctx)
	if err == nil {
		s.latest = latest
	}
	return latest, err
}

// block returns one of the study's blocks.
func (s *openStudy) block(ctx context.Context, index int) (record.Block, error) {
	stored, err := s.withBlocks(ctx, index+1)
	if err != nil {
		return record.Block{}, err
	}
	if index >= len(stored.Blocks) {
		return record.Block{}, permanent(errors.New("one of the study's rounds is missing from the store"))
	}
	return stored.Blocks[index], nil
}
