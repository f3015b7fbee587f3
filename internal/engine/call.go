package engine

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// A call is one attempt at a task in this process, as other goroutines may see it.
type call struct {
	ref       schedule.Ref
	study     *openStudy
	attempt   schedule.Attempt
	expected  float64                  // seconds, going by the study's earlier tasks; 0 if unknown
	overdue   atomic.Bool              // its runner has been told so
	working   atomic.Pointer[runPlace] // nil between runs
	abandoned atomic.Bool              // its caller has stopped waiting, and it must store nothing
}

// A runPlace is a run, and its cell.
type runPlace struct {
	run  schedule.Run
	cell int
}

func (c *call) enter(p *runPlace) {
	c.working.Store(p)
	if c.attempt.Working != nil {
		c.attempt.Working(&p.run)
	}
}

func (c *call) leave() {
	c.working.Store(nil)
	if c.attempt.Working != nil {
		c.attempt.Working(nil)
	}
}

var errCancelling = errors.New("the study is being cancelled")

// compute does a task, in this process or in a child. Whatever else happens, it returns nothing less than untouched.
func (e *Engine) compute(ctx context.Context, ref schedule.Ref, task schedule.Task, untouched isolate.Reply) (isolate.Reply, error) {
	s, lease, err := e.openClaimed(ctx, ref)
	if err == nil && lease.Cancel {
		err = errCancelling
	}
	var suspect bool
	if err == nil {
		suspect, err = e.isSuspect(ctx, s, lease)
	}
	if err != nil {
		return untouched, e.classify(ctx, ref, err)
	}
	// The study may be replaced while this process is frozen. On S3, where a look costs, only a long call has one.
	began := time.Now().Round(0) // by the wall clock, which also runs while a laptop sleeps
	defer func() {
		if !s.stored.IsRemote() || time.Since(began) > s.stored.Execution.Slice+min(s.stored.Execution.Heartbeat, stopTime) {
			e.clearUpIfGone(ctx, s, ref)
		}
	}()
	var turn *isolate.Turn
	if e.Isolation != nil {
		turn = e.Isolation.Begin(ctx)
		defer turn.End()
	}
	if suspect {
		reply, err := e.countingDeaths(ctx, s, ref, turn, task)
		if err != nil {
			return untouched, e.classify(ctx, ref, err)
		}
		return *reply, reply.Err() // which the child has classified
	}

	abandoned := e.Meter.Abandoned.Load()
	c := &call{ref: ref, study: s, attempt: schedule.AttemptOf(ctx)}
	if task.Work != nil {
		c.expected = task.Work.Expected
	}
	reply, err := e.computeHere(ctx, c, task, untouched)
	outlivedLimit := ctx.Err() == nil && e.Meter.Abandoned.Load() > abandoned && s.stored.Execution.Timeout > 0
	outlivedStop := c.overdue.Load() && c.abandoned.Load()
	if e.Isolation != nil && (outlivedLimit || outlivedStop) {
		_ = s.stored.Isolate(context.WithoutCancel(ctx), ref.Claim) // so that the next model to hang can be ended; if this fails, that one will try
	}
	return reply, e.classify(ctx, ref, err)
}

// clearUpIfGone removes what this process has written for a study since that was deleted or moved.
func (e *Engine) clearUpIfGone(ctx context.Context, s *openStudy, ref schedule.Ref) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTime)
	defer cancel()
	_ = s.stored.DiscardIfGone(ctx, ref.Claim) // what stays is never read, and submit delete removes it
}

// stopTime is how long a model has to return once its call has been stopped. A worker's own stop allows for it.
const stopTime = 5 * time.Second

// computeHere does a task on a goroutine of its own. If a model ignores the end of ctx, that goroutine is left behind.
func (e *Engine) computeHere(ctx context.Context, c *call, task schedule.Task, untouched isolate.Reply) (isolate.Reply, error) {
	var reply isolate.Reply
	done := make(chan error, 1)
	go func() {
		var err error
		if task.Batch != nil {
			reply.Reach, err = e.batch(ctx, c, *task.Batch)
		} else {
			reply.Outcome, err = e.advance(ctx, c, *task.Work)
		}
		done <- err
	}()
	stopped := ctx.Done()
	var late <-chan time.Time
	for {
		select {
		case err := <-done:
			return reply, err
		case <-stopped:
			stopped = nil
			late = time.Tick(stopTime)
		case <-late:
			if c.working.Load() != nil {
				c.abandoned.Store(true)
				e.Meter.Abandoned.Add(1)
				return untouched, nil
			}
		}
	}
}
