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

// A peakHistory is what a process remembers of its measurements. The zero value is ready.
type peakHistory struct {
	of       *Peak // The peak into which it was last measured.
	measured time.Time
}

// measure measures the process into the context's peak, if it has one, until the caller calls stop.
func (p *Process) measure(ctx context.Context) (stop func()) {
	peak, ok := ctx.Value(peakKey{}).(*Peak)
	if !ok {
		return func() {}
	}
	pid := p.cmd.Process.Pid
	if p.peak.of != peak {
		if p.peak.of != nil { // What the process needed for another cell must not count for this one.
			proc.ForgetPeakMemory(pid)
		}
		p.peak = peakHistory{of: peak}
	}
	// A measurement takes longer than a quick simulation does. So the first comes only after a moment, and they get
	// rarer as the simulation goes on.
	const firstPause, longestPause = 10 * time.Millisecond, time.Second
	stopped := make(chan struct{})
	timer := time.AfterFunc(firstPause, func() {
		for pause := firstPause; ; pause = min(2*pause, longestPause) {
			peak.raise(proc.PeakMemory(pid))
			select {
			case <-stopped:
				return
			case <-time.After(pause):
			}
		}
	})
	return sync.OnceFunc(func() {
		wasSlow := !timer.Stop()
		close(stopped)
		select {
		// A process that has ended cannot be measured, but the system has reported its peak with its exit.
		case <-p.exited:
			peak.raise(proc.PeakMemoryAtExit(p.cmd.ProcessState))
		default:
			// Quick simulations never meet the timer, so one of them is measured at its end now and then.
			if wasSlow || time.Since(p.peak.measured) > 10*firstPause {
				peak.raise(proc.PeakMemory(pid))
				p.peak.measured = time.Now()
			}
		}
	})
}
