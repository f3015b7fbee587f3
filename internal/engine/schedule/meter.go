package schedule

import (
	"sync/atomic"
	"time"
)

// A Meter counts what one process has done, for its metrics. It is safe for concurrent use.
type Meter struct {
	Busy                        atomic.Int64 // How many slots are computing now.
	Runs, Failures, Simulations atomic.Int64
	Checkpoints, CheckpointTime atomic.Int64 // The time is in nanoseconds.
	Abandoned                   atomic.Int64 // Calls of a model that did not return, and were left running.
	Restarts                    atomic.Int64 // How many sets of restart files have been stored.

	stopTime atomic.Int64 // in nanoseconds
}

// AllowToStop notes that some work of this process may take so much longer than usual to stop, because its simulations
// store restart files first.
func (m *Meter) AllowToStop(further time.Duration) {
	// The loop keeps the greatest time, even if another goroutine stores one meanwhile.
	for {
		known := m.stopTime.Load()
		if known >= int64(further) || m.stopTime.CompareAndSwap(known, int64(further)) {
			return
		}
	}
}

// StopTime returns the longest time that [Meter.AllowToStop] has been given. A worker that is told to stop waits that
// much longer for its tasks.
func (m *Meter) StopTime() time.Duration { return time.Duration(m.stopTime.Load()) }

// Counts are a meter's totals.
type Counts struct{ Runs, Failures, Simulations, Checkpoints, CheckpointTime, Abandoned, Restarts int64 }

// Drain returns the totals and resets them.
// A child process calls it after each task, and sends the counts to its parent. A worker computes in such a child to
// keep a crash from harming other runs, and only the worker serves metrics.
func (m *Meter) Drain() Counts {
	return Counts{
		Runs: m.Runs.Swap(0), Failures: m.Failures.Swap(0), Simulations: m.Simulations.Swap(0),
		Checkpoints: m.Checkpoints.Swap(0), CheckpointTime: m.CheckpointTime.Swap(0), Abandoned: m.Abandoned.Swap(0),
		Restarts: m.Restarts.Swap(0),
	}
}

// Add adds the counts of a child process. It leaves out abandoned models, which end when that child is killed.
func (m *Meter) Add(c Counts) {
	m.Runs.Add(c.Runs)
	m.Failures.Add(c.Failures)
	m.Simulations.Add(c.Simulations)
	m.Checkpoints.Add(c.Checkpoints)
	m.CheckpointTime.Add(c.CheckpointTime)
	m.Restarts.Add(c.Restarts)
}
