package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.temporal.io/sdk/interceptor"
)

// A worker in a batch job should give its machine back when it has nothing to do. This file measures how long a worker
// has been idle, for the flag --exit-when-idle.
//
// Work is any activity. A compute worker therefore leaves while a study waits for live data. A control worker stays,
// because it attends each running study with an activity that lasts as long as the study. When the cluster goes away,
// the worker finishes the tasks that it has, and is idle from then on.

// An idleClock adds up the time for which a worker has had no task, since the last task that it carried out.
//
// A task that fails only pauses the clock. A worker that lacks a study's simulator is offered that study's tasks again
// and again, and would otherwise hold its machine for ever.
type idleClock struct {
	interceptor.WorkerInterceptorBase

	mu      sync.Mutex
	tasks   int           // tasks is the number that are under way.
	since   time.Time     // since is when the last task ended. It means nothing while there is one.
	earlier time.Duration // earlier is the idle time before that, between tasks that failed.
	// hasWorked tells that any task has been carried out. Failure is the error of the latest that was not.
	hasWorked bool
	failure   error
	// hasRunOut tells that the worker is leaving. The tasks that end from then on are only being handed back.
	hasRunOut bool
}

// begin notes the start of a task.
func (c *idleClock) begin(now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tasks == 0 {
		c.earlier += now.Sub(c.since)
	}
	c.tasks++
}

// end notes the end of a task, with its error.
func (c *idleClock) end(now time.Time, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.tasks--
	c.since = now
	switch {
	case c.hasRunOut, errors.Is(err, context.Canceled): // A task that was cut short shows nothing of the worker.
	case err != nil:
		c.failure = err
	default:
		c.earlier = 0
		c.hasWorked = true
	}
}

// idleTime returns the clock's reading, which is 0 while a task is under way.
func (c *idleClock) idleTime(now time.Time) time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tasks > 0 {
		return 0
	}
	return c.earlier + now.Sub(c.since)
}

// hasTasks reports whether any task is under way.
func (c *idleClock) hasTasks() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tasks > 0
}

// unfitness returns an error if the worker has been given tasks, and could carry out none of them.
func (c *idleClock) unfitness() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.hasWorked || c.failure == nil {
		return nil
	}
	return fmt.Errorf("this worker could do none of the tasks that it was given: %w", c.failure)
}

// awaitIdle returns true once the clock has reached a limit, or false if ctx ends first.
func (c *idleClock) awaitIdle(ctx context.Context, limit time.Duration) bool {
	// The clock may be paused just short of the limit, and is then read no more often than this.
	const shortestPause = 100 * time.Millisecond
	for ctx.Err() == nil {
		left := limit - c.idleTime(time.Now())
		if left <= 0 {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.hasRunOut = true
			return true
		}
		// A task that fails makes the reading jump from 0 to what it was before, so a long pause could overshoot.
		sleep(ctx, max(min(left, limit/10), shortestPause))
	}
	return false
}

// InterceptActivity has Temporal's SDK run each activity through the clock.
func (c *idleClock) InterceptActivity(
	_ context.Context, next interceptor.ActivityInboundInterceptor,
) interceptor.ActivityInboundInterceptor {
	timed := &timedActivity{clock: c}
	timed.Next = next
	return timed
}

// A timedActivity tells an idleClock when one activity begins and ends.
type timedActivity struct {
	interceptor.ActivityInboundInterceptorBase
	clock *idleClock
}

func (a *timedActivity) ExecuteActivity(ctx context.Context, in *interceptor.ExecuteActivityInput) (_ any, err error) {
	a.clock.begin(time.Now())
	// A task that Temporal has withdrawn is handed back without an error.
	defer func() { a.clock.end(time.Now(), cmp.Or(err, ctx.Err())) }()
	return a.Next.ExecuteActivity(ctx, in)
}

// serveUntilIdle is like [Worker.serve], but also stops once the worker has been idle for [Worker.ExitWhenIdle]. It
// stops in the usual way, so a task that arrives at that very moment is handed back to the fleet.
func (w *Worker) serveUntilIdle(ctx context.Context) error {
	clock := &idleClock{since: time.Now()}
	// The serving ends only after the clock has been asked, since the tasks are then handed back at once.
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() {
		if w.OnCutOff != nil && clock.hasTasks() {
			w.OnCutOff()
		}
		stop()
	})()
	go func() {
		if clock.awaitIdle(serving, w.ExitWhenIdle) {
			w.Log.Info("there has been no work", "for", w.ExitWhenIdle.String())
			stop()
		}
	}()
	if w.EndsWithCluster {
		go func() {
			if awaitOutage(serving, w.ExitWhenIdle, w.hasLostTemporal) {
				w.Log.Warn("the cluster has gone", "for", w.ExitWhenIdle.String())
				stop()
			}
		}()
	}
	if err := w.serve(serving, clock); err != nil || ctx.Err() != nil {
		return err
	}
	return clock.unfitness()
}

// hasLostTemporal reports whether Temporal does not answer. It asks only if the worker's own checks have failed.
func (w *Worker) hasLostTemporal(ctx context.Context) bool {
	return *w.health.problem.Load() != nil && w.CheckTemporal(ctx, w.temporal) != nil
}

// awaitOutage returns true once a service has been down for some time without a break, or false if ctx ends first.
func awaitOutage(ctx context.Context, lasting time.Duration, isDown func(context.Context) bool) bool {
	const checks = 10 // This many checks within that time are no load, and end the wait only a little late.
	for lastUp := time.Now(); ctx.Err() == nil; sleep(ctx, lasting/checks) {
		if !isDown(ctx) {
			lastUp = time.Now()
		} else if time.Since(lastUp) > lasting {
			return true
		}
	}
	return false
}
