// Package local runs a study in this process. It makes the calls to the engine
// that the workflows make on a cluster, with goroutines in place of workers.
package local

import (
	"context"
	"errors"
	"time"

	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// Run runs a claimed study to its end. When ctx ends it stops at a checkpoint, as if cancelled.
func Run(ctx context.Context, e *engine.Engine, job schedule.Job) schedule.Ending {
	ctx = e.ReportingStalls(ctx, job.Ref)
	working, stop := context.WithCancel(ctx)
	attended := make(chan schedule.Ending, 1)
	go func() {
		defer stop()
		attended <- attend(working, e, job.Ref)
	}()
	finished, err := work(working, e, job)
	stop()
	ending := <-attended
	if finished {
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

// attend returns why the study should stop, once it should.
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

// work goes through the blocks, and then through those of any further rounds.
func work(ctx context.Context, e *engine.Engine, job schedule.Job) (finished bool, err error) {
	for {
		finished, err = workRound(ctx, e, &job)
		if !finished || !job.Rounds {
			return finished, err
		}
		job, err = retry(ctx, func() (schedule.Job, error) { return e.NextRound(ctx, job) })
		if ctx.Err() != nil {
			return false, nil //nolint:nilerr // It was stopped, and has not failed.
		}
		if err != nil || job.First == job.Blocks {
			return err == nil, err
		}
	}
}

// workRound goes through a job's blocks once, or with live data whenever more has come. It notes how long a block takes.
func workRound(ctx context.Context, e *engine.Engine, job *schedule.Job) (finished bool, err error) {
	for ctx.Err() == nil {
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
		d := &schedule.Dispatcher{Queue: schedule.Queue{Job: *job, Next: job.First, Stride: 1, Window: min(e.Slots, job.Parallel)}}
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

// A report is news of one slice: what came of it, or blocks that it releases while it goes on.
type report struct {
	task     *schedule.Task
	released []int
	ended    bool
	outcome  schedule.Outcome
	err      error
}

// drain keeps the dispatcher's window of slices in flight until it is done, one fails, or ctx ends.
func drain(ctx context.Context, e *engine.Engine, d *schedule.Dispatcher) (failure error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reports := make(chan report)
	for {
		for ctx.Err() == nil {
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
		r.task.Work = new(schedule.Work) // so that a late release finds nothing
		if r.err != nil && ctx.Err() == nil {
			failure = r.err
			cancel()
		}
	}
}

// advance does a task's work, and reports on it.
func advance(ctx context.Context, e *engine.Engine, task *schedule.Task, w schedule.Work, reports chan<- report) {
	w.Open = 0 // nothing fans out: idle slots share a request within the process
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
