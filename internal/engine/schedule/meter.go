package schedule

import "sync/atomic"

// A Meter counts what one process has done, for its metrics. It is safe for concurrent use.
type Meter struct {
	Busy                        atomic.Int64 // How many slots are computing now.
	Runs, Failures, Simulations atomic.Int64
	Checkpoints, CheckpointTime atomic.Int64 // The time is in nanoseconds.
	Abandoned                   atomic.Int64 // Calls of a model that did not return, and were left running.
}

// Counts are a meter's totals.
type Counts struct{ Runs, Failures, Simulations, Checkpoints, CheckpointTime, Abandoned int64 }

// Drain returns the totals and resets them.
// A child process calls it after each task, and sends the counts to its parent.
func (m *Meter) Drain() Counts {
	return Counts{
		Runs: m.Runs.Swap(0), Failures: m.Failures.Swap(0), Simulations: m.Simulations.Swap(0),
		Checkpoints: m.Checkpoints.Swap(0), CheckpointTime: m.CheckpointTime.Swap(0), Abandoned: m.Abandoned.Swap(0),
	}
}

// Add adds the counts of a child process. It leaves out abandoned models, which end when that child is killed.
func (m *Meter) Add(c Counts) {
	m.Runs.Add(c.Runs)
	m.Failures.Add(c.Failures)
	m.Simulations.Add(c.Simulations)
	m.Checkpoints.Add(c.Checkpoints)
	m.CheckpointTime.Add(c.CheckpointTime)
}
