package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/engine/memo"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/study"
)

// This file builds a study's cells in this process, and checks that the process would give the same numbers as the
// others that work on the study. If it would not, the error is of the kind "unfit", which leaves the work to them.

// A cell is one of a study's cells as this process has built it, with the columns of its results and its model's speed.
type cell struct {
	index  int
	built  *study.Cell
	layout record.Layout
	timing timing
	// borrowedTime is the nanoseconds that borrowed slots have spent on the cell, and that no slice has charged yet.
	borrowedTime atomic.Int64

	// artifacts stores what the simulations of a user's simulator leave behind. It is nil for any other model.
	artifacts *record.Artifacts
	// The simulator is given artifacts only once the cell is to add results, since a replay or a check stores nothing.
	beginStoring sync.Once
	// stopTime is how much longer than usual its model may take to return once it has been stopped.
	stopTime time.Duration
}

// An externalModel is a user's simulator that runs in other processes, such as a Python function or a program.
type externalModel interface {
	// Available returns nil if this process can run the simulator, and otherwise the reason why it cannot.
	Available() error
	// Expect sets the digests that the simulator's files must have, which are those from when it was submitted.
	Expect(digests map[string]string)
	// Adopt applies what the simulator's trial found, such as that each simulation needs a clean start.
	Adopt(trial record.Trial)
	// ExpectPackages requires the versions of installed packages that the study recorded.
	// Other versions are accepted only if they reproduce the results of the study's trial.
	ExpectPackages(stored *record.Manifest, parsed *study.Study)
	// HidesFailures reports whether a simulation that fails counts as one whose outputs are all missing.
	HidesFailures() bool
	// PeakMemory returns the most bytes that its simulations were seen to hold, or 0 if none was measured.
	PeakMemory() int64
	// StoreIn has the simulator store its logs, kept files and restart files there.
	StoreIn(artifacts *record.Artifacts)
	// StopTime returns how long a simulation that has been stopped may take to store its restart files.
	StopTime() time.Duration
	// MayBeSent reports whether the simulator should run from files that were sent with the study.
	MayBeSent() bool
	// Receive makes it run from such files. It calls unpack to write them into a folder.
	Receive(id string, unpack func(dir string) error) error
	// HasRequirements reports whether the study asks for a Python environment.
	HasRequirements() bool
	// Prepare builds that environment, with the study's versions of the packages, unless this machine has it.
	Prepare(ctx context.Context, stored *record.Study) error
}

// cell builds a study's cell, or returns it from the cache.
func (e *Engine) cell(ctx context.Context, s *openStudy, index int) (*cell, error) {
	// The digest changes with the manifest, so a study that is submitted again gets new cells. Each cell has a size of
	// 1 in the cache, which thus holds keptCells of them.
	name := fmt.Sprint(s.stored.Name, s.stored.Digest, "/", index)
	return memo.Get(ctx, &e.cells, name, 1, keptCells, func() (*cell, error) {
		parsed, err := s.parsed()
		if err != nil {
			return nil, unfit(err)
		}
		built, err := parsed.Cell(index)
		if err != nil {
			return nil, unfit(err)
		}
		model := &built.Plan.Problem.Model
		// A Go model is compiled into the worker, and states its own version. The manifest has the one that was
		// submitted.
		if want := s.stored.Models[built.Model]; model.Version != want {
			return nil, unfit(fmt.Errorf("it has version %q of the model %s, and the study has %q",
				model.Version, built.Model, want))
		}
		// A later revision can take over the runs of an earlier one, but not the other way round.
		if own, begun := built.Plan.Revisions(), s.stored.Cells[index]; own.Precedes(begun.Revisions) {
			return nil, unfit(fmt.Errorf(
				"it has revision %d of %s and %d of the input models, and the study has %d and %d; upgrade it",
				own.Method, begun.Method, own.Inputs, begun.Revisions.Method, begun.Revisions.Inputs))
		}
		// The timing estimates how long a simulation takes, which decides how a request is divided among slots. It
		// starts from what the model states, or from what the simulator's trial measured.
		c := &cell{index: index, built: built, timing: timing{stated: model.Seconds}}
		c.layout.Final, c.layout.Trace = built.Plan.Layout().Names()
		if external, ok := built.Plan.Model.(externalModel); ok && s.stored.Simulator != nil {
			external.Expect(s.stored.Simulator.Files)
			external.ExpectPackages(&s.stored.Manifest, parsed)
			external.Adopt(s.stored.Simulator.Trial)
			c.artifacts = s.stored.Artifacts(index)
			c.artifacts.Restarts = &e.Meter.Restarts
			c.stopTime = external.StopTime()
			// A worker that shuts down asks the meter how long to wait for restart files.
			e.Meter.AllowToStop(c.stopTime)
			c.timing.assume(s.stored.Simulator.Seconds)
			// No trial has timed the simulator. It is taken to be slow, so that other slots do not idle while it is
			// timed.
			if s.stored.Simulator.IsUntimed() {
				c.timing.assume(untimedSeconds)
			}
		}
		return c, nil
	})
}

// runnableCell returns a cell, after checking that this process has all that it needs to add results to it.
func (e *Engine) runnableCell(ctx context.Context, s *openStudy, index int) (*cell, error) {
	c, err := e.cell(ctx, s, index)
	if err != nil {
		return nil, err
	}
	if model, ok := c.built.Plan.Model.(externalModel); ok {
		// The simulator is either one that the operator has allowed here, or one that was sent with the study.
		if err := e.findSimulator(ctx, s, model); err != nil {
			return nil, err
		}
		// This comes before any run begins, so that a long build counts against no time limit.
		err := model.Prepare(ctx, s.stored)
		if errors.Is(err, part.ErrUnavailable) { // Any other error is the store's.
			err = unfit(err)
		}
		if err != nil {
			return nil, cmp.Or(ctx.Err(), err)
		}
		c.beginStoring.Do(func() { model.StoreIn(c.artifacts) })
	}
	// On a cluster, live data and simulated data both reach a worker over NATS, which Bus is the connection to.
	needsBus := e.Fleet != "" && (c.built.Data.Simulated() || s.stored.Live != nil)
	if needsBus && e.Bus == nil {
		return nil, unfit(errors.New("the study's data travels over NATS, and it has no --nats"))
	}
	return c, s.checkNumerics(ctx)
}

// checkNumerics checks that this process rounds floating-point numbers as the study's first process did.
// Processor families differ in that. The first process to get here stores a fingerprint of its arithmetic.
func (s *openStudy) checkNumerics(ctx context.Context) error {
	if s.sameNumerics.Load() {
		return nil
	}
	pinned, err := s.stored.Pin(ctx, run.Numerics())
	if err != nil {
		return err
	}
	if pinned != run.Numerics() {
		return unfit(fmt.Errorf(
			"it rounds differently from the processor that began the study (numerics %s on %s, not %.16s)",
			run.Numerics(), runtime.GOARCH, pinned))
	}
	s.sameNumerics.Store(true)
	return nil
}
