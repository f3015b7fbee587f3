// Package fleet is the worker process of a cluster. A worker connects to Temporal, the store and NATS, and serves its
// fleet's task queues until it is stopped. It has one or both of two roles.
// A control worker runs the workflows and their light activities, and a compute worker runs the simulations.
package fleet

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"runtime"
	"sync"
	"time"

	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/interceptor"
	"go.temporal.io/sdk/worker"

	"github.com/simsweep/simsweep/activities"
	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/workflows"
)

// A Worker is one process of a fleet.
type Worker struct {
	*services.Settings
	Catalog          *study.Catalog
	Log              *slog.Logger
	Version          string
	Control, Compute bool         // These are the worker's roles.
	Listen           string       // Listen is the HTTP address of the probes and metrics, or "" for none.
	Trust            bundle.Trust // Trust says whose signed simulators may run here. If it is empty, nobody's may.
	// ExitWhenIdle is how long the worker stays without work; see idle.go. With 0 it stays until it is stopped.
	ExitWhenIdle time.Duration
	// EndsWithCluster has the worker stop once Temporal has been gone for that long too, even if it has tasks.
	EndsWithCluster bool
	// Patience is how long the worker waits for the services as it starts. With 0 it waits for ever.
	Patience time.Duration
	OnReady  func() // OnReady, if it is set, is called once the worker serves.
	// OnCutOff, if it is set, is called when the worker is stopped with a task in hand. It needs ExitWhenIdle.
	OnCutOff func()

	temporal   client.Client
	activities activities.Activities
	health     health
	giveUp     context.CancelCauseFunc // giveUp stops the worker, for a cause that Run then returns.

	// These cache the latest count of the whole fleet; see recentCensus.
	counting     sync.Mutex
	counted      time.Time
	latestCensus services.Census
}

// stopTimeout is how long activities get to checkpoint when the worker stops. It leaves time for the rest of the
// shutdown, so that the process exits within 10 s. Simulations that store restart files get their own time on top.
const stopTimeout = 7 * time.Second

// longestStop is the SDK's own limit on that wait. It is fixed before any study is known, so it is longer
// than any study's grace, and [Worker.stop] keeps the time.
const longestStop = 25 * time.Hour

// Run serves until ctx ends, and then hands its work back.
func (w *Worker) Run(ctx context.Context) (err error) {
	ctx, w.giveUp = context.WithCancelCause(ctx)
	defer func() {
		if refusal, ok := errors.AsType[*services.Refusal](context.Cause(ctx)); ok {
			err = refusal
		}
		w.giveUp(nil)
	}()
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
	a.Trust = w.Trust
	// A worker starts copies of its own program to isolate runs that may crash or hang.
	// Such a copy serves only its parent.
	if isolate.IsChild() {
		return w.serveParent(ctx)
	}
	if w.Compute {
		// Two workers on one machine must not hand out the same GPUs.
		if err := w.Machine.ClaimGPUs(); err != nil {
			return err
		}
	}
	a.FleetSlots = w.fleetSlots
	a.WorkerSizes = func(ctx context.Context) []int { return w.recentCensus(ctx).Sizes }
	a.CountFleet = w.census
	// The ledger lends the machine's cores, memory and GPUs to the tasks, by what their simulations need.
	a.Room = capacity.NewLedger(w.Machine)
	a.Isolation = isolate.NewPool(w.Slots)
	metrics := newMetrics(&a.Meter, w.Slots)
	w.temporal, err = w.Temporal(slog.New(quiet{w.Log.Handler()}), metrics.handler())
	if err != nil {
		return err
	}
	defer w.temporal.Close()
	// The readiness probe fails with this error until it is set to nil.
	w.health.set(errors.New("starting"))
	if w.Listen != "" {
		stop, err := w.serveHTTP(ctx, metrics)
		if err != nil {
			return err
		}
		defer stop()
	}
	// This waits until Temporal, the store and any NATS answer. It sets a.Bus, the connection to NATS.
	if err := w.awaitWithin(ctx, w.Patience); ctx.Err() != nil {
		return nil // The worker was stopped while it waited for the services.
	} else if err != nil {
		return err
	}
	if a.Bus != nil {
		defer a.Bus.Close()
	}
	if w.ExitWhenIdle > 0 {
		return w.serveUntilIdle(ctx)
	}
	return w.serve(ctx)
}

// Progress returns a count that grows whenever the worker has done something that need not be done again.
func (w *Worker) Progress() int64 {
	m := &w.activities.Meter
	return m.Runs.Load() + m.Simulations.Load() + m.Restarts.Load()
}

// computeSlots returns the slots that the worker adds to its fleet.
func (w *Worker) computeSlots() int {
	if w.Compute {
		return w.Slots
	}
	return 0
}

// pollers returns how many polls for tasks a compute worker keeps open while it is idle: one for every two slots, and
// at most three. Temporal limits the open polls of a whole namespace, so a large fleet must be sparing.
func pollers(slots int) int {
	const slotsEach, most = 2, 3
	return min((slots+slotsEach-1)/slotsEach, most)
}

