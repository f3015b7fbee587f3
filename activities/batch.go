package activities

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
)

// Batch computes rows of a checkpointed run's request for one slice, and
// stores them for the next [Activities.Advance] to fold in.
func (a *Activities) Batch(ctx context.Context, b schedule.Batch) (reach schedule.Reach, err error) {
	reach.Row = b.From
	defer func() { err = a.triage(ctx, b.Ref, err) }()
	s, _, err := a.claimed(ctx, b.Ref)
	if err != nil {
		return reach, err
	}
	block := s.Blocks[b.Block]
	pieces, err := s.Pieces(ctx, block, b.Replication, b.Step)
	gapEnd := b.To // rows that an earlier split has computed are not computed again
	for _, p := range pieces {
		if p.From <= reach.Row {
			reach.Row = max(reach.Row, min(p.To, b.To))
		} else {
			gapEnd = min(gapEnd, p.From)
		}
	}
	if err != nil || reach.Row == b.To {
		return reach, err
	}
	slice, end := a.begin(ctx, s)
	defer end()
	if slice.cell, err = a.fit(ctx, s, block.Cell); err != nil {
		return reach, err
	}
	r, err := slice.asking(ctx, block, b)
	if r == nil {
		if err == nil { // the run has moved on, or has to start again
			reach.Row = b.To
		}
		return reach, err
	}
	piece, failed := slice.fill(ctx, r, reach.Row, gapEnd)
	if piece.To > piece.From {
		if err := s.SavePiece(context.WithoutCancel(ctx), block, b.Replication, b.Step, piece, r.Reply(piece.From, piece.To)); err != nil {
			return reach, err
		}
	}
	if reach.Row, reach.Seconds = piece.To, time.Since(slice.start).Seconds(); failed && ctx.Err() == nil {
		reach.Row = b.To
	}
	return reach, nil
}

// asking restores the run that a batch is for, or returns nil if it no longer waits at that step.
func (s *slice) asking(ctx context.Context, block record.Block, b schedule.Batch) (*run.Run, error) {
	c, err := s.study.Checkpoint(ctx, block, false)
	if c == nil {
		if errors.Is(err, record.ErrDamaged) {
			err = nil
		}
		return nil, err
	}
	at := slices.IndexFunc(c.Active, func(a record.Active) bool {
		return a.Split && a.Run.State.Replication == b.Replication && a.Run.State.Steps+1 == b.Step
	})
	if at < 0 {
		return nil, nil
	}
	r := run.New(s.cell.Plan, s.share)
	if err := r.Restore(c.Active[at].Run); err != nil {
		return nil, err
	}
	if status, err := r.Advance(ctx); err != nil || status != run.Asking {
		return nil, ctx.Err()
	}
	return r, nil
}

// fill computes rows until the slice is over, and reports whether one failed.
func (s *slice) fill(ctx context.Context, r *run.Run, from, to int) (_ record.Piece, failed bool) {
	own, reached := *s, from // both stay behind with a model that never returns
	compute := func(ctx context.Context) (err error) {
		for reached < to && err == nil && !own.paused() {
			reached, err = own.compute(ctx, r, reached, to)
		}
		return err
	}
	var err error
	if limit := s.study.Execution.Timeout; limit == 0 {
		err = compute(ctx)
	} else if err = within(ctx, limit, 0, compute); errors.Is(err, errAbandoned) {
		return record.Piece{From: from, To: from}, true
	}
	s.simulations = own.simulations
	return record.Piece{From: from, To: reached}, err != nil
}
