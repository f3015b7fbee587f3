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

// A study with until does not know in advance how many replications it needs. It runs in rounds,
// and the results so far decide the blocks of the next round.

// NextRound is called when all of a job's blocks are done. It plans the study's next round, stores it, and returns the
// job of that round. If the study has reached its target or its limit, that job has no blocks.
func (e *Engine) NextRound(ctx context.Context, job schedule.Job) (schedule.Job, error) {
	next, err := e.nextRound(ctx, job)
	err = e.classify(ctx, job.Ref, err)
	// classify drops the error of a call that was stopped. The runner must not take the old job for the next round.
	return next, cmp.Or(err, ctx.Err())
}

func (e *Engine) nextRound(ctx context.Context, job schedule.Job) (schedule.Job, error) {
	s, _, err := e.openClaimed(ctx, job.Ref)
	if err != nil {
		return job, err
	}
	// No study has so many blocks, so this reads every round that is stored.
	stored, err := s.withBlocks(ctx, math.MaxInt)
	if err != nil {
		return job, err
	}
	// If the store has more blocks than the job, an earlier attempt at this call has already stored the round.
	if len(stored.Blocks) == job.Blocks {
		// The standing's Next is how many runs each cell should have, going by the results so far.
		standing, err := plan.StandingOf(ctx, stored)
		if err != nil {
			return job, err
		}
		if blocks := plan.Round(stored, standing.Next, runSeconds(stored, job), job.Slots); blocks != nil {
			stored, err = stored.AddRound(ctx, blocks)
		}
		if err != nil {
			return job, err
		}
	}
	job.Seconds = 0                       // The new round's blocks are of another size, so their time is unknown.
	if e.Fleet != "" && job.Class == "" { // The fleet may have grown or shrunk. Only its usual slots are counted here.
		job.Slots = e.FleetSlots(ctx)
	}
	job.First = job.Blocks
	job.Blocks = len(stored.Blocks)
	return job, nil
}

// runSeconds returns how long one of a job's runs took on average, or 0 if that is unknown.
// It uses only what the job says, so that every attempt at NextRound plans the same round.
func runSeconds(s *record.Study, job schedule.Job) float64 {
	runs := 0
	for _, b := range s.Blocks[job.First:job.Blocks] {
		runs += b.Runs()
	}
	// The job's Seconds are those of one block.
	return job.Seconds * float64(job.Blocks-job.First) / float64(max(runs, 1))
}

// withBlocks returns the stored study, after reading further rounds if it has fewer than the given number of blocks.
// The result still has fewer if the store has no more rounds.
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
