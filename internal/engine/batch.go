package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
)

// This file computes one batch of a request that has been fanned out. See fanout.go for the run's own side.

// Batch computes some rows of a request, for one slice. The run that made the request waits in its block's checkpoint.
// The rows are stored as a piece, which the block's next [Engine.Advance] folds in.
// The result says up to which row the batch has come.
func (e *Engine) Batch(ctx context.Context, b schedule.Batch) (schedule.Reach, error) {
	reply, err := e.compute(ctx, b.Ref, schedule.Task{Batch: &b})
	return reply.Reach, err
}

// batch is the work of [Engine.Batch], once [Engine.compute] has chosen to do it in this process.
func (e *Engine) batch(ctx context.Context, call *call, b schedule.Batch) (schedule.Reach, error) {
	s := call.study
	block, err := s.block(ctx, b.Block)
	if err != nil {
		return schedule.Reach{Row: b.From}, err
	}
	// A pack never fans out, so the block has only this one cell.
	c, err := e.runnableCell(ctx, s, block.Cell)
	if err != nil {
		return schedule.Reach{Row: b.From}, err
	}
	// Pieces are stored under the revisions too, since another revision of the method would make another request.
	request := record.Request{Replication: b.Replication, Step: b.Step, Revisions: c.built.Plan.Revisions()}
	pieces, err := s.stored.Pieces(ctx, block, request)
	from, to := firstGap(pieces, b.From, b.To)
	if err != nil || from == b.To {
		return schedule.Reach{Row: from}, err
	}

	slice := e.beginSlice(ctx, call)
	defer slice.end()
	slice.isBatch, slice.width = true, b.Width
	r, err := e.waitingRun(ctx, s, c, block, b)
	if err != nil {
		return schedule.Reach{Row: from}, err
	}
	if r == nil { // The run has gone past this request, or has to make it again. Nobody needs these rows.
		return schedule.Reach{Row: b.To}, nil
	}

	id := schedule.Run{Block: b.Block, Replication: b.Replication}
	// If the process crashes or hangs from here on, that is put down to this run.
	place := &runPlace{run: id, cell: block.Cell, stopTime: c.stopTime}
	call.enter(place)
	reached, failure := fill(ctx, s, slice, c, r, from, to)
	call.leave(place)
	// The time that the slice has used is added to the cell's usage.
	slice.charge(c)
	// The rows are stored even if the call has been stopped, so that the work is not lost. Only an abandoned call
	// stores nothing, since its caller has already handed the rows back.
	if reached > from && !call.abandoned.Load() {
		piece := record.Piece{From: from, To: reached}
		rows := r.Job().Piece(from, reached)
		if err := s.stored.SavePiece(context.WithoutCancel(ctx), block, request, piece, rows); err != nil {
			return schedule.Reach{Row: from}, err
		}
		// The rows are in the store, so the restart files of their simulations are no longer needed.
		slice.removeSpentRestarts(context.WithoutCancel(ctx))
	}
	if failure != nil && ctx.Err() == nil {
		// A batch does not fail the run. It claims to be done, which leaves a gap in the pieces. The run then computes
		// the gap itself, and meets the failure just as it would have without batches.
		reached = b.To
	}
	return schedule.Reach{Row: reached, Seconds: slice.seconds()}, nil
}

// firstGap returns the first range of rows between lo and hi that is in none of the pieces, which are in order.
// Some rows may be there already, from an earlier attempt or from an earlier split of the same request.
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

// waitingRun restores from its checkpoint the run that a batch is for.
// It returns nil if that run no longer waits for the batch's request.
func (e *Engine) waitingRun(
	ctx context.Context, s *openStudy, c *cell, block record.Block, b schedule.Batch,
) (*run.Run, error) {
	// The false leaves a damaged or outdated checkpoint in place, since only Advance may remove one.
	checkpoint, err := s.stored.Checkpoint(ctx, block, false)
	if errors.Is(err, record.ErrDamaged) {
		// The block's next Advance removes the damaged checkpoint and computes the runs again.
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
	// Through computeOnce, runs share what they have in common, such as a Markov chain on the same data.
	r := run.New(c.built.Plan, e.computeOnce)
	if err := r.Restore(saved); err != nil {
		// That error leaves the work to other workers, since a later version may have saved the run.
		return nil, unrestorable(err)
	}
	if !saved.IsOf(c.built.Plan) { // Another revision of the method saved it, and ours would make another request.
		return nil, nil
	}
	// A checkpoint holds the method's state and not its request, so the method is asked for that again.
	if status, err := r.Advance(ctx); err != nil || status != run.NeedsSimulations {
		// An error of the run is left for the block's next Advance to meet and record.
		return nil, ctx.Err()
	}
	return r, nil
}

// fill computes rows until the slice is over or a row fails. It returns the first row that it has not computed.
func fill(
	ctx context.Context, s *openStudy, slice *slice, c *cell, r *run.Run, from, to int,
) (reached int, failure error) {
	// No batch may take longer than a whole run is allowed to. The run itself fails later, when it counts the time.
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
