package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
)

// Some runs bring their worker down even from a child process, as by filling its disk. Temporal's count of lost
// attempts cannot tell them from the tasks that die beside them, so a suspect task keeps its own count in the store.
// Both limits include the deaths that made the task a suspect.
const (
	aloneDeaths = 4  // after which it has the worker to itself, so that the count of no other task rises with its own
	mostDeaths  = 10 // after which its study stops
)

// countingDeaths is isolated for a task that may bring the worker down. The error is permanent once that has happened too often.
func (e *Engine) countingDeaths(ctx context.Context, s *openStudy, ref schedule.Ref, turn *isolate.Turn, task schedule.Task) (*isolate.Reply, error) {
	if schedule.AttemptOf(ctx).Losses < suspectDeaths {
		return e.isolated(ctx, s, ref, turn, task)
	}
	counted, block, err := nextWork(ctx, s, ref.Claim, task)
	if err != nil {
		return nil, err
	}
	begun, err := s.stored.Begun(ctx, counted)
	if err != nil {
		return nil, err
	}
	deaths := suspectDeaths + begun
	if deaths >= mostDeaths {
		return nil, permanent(tooManyDeaths(block, deaths))
	}
	if deaths >= aloneDeaths {
		turn.Alone(ctx, aloneWait(s))
	}
	if err := s.stored.SetBegun(ctx, counted, begun+1); err != nil {
		return nil, err
	}
	reply, err := e.isolated(ctx, s, ref, turn, task)
	_ = s.stored.SetBegun(context.WithoutCancel(ctx), counted, 0) // a count that stays is read only after more deaths
	return reply, err
}

// nextWork returns what a task will compute first. A task that finishes a block between two deaths thus starts a new count.
func nextWork(ctx context.Context, s *openStudy, claim int, task schedule.Task) (next record.Task, block record.Block, err error) {
	if b := task.Batch; b != nil {
		block, err = s.block(ctx, b.Block)
		return record.Task{Claim: claim, Block: b.Block, Row: b.From}, block, err
	}
	for _, index := range task.Work.Blocks {
		next = record.Task{Claim: claim, Block: index}
		block, err = s.block(ctx, index)
		if err != nil {
			return next, block, err
		}
		final, failedUnder, err := s.stored.Read(ctx, record.Final, block)
		if err != nil && !errors.Is(err, record.ErrDamaged) {
			return next, block, err
		}
		if failedEarlier := failedUnder > 0 && failedUnder < claim; final == nil || failedEarlier {
			break
		}
	}
	return next, block, nil
}

func tooManyDeaths(block record.Block, deaths int) error {
	first := block.Members()[0]
	return fmt.Errorf("%d workers in a row died while they computed cell %d from replication %d on, with no progress between; "+
		"see why they ended: a run may fill their disk or memory", deaths, first.Cell+1, first.First)
}
