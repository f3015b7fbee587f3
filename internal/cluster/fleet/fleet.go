// Package fleet is the worker: it serves a cluster's task queues until it is stopped.
package fleet

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"runtime"
	"sync"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"

	"github.com/simsweep/simsweep/activities"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/workflows"
)

// A Worker is one process of a fleet.
type Worker struct {
	*services.Settings
	Catalog          *study.Catalog
	Log              *slog.Logger
	Version          string
	Control, Compute bool   // its roles
	Listen           string // the address of its probes and metrics; empty for none

	temporal   client.Client
	activities activities.Activities
	health     health

	counting sync.Mutex
	counted  time.Time
	slots    int // of the fleet
}

// stopTimeout is how long activities get to checkpoint. With what follows, a worker exits within 10 s.
const stopTimeout = 7 * time.Second

// Run serves until ctx ends, and then hands its work back.
func (w *Worker) Run(ctx context.Context) (err error) {
	// With a thread to spare, heartbeats and answers need not wait for a simulation to be preempted.
	if procs := runtime.GOMAXPROCS(0); os.Getenv("GOMAXPROCS") == "" && w.Slots >= procs {
		runtime.GOMAXPROCS(procs + 1)
	}
	a := &w.activities
	a.Store = w.Store
	a.Catalog = w.Catalog
	a.Slots = w.Slots
	a.Log = w.Log
	a.Queue = w.Fleet
	a.FleetSlots = w.fleetSlots
	metrics := newMetrics(&a.Meter, w.Slots)
	w.temporal, err = w.Temporal(slog.New(quiet{w.Log.Handler()}), metrics.handler())
	if err != nil {
		return err
	}
	defer w.temporal.Close()
	w.health.set(errors.New("starting"))
	if w.Listen != "" {
		stop, err := w.serveHTTP(ctx, metrics)
		if err != nil {
			return err
		}
		defer stop()
	}
	if !w.await(ctx) {
		return nil
	}
	if a.Bus != nil {
		defer a.Bus.Close()
	}
	return w.serve(ctx)
}

// check reports whether every service answers, and connects to NATS if it has not yet.
func (w *Worker) check(ctx context.Context) (err error) {
	switch a := &w.activities; {
	case a.Bus != nil:
		err = a.Bus.Check(ctx)
	case w.NATS != "":
		a.Bus, err = stream.Connect(ctx, w.NATS)
	}
	return errors.Join(w.CheckTemporal(ctx, w.temporal), w.CheckStore(ctx), err)
}

// await waits until the services answer, and reports false if ctx ended first.
func (w *Worker) await(ctx context.Context) bool {
	for logged := (time.Time{}); ctx.Err() == nil; {
		err := w.check(ctx)
		if err == nil {
			return true
		}
		w.health.set(err)
		if time.Since(logged) > 30*time.Second && ctx.Err() == nil {
			w.Log.Warn("waiting for a service", "error", err)
			logged = time.Now()
		}
		select {
		case <-ctx.Done():
		case <-time.After(500 * time.Millisecond):
		}
	}
	return false
}

func (w *Worker) serve(ctx context.Context) error {
	worker.SetBinaryChecksum(w.Version) // or the SDK reads and hashes the whole program
	fatal := make(chan error, 2)
	options := worker.Options{
		Identity: w.Identity(), WorkerStopTimeout: stopTimeout, DisableEagerActivities: true,
		MaxHeartbeatThrottleInterval: time.Second, // a cancellation arrives with a heartbeat's reply
		DeadlockDetectionTimeout:     time.Minute, // every core may be busy
		OnFatalError:                 func(err error) { fatal <- err },
	}
	var workers []worker.Worker
	if w.Control {
		own := options
		own.MaxConcurrentActivityExecutionSize = 10_000 // each running study holds one or two
		own.StickyScheduleToStartTimeout = 2 * time.Second
		workers = append(workers, worker.New(w.temporal, schedule.ControlQueue(w.Fleet), own))
		workflows.RegisterControl(workers[0], &w.activities)
	}
	if w.Compute {
		own := options
		// Any more and this worker would hoard the backlog, and hide it from an autoscaler.
		own.MaxConcurrentActivityExecutionSize = w.Slots
		own.MaxConcurrentActivityTaskPollers = min(w.Slots, 16)
		own.DisableWorkflowWorker = true
		workers = append(workers, worker.New(w.temporal, schedule.ComputeQueue(w.Fleet), own))
		workflows.RegisterCompute(workers[len(workers)-1], &w.activities)
	}
	if w.Compute && w.activities.Bus != nil {
		if err := w.activities.Serve(); err != nil {
			return err
		}
	}
	for _, each := range workers {
		if err := each.Start(); err != nil {
			return err
		}
	}
	w.health.set(nil)
	w.Log.Info("ready", "version", w.Version, "fleet", w.Fleet, "control", w.Control, "compute", w.Compute, "slots", w.Slots, "store", w.Store.String(), "numerics", run.Numerics())
	err := w.watch(ctx, fatal)
	w.health.set(errors.New("stopping"))
	w.Log.Info("stopping")
	stop(workers)
	return err
}

// watch keeps the readiness up to date until ctx ends or Temporal gives the worker up.
func (w *Worker) watch(ctx context.Context, fatal <-chan error) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-fatal:
			return err
		case <-time.After(2 * time.Second):
		}
		err := w.check(ctx)
		switch changed := w.health.set(err); {
		case ctx.Err() != nil || !changed:
		case err != nil:
			w.Log.Warn("a service is down", "error", err)
		default:
			w.Log.Info("the services are back")
		}
	}
}

// stop stops workers together. One that cannot reach Temporal is not waited for.
func stop(workers []worker.Worker) {
	stopped := make(chan struct{})
	go func() {
		var all sync.WaitGroup
		for _, each := range workers {
			all.Go(each.Stop)
		}
		all.Wait()
		close(stopped)
	}()
	select {
	case <-stopped:
	case <-time.After(stopTimeout + 500*time.Millisecond):
	}
}

// fleetSlots counts the slots of the fleet's compute workers, at most every two seconds.
func (w *Worker) fleetSlots(ctx context.Context) int {
	w.counting.Lock()
	defer w.counting.Unlock()
	if time.Since(w.counted) > 2*time.Second {
		if census, err := w.Census(ctx, w.temporal, schedule.ComputeQueue(w.Fleet), 0); err == nil {
			w.slots = census.Slots
		}
		w.counted = time.Now()
	}
	return max(w.slots, w.Slots)
}

// quiet drops the SDK's routine messages.
type quiet struct{ slog.Handler }

func (quiet) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelWarn }
func (q quiet) WithAttrs(a []slog.Attr) slog.Handler           { return quiet{q.Handler.WithAttrs(a)} }
