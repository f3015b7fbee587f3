package activities

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
)

// An outage is a service's error that reached a run. It never fails the run.
type outage struct{ error }

// step drives a run until it is hungry, done, or has to stop while asking. A
// run that fails is done. The error is that of a service.
func (j *job) step(ctx context.Context, r *active) (run.Status, error) {
	var status run.Status
	var result run.Record
	var err error
	if limit := j.study.Execution.Timeout; limit == 0 {
		status, result, err = j.drive(ctx, r)
	} else {
		status, result, err = j.driveWithin(ctx, r, limit)
	}
	switch {
	case errors.Is(err, errAbandoned):
		result = run.Record{Replication: r.Replication, Error: fmt.Sprintf("step %d: %v", r.Step(), err)}
	case err != nil && ctx.Err() != nil:
		return run.Asking, nil //nolint:nilerr // The run was stopped, and has not failed.
	case err != nil:
		if o := (outage{}); errors.As(err, &o) {
			return run.Asking, o.error
		}
		result = r.Failed(err)
	case status != run.Done:
		return status, nil
	}
	if j.checkpoint.Work++; !errors.Is(err, errAbandoned) {
		work, _ := r.Work()
		j.checkpoint.Work, j.spare = j.checkpoint.Work+work, r.Run
	}
	j.checkpoint.Records, j.moved = append(j.checkpoint.Records, result), true
	if j.Meter.Runs.Add(1); err != nil {
		j.Meter.Failures.Add(1)
	}
	return run.Done, nil
}

// driveWithin is drive under a time limit. It works on a copy of the job, which
// is left behind with the run if the model never returns.
func (j *job) driveWithin(ctx context.Context, r *active, limit time.Duration) (run.Status, run.Record, error) {
	var status run.Status
	var result run.Record
	own, ownSlice, start := *j, *j.slice, time.Now()
	own.slice = &ownSlice
	err := within(ctx, limit, r.seconds, func(ctx context.Context) (err error) {
		status, result, err = own.drive(ctx, r)
		return err
	})
	if errors.Is(err, errAbandoned) {
		j.bench, j.spent = new(run.Bench), nil
		return run.Done, run.Record{}, err
	}
	r.seconds += time.Since(start).Seconds()
	*j.slice, own.slice = ownSlice, j.slice
	*j = own
	return status, result, err
}

var errAbandoned = errors.New("the model did not return")

// within calls f for what is left of limit after so many seconds. If f does not
// heed its context soon after that, it is left running, and the error matches errAbandoned.
func within(ctx context.Context, limit time.Duration, spent float64, f func(context.Context) error) error {
	late := fmt.Errorf("the run exceeded execution.timeout of %s", limit)
	left := limit - time.Duration(spent*float64(time.Second))
	if left <= 0 {
		return late
	}
	limited, cancel := context.WithTimeout(ctx, left)
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- f(limited) }()
	select {
	case err := <-done:
		if err != nil && limited.Err() != nil && ctx.Err() == nil {
			return late
		}
		return err
	case <-time.After(left + time.Second):
		return fmt.Errorf("%w, and %w", late, errAbandoned)
	}
}

func (j *job) drive(ctx context.Context, r *active) (run.Status, run.Record, error) {
	for {
		status, err := r.Advance(ctx)
		switch {
		case err != nil || status == run.Hungry:
			return status, run.Record{}, err
		case status == run.Done:
			result, err := r.Record(ctx)
			return status, result, err
		case status == run.Staged:
			err = j.announce(ctx, r)
		case r.split:
			err = j.fold(ctx, r)
		case j.paused() || j.divide(ctx, r):
			return status, run.Record{}, nil
		default:
			err = j.complete(ctx, r.Run)
		}
		if err != nil {
			return status, run.Record{}, err
		}
	}
}

// announce publishes the decision of a run that follows live data.
func (j *job) announce(ctx context.Context, r *active) error {
	if j.study.Live == nil || j.Bus == nil {
		return nil
	}
	snapshot, err := r.Snapshot(ctx)
	if err != nil {
		return err
	}
	d := stream.Decision{Study: j.study.Name, Cell: j.block.Cell + 1, Labels: map[string]string{}, Replication: r.Replication}
	for k, name := range j.study.Keys {
		d.Labels[name] = j.cell.Labels[k]
	}
	if err := j.Bus.Announce(d, j.cell.ID, snapshot); err != nil {
		return outage{err}
	}
	return nil
}

// The sizes, in seconds, of a request that is worth batches, and of a batch.
const (
	longRequest  = 1.0
	batchSeconds = 0.25
)

// divide decides whether a run's request goes to batches, and if so sets the job's split.
func (j *job) divide(ctx context.Context, r *active) bool {
	from, to, simulations := r.Pending()
	if j.work.Open == 0 || to-from < 2 || j.folded == [2]int{r.Replication, r.Steps + 1} {
		return false
	}
	batches := j.study.Execution.Batches
	if batches == 0 {
		each, known := j.cell.rowSeconds(simulations)
		seconds := each * float64(to-from)
		if !known || seconds < longRequest {
			return false
		}
		// More batches than slots even out their lengths, and show an autoscaler that there is work.
		slots := j.FleetSlots(ctx) / j.work.Open
		if batches = min(int(seconds/batchSeconds), 4*slots, j.study.Execution.MaxParallel/j.work.Open, 500); slots < 2 {
			return false
		} else if batches > slots {
			batches -= batches % slots
		}
	} else if !r.Nested() {
		return false
	}
	if batches < 2 {
		return false
	}
	r.split = true
	j.split = &schedule.Split{
		Batch:   schedule.Batch{Ref: j.work.Ref, Block: j.index, Replication: r.Replication, Step: r.Steps + 1, From: from, To: to},
		Batches: min(batches, to-from),
	}
	return true
}

// fold takes in what batches have computed of a run's request, up to the first gap.
func (j *job) fold(ctx context.Context, r *active) error {
	pieces, err := j.study.Pieces(ctx, j.block, r.Replication, r.Steps+1)
	if err != nil {
		return outage{err}
	}
	for _, p := range pieces {
		from, to, _ := r.Pending()
		if p.From > from || p.To > to {
			break
		}
		if p.To > from {
			rows, err := j.study.ReadPiece(ctx, p)
			if err != nil && j.forgive(err) != nil && !errors.Is(err, fs.ErrNotExist) {
				return outage{err}
			}
			if dst := r.Reply(p.From, p.To); len(rows) == len(dst) {
				copy(dst, rows)
				r.Filled(p.To)
			}
		}
		j.spent = append(j.spent, p.Key)
	}
	// A gap after batches is a failure, which the run has to meet for itself.
	if r.split = false; j.work.Fold {
		j.folded = [2]int{r.Replication, r.Steps + 1}
	}
	return nil
}
