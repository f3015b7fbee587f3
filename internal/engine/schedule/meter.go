package schedule

import "sync/atomic"

// A Meter counts what one process has done.
type Meter struct {
	Busy                        atomic.Int64 // slots
	Runs, Failures, Simulations atomic.Int64
	Checkpoints, CheckpointTime atomic.Int64 // the second in nanoseconds
	Abandoned                   atomic.Int64 // models that did not return, and were left running
}

// Counts are a meter's totals.
type Counts struct{ Runs, Failures, Simulations, Checkpoints, CheckpointTime, Abandoned int64 }

// Drain returns the totals, and starts them again.
func (m *Meter) Drain() Counts {
	return Counts{
		Runs: m.Runs.Swap(0), Failures: m.Failures.Swap(0), Simulations: m.Simulations.Swap(0),
		Checkpoints: m.Checkpoints.Swap(0), CheckpointTime: m.CheckpointTime.Swap(0), Abandoned: m.Abandoned.Swap(0),
	}
}

// Add adds the work of a child process.
func (m *Meter) Add(c Counts) {
	m.Runs.Add(c.Runs)
	m.Failures.Add(c.Failures)
	m.Simulations.Add(c.Simulations)
	m.Checkpoints.Add(c.Checkpoints)
	m.CheckpointTime.Add(c.CheckpointTime)
}