// serve starts one of the Temporal SDK's workers for each role, and runs them until ctx ends or one of them fails.
func (w *Worker) serve(ctx context.Context, interceptors ...interceptor.WorkerInterceptor) error {
	worker.SetBinaryChecksum(w.Version) // Without this, the SDK reads and hashes the whole program.
	fatal := make(chan error, 1)
	options := worker.Options{
		Identity: w.Identity(w.Slots), WorkerStopTimeout: longestStop, DisableEagerActivities: true,
		MaxHeartbeatThrottleInterval: time.Second, // An activity hears of its cancellation in a heartbeat's reply.
		DeadlockDetectionTimeout:     time.Minute, // A workflow may be slow only because every core is simulating.
		Interceptors:                 interceptors,
		OnFatalError: func(err error) {
			select {
			case fatal <- err:
			default: // The worker is already stopping for another error.
			}
		},
	}
	var makers []func() worker.Worker
	if w.Control {
		own := options
		own.MaxConcurrentActivityExecutionSize = 10_000 // Each running study holds one or two of these activities.
		own.StickyScheduleToStartTimeout = 2 * time.Second
		makers = append(makers, func() worker.Worker {
			control := worker.New(w.temporal, schedule.ControlQueue(w.Fleet), own)
			workflows.RegisterControl(control, &w.activities)
			return control
		})
	}
	// Each class of needs has a task queue. The usual one, of studies that need one core and nothing else, is always
	// served. The others are taken up and dropped by follow, below.
	queues := w.newComputeQueues(options)
	if w.Compute {
		makers = append(makers, func() worker.Worker { return queues.makeWorker(queues.usual) })
	}
	// A compute worker also answers other workers' requests for simulated data, over NATS.
	if w.Compute && w.activities.Bus != nil {
		if err := w.activities.Serve(); err != nil {
			return err
		}
	}
	var workers []worker.Worker
	for _, maker := range makers {
		started, err := w.start(ctx, maker)
		if started == nil {
			w.stop(workers)
			return err
		}
		workers = append(workers, started)
	}
	w.health.set(nil)
	w.Log.Info("ready", "version", w.Version, "fleet", w.Fleet, "control", w.Control, "compute", w.Compute, "slots",
		w.Slots, "has", w.Machine.Has.String(), "store", w.Store.String(), "numerics", run.Numerics())
	if w.OnReady != nil {
		w.OnReady()
	}
	watching, stopWatching := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	// The watch answers the fleet's roll, so that this worker is counted, and keeps its readiness up to date.
	watcher.Go(func() { w.watch(watching) })
	if w.Compute {
		watcher.Go(func() { queues.follow(watching) })
	}
	var err error
	select {
	case <-ctx.Done():
	case err = <-fatal:
	}

	// Shut down. The worker tells the fleet that it is leaving while its activities checkpoint.
	stopWatching()
	watcher.Wait()
	w.health.set(errors.New("stopping"))
	w.Log.Info("stopping")
	ctx = context.WithoutCancel(ctx)
	watcher.Go(func() { w.LeaveRoll(ctx, w.temporal) })
	w.stop(append(workers, queues.classWorkers()...))
	watcher.Wait()
	leaving, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	w.activities.Close(leaving)
	return err
}

// start makes and starts one of the SDK's workers. Starting makes requests to Temporal, and is tried again if Temporal
// has stalled or gone since the last check. It returns no worker after any other error, or if ctx ends first.
func (w *Worker) start(ctx context.Context, maker func() worker.Worker) (worker.Worker, error) {
	for {
		made := maker() // An SDK worker that has failed to start cannot be started again.
		err := made.Start()
		if err == nil {
			return made, nil
		}
		_, stalled := errors.AsType[*serviceerror.DeadlineExceeded](err)
		_, gone := errors.AsType[*serviceerror.Unavailable](err)
		if !stalled && !gone && !errors.Is(err, context.DeadlineExceeded) {
			return nil, err
		}
		w.Log.Warn("waiting for a service", "error", err)
		sleep(ctx, time.Second)
		if !w.await(ctx) {
			return nil, nil
		}
	}
}

// stop stops the SDK's workers, all at once.
// It gives up when their time is over, since a worker that cannot reach Temporal may take much longer.
func (w *Worker) stop(workers []worker.Worker) {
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
	// The meter knows how long the simulations here may take to store their restart files.
	case <-time.After(stopTimeout + w.activities.Meter.StopTime()):
	}
}

// census asks Temporal for the slots that serve a compute queue, and for the number of tasks that wait for one.
func (w *Worker) census(ctx context.Context, queue string) (schedule.Census, error) {
	// The queue's name spells its class, and so says what its simulations need.
	needs, err := capacity.Parse(schedule.ClassOf(w.Fleet, queue))
	if err != nil {
		return schedule.Census{}, err
	}
	census, err := w.ClassCensus(ctx, w.temporal, w.Fleet, needs)
	return census.Census, err
}

// fleetSlots returns the number of slots of all the fleet's compute workers, and at least this worker's own. The
// engine uses the count to decide whether a long request is worth fanning out.
func (w *Worker) fleetSlots(ctx context.Context) int { return max(w.recentCensus(ctx).Slots, w.Slots) }

// recentCensus counts the workers of the usual compute queue, and caches the count.
// Every worker counts for itself, so the cache lasts longer in a larger fleet, to limit the load on Temporal.
func (w *Worker) recentCensus(ctx context.Context) services.Census {
	w.counting.Lock()
	defer w.counting.Unlock()
	const leastLife, lifePerWorker = 2 * time.Second, 100 * time.Millisecond
	if time.Since(w.counted) > leastLife+time.Duration(w.latestCensus.Workers)*lifePerWorker {
		// Tasks wait for the count, and an old one serves them nearly as well.
		const patience = 4 * time.Second
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		if census, err := w.Census(ctx, w.temporal, w.Fleet); err == nil {
			w.latestCensus = census
		}
		w.counted = time.Now()
	}
	return w.latestCensus
}

// quiet is a log handler that drops the Temporal SDK's routine messages, and passes on its warnings and errors.
type quiet struct{ slog.Handler }

func (quiet) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelWarn }
func (q quiet) WithAttrs(a []slog.Attr) slog.Handler           { return quiet{q.Handler.WithAttrs(a)} }
