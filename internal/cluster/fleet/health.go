package fleet

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/stream"
)

// checkOthers reports whether the store and NATS answer, and connects to NATS if it has not yet.
func (w *Worker) checkOthers(ctx context.Context) (err error) {
	switch a := &w.activities; {
	case a.Bus != nil:
		err = a.Bus.Check(ctx)
	case w.NATS != "":
		a.Bus, err = stream.Connect(ctx, w.NATS)
	}
	return errors.Join(w.CheckStore(ctx), err)
}

// await waits until the services answer, and reports false if ctx ended first.
func (w *Worker) await(ctx context.Context) bool {
	var logged time.Time
	for start := time.Now(); ctx.Err() == nil; {
		err := errors.Join(w.CheckTemporal(ctx, w.temporal), w.checkOthers(ctx))
		if err == nil {
			return true
		}
		w.health.set(err)
		if time.Since(logged) > 30*time.Second && ctx.Err() == nil {
			w.Log.Warn("waiting for a service", "error", err)
			logged = time.Now()
		}
		// A whole fleet may be waiting, and must not swamp a service that comes back.
		sleep(ctx, min(500*time.Millisecond+time.Since(start)/10, services.RollEvery))
	}
	return false
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// watch answers the fleet's roll and keeps the readiness up to date, until ctx ends.
// The roll is also the check of Temporal, and sets the pace of the others.
func (w *Worker) watch(ctx context.Context) {
	for {
		began := time.Now()
		err := w.AnswerRoll(ctx, w.temporal, w.computeSlots())
		if errors.Is(err, services.ErrTooManyPolls) {
			w.Log.Warn("cannot answer the roll", "error", err)
		}
		if err != nil && w.CheckTemporal(ctx, w.temporal) == nil { // it has only dropped the poll
			err = nil
		}
		err = errors.Join(err, w.checkOthers(ctx))
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			w.health.set(err)
			w.Log.Warn("a service is down", "error", err)
			if !w.awaitWhileAnswering(ctx) {
				return
			}
			w.health.set(nil)
			w.Log.Info("the services are back")
			continue
		}
		sleep(ctx, time.Until(began.Add(services.RollEvery)))
	}
}

// awaitWhileAnswering is await for a worker that has begun. It is still one of the fleet while only the store or NATS is down.
func (w *Worker) awaitWhileAnswering(ctx context.Context) bool {
	answering, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		for answering.Err() == nil {
			_ = w.AnswerRoll(answering, w.temporal, w.computeSlots()) // await tells of Temporal too
			sleep(answering, services.RollEvery)
		}
	}()
	return w.await(ctx)
}

// health holds why the worker is not ready, or nil.
type health struct{ problem atomic.Pointer[error] }

func (h *health) set(problem error) { h.problem.Store(&problem) }
