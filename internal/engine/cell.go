package engine

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"sync/atomic"

	"github.com/simsweep/simsweep/internal/engine/memo"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/study"
)

// A cell is one that this process has built, with what it has measured of its model.
type cell struct {
	index  int
	built  *study.Cell
	layout record.Layout
	timing timing
}

// An externalModel is one that runs in other processes.
type externalModel interface {
	// Available says why this process cannot run it, or returns nil.
	Available() error
	// Expect gives it the digests that its files must have.
	Expect(digests map[string]string)
	// Adopt makes it act on what its trial found.
	Adopt(trial record.Trial)
	// ExpectPackages gives it the study whose packages it must have, or else give the same results with.
	ExpectPackages(stored *record.Manifest, parsed *study.Study)
	// MayBeSent reports whether it should run from files that were sent with the study, which Receive gives it.
	MayBeSent() bool
	Receive(id string, unpack func(dir string) error) error
}

// cell builds a study's cell, or returns it from the cache.
func (e *Engine) cell(ctx context.Context, s *openStudy, index int) (*cell, error) {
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
		if want := s.stored.Models[built.Model]; model.Version != want {
			return nil, unfit(fmt.Errorf("it has version %q of the model %s, and the study has %q", model.Version, built.Model, want))
		}
		if own, begun := built.Plan.Revisions(), s.stored.Cells[index]; own.Precedes(begun.Revisions) {
			return nil, unfit(fmt.Errorf("it has revision %d of %s and %d of the input models, and the study has %d and %d; upgrade it",
				own.Method, begun.Method, own.Inputs, begun.Revisions.Method, begun.Revisions.Inputs))
		}
		c := &cell{index: index, built: built, timing: timing{stated: model.Seconds}}
		c.layout.Final, c.layout.Trace = built.Plan.Columns()
		if external, ok := built.Plan.Model.(externalModel); ok && s.stored.Simulator != nil {
			external.Expect(s.stored.Simulator.Files)
			external.ExpectPackages(&s.stored.Manifest, parsed)
			external.Adopt(s.stored.Simulator.Trial)
			c.timing.assume(s.stored.Simulator.Seconds)
		}
		return c, nil
	})
}

// runnableCell returns a cell, if this process may add results to it.
func (e *Engine) runnableCell(ctx context.Context, s *openStudy, index int) (*cell, error) {
	c, err := e.cell(ctx, s, index)
	if err != nil {
		return nil, err
	}
	if model, ok := c.built.Plan.Model.(externalModel); ok {
		if err := e.findSimulator(ctx, s, model); err != nil {
			return nil, err
		}
	}
	needsBus := e.Fleet != "" && (c.built.Data.Simulated() || s.stored.Live != nil)
	if needsBus && e.Bus == nil {
		return nil, unfit(errors.New("the study's data travels over NATS, and it has no --nats"))
	}
	return c, s.checkNumerics(ctx)
}

// checkNumerics checks that this process rounds as the one that began the study did.
func (s *openStudy) checkNumerics(ctx context.Context) error {
	if s.sameNumerics.Load() {
		return nil
	}
	pinned, err := s.stored.Pin(ctx, run.Numerics())
	if err != nil {
		return err
	}
	if pinned != run.Numerics() {
		return unfit(fmt.Errorf("it rounds differently from the processor that began the study (numerics %s on %s, not %.16s)",
			run.Numerics(), runtime.GOARCH, pinned))
	}
	s.sameNumerics.Store(true)
	return nil
}

// A timing estimates how long a cell's simulations take. It decides how work
// is cut up, and so never changes a number.
type timing struct {
	stated       float64       // seconds, by the model; 0 if they must be measured
	measured     atomic.Uint64 // seconds, as bits
	measurements atomic.Int32  // counted up to enoughMeasurements
}

const (
	enoughMeasurements = 2    // the first may include a program's start
	rowOverhead        = 1e-7 // seconds, to draw θ and open a stream
)

// rowSeconds estimates the time of a row of so many simulations, and says whether that is more than a guess.
func (t *timing) rowSeconds(simulations int) (seconds float64, known bool) {
	if t.stated > 0 {
		return rowOverhead + t.stated*float64(simulations), true
	}
	each := math.Float64frombits(t.measured.Load())
	return rowOverhead + each*float64(simulations), t.measurements.Load() >= enoughMeasurements
}

// assume starts from a time that was measured elsewhere, if there is one, so that no slot idles while a slow simulator is timed.
func (t *timing) assume(seconds float64) {
	if seconds > 0 {
		t.measured.Store(math.Float64bits(seconds))
		t.measurements.Store(enoughMeasurements)
	}
}

// observe takes in the measured time of one simulation. A faster time is
// believed at once, and a slower one by degrees, since it may be a passing stall.
func (t *timing) observe(seconds float64) {
	if t.measurements.Load() < enoughMeasurements {
		t.measurements.Add(1)
	} else {
		before := math.Float64frombits(t.measured.Load())
		seconds = min(seconds, (seconds+3*before)/4)
	}
	t.measured.Store(math.Float64bits(seconds))
}
