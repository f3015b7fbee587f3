// Package local runs a study in this process, on the activities that a cluster would use.
package local

import (
	"context"
	"errors"
	"time"

	"github.com/simsweep/simsweep/activities"
	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// Run runs a claimed study to its end. When ctx ends it stops at a checkpoint, as if cancelled.
func Run(ctx context.Context, a *activities.Activities, job schedule.Job) schedule.Ending {
	work, stop := context.WithCancel(ctx)
	verdict := make(chan schedule.Ending, 1)
	go func() {
		defer stop()
		e, err := retry(work, func() (schedule.Ending, error) { return a.Attend(work, job.Ref) })
		if work.Err() != nil {
			e = schedule.Ending{Cancelled: true}
		} else if err != nil {
			e = schedule.Ending{Error: err.Error()}
		}
		verdict <- e
	}()
	finished, err := rounds(work, a, job)
	stop()
	ending := <-verdict
	if finished {
		ending = schedule.Ending{}
	} else if err != nil {
		ending = schedule.Ending{Error: err.Error()}
	}
	_, err = retry(ctx, func() (any, error) { return nil, a.Finish(context.WithoutCancel(ctx), job.Ref, ending) })
	if err != nil && ending.Error == "" {
		ending = schedule.Ending{Error: err.Error()}
	}
	return ending
}

// rounds goes through the blocks once, or with live data whenever more has come.
func rounds(ctx context.Context, a *activities.Activities, job schedule.Job) (finished bool, err error) {
	for ctx.Err() == nil {
		in := schedule.Intake{Complete: true}
		if job.Live {
			if in, err = retry(ctx, func() (schedule.Intake, error) { return a.Ingest(ctx, job) }); err != nil {
				return false, err
			}
			job.Stages = in.Stages
		}
		q := &schedule.Queue{Job: job, Stride: 1, Window: min(a.Slots, job.Parallel)}
		if err := drain(ctx, a, q); err != nil || in.Complete {
			return err == nil && q.Left() == 0, err
		}
	}
	return false, nil
}

func drain(ctx context.Context, a *activities.Activities, q *schedule.Queue) (failure error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reports := make(chan func())
	for flying := 0; ; flying-- {
		for ; flying < q.Window && q.Left() > 0 && ctx.Err() == nil; flying++ {
			w := q.Take()
			w.Open = 0 // idle slots are borrowed within the process instead
			go func() {
				o, err := retry(ctx, func() (schedule.Outcome, error) { return a.Advance(ctx, w) })
				reports <- func() {
					if q.Report(len(w.Blocks), o); err != nil && failure == nil {
						failure = err
						cancel()
					}
				}
			}()
		}
		if flying == 0 {
			return failure
		}
		(<-reports)()
	}
}

// retry calls f until it succeeds, fails in a way that will not pass, or ctx ends.
func retry[T any](ctx context.Context, f func() (T, error)) (T, error) {
	for wait := 250 * time.Millisecond; ; wait = min(2*wait, 10*time.Second) {
		v, err := f()
		if err == nil || errors.Is(err, schedule.ErrHopeless) || errors.Is(err, schedule.ErrUnfit) {
			return v, err
		}
		select {
		case <-ctx.Done():
			return v, err
		case <-time.After(wait):
		}
	}
}
