package engine

import (
	"context"
	"sync"
	"time"
)

// A study with model.trial false is stored without the time of a simulation, which may be an hour or a millisecond.
// Nothing can be called overdue until that time is known, so this file learns it from the first simulations that end.

// untimedSeconds is the time that is assumed for such a simulation, in dividing a request among slots, until one has
// been measured. To assume that it is long costs a quick simulator little. The opposite would leave all the other slots
// idle while a slow one was timed.
const untimedSeconds = 60

// A learntTime is what this process has read in the store of the time of a study's simulations.
type learntTime struct {
	mu      sync.Mutex
	seconds float64   // It is 0 until a simulation is known to have ended.
	asked   time.Time // When the store was last read.
}

// awaitOverdue waits until a slice of an untimed study is overdue, and reports whether it was before ctx ended.
// overdue.go calls it before it reports such a slice. The time is asked for again at every heartbeat, since it may
// become known at any moment.
func (s *slice) awaitOverdue(ctx context.Context) bool {
	manifest := &s.call.study.stored.Manifest
	for {
		seconds := s.knownSimulationSeconds(ctx)
		if seconds > 0 && time.Since(s.start) >= s.call.overdueAfter(seconds) {
			return true
		}
		select {
		case <-ctx.Done():
			return false
		case <-time.After(manifest.Execution.Heartbeat):
		}
	}
}

// knownSimulationSeconds returns how long a simulation takes, going by those that have ended in this process or on any
// worker. It returns 0 if none has.
func (s *slice) knownSimulationSeconds(ctx context.Context) float64 {
	study := s.call.study
	seconds := study.storedSimulationSeconds(ctx)
	// A simulation that has ended beside the one that hangs is not in the store yet, if both belong to one slice.
	// working is the run that the slice is computing, and is nil between runs.
	if place := s.call.working(); place != nil {
		if c, err := s.engine.cell(ctx, study, place.cell); err == nil {
			seconds = max(seconds, c.timing.observedSeconds())
		}
	}
	return seconds
}

// storedSimulationSeconds returns the time of a simulation by the study's stored usage, or 0.
// All the slots of a process may ask, so they share one reading for a while. The usage is what the workers have
// recorded of the study's simulations and their time.
func (s *openStudy) storedSimulationSeconds(ctx context.Context) float64 {
	const heartbeatsPerReading = 3
	t := &s.simulationTime
	t.mu.Lock()
	defer t.mu.Unlock()
	if time.Since(t.asked) >= heartbeatsPerReading*s.stored.Execution.Heartbeat {
		t.asked = time.Now()
		seconds, _ := s.stored.SimulationSeconds(ctx) // After an error, the next reading tries again.
		t.seconds = max(t.seconds, seconds)
	}
	return t.seconds
}
