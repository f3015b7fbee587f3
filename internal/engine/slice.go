package engine

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/compute"
)

// A slice is the time that one call spends on a slot. It tells the call when to stop and store a checkpoint.
// Only the call's own goroutine uses it, except that any goroutine may read expired. A call is one attempt at a task,
// as a runner has asked for it.
type slice struct {
	isBatch   bool // It computes part of a request that has been fanned out.
	width     int  // The slots of a wide batch, and otherwise 0.
	engine    *Engine
	call      *call
	needs     capacity.Amounts // What one of its simulations takes.
	workspace *compute.Workspace
	start     time.Time
	timeLimit bool // The study has execution.timeout.

	expired     atomic.Bool  // The slice's time is up, or its context has ended.
	progressed  bool         // Something has been computed in this slice.
	simulations int          // How many were made. They are added to the meter when the slice ends.
	charged     chargedSoFar // How much of its work is in the usage of its cells; see usage.go.

	// spentRestarts are the keys of the restart files of the simulations whose outputs are about to be stored.
	spentRestarts []string

	stopWatching func() // It stops the timers, and the watch on the context.
}

// beginSlice counts a simulation's slots as busy, and starts the timers that expire the slice and report it as overdue.
// The caller must end the slice.
func (e *Engine) beginSlice(ctx context.Context, c *call) *slice {
	execution := &c.study.stored.Execution
	s := &slice{
		engine: e, call: c, workspace: new(compute.Workspace),
		start: time.Now(), timeLimit: execution.Timeout > 0,
	}
	expire := func() { s.expired.Store(true) }
	watching, stop := context.WithCancel(ctx)
	context.AfterFunc(watching, expire)
	timer := time.AfterFunc(c.slice, expire)
	late := s.watchOverdue(watching)
	s.stopWatching = func() {
		timer.Stop()
		late.Stop()
		stop()
	}
	s.needs = c.study.stored.Needs()
	e.Meter.Busy.Add(int64(s.needs.Cores()))
	return s
}

func (s *slice) end() {
	s.stopWatching()
	s.engine.Meter.Busy.Add(-int64(s.needs.Cores()))
	s.engine.Meter.Simulations.Add(int64(s.simulations))
}

func (s *slice) seconds() float64 { return time.Since(s.start).Seconds() }

// shouldPause reports whether it is time to stop and store a checkpoint.
// That is never so before something has been computed, or a very short slice would be repeated for ever.
func (s *slice) shouldPause() bool { return s.progressed && s.expired.Load() }

// compute simulates the rows of a run's request from one row up to another, or until the slice expires.
// It returns the first row that it has not computed.
func (s *slice) compute(ctx context.Context, c *cell, r *run.Run, from, to int) (reached int, err error) {
	// A rowTask computes the rows, and may share them with idle slots; see parallel.go.
	task := rowTask{
		isBatch: s.isBatch, width: s.width, engine: s.engine, cell: c, needs: s.needs, run: r, expired: &s.expired,
	}
	var spent *record.Spent
	if c.artifacts != nil {
		spent = new(record.Spent)
		ctx = record.WithSpent(ctx, spent)
	}
	if s.timeLimit {
		reached, err = s.computeOrAbandon(ctx, task, from, to)
	} else {
		reached, err = task.compute(ctx, s.workspace, from, to)
	}
	if reached > from {
		s.progressed = true
		s.simulations += r.Job().Spent(from, reached)
	}
	// After a stop or a failure, some simulations that have ended will be made again: those of a row that is not
	// complete, such as half of a finite difference, and those of any later rows. They need their restart files.
	if spent != nil && err == nil {
		s.spentRestarts = append(s.spentRestarts, spent.Keys()...)
	}
	return reached, err
}

// removeSpentRestarts is called when all that the slice has computed is in the store.
// A file that cannot be removed only takes up room until the study ends.
func (s *slice) removeSpentRestarts(ctx context.Context) {
	if s.spentRestarts != nil {
		_ = s.call.study.stored.Remove(ctx, s.spentRestarts...)
		s.spentRestarts = nil
	}
}

// errAbandoned is the error of a run whose model has ignored its time limit. The run fails with it; see drive.go.
var errAbandoned = errors.New("the model did not return")

// gracePeriod is how long a model has to return after its context's deadline.
const gracePeriod = time.Second

// computeOrAbandon computes rows under the deadline of ctx, which a user's Go model may ignore.
//
// Go cannot stop a goroutine from outside. So the rows are computed on a goroutine of their own, which is left running
// if the model has not returned shortly after the deadline. The error is then errAbandoned. That goroutine may still
// write to the run and the workspace, so neither is used again. It can reach nothing else of the slice.
func (s *slice) computeOrAbandon(ctx context.Context, task rowTask, from, to int) (int, error) {
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return from, ctx.Err()
	}
	type result struct {
		reached int
		err     error
	}
	done := make(chan result, 1)
	workspace := s.workspace
	go func() {
		reached, err := task.compute(ctx, workspace, from, to)
		done <- result{reached: reached, err: err}
	}()
	deadline, _ := ctx.Deadline()
	select {
	case r := <-done:
		return r.reached, r.err
	case <-time.After(time.Until(deadline) + gracePeriod):
		s.workspace = new(compute.Workspace)
		// The worker's metrics count the goroutines that have been left running.
		s.engine.Meter.Abandoned.Add(1)
		return from, errAbandoned
	}
}
