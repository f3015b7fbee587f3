package engine

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// This file has what Advance and Batch share. It checks the claim, decides whether the task runs in this process or in
// a child process, and stops waiting for a model that does not return. A runner calls Advance to work on blocks, and
// Batch to compute some rows of a request.

// A call is one attempt at a task in this process. Other goroutines may watch it while it computes.
type call struct {
	ref     schedule.Ref
	study   *openStudy
	attempt schedule.Attempt
	// expected is the seconds that the call should take, going by earlier tasks, or 0 if unknown. overdue.go tells the
	// runner of a call that takes far longer.
	expected  float64
	slice     time.Duration // How long it may compute before it stores a checkpoint.
	overdue   atomic.Bool   // The runner has been told that it is overdue.
	abandoned atomic.Bool   // Its caller has stopped waiting, so it must store nothing more.

	mu sync.Mutex
	// places has the runs that it is computing, the earliest first. There are several only while helpers drive some of
	// a block's runs; see runpool.go.
	places []*runPlace
}

// newCall returns an attempt at a task, under the context in which the runner has asked for it.
func (e *Engine) newCall(ctx context.Context, s *openStudy, ref schedule.Ref, task schedule.Task) *call {
	c := &call{ref: ref, study: s, attempt: schedule.AttemptOf(ctx), slice: e.sliceOf(ctx, s, task)}
	if task.Work != nil {
		c.expected = task.Work.Expected
	}
	return c
}

// sliceOf returns the length of a task's slice, which on a large fleet may be longer than the study's own.
func (e *Engine) sliceOf(ctx context.Context, s *openStudy, task schedule.Task) time.Duration {
	own, stretched := s.stored.Execution.Slice, task.Pace().Slice
	if stretched == 0 {
		return own
	}
	// Thousands of tasks may be left in the queue when a large fleet shrinks. They get the slices of the smaller one.
	return max(own, min(stretched, schedule.LongestSlice(e.FleetSlots(ctx))))
}

// nothingDoneOf returns the reply that hands all of a task's work back.
func nothingDoneOf(task schedule.Task) isolate.Reply {
	if task.Batch != nil {
		return isolate.Reply{Reach: schedule.Reach{Row: task.Batch.From}}
	}
	return isolate.Reply{Outcome: schedule.Outcome{Left: task.Work.Blocks}}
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
	c.mu.Lock()
	c.places = append(c.places, p)
	c.mu.Unlock()
	// In a child process, this hook tells the parent too.
	if c.attempt.Working != nil {
		c.attempt.Working(&p.run)
	}
}

// leave undoes [call.enter] when the run stops computing.
func (c *call) leave(p *runPlace) {
	c.mu.Lock()
	c.places = slices.DeleteFunc(c.places, func(other *runPlace) bool { return other == p })
	c.mu.Unlock()
	if c.attempt.Working != nil {
		c.attempt.Working(nil)
	}
}

// working returns the run that the call has been computing for longest, or nil if it is between runs.
func (c *call) working() *runPlace {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.places) == 0 {
		return nil
	}
	return c.places[0]
}

// errCancelling turns a call away once the user has cancelled the study. Attend then has the runner stop.
var errCancelling = errors.New("the study is being cancelled")

// compute does a task, in this process or in a child process.
// If the task cannot be begun or has to be abandoned, the reply hands all its work back.
func (e *Engine) compute(ctx context.Context, ref schedule.Ref, task schedule.Task) (isolate.Reply, error) {
	nothingDone := nothingDoneOf(task)
	s, lease, err := e.openClaimed(ctx, ref)
	if err == nil && lease.Cancel {
		err = errCancelling
	}
	// A task is suspect if it may be what kills workers or hangs them. It is then done in a child process.
	var suspect bool
	if err == nil {
		suspect, err = e.isSuspect(ctx, s, lease)
	}
	if suspect && task.Batch != nil && task.Batch.Width > 1 { // A child process has only one slot.
		nothingDone.Reach.TooWide = true
		return nothingDone, nil
	}
	// Wait until the machine has the cores and whatever else one simulation needs.
	var giveBack func()
	if err == nil {
		giveBack, err = e.takeRoom(ctx, s, task.Pace())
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
	usualTime := max(s.stored.Execution.Slice, task.Pace().Slice) + min(s.stored.Execution.Heartbeat, stopTime)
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
	c := e.newCall(ctx, s, ref, task)
	reply, err := e.computeHere(ctx, c, task)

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
// If ctx ends and a model does not return in time, it gives up on that goroutine and hands all the work back.
func (e *Engine) computeHere(ctx context.Context, c *call, task schedule.Task) (isolate.Reply, error) {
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
			if place := c.working(); place != nil && time.Since(stoppedAt) > place.stopTime {
				c.abandoned.Store(true)
				e.Meter.Abandoned.Add(1)
				return nothingDoneOf(task), nil
			}
		}
	}
}
