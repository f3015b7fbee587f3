package process

import (
	"context"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/proc"
)

// This file measures the memory that simulations take. A process is measured while its answers are awaited, which is
// while it has a [Watchdog].

// A Peak is the most memory that any process was seen to hold while it simulated for one cell.
// The zero value is ready, and is safe for concurrent use. The study's table of usage reports that number.
type Peak struct {
	mu    sync.Mutex
	bytes int64
}

// Bytes returns the peak, or 0 if nothing has been measured.
func (p *Peak) Bytes() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.bytes
}

func (p *Peak) raise(bytes int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.bytes = max(p.bytes, bytes)
}

type peakKey struct{}

// WithPeak returns a context under which any process that is awaited is measured into a peak. Package program gives a
// cell's peak to all that cell's simulations in this way.
func WithPeak(ctx context.Context, peak *Peak) context.Context {
	return context.WithValue(ctx, peakKey{}, peak)
}

// A measurement takes longer than a quick simulation does. So the first comes only after a moment, and they get rarer
// as the simulation goes on.
const firstPause, longestPause = 10 * time.Millisecond, time.Second

// A peakHistory is what a process remembers of its measurements. The zero value is ready.
type peakHistory struct {
	measured time.Time // When it was last measured at the end of a wait.

	// Quick simulations share one timer, which is left running between them. Setting a short timer wakes another
	// thread, and that would cost each of them a tenth of its time.
	mu           sync.Mutex // It guards the fields below against the timer's goroutine.
	of           *Peak      // The peak into which the process is measured.
	awaitedSince time.Time  // It is zero while nobody awaits the process.
	timer        *time.Timer
	isTimerSet   bool
}

// measure measures the process into the context's peak, if it has one, until the caller calls stop.
func (p *Process) measure(ctx context.Context) (stop func()) {
	peak, ok := ctx.Value(peakKey{}).(*Peak)
	if !ok {
		return func() {}
	}
	pid := p.cmd.Process.Pid
	p.peak.beginWait(pid, peak)
	return sync.OnceFunc(func() {
		wasSlow := p.peak.endWait()
		select {
		// A process that has ended cannot be measured, but the system has reported its peak with its exit.
		case <-p.exited:
			peak.raise(proc.PeakMemoryAtExit(p.cmd.ProcessState))
		default:
			// The timer never measures a quick simulation, so one of them is measured at its end now and then.
			if wasSlow || time.Since(p.peak.measured) > 10*firstPause {
				peak.raise(proc.PeakMemory(pid))
				p.peak.measured = time.Now()
			}
		}
	})
}

// beginWait notes that the process has begun to simulate for a peak, and makes sure that the timer is running.
func (h *peakHistory) beginWait(pid int, peak *Peak) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.of != peak {
		if h.of != nil { // What the process needed for another cell must not count for this one.
			proc.ForgetPeakMemory(pid)
		}
		h.of = peak
		h.measured = time.Time{}
	}
	h.awaitedSince = time.Now()
	if h.timer == nil {
		h.timer = time.AfterFunc(firstPause, func() { h.onTimer(pid) })
	} else if !h.isTimerSet {
		h.timer.Reset(firstPause)
	}
	h.isTimerSet = true
}

// endWait notes that the process has answered, and reports whether that took long enough for a measurement.
func (h *peakHistory) endWait() (wasSlow bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	wasSlow = time.Since(h.awaitedSince) >= firstPause
	h.awaitedSince = time.Time{}
	if wasSlow { // The timer may be set far ahead, which would be too late for the next simulation.
		h.timer.Stop()
		h.isTimerSet = false
	}
	return wasSlow
}

// onTimer measures the process if the present wait has lasted long enough.
func (h *peakHistory) onTimer(pid int) {
	if peak := h.renewTimer(); peak != nil {
		peak.raise(proc.PeakMemory(pid))
	}
}

// renewTimer sets the timer again while the process is awaited. It returns the peak if a measurement is due now.
func (h *peakHistory) renewTimer() (due *Peak) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.awaitedSince.IsZero() {
		h.isTimerSet = false
		return nil
	}
	waited := time.Since(h.awaitedSince)
	if waited < firstPause { // The timer was set for an earlier simulation.
		h.timer.Reset(firstPause - waited)
		return nil
	}
	h.timer.Reset(min(waited, longestPause))
	return h.of
}
