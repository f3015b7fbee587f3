package engine

import (
	"math"
	"sync/atomic"
)

// This file keeps the estimate by which parallel.go and fanout.go decide whether a request is worth dividing.

// A timing estimates how long one of a cell's simulations takes. The estimate decides only how work is divided among
// slots and workers, and so never changes a result. It is safe for concurrent use.
type timing struct {
	stated       float64       // The seconds that the model states, or 0 if they have to be measured.
	measured     atomic.Uint64 // The measured seconds, as the bits of a float64.
	latest       atomic.Uint64 // The seconds of the latest measurement itself, likewise.
	measurements atomic.Int32  // How many there have been, counted up to enoughMeasurements.
}

const (
	// One measurement is not enough, because the first may include the start of the simulator's process.
	enoughMeasurements = 2
	// rowOverhead is the seconds that a row takes besides its simulations, to draw θ and open a random stream.
	rowOverhead = 1e-7
)

// rowSeconds estimates the time of a row with the given number of simulations.
// It also reports whether the estimate rests on a stated time or on enough measurements.
func (t *timing) rowSeconds(simulations int) (seconds float64, known bool) {
	if t.stated > 0 {
		return rowOverhead + t.stated*float64(simulations), true
	}
	each := math.Float64frombits(t.measured.Load())
	return rowOverhead + each*float64(simulations), t.measurements.Load() >= enoughMeasurements
}

// assume starts from the time that the simulator's trial measured, unless that is 0.
// Without it, the other slots would stand idle while a slow simulator was timed twice.
func (t *timing) assume(seconds float64) {
	if seconds > 0 {
		t.measured.Store(math.Float64bits(seconds))
		t.measurements.Store(enoughMeasurements)
	}
}

// observe updates the estimate with the measured time of one simulation. A shorter time replaces the estimate.
// A longer one moves it only a quarter of the way, because the machine may merely have been busy.
func (t *timing) observe(seconds float64) {
	t.latest.Store(math.Float64bits(seconds))
	if t.measurements.Load() < enoughMeasurements {
		t.measurements.Add(1)
	} else {
		before := math.Float64frombits(t.measured.Load())
		seconds = min(seconds, (seconds+3*before)/4)
	}
	t.measured.Store(math.Float64bits(seconds))
}

// observedSeconds returns the latest time that was measured, and not assumed. It is 0 if there is none. untimed.go uses
// it to judge a simulation that seems to hang by one that has ended in the same slice.
func (t *timing) observedSeconds() float64 { return math.Float64frombits(t.latest.Load()) }
