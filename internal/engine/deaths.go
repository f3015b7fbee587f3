package engine

import (
	"context"
	"errors"
	"fmt"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
)

// This file stops a study whose task keeps killing workers, even though it runs in a child process (isolation.go).
// A run can do that by filling the worker's disk, for example.
//
// Temporal counts a task's lost attempts, but that count also rises for innocent tasks on the same worker. So a task
// under suspicion keeps a count of its own in the store. It raises the count before it starts, and clears it if the
// worker survives. Both limits below include the deaths that put the task under suspicion.

const (
	// After so many deaths the task has the worker to itself, so that no other task's count rises with its own.
	aloneDeaths = 4
	// After so many deaths the study stops.
	mostDeaths = 10
)

// countingDeaths does a task in a child process, and counts in the store how often the worker has died during it.
// It returns a permanent error once that has happened too often.
func (e *Engine) countingDeaths(
	ctx context.Context, s *openStudy, ref schedule.Ref, turn *isolate.Turn, task schedule.Task,
) (*isolate.Reply, error) {
	// Losses counts the task's attempts that were lost with their workers. From suspectDeaths on, it is a suspect.
	if schedule.AttemptOf(ctx).Losses < suspectDeaths {
		// The whole study is isolated, but this task has not lost workers itself. Counting would only cost writes.
		return e.isolated(ctx, s, ref, turn, task)
	}
	counted, block, err := nextWork(ctx, s, ref.Claim, task)
	if err != nil {
		return nil, err
	}
	// A simulation may outlive any number of workers, as long as it stores new restart files in between. The progress
	// is part of the count's name, so new restart files start a new count.
	if s.stored.Simulator != nil {
		if counted.Progress, err = s.stored.RestartProgress(ctx, block); err != nil {
			return nil, err
		}
	}
	// Each attempt that was begun and never ended stands for one death.
	begun, err := s.stored.Begun(ctx, counted)
	if err != nil {
		return nil, err
	}
	deaths := suspectDeaths + begun
	if deaths >= mostDeaths {
		return nil, permanent(tooManyDeaths(block, deaths))
	}
	if deaths >= aloneDeaths {
		// Wait, for a limited time, until the worker's other calls have ended.
		turn.Alone(ctx, aloneWait(s))
	}
	if err := s.stored.SetBegun(ctx, counted, begun+1); err != nil {
		return nil, err
	}
	reply, err := e.isolated(ctx, s, ref, turn, task)
	// The worker has survived. If the count cannot be cleared, it does no harm until this task loses more workers.
	_ = s.stored.SetBegun(context.WithoutCancel(ctx), counted, 0)
	return reply, err
}

// nextWork returns what a task will compute first, which is the name under which its deaths are counted.
// A task that finishes a block between two deaths has made progress, and thereby starts a new count.
func nextWork(
	ctx context.Context, s *openStudy, claim int, task schedule.Task,
) (next record.Task, block record.Block, err error) {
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
		// Advance skips a block that has results, unless runs in it failed under an earlier claim.
		if failedEarlier := failedUnder > 0 && failedUnder < claim; final == nil || failedEarlier {
			break
		}
	}
	return next, block, nil
}

func tooManyDeaths(block record.Block, deaths int) error {
	first := block.Members()[0]
	return fmt.Errorf("%d workers in a row died while they computed cell %d from replication %d on, "+
		"with no progress between; see why they ended: a run may fill their disk or memory",
		deaths, first.Cell+1, first.First)
}
