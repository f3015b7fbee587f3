package simulator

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
// Three things see to it:
//
//   - Whatever a simulator answers after this process has had its own signal is dropped (stopWatcher).
//   - A simulator that tells of such a signal is asked again, and uses up no retry (signalled).
//   - Any other new error waits a moment before it counts, in case our own signal is on its way (isStopping).

// signalled matches what Go, a shell and Python say of a process that was asked to stop.
var signalled = regexp.MustCompile(
	`signal: (terminated|interrupt)|exit status (130|143)\b|SIG(TERM|INT)\b|KeyboardInterrupt`)

var errInterrupted = errors.New("this process was asked to stop")

// A stopWatcher notes when this process is asked to stop.
type stopWatcher struct {
	asked atomic.Pointer[time.Time] // nil until then
	close func()
}

func watchForStop() *stopWatcher {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	watching, cancel := context.WithCancel(context.Background())
	w := &stopWatcher{close: cancel}
	go func() {
		defer signal.Stop(signals) // so that a second signal kills the process
		select {
		case <-signals:
			w.asked.Store(new(time.Now()))
		case <-watching.Done():
		}
	}()
	return w
}

// stopTime is how long a signal may take to end the contexts of the calls. A worker's child process outlives
// a signal that its worker did not get, and then goes on with its work.
const stopTime = 10 * time.Second

// interrupted reports whether a stop may have affected an attempt that began at the given time.
// If so, it first waits for ctx to end.
func (w *stopWatcher) interrupted(ctx context.Context, began time.Time) bool {
	asked := w.asked.Load()
	if asked == nil || began.After(asked.Add(stopTime)) {
		return false
	}
	pause(ctx, time.Until(asked.Add(stopTime)))
	return true
}

// isStopping reports whether an error that is about to count came of a stop, whose signal reached the simulator first.
// It waits for that signal only if the error is new, so that a model which often fails is not slowed down.
func (p *program) isStopping(ctx context.Context, began time.Time, err error) bool {
	const signalDelay, mostNew = 500 * time.Millisecond, 10
	if !p.counted.has(err) && p.counted.size() < mostNew {
		pause(ctx, signalDelay)
		p.counted.add(err)
	}
	return p.programs.stop.interrupted(ctx, began)
}

// pause waits for some time, or until ctx ends.
func pause(ctx context.Context, length time.Duration) {
	select {
	case <-time.After(length):
	case <-ctx.Done():
	}
}
