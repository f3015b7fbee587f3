package fleet

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/cluster/services"
)

// A worker does not exit when Temporal, the store or NATS is down.
// It waits for them, and meanwhile reports on /readyz that it is not ready. This file has those checks.
//
// The worker also answers its fleet's roll here. That is a brief poll of a Temporal queue which never has a task, by
// which other processes can count the worker even while it is too busy to poll for work; see services/roll.go.

// checkStoreAndNATS returns an error unless the store and any NATS server answer.
// It connects to NATS if it has not yet.
func (w *Worker) checkStoreAndNATS(ctx context.Context) (err error) {
	// The bus is the worker's connection to NATS, which its activities share.
	switch a := &w.activities; {
	case a.Bus != nil:
		err = a.Bus.Check(ctx)
	case w.NATS != "":
		a.Bus, err = w.ConnectNATS(ctx)
	}
	return errors.Join(w.CheckStore(ctx), err)
}

// await waits until the services answer, and reports false if ctx ended first. The worker waits so before it starts,
// and again during an outage. If the cluster refuses the worker's file, await ends the worker's context itself.
func (w *Worker) await(ctx context.Context) bool { return w.awaitWithin(ctx, 0) == nil }

// awaitWithin is like await, but gives up with a service's error once its patience is over, unless that is 0.
func (w *Worker) awaitWithin(ctx context.Context, patience time.Duration) error {
	const logEvery, shortestPause = 30 * time.Second, 500 * time.Millisecond
	var logged time.Time
	for start := time.Now(); ctx.Err() == nil; {
		err := errors.Join(w.CheckTemporal(ctx, w.temporal), w.checkStoreAndNATS(ctx))
		if err == nil || patience > 0 && time.Since(start) > patience {
			return err
		}
		if refusal, ok := errors.AsType[*services.Refusal](err); ok {
			w.giveUp(refusal)
			return refusal
		}
		w.health.set(err)
		if time.Since(logged) > logEvery && ctx.Err() == nil {
			w.Log.Warn("waiting for a service", "error", err)
			logged = time.Now()
		}
		// The pause grows with the outage. A whole fleet may be waiting, and must not swamp a service that comes back.
		sleep(ctx, min(shortestPause+time.Since(start)/10, services.RollEvery))
	}
	return ctx.Err()
}

// sleep waits for d, or until ctx ends.
func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// watch answers the fleet's roll and keeps the worker's readiness up to date, until ctx ends.
// An answer to the roll also shows that Temporal is up. The store and NATS are checked after each answer.
func (w *Worker) watch(ctx context.Context) {
	for {
		began := time.Now()
		// The answer states the worker's slots, which the census adds up.
		err := w.AnswerRoll(ctx, w.temporal, w.computeSlots())
		if errors.Is(err, services.ErrTooManyPolls) {
			w.Log.Warn("cannot answer the roll", "error", err)
		}
		// If Temporal answers another request, it has only dropped the poll, and is not down.
		if err != nil && w.CheckTemporal(ctx, w.temporal) == nil {
			err = nil
		}
		err = errors.Join(err, w.checkStoreAndNATS(ctx))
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

// awaitWhileAnswering is like await, but goes on answering the roll.
// A worker that has started still belongs to the fleet while only the store or NATS is down.
func (w *Worker) awaitWhileAnswering(ctx context.Context) bool {
	answering, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		for answering.Err() == nil {
			_ = w.AnswerRoll(answering, w.temporal, w.computeSlots()) // If Temporal is down, await reports it.
			sleep(answering, services.RollEvery)
		}
	}()
	return w.await(ctx)
}

// health holds the reason why the worker is not ready, or a nil error if it is ready. The /readyz probe reads it.
type health struct{ problem atomic.Pointer[error] }

func (h *health) set(problem error) { h.problem.Store(&problem) }
