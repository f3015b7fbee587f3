package program

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/artifact"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/task"
)

// This file stores what a simulation has printed: always if it has failed for good, and with model.keep in any case.

// leftovers are what the attempts at the task under way have left for the later ones, and for its end.
type leftovers struct {
	log     string // what the latest attempt printed, if that may have to be stored
	hasKept bool   // Some attempt has stored kept files.
	// saver is that of the latest attempt, or nil. With fallsBack, the next one passes over the latest restart files.
	saver     *artifact.Saver
	fallsBack bool
}

// storesArtifacts reports whether the job's simulations belong to a stored study. Those of a trial or a replay do not.
func (j *job) storesArtifacts() bool { return j.client.Artifacts != nil && !j.isTrial() }

// identify returns the name of a task's simulation in the store. It is the same in every attempt, on any worker.
func (j *job) identify(t task.Task) record.SimulationID {
	// The origin says which of its run's simulations the call begins with.
	origin := t.Call.Origin
	origin.Simulation += t.First
	// Simulations at different decisions may share an origin, so their arguments, θ and seed go into the name too.
	arguments := fmt.Appendf(j.client.Arguments.AppendVarying(nil, t.Call), "%v %d", t.Call.Theta, t.Seed())
	return j.client.Artifacts.Identify(origin, arguments)
}

// noteLog takes what a process has printed for the log of the task under way.
func (j *job) noteLog(p *process.Process) {
	if j.storesArtifacts() {
		j.log = p.Transcript()
	}
}

// storeLog stores the log of a task, with its error if it has failed.
func (j *job) storeLog(ctx context.Context, t task.Task, failure error) error {
	log := &record.Log{
		Step: t.Call.Origin.Step, Variables: string(j.client.Arguments.AppendVarying(nil, t.Call)), Seed: t.Seed(),
		Ended: time.Now(), Text: []byte(j.log), HasKept: j.hasKept,
	}
	if failure != nil {
		log.Error = secret.Mask(failure.Error())
	}
	// Persist waits out an outage of the store.
	err := artifact.Persist(ctx, func() error { return j.client.Artifacts.SaveLog(ctx, j.identify(t), log) })
	if err != nil {
		return fault.OfMachine(fmt.Errorf("a simulation's log could not be stored: %w", err))
	}
	return nil
}

// storeFailure stores the log of a task that is not tried again. It returns the error with which the task ends, which
// is another if the log cannot be stored.
func (j *job) storeFailure(ctx context.Context, t task.Task, failure error) error {
	// A fault of this machine fails no simulation, and nor does a stop. But the run's own time limit does.
	if !j.storesArtifacts() || errors.Is(failure, part.ErrUnavailable) || errors.Is(ctx.Err(), context.Canceled) {
		return failure
	}
	// The run's time limit has passed, so the log gets a short time of its own.
	if ctx.Err() != nil {
		const patience = 2 * time.Second
		late, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
		defer cancel()
		_ = j.storeLog(late, t, errors.New("its run exceeded execution.timeout")) // The run fails in any case.
		return failure
	}
	if err := j.storeLog(ctx, t, failure); err != nil {
		return err
	}
	// The run goes on without this simulation's outputs, and may show no trace of the failure. The mark makes sure that
	// the cell is computed anew after a fix.
	if j.countsAsMissing(failure) {
		if err := artifact.Persist(ctx, func() error { return j.client.Artifacts.MarkBlank(ctx) }); err != nil {
			return fault.OfMachine(fmt.Errorf("a simulation's failure could not be stored: %w", err))
		}
	}
	return failure
}
