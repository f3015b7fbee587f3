// Package activities holds the Temporal activities of a study.
// The workflows decide what runs next, and these calls do it on a worker.
// Each is a thin wrapper over the engine, which also serves local runs, and each may safely be repeated.
//
// If the context of Advance or Batch ends, as when the worker is stopped, the activity saves what it has computed.
// It then returns what is left to do, and no error.
package activities

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/storage"
)

// Activities holds what the activities need. Set its fields before the first
// call, and do not copy it afterwards.
type Activities struct {
	Store   storage.Store
	Catalog *study.Catalog   // Catalog has the models, beliefs and methods that a study may name.
	Slots   int              // Slots is the number of computations that this process may do at once.
	Room    *capacity.Ledger // Room lends the machine to the tasks. It may be nil.
	Log     *slog.Logger
	Bus     *stream.Bus // Bus is nil without NATS.
	// On a cluster, Queue names the fleet and FleetSlots counts its slots.
	Queue      string
	FleetSlots func(context.Context) int
	// WorkerSizes returns the slots of each of the fleet's compute workers. It may be nil.
	WorkerSizes func(context.Context) []int
	// TakeSlots tells the worker how many slots a task that has just come takes, so that it asks for no more tasks than
	// fit. It reports false if too few are free, which is never so for one slot. It may be nil.
	TakeSlots func(width int) (giveBack func(), ok bool)
	// CountFleet may be nil. It counts both the slots that serve a compute queue and the tasks that wait in it.
	CountFleet func(ctx context.Context, queue string) (schedule.Census, error)
	Isolation  *isolate.Pool  // Isolation has child processes for runs that may crash or hang. It may be nil.
	Trust      bundle.Trust   // Trust says whose signed simulators may run here. If it is empty, nobody's may.
	Meter      schedule.Meter // Meter counts the work that is done, for the worker's metrics.

	// The engine is made from the fields above when it is first needed.
	once    sync.Once
	started *engine.Engine
}

func (a *Activities) engine() *engine.Engine {
	a.once.Do(func() {
		a.started = &engine.Engine{
			Store: a.Store, Catalog: a.Catalog, Slots: a.Slots, Room: a.Room, Log: a.Log, Bus: a.Bus,
			Fleet: a.Queue, FleetSlots: a.FleetSlots, WorkerSizes: a.WorkerSizes,
			Meter: &a.Meter, Isolation: a.Isolation, Trust: a.Trust,
		}
	})
	return a.started
}

// ReportingStalls returns a context for an activity. If a request to a service stalls under that context, the stall is
// recorded with the study's claim, so that the study's status can tell the user what holds it up.
func (a *Activities) ReportingStalls(ctx context.Context, ref schedule.Ref) context.Context {
	return a.engine().ReportingStalls(ctx, ref)
}

// Advance works on some blocks of runs, in order, for one slice of time. It stores their results or a checkpoint.
func (a *Activities) Advance(ctx context.Context, w schedule.Work) (schedule.Outcome, error) {
	giveBack, _ := a.takeSlots(1)
	defer giveBack()
	return a.engine().Advance(ctx, w)
}

// Batch computes some rows of another worker's long request, for one slice of time. The run that made the request waits
// in a checkpoint. The rows are stored, and that run's next [Activities.Advance] takes them in.
func (a *Activities) Batch(ctx context.Context, b schedule.Batch) (schedule.Reach, error) {
	giveBack, ok := a.takeSlots(max(b.Width, 1))
	defer giveBack()
	if !ok {
		return schedule.Reach{Row: b.From, TooWide: true}, nil
	}
	return a.engine().Batch(ctx, b)
}

func (a *Activities) takeSlots(width int) (giveBack func(), ok bool) {
	if a.TakeSlots == nil {
		return func() {}, true
	}
	return a.TakeSlots(width)
}

// Attend writes a study's heartbeats to the store while the study runs. It returns when the study should stop, as when
// it has been cancelled or claimed anew. If its context ends, it returns the context's error.
func (a *Activities) Attend(ctx context.Context, ref schedule.Ref) (schedule.Ending, error) {
	return a.engine().Attend(ctx, ref)
}

// Ingest copies live data from NATS to the store, until the store has more stages of data than the job knows of.
func (a *Activities) Ingest(ctx context.Context, job schedule.Job) (schedule.Intake, error) {
	return a.engine().Ingest(ctx, job)
}

// NextRound serves a study with "until", which adds runs in rounds. Once a job's blocks are done, it decides and stores
// the next round, and returns that round's job. If its context ends, it returns the context's error.
func (a *Activities) NextRound(ctx context.Context, job schedule.Job) (schedule.Job, error) {
	return a.engine().NextRound(ctx, job)
}

// Finish records how a claim ended.
func (a *Activities) Finish(ctx context.Context, ref schedule.Ref, e schedule.Ending) error {
	return a.engine().Finish(ctx, ref, e)
}

// Census counts the slots that serve one of the fleet's compute queues, and the tasks that wait for one.
// The sharing workflow divides the fleet among the studies by that count, and sizes their tasks by it.
// An earlier release's workflow names no queue, and means the usual one. Without CountFleet, it reports only the slots.
func (a *Activities) Census(ctx context.Context, queue string) (schedule.Census, error) {
	if a.CountFleet == nil {
		return schedule.Census{Slots: a.FleetSlots(ctx)}, nil
	}
	start := time.Now()
	census, err := a.CountFleet(ctx, queue)
	census.Took = time.Since(start)
	return census, err
}

// Close records in the store that this process has stopped in good order, and ends any child processes.
// Call it after the last activity.
func (a *Activities) Close(ctx context.Context) {
	a.engine().Leave(ctx)
	if a.Isolation != nil {
		a.Isolation.Close()
	}
}

// Serve starts to answer other workers' requests for simulated data that depends on a run's decision.
// The answers go over NATS, until the bus closes. Serve is not an activity, and it returns at once.
func (a *Activities) Serve() error {
	return a.engine().Serve()
}
