package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
)

// This file advances one run. A run is a state machine that says what it needs next: data, simulations or nothing.

// driveOne advances a run until it is done, needs more data, or has to stop while it still needs simulations.
//
// A run whose model fails counts as done, and its record holds the error. The error that driveOne itself returns is
// never the run's fault. It comes from a service or from this machine, and the call is then tried again.
func (b *blockRunner) driveOne(ctx context.Context, a *activeRun) (run.Status, error) {
	call := b.slice.call
	id := schedule.Run{Block: b.index, Member: b.member, Replication: a.run.Replication()}
	// In a child process, the parent names the runs that have crashed earlier children; see isolation.go.
	for _, crash := range call.attempt.Crashes {
		if crash.Run == id {
			b.recordCrash(a, crash.Cause)
			return run.Done, nil
		}
	}
	// Note which run is computing, so that a crash or a hang can be put down to it.
	place := &runPlace{run: id, cell: b.cell.index, stopTime: b.cell.stopTime}
	call.enter(place)
	status, result, err := b.driveInTime(ctx, a)
	call.leave(place)
	if err == nil && status != run.Done {
		return status, nil
	}
	// A run is abandoned if its model has ignored the time limit and has not returned.
	if errors.Is(err, errAbandoned) {
		// The model may still write to the run, so its memory is not used again.
		b.recordEnd(run.Record{Replication: a.run.Replication(), Error: fmt.Sprintf("step %d: %v", a.run.Step(), err)})
		return run.Done, nil
	}
	if err != nil {
		if ctx.Err() != nil {
			return run.NeedsSimulations, nil //nolint:nilerr // The run was stopped, and has not failed.
		}
		// Neither a service that is down nor a simulator that this machine cannot run is the run's fault.
		if down, ok := errors.AsType[outage](err); ok {
			return run.NeedsSimulations, down.cause
		}
		if errors.Is(err, part.ErrUnavailable) {
			return run.NeedsSimulations, unfit(err)
		}
		// The run's state is stored, so that a resume can go on from the failure.
		b.keepFailed(ctx, a, err)
		result = a.run.Failed(err)
	} else {
		// The run's state is stored, so that a higher budget can go on from the end.
		b.keepEnd(ctx, a)
	}
	work, _ := a.run.Work()
	b.checkpoint.Work += work
	// The next replication reuses this run's memory.
	b.spare = a.run
	b.recordEnd(result)
	return run.Done, nil
}

// recordCrash fails, without running it, a run that is known to crash its process.
// It also ends the slice. The failure is thereby stored before another run of the block can crash the process.
func (b *blockRunner) recordCrash(a *activeRun, cause string) {
	work, _ := a.run.Work()
	b.checkpoint.Work += work
	b.recordEnd(run.Record{Replication: a.run.Replication(), Error: cause})
	b.slice.expired.Store(true)
}

// recordEnd adds the record of a run that has ended to the block's checkpoint.
func (b *blockRunner) recordEnd(result run.Record) {
	// The checkpoint's columns may differ from the cell's. A pack has those of all its cells,
	// and a checkpoint that an earlier release began may lack some.
	result = b.checkpoint.Layout.Convert(result, b.cell.layout)
	if b.block.IsPack() {
		result.Member = b.member
	}
	if result.Error != "" { // Whichever version began the run, it is the present one that has failed.
		result.SimulatorVersion = b.study.stored.SimulatorVersion()
	}
	// Readers take the checkpoint with the most work, so even a run that did none must raise the count.
	b.checkpoint.Work++
	b.checkpoint.Records = append(b.checkpoint.Records, result)
	b.slice.progressed = true
	b.engine.Meter.Runs.Add(1)
	if result.Error != "" {
		b.engine.Meter.Failures.Add(1)
	}
}

// driveInTime calls drive under the study's time limit for a run, if there is one.
// The limit is on the run's time in all slices together.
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

// drive answers a run's requests for simulations until the run needs data, is done, or has to stop.
// If the run is done, it returns the run's record.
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
			// The decision at the end of a stage is published.
			err = b.announce(ctx, a.run)
		// In the remaining cases, the run needs simulations.
		case a.fannedOut:
			err = b.fold(ctx, a)
		case b.slice.shouldPause():
			return status, run.Record{}, nil
		default:
			// A long request is split into batches for other workers, and the run waits for their pieces.
			if batches, width := b.batchesFor(ctx, a.run); batches > 1 {
				b.fanOut(a, batches, width)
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
	from, to := r.Job().Pending()
	reached, err := b.slice.compute(ctx, b.cell, r, from, to)
	r.Job().Filled(reached)
	return err
}
