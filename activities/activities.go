// Package activities holds the calls that Temporal's workers make. Each is a
// bounded piece of a study's work that may safely be repeated, and the engine does it.
//
// An activity whose context ends saves what it has, and returns what is left without an error.
package activities

import (
	"context"
	"log/slog"
	"sync"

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
	Catalog *study.Catalog
	Slots   int
	Log     *slog.Logger
	Bus     *stream.Bus // nil without NATS
	// On a cluster, Queue names the fleet and FleetSlots counts its slots.
	Queue      string
	FleetSlots func(context.Context) int
	// CountFleet, if set, counts its backlog too.
	CountFleet func(context.Context) (schedule.Census, error)
	Isolation  *isolate.Pool // nil to do all work in this process
	Trust      bundle.Trust  // empty to run no simulator that is sent with a study
	Meter      schedule.Meter

	once    sync.Once
	started *engine.Engine
}

func (a *Activities) engine() *engine.Engine {
	a.once.Do(func() {
		a.started = &engine.Engine{
			Store: a.Store, Catalog: a.Catalog, Slots: a.Slots, Log: a.Log, Bus: a.Bus,
			Fleet: a.Queue, FleetSlots: a.FleetSlots, Meter: &a.Meter, Isolation: a.Isolation, Trust: a.Trust,
		}
	})
	return a.started
}

// ReportingStalls returns a context for an activity, in which a request that stalls becomes the claim's obstacle.
func (a *Activities) ReportingStalls(ctx context.Context, ref schedule.Ref) context.Context {
	return a.engine().ReportingStalls(ctx, ref)
}

// Advance works on blocks in order for one slice.
func (a *Activities) Advance(ctx context.Context, w schedule.Work) (schedule.Outcome, error) {
	return a.engine().Advance(ctx, w)
}

// Batch computes rows of a checkpointed run's request for one slice, and
// stores them for the next [Activities.Advance] to fold in.
func (a *Activities) Batch(ctx context.Context, b schedule.Batch) (schedule.Reach, error) {
	return a.engine().Batch(ctx, b)
}

// Attend watches over a study while it runs, and returns when it should stop.
// Unlike the other activities, it returns its context's error.
func (a *Activities) Attend(ctx context.Context, ref schedule.Ref) (schedule.Ending, error) {
	return a.engine().Attend(ctx, ref)
}

// Ingest copies live data from NATS until the store has more than the job's stages.
func (a *Activities) Ingest(ctx context.Context, job schedule.Job) (schedule.Intake, error) {
	return a.engine().Ingest(ctx, job)
}

// NextRound decides and stores the round that follows a job's blocks, and returns its job.
// Like Attend, it returns its context's error.
func (a *Activities) NextRound(ctx context.Context, job schedule.Job) (schedule.Job, error) {
	return a.engine().NextRound(ctx, job)
}

// Finish records how a claim ended.
func (a *Activities) Finish(ctx context.Context, ref schedule.Ref, e schedule.Ending) error {
	return a.engine().Finish(ctx, ref, e)
}

// Census counts the fleet's compute slots, and the tasks that wait for one.
func (a *Activities) Census(ctx context.Context) (schedule.Census, error) {
	if a.CountFleet == nil {
		return schedule.Census{Slots: a.FleetSlots(ctx)}, nil
	}
	return a.CountFleet(ctx)
}

// Close ends any child processes, and records that this one has stopped in good order. Call it after the last activity.
func (a *Activities) Close(ctx context.Context) {
	a.engine().Leave(ctx)
	if a.Isolation != nil {
		a.Isolation.Close()
	}
}

// Serve answers the fleet's requests for decision-dependent data until the bus closes.
func (a *Activities) Serve() error {
	return a.engine().Serve()
}
