package process

import (
	"context"
	"errors"
	"sync/atomic"
	"time"
)

// A Watchdog stops a process while its answers are awaited, which also ends the wait. It does so in three cases:
//
//   - The process has been silent for too long.
//   - The caller's context has ended.
//   - The workspace reports that the simulation has used a file which it lacks, so that the result would not count.
type Watchdog struct {
	// Advice is added to the error that reports a timeout.
	Advice string

	timeout  time.Duration // as the error reports it
	timedOut atomic.Bool
	timer    *time.Timer

	stopWatchingContext func() bool
	stopWatchingFiles   func()
	stopMeasuring       func()
}

// Watch starts a watchdog, which the caller must stop.
func (p *Process) Watch(ctx context.Context, timeout time.Duration) *Watchdog {
	// A grace is the time that a process has to end by itself. One that has run out of time gets only a brief grace,
	// since the engine waits only a second for such a call. One that is cancelled gets its full grace.
	stopWithContext := func() {
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			p.stop(briefGrace)
		} else {
			p.stop(p.grace)
		}
	}
	// While it is watched, the process's peak of memory is measured too, if the context asks for that.
	w := &Watchdog{
		timeout:             timeout,
		stopWatchingContext: context.AfterFunc(ctx, stopWithContext),
		stopWatchingFiles:   p.workspace.Watch(p.kill),
		stopMeasuring:       p.measure(ctx),
	}
	w.timer = time.AfterFunc(timeout, func() {
		w.timedOut.Store(true)
		p.stop(briefGrace)
	})
	return w
}

// Allow gives the process so much time, from now, for its next answer. A caller that awaits several answers renews the
// limit for each.
func (w *Watchdog) Allow(limit time.Duration) { w.timer.Reset(limit) }

// Stop ends the watch, and leaves the process as it is.
func (w *Watchdog) Stop() {
	w.timer.Stop()
	w.stopWatchingContext()
	w.stopWatchingFiles()
	w.stopMeasuring()
}
