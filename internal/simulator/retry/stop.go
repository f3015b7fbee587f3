package retry

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"regexp"
	"sync/atomic"
	"syscall"
	"time"
)

// Slurm and systemd stop a job by sending SIGTERM to all its processes at once. The simulator then dies, reports an
// error, or ends early with a partial result, all before the context of its call has ended. None of that may count.
// Four things see to it:
//
//   - Whatever a simulator answers after this process has had its own signal is dropped (StopWatcher.Interrupted).
//   - A simulator that tells of such a signal is asked again, and uses up no retry (signalled).
//   - Any other new error waits a moment before it counts, in case our own signal is on its way (Policy.CameOfStop).
//   - So does the answer of a simulation that is long, or that has restart files (StopWatcher.AwaitLateSignal).

// signalled matches what Go, a shell and Python say of a process that was asked to stop.
var signalled = regexp.MustCompile(
	`signal: (terminated|interrupt)|exit status (130|143)\b|SIG(TERM|INT)\b|KeyboardInterrupt`)

// ErrInterrupted takes the place of the outcome of an attempt that a stop may have affected.
var ErrInterrupted = errors.New("this process was asked to stop")

// A StopWatcher notes when this process is asked to stop.
type StopWatcher struct {
	signalTime atomic.Pointer[time.Time] // nil until a signal has come
	cancel     context.CancelFunc
}

// WatchForStop starts to watch for SIGINT and SIGTERM, until the watcher is closed.
func WatchForStop() *StopWatcher {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	watching, cancel := context.WithCancel(context.Background())
	w := &StopWatcher{cancel: cancel}
	go func() {
		defer signal.Stop(signals) // A second signal can then kill the process.
		select {
		case <-signals:
			w.signalTime.Store(new(time.Now()))
		case <-watching.Done():
		}
	}()
	return w
}

// Close ends the watch.
func (w *StopWatcher) Close() { w.cancel() }

// stopTime is how long a signal may take to end the contexts of the calls. After that, attempts count again, because
// this process may be a worker's child that got a signal which its worker did not get, and then has to work on.
const stopTime = 10 * time.Second

// Interrupted reports whether a stop may have affected an attempt that began at the given time.
// If so, it first waits for ctx to end, but no longer than the stop can take.
func (w *StopWatcher) Interrupted(ctx context.Context, began time.Time) bool {
	signalTime := w.signalTime.Load()
	if signalTime == nil {
		return false
	}
	over := signalTime.Add(stopTime)
	if began.After(over) {
		return false
	}
	pause(ctx, time.Until(over))
	return true
}

// signalDelay is how much later than its simulator this process may get a signal that is sent to both.
const signalDelay = 500 * time.Millisecond

// AwaitLateSignal waits for such a signal, unless one has come. It waits no longer than patience.
// Call it before taking for a simulation's own what may be the work of a stop.
func (w *StopWatcher) AwaitLateSignal(ctx context.Context, patience time.Duration) {
	if w.signalTime.Load() == nil {
		pause(ctx, min(patience, signalDelay))
	}
}

// CameOfStop reports whether an error that is about to be stored came of a stop whose signal reached the simulator
// before it reached us. Began is when the attempt began.
func (p *Policy) CameOfStop(ctx context.Context, began time.Time, err error) bool {
	// A model that often fails must not be slowed down. So we wait for our signal only after an error that is new,
	// and not even then if the model has many different errors.
	const mostNewErrors = 10
	// counted has the recent errors that have already failed a run, or made a simulation's outputs missing.
	if !p.counted.has(err) && p.counted.size() < mostNewErrors {
		pause(ctx, signalDelay)
		p.counted.add(err)
	}
	return p.Stop.Interrupted(ctx, began)
}
