package engine

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// This file has what Advance and Batch share. It checks the claim, decides whether the task runs in this process or in
// a child process, and stops waiting for a model that does not return. A runner calls Advance to work on blocks, and
// Batch to compute some rows of a request.

// A call is one attempt at a task in this process. Its atomic fields let other goroutines watch it while it computes.
type call struct {
	ref     schedule.Ref
	study   *openStudy
	attempt schedule.Attempt
	// expected is the seconds that the call should take, going by earlier tasks, or 0 if unknown. overdue.go tells the
	// runner of a call that takes far longer.
	expected  float64
	overdue   atomic.Bool              // The runner has been told that it is overdue.
	working   atomic.Pointer[runPlace] // The run that it is computing, or nil between runs.
	abandoned atomic.Bool              // Its caller has stopped waiting, so it must store nothing more.
}

// A runPlace names a run, and the index of that run's cell.
type runPlace struct {
	run  schedule.Run
	cell int
	// stopTime is the cell's own, which comes on top of the usual one.
	stopTime time.Duration
}

// enter notes which run is about to compute, so that a crash or a hang can be put down to that run.
func (c *call) enter(p *runPlace) {
	c.working.Store(p)
	// In a child process, this hook tells the parent too.
	if c.attempt.Working != nil {
		c.attempt.Working(&p.run)
	}
}

// leave undoes [call.enter] when the run stops computing.
func (c *call) leave() {
	c.working.Store(nil)
	if c.attempt.Working != nil {
		c.attempt.Working(nil)
	}
}

// errCancelling turns a call away once the user has cancelled the study. Attend then has the runner stop.
var errCancelling = errors.New("the study is being cancelled")

// compute does a task, in this process or in a child process.
// If the task cannot be begun or has to be abandoned, the reply is nothingDone, which hands all its work back.
func (e *Engine) compute(
	ctx context.Context, ref schedule.Ref, task schedule.Task, nothingDone isolate.Reply,
) (isolate.Reply, error) {
	s, lease, err := e.openClaimed(ctx, ref)
	if err == nil && lease.Cancel {
		err = errCancelling
	}
	// A task is suspect if it may be what kills workers or hangs them. It is then done in a child process.
	var suspect bool
	if err == nil {
		suspect, err = e.isSuspect(ctx, s, lease)
	}
	// Wait until the machine has the cores and whatever else one simulation needs.
	var giveBack func()
	if err == nil {
		giveBack, err = e.takeRoom(ctx, s)
	}
	if errors.Is(err, errNoRoom) {
		return nothingDone, nil
	}
	if err != nil {
		return nothingDone, e.classify(ctx, ref, err)
	}
	defer giveBack()
	// The study may be deleted while this process is frozen, and what the call then writes would be litter.
	// On S3 every request has a price, so only a call that has taken unusually long checks for that.
	// Round(0) selects the wall clock, which goes on while a laptop sleeps.
	began := time.Now().Round(0)
	usualTime := s.stored.Execution.Slice + min(s.stored.Execution.Heartbeat, stopTime)
	defer func() {
		if !s.stored.IsRemote() || time.Since(began) > usualTime {
			e.clearUpIfGone(ctx, s, ref)
		}
	}()
	// Every call takes a turn, so that a suspect call can wait for the others to end and have the worker to itself.
	// Isolation is nil in a process that starts no such children.
	var turn *isolate.Turn
	if e.Isolation != nil {
		turn = e.Isolation.Begin(ctx)
		defer turn.End()
	}
	if suspect {
		// Building a cell tells the meter how long its simulations take to stop, and the worker must wait that long
		// for the child too. If it cannot be built, the child will say why.
		_, _ = e.cell(ctx, s, 0)
		reply, err := e.countingDeaths(ctx, s, ref, turn, task)
		if err != nil {
			return nothingDone, e.classify(ctx, ref, err)
		}
		return *reply, reply.Err() // The child's own engine has classified this error.
	}

	// The meter counts the models that were left running. A rise during this call shows that one has hung.
	abandonedBefore := e.Meter.Abandoned.Load()
	c := &call{ref: ref, study: s, attempt: schedule.AttemptOf(ctx)}
	if task.Work != nil {
		c.expected = task.Work.Expected
	}
	reply, err := e.computeHere(ctx, c, task, nothingDone)

	// A model that has ignored its time limit or a request to stop now holds a core for ever. The study is marked so
	// that its further tasks run in child processes, which can be killed.
	outlivedLimit := ctx.Err() == nil && e.Meter.Abandoned.Load() > abandonedBefore && s.stored.Execution.Timeout > 0
	outlivedStop := c.overdue.Load() && c.abandoned.Load()
	if e.Isolation != nil && (outlivedLimit || outlivedStop) {
		_ = s.stored.Isolate(context.WithoutCancel(ctx), ref.Claim) // If this fails, the next hang tries again.
	}
	return reply, e.classify(ctx, ref, err)
}

// clearUpIfGone removes what this process has written for a study, if the study has been deleted or moved meanwhile.
func (e *Engine) clearUpIfGone(ctx context.Context, s *openStudy, ref schedule.Ref) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTime)
	defer cancel()
	// A failure does no harm. Objects that stay behind are never read, and "submit delete" removes them.
	_ = s.stored.DiscardIfGone(ctx, ref.Claim)
}

// stopTime is how long a model has to return once its call has been stopped.
// A worker that is shutting down waits at least this long.
const stopTime = 5 * time.Second

// computeHere does a task in this process, on a goroutine of its own.
// If ctx ends and a model does not return in time, it gives up on that goroutine and replies nothingDone.
func (e *Engine) computeHere(
	ctx context.Context, c *call, task schedule.Task, nothingDone isolate.Reply,
) (isolate.Reply, error) {
	var reply isolate.Reply
	done := make(chan error, 1)
	go func() {
		var err error
		if task.Batch != nil {
			reply.Reach, err = e.batch(ctx, c, *task.Batch)
		} else {
			reply.Outcome, err = e.advance(ctx, c, *task.Work)
		}
		// Store the time and the memory that the call has taken, for the table of usage.
		c.saveUsage(ctx)
		done <- err
	}()
	stopped := ctx.Done()
	var late <-chan time.Time
	var stoppedAt time.Time
	for {
		select {
		case err := <-done:
			return reply, err
		case <-stopped:
			// A nil channel is never ready, so this case is taken only once.
			stopped = nil
			stoppedAt = time.Now()
			late = time.Tick(stopTime)
		case <-late:
			// A call that is between runs is storing its checkpoint, which is worth waiting for.
			if place := c.working.Load(); place != nil && time.Since(stoppedAt) > place.stopTime {
				c.abandoned.Store(true)
				e.Meter.Abandoned.Add(1)
				return nothingDone, nil
			}
		}
	}
}
