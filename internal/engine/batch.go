package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
)

// Batch computes rows of a checkpointed run's request for one slice, and
// stores them for the next [Engine.Advance] to fold in.
func (e *Engine) Batch(ctx context.Context, b schedule.Batch) (schedule.Reach, error) {
	reply, err := e.compute(ctx, b.Ref, schedule.Task{Batch: &b}, isolate.Reply{Reach: schedule.Reach{Row: b.From}})
	return reply.Reach, err
}

func (e *Engine) batch(ctx context.Context, call *call, b schedule.Batch) (schedule.Reach, error) {
	s := call.study
	block, err := s.block(ctx, b.Block)
	if err != nil {
		return schedule.Reach{Row: b.From}, err
	}
	c, err := e.runnableCell(ctx, s, block.Cell)
	if err != nil {
		return schedule.Reach{Row: b.From}, err
	}
	request := record.Request{Replication: b.Replication, Step: b.Step, Revisions: c.built.Plan.Revisions()}
	pieces, err := s.stored.Pieces(ctx, block, request)
	from, to := firstGap(pieces, b.From, b.To)
	if err != nil || from == b.To {
		return schedule.Reach{Row: from}, err
	}

	slice := e.beginSlice(ctx, call)
	defer slice.end()
	slice.isBatch = true
	r, err := e.waitingRun(ctx, s, c, block, b)
	if err != nil {
		return schedule.Reach{Row: from}, err
	}
	if r == nil { // the run has moved on, or has to start again
		return schedule.Reach{Row: b.To}, nil
	}

	call.enter(&runPlace{run: schedule.Run{Block: b.Block, Replication: b.Replication}, cell: block.Cell})
	reached, failure := fill(ctx, s, slice, c, r, from, to)
	call.leave()
	if reached > from && !call.abandoned.Load() {
		piece := record.Piece{From: from, To: reached}
		if err := s.stored.SavePiece(context.WithoutCancel(ctx), block, request, piece, r.Piece(from, reached)); err != nil {
			return schedule.Reach{Row: from}, err
		}
	}
	if failure != nil && ctx.Err() == nil {
		reached = b.To // the run will meet the failure in the gap that this leaves
	}
	return schedule.Reach{Row: reached, Seconds: slice.seconds()}, nil
}

// firstGap returns the first stretch of the rows from lo to hi that no piece
// holds. An earlier split of the same request may have left some.
func firstGap(pieces []record.Piece, lo, hi int) (from, to int) {
	from, to = lo, hi
	for _, p := range pieces {
		if p.From <= from {
			from = max(from, min(p.To, hi))
		} else {
			to = min(to, p.From)
		}
	}
	return from, to
}

// waitingRun restores the run that a batch is for, or returns nil if it no longer waits at that step.
func (e *Engine) waitingRun(ctx context.Context, s *openStudy, c *cell, block record.Block, b schedule.Batch) (*run.Run, error) {
	checkpoint, err := s.stored.Checkpoint(ctx, block, false)
	if errors.Is(err, record.ErrDamaged) {
		return nil, nil
	}
	if checkpoint == nil {
		return nil, err
	}
	at := slices.IndexFunc(checkpoint.Active, func(a record.Active) bool {
		return a.Split && a.Run.WaitsAt(b.Replication, b.Step)
	})
	if at < 0 {
		return nil, nil
	}
	saved := checkpoint.Active[at].Run
	r := run.New(c.built.Plan, e.computeOnce)
	if err := r.Restore(saved); err != nil {
		return nil, unrestorable(err)
	}
	if !saved.IsOf(c.built.Plan) { // its request is not the one that this process would make
		return nil, nil
	}
	if status, err := r.Advance(ctx); err != nil || status != run.NeedsSimulations {
		return nil, ctx.Err()
	}
	return r, nil
}

// fill computes rows until the slice is over or one fails, and returns the row that it reached.
func fill(ctx context.Context, s *openStudy, slice *slice, c *cell, r *run.Run, from, to int) (reached int, failure error) {
	if limit := s.stored.Execution.Timeout; limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, limit)
		defer cancel()
	}
	reached = from
	for reached < to && failure == nil && !slice.shouldPause() {
		reached, failure = slice.compute(ctx, c, r, reached, to)
	}
	return reached, failure
}
