package engine

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/run"
)

// A slice is one call's time on a slot. It belongs to the goroutine of that
// call; others may only read expired.
type slice struct {
	isBatch   bool // it computes part of a request that has been fanned out
	engine    *Engine
	call      *call
	workspace *run.Workspace
	start     time.Time
	timeLimit bool // the study has execution.timeout

	expired     atomic.Bool // its time is up, or its context has ended
	progressed  bool        // it has got something done
	simulations int         // that the meter has not been told of

	stopWatching func() // the time and the context
}

// beginSlice takes a slot. The caller must end the slice.
func (e *Engine) beginSlice(ctx context.Context, c *call) *slice {
	execution := &c.study.stored.Execution
	s := &slice{engine: e, call: c, workspace: new(run.Workspace), start: time.Now(), timeLimit: execution.Timeout > 0}
	expire := func() { s.expired.Store(true) }
	watching, stop := context.WithCancel(ctx)
	context.AfterFunc(watching, expire)
	timer := time.AfterFunc(execution.Slice, expire)
	late := time.AfterFunc(overdueAfter(&c.study.stored.Manifest), func() { c.reportOverdue(watching, s.start) })
	s.stopWatching = func() {
		timer.Stop()
		late.Stop()
		stop()
	}
	e.Meter.Busy.Add(1)
	return s
}

func (s *slice) end() {
	s.stopWatching()
	s.engine.Meter.Busy.Add(-1)
	s.engine.Meter.Simulations.Add(int64(s.simulations))
}

func (s *slice) seconds() float64 { return time.Since(s.start).Seconds() }

// shouldPause reports whether to checkpoint now. However short a slice, it gets something done.
func (s *slice) shouldPause() bool { return s.progressed && s.expired.Load() }

// compute fills rows of a run's request until the slice expires, and returns the row that it reached.
func (s *slice) compute(ctx context.Context, c *cell, r *run.Run, from, to int) (reached int, err error) {
	task := rowTask{isBatch: s.isBatch, engine: s.engine, cell: c, run: r, expired: &s.expired}
	if s.timeLimit {
		reached, err = s.computeOrAbandon(ctx, task, from, to)
	} else {
		reached, err = task.compute(ctx, s.workspace, from, to)
	}
	if reached > from {
		s.progressed = true
		s.simulations += r.Spent(from, reached)
	}
	return reached, err
}

var errAbandoned = errors.New("the model did not return")

// gracePeriod is how long a model has to return after its context's deadline.
const gracePeriod = time.Second

// computeOrAbandon computes in a goroutine of its own. If the model ignores
// the deadline of ctx, that goroutine is left running, and the error is
// errAbandoned. It then keeps the run and the workspace, and can reach nothing else of the slice.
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
		s.workspace = new(run.Workspace)
		s.engine.Meter.Abandoned.Add(1)
		return from, errAbandoned
	}
}
