// Package local runs a study in this process, with no server. It makes the same calls to the engine as the workflows
// make on a cluster, with goroutines in place of workers. Compare workflows/study.go, which has the same outline.
package local

import (
	"context"
	"errors"
	"time"

	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// Run runs one claim on a study to its end, and records that ending in the store.
// If ctx ends first, the study stops at a checkpoint and counts as cancelled.
func Run(ctx context.Context, e *engine.Engine, job schedule.Job) schedule.Ending {
	// A request to a service that stalls under this context is shown in the study's status.
	ctx = e.ReportingStalls(ctx, job.Ref)
	working, stop := context.WithCancel(ctx)
	// Attend runs beside the work. It returns when the study should stop, and the work is then stopped.
	attended := make(chan schedule.Ending, 1)
	go func() {
		defer stop()
		attended <- attend(working, e, job.Ref)
	}()
	finished, err := work(working, e, job)
	stop()
	ending := <-attended
	// Stopping Attend makes it report a cancellation, so the outcome of the work comes first.
	if finished {
		// The empty ending says that the study is done.
		ending = schedule.Ending{}
	} else if err != nil {
		ending = schedule.Ending{Error: err.Error()}
	}
	_, err = retry(ctx, func() (any, error) {
		return nil, e.Finish(context.WithoutCancel(ctx), job.Ref, ending)
	})
	if err != nil && ending.Error == "" {
		return schedule.Ending{Error: err.Error()}
	}
	return ending
}

// attend waits until the study should stop, and returns the reason.
func attend(ctx context.Context, e *engine.Engine, ref schedule.Ref) schedule.Ending {
	ending, err := retry(ctx, func() (schedule.Ending, error) { return e.Attend(ctx, ref) })
	switch {
	case ctx.Err() != nil:
		return schedule.Ending{Cancelled: true}
	case err != nil:
		return schedule.Ending{Error: err.Error()}
	}
	return ending
}

// work computes the job's blocks, and then those of any further rounds. It reports whether the study is finished.
func work(ctx context.Context, e *engine.Engine, job schedule.Job) (finished bool, err error) {
	for {
		finished, err = workRound(ctx, e, &job)
		// Only a study with until has further rounds.
		if !finished || !job.Rounds {
			return finished, err
		}
		job, err = retry(ctx, func() (schedule.Job, error) { return e.NextRound(ctx, job) })
		if ctx.Err() != nil {
			return false, nil //nolint:nilerr // It was stopped, and has not failed.
		}
		if err != nil {
			return false, err
		}
		if job.First == job.Blocks { // The next round has no blocks.
			return true, nil
		}
	}
}

// workRound passes over a job's blocks once. With live data it does so again whenever more data has come.
// It updates the job with the measured time of a block, by which the next round sizes its own.
func workRound(ctx context.Context, e *engine.Engine, job *schedule.Job) (finished bool, err error) {
	for ctx.Err() == nil {
		// An intake says how many stages the store has, and whether those are all. Only live data can be incomplete.
		intake := schedule.Intake{Complete: true}
		if job.Live {
			intake, err = retry(ctx, func() (schedule.Intake, error) { return e.Ingest(ctx, *job) })
			if ctx.Err() != nil {
				return false, nil //nolint:nilerr // It was stopped, and has not failed.
			}
			if err != nil {
				return false, err
			}
			job.Stages = intake.Stages
		}
		// A local run is a single lane, so it takes every block. Its window is the most tasks that run at once.
		// SlotsFor says how many simulations with the study's needs fit here at once.
		window := e.SlotsFor(job.Class)
		if !job.Automatic.Parallel {
			window = min(window, job.Parallel)
		}
		// A stride of 1 skips no block.
		queue := schedule.Queue{Job: *job, Next: job.First, Stride: 1, Window: window}
		// Nothing is sized to a fleet here. No queue could hold further tasks, and there is no Temporal to spare.
		queue.Automatic = schedule.Automatic{}
		d := &schedule.Dispatcher{Queue: queue}
		if err := drain(ctx, e, d); err != nil {
			return false, err
		}
		job.Seconds = d.Queue.Seconds
		if intake.Complete {
			return d.Done(), nil
		}
	}
	return false, nil
}

// A report is a message from a task's goroutine to drain. It says that the task has ended, with an outcome or an error,
// or else that the task is still running and has released some of its blocks.
type report struct {
	task     *schedule.Task
	released []int
	ended    bool
	outcome  schedule.Outcome
	err      error
}

// drain runs the dispatcher's tasks, each on a goroutine of its own, until all are done, one fails, or ctx ends.
// Only this goroutine touches the dispatcher. It returns once no task is running.
func drain(ctx context.Context, e *engine.Engine, d *schedule.Dispatcher) (failure error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reports := make(chan report)
	for {
		for ctx.Err() == nil {
			// The empty share sets no limit, since no other study competes for this process.
			task, ok := d.Take(schedule.Share{})
			if !ok {
				break
			}
			go advance(ctx, e, &task, *task.Work, reports)
		}
		if d.InFlight == 0 {
			return failure
		}
		r := <-reports
		if !r.ended {
			d.Report(r.task.Release(r.released))
			continue
		}
		d.Report(r.task.Advanced(r.outcome))
		// A release comes from a timer, and may arrive after its task has ended.
		// It must then find no blocks to release.
		r.task.Work = new(schedule.Work)
		if r.err != nil && ctx.Err() == nil {
			failure = r.err
			cancel()
		}
	}
}

// advance does one task, and sends reports of what it releases and of its end.
func advance(ctx context.Context, e *engine.Engine, task *schedule.Task, w schedule.Work, reports chan<- report) {
	w.Open = 0 // This turns batches off. The engine itself spreads a long request over this process's idle slots.
	attempt := schedule.WithAttempt(ctx, schedule.Attempt{Release: func(blocks []int) {
		select {
		case reports <- report{task: task, released: blocks}:
		case <-ctx.Done():
		}
	}})
	outcome, err := retry(ctx, func() (schedule.Outcome, error) { return e.Advance(attempt, w) })
	reports <- report{task: task, ended: true, outcome: outcome, err: err}
}

// The waits between attempts double from the first to the longest.
const (
	firstWait   = 250 * time.Millisecond
	longestWait = 10 * time.Second
)

// retry calls f until it succeeds, fails in a way that will not pass, or ctx ends.
func retry[T any](ctx context.Context, f func() (T, error)) (T, error) {
	for wait := firstWait; ; wait = min(2*wait, longestWait) {
		v, err := f()
		if err == nil || errors.Is(err, schedule.ErrPermanent) || errors.Is(err, schedule.ErrUnfit) {
			return v, err
		}
		select {
		case <-ctx.Done():
			return v, err
		case <-time.After(wait):
		}
	}
}
