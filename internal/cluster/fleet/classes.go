package fleet

import (
	"context"
	"time"

	"go.temporal.io/sdk/worker"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/workflows"
)

// The tasks of a study with model.needs wait in the queue of that class of needs, so that only a worker which fits them
// gets any. This file finds the classes that running studies have, and serves those that fit this worker.

// computeQueues are the queues that a compute worker serves. One goroutine uses them at a time.
type computeQueues struct {
	worker  *Worker
	options worker.Options
	intake  *intake
	// usual is the supplier of the queue of the studies that need one core and nothing else. It is always served. A
	// supplier says when its queue may be polled, and the intake counts the room that all of them share; see intake.go.
	usual   *supplier
	classes map[string]*classQueue
}

// A classQueue is the queue of one class of needs, while it is being served.
type classQueue struct {
	*supplier
	sdkWorker worker.Worker
	marked    time.Time // when a study of the class was last seen to be running
}

func (w *Worker) newComputeQueues(options worker.Options) *computeQueues {
	options.DisableWorkflowWorker = true
	in := newIntake(w.Machine.Has)
	w.activities.TakeSlots = in.takeSlots
	return &computeQueues{
		worker: w, options: options, intake: in, usual: &supplier{intake: in}, classes: map[string]*classQueue{},
	}
}

// makeWorker returns one of the SDK's workers, which serves the queue of a supplier once it has been started.
func (q *computeQueues) makeWorker(s *supplier) worker.Worker {
	// A tuner must have a supplier for every kind of task, though only activities come here. Neither call can fail.
	unused, _ := worker.NewFixedSizeSlotSupplier(1)
	options := q.options
	// If this worker took more tasks than fit, it would hoard the backlog and hide it from an autoscaler.
	options.Tuner, _ = worker.NewCompositeTuner(worker.CompositeTunerOptions{
		ActivitySlotSupplier: s, WorkflowSlotSupplier: unused, LocalActivitySlotSupplier: unused,
		NexusSlotSupplier: unused, SessionActivitySlotSupplier: unused,
	})
	options.MaxConcurrentActivityTaskPollers = pollers(s.MaxSlots())
	made := worker.New(q.worker.temporal, schedule.ClassQueue(q.worker.Fleet, s.needs.Class()), options)
	workflows.RegisterCompute(made, &q.worker.activities)
	return made
}

// follow keeps the served classes up to date, until ctx ends.
func (q *computeQueues) follow(ctx context.Context) {
	for ctx.Err() == nil {
		// While the store is down, the classes stay as they are. The worker's own checks report the outage. Each
		// running study with needs keeps a mark of its class in the store.
		if marked, err := record.MarkedClasses(ctx, q.worker.Store, q.worker.Fleet); err == nil {
			q.startMarked(ctx, marked)
			q.stopUnmarked()
		}
		q.noteStarving(ctx, q.usual)
		for _, c := range q.classes {
			q.noteStarving(ctx, c.supplier)
		}
		sleep(ctx, q.pause(ctx))
	}
}

// pause returns the time until the next look at the classes.
func (q *computeQueues) pause(ctx context.Context) time.Duration {
	const short, idle, perWorker, longest = 2 * time.Second, 10 * time.Second, 100 * time.Millisecond, time.Minute
	w := q.worker
	switch {
	case len(q.classes) > 0:
		// These looks may ask Temporal for backlogs, so each worker of a large fleet must be sparing.
		workers := w.fleetSlots(ctx) / w.Slots
		return min(short+time.Duration(workers)*perWorker, longest)
	case w.Machine.IsDeclared: // This worker is there for studies with needs.
		return short
	}
	return idle // Every request to S3 has a price.
}

// startMarked begins to serve each marked class that fits this worker.
func (q *computeQueues) startMarked(ctx context.Context, marked map[string]capacity.Amounts) {
	for class, needs := range marked {
		if q.classes[class] == nil && q.intake.has.Fits(needs) > 0 {
			s := &supplier{intake: q.intake, needs: needs}
			started, err := q.worker.start(ctx, func() worker.Worker { return q.makeWorker(s) })
			if err != nil {
				q.worker.Log.Warn("cannot serve a class of needs", "needs", class, "error", err)
			}
			if started != nil {
				q.worker.Log.Info("serving a class of needs", "needs", class)
				q.classes[class] = &classQueue{supplier: s, sdkWorker: started}
			}
		}
		if c := q.classes[class]; c != nil {
			c.marked = time.Now()
		}
	}
}

// stopUnmarked stops serving the classes that no study has had for a while, since Temporal limits the open polls.
func (q *computeQueues) stopUnmarked() {
	// A study's mark is missing for a moment when another control worker or another claim takes the study over.
	const patience = 4 * record.MarkEvery
	for class, c := range q.classes {
		if time.Since(c.marked) > patience && !c.isBusy() {
			q.worker.stop([]worker.Worker{c.sdkWorker})
			c.setStarved(false)
			delete(q.classes, class)
		}
	}
}

// noteStarving has room kept for a queue for as long as it is shut out and has tasks that no other worker takes. A
// queue is shut out if the tasks of other queues leave it no room, and starved while room is being kept for it.
func (q *computeQueues) noteStarving(ctx context.Context, s *supplier) {
	if !s.isShutOut() && !s.isStarved() {
		return
	}
	const patience = 4 * time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	w := q.worker
	backlog, err := w.Backlog(ctx, w.temporal, schedule.ClassQueue(w.Fleet, s.needs.Class()))
	s.setStarved(err == nil && backlog > 0)
}

// classWorkers returns the SDK's workers of the classes that are being served. The worker stops them with its others
// when it shuts down.
func (q *computeQueues) classWorkers() (workers []worker.Worker) {
	for _, c := range q.classes {
		workers = append(workers, c.sdkWorker)
	}
	return workers
}
