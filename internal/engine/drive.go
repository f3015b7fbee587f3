package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
)

// driveOne takes a run on until it needs data, is done, or has to stop while
// it needs simulations. A run that fails is done; the error is that of a service.
func (b *blockRunner) driveOne(ctx context.Context, a *activeRun) (run.Status, error) {
	call := b.slice.call
	place := &runPlace{run: schedule.Run{Block: b.index, Member: b.member, Replication: a.run.Replication()}, cell: b.cell.index}
	if at := slices.IndexFunc(call.attempt.Crashes, func(c schedule.Crash) bool { return c.Run == place.run }); at >= 0 {
		b.recordCrash(a, call.attempt.Crashes[at].Cause)
		return run.Done, nil
	}
	call.enter(place)
	status, result, err := b.driveInTime(ctx, a)
	call.leave()
	if err == nil && status != run.Done {
		return status, nil
	}
	if errors.Is(err, errAbandoned) {
		// The model may still write to the run, so its memory is not used again.
		b.recordEnd(run.Record{Replication: a.run.Replication(), Error: fmt.Sprintf("step %d: %v", a.run.Step(), err)})
		return run.Done, nil
	}
	if err != nil {
		if ctx.Err() != nil {
			return run.NeedsSimulations, nil //nolint:nilerr // The run was stopped, and has not failed.
		}
		if down, ok := errors.AsType[outage](err); ok {
			return run.NeedsSimulations, down.cause
		}
		if errors.Is(err, part.ErrUnavailable) {
			return run.NeedsSimulations, unfit(err)
		}
		b.keepFailed(ctx, a, err)
		result = a.run.Failed(err)
	} else {
		b.keepEnd(ctx, a)
	}
	work, _ := a.run.Work()
	b.checkpoint.Work += work
	b.spare = a.run
	b.recordEnd(result)
	return run.Done, nil
}

// recordCrash fails a run that would end the process. It ends the slice too, so that the next crash loses nothing.
func (b *blockRunner) recordCrash(a *activeRun, cause string) {
	work, _ := a.run.Work()
	b.checkpoint.Work += work
	b.recordEnd(run.Record{Replication: a.run.Replication(), Error: cause})
	b.slice.expired.Store(true)
}

// recordEnd keeps the record of a run that has ended.
func (b *blockRunner) recordEnd(result run.Record) {
	// A pack has the columns of all its cells, and the checkpoint of an earlier program may lack some.
	result = b.checkpoint.Layout.Convert(result, b.cell.layout)
	if b.block.IsPack() {
		result.Member = b.member
	}
	b.checkpoint.Work++
	b.checkpoint.Records = append(b.checkpoint.Records, result)
	b.slice.progressed = true
	b.engine.Meter.Runs.Add(1)
	if result.Error != "" {
		b.engine.Meter.Failures.Add(1)
	}
}

// driveInTime is drive under the study's time limit, if it has one.
func (b *blockRunner) driveInTime(ctx context.Context, a *activeRun) (run.Status, run.Record, error) {
	limit := b.study.stored.Execution.Timeout
	if limit == 0 {
		return b.drive(ctx, a)
	}
	late := fmt.Errorf("the run exceeded execution.timeout of %s", limit)
	left := limit - time.Duration(a.seconds*float64(time.Second))
	if left <= 0 {
		return run.Done, run.Record{}, late
	}
	limited, cancel := context.WithTimeout(ctx, left)
	defer cancel()
	start := time.Now()
	status, result, err := b.drive(limited, a)
	a.seconds += time.Since(start).Seconds()
	if errors.Is(err, errAbandoned) {
		err = fmt.Errorf("%w, and %w", late, err)
	} else if err != nil && limited.Err() != nil && ctx.Err() == nil {
		err = late
	}
	return status, result, err
}

// drive gives a run what it needs, until that is data or more time. It returns the record of a run that is done.
func (b *blockRunner) drive(ctx context.Context, a *activeRun) (run.Status, run.Record, error) {
	for {
		status, err := a.run.Advance(ctx)
		switch {
		case err != nil || status == run.NeedsData:
			return status, run.Record{}, err
		case status == run.Done:
			result, err := a.run.Record(ctx)
			return status, result, err
		case status == run.StageEnded:
			err = b.announce(ctx, a.run)
		case a.fannedOut:
			err = b.fold(ctx, a)
		case b.slice.shouldPause():
			return status, run.Record{}, nil
		default:
			if batches := b.batchesFor(ctx, a.run); batches > 1 {
				b.fanOut(a, batches)
				return status, run.Record{}, nil
			}
			err = b.simulate(ctx, a.run)
		}
		if err != nil {
			return status, run.Record{}, err
		}
	}
}

// simulate computes as much of a run's request as the slice allows.
func (b *blockRunner) simulate(ctx context.Context, r *run.Run) error {
	from, to := r.Pending()
	reached, err := b.slice.compute(ctx, b.cell, r, from, to)
	r.Filled(reached)
	return err
}

// announces reports whether the block's decisions are published on NATS.
func (b *blockRunner) announces() bool { return b.study.stored.Live != nil && b.engine.Bus != nil }

// announce publishes the decision of a run that follows live data.
func (b *blockRunner) announce(ctx context.Context, r *run.Run) error {
	if !b.announces() {
		return nil
	}
	snapshot, err := r.Snapshot(ctx)
	if err != nil {
		return err
	}
	labels := map[string]string{}
	for k, name := range b.study.stored.Keys {
		labels[name] = b.cell.built.Labels[k]
	}
	decision := stream.Decision{Study: b.study.stored.Name, Cell: b.block.Cell + 1, Labels: labels, Replication: r.Replication()}
	if err := b.engine.Bus.Announce(decision, b.cell.built.ID, snapshot); err != nil {
		return outage{cause: err}
	}
	return nil
}

// flushDecisions returns once the server has them, or has been seen to refuse them.
func (b *blockRunner) flushDecisions(ctx context.Context) error {
	if err := b.engine.Bus.Flush(); err != nil || !b.engine.Bus.IsMuted() {
		return err
	}
	return b.study.stored.AddNotice(context.WithoutCancel(ctx),
		"decisions were not published, since the NATS user has no permission to publish to simsweep.decisions.>; grant it, or read them from the trace table")
}
