package engine

import (
	"context"
	"time"

	"github.com/simsweep/simsweep/internal/proc"
	"github.com/simsweep/simsweep/internal/record"
)

// This file measures the time and the memory that each cell takes, for the table "usage". A slice may work on several
// cells, one after another, so it charges its time to a cell whenever it has done with that cell.

// charge adds to a cell's usage all that the slice has used since it last charged any cell.
func (s *slice) charge(c *cell) {
	now := time.Now()
	// The borrowed time is what helpers on other slots have spent on the cell's rows; see parallel.go.
	used := now.Sub(s.start) - s.charged.time + time.Duration(c.borrowedTime.Swap(0))
	u := record.Usage{
		Seconds:     used.Seconds(),
		CoreSeconds: used.Seconds() * float64(s.needs.Cores()),
		Simulations: s.simulations - s.charged.simulations,
	}
	// A user's simulator runs in other processes, whose memory it measures itself.
	if model, ok := c.built.Plan.Model.(externalModel); ok {
		u.PeakMemory = model.PeakMemory()
	} else {
		u.PeakMemory = s.ownMemory()
	}
	s.charged.time, s.charged.simulations = now.Sub(s.start), s.simulations
	study := s.call.study
	study.usage.Add(study.stored.Cells[c.index].ID, u)
}

// ownMemory returns the memory of this process, in which a built-in or a Go model runs.
// It measures that once in a slice, since a slice may have thousands of quick cells.
func (s *slice) ownMemory() int64 {
	if s.charged.memory == 0 {
		s.charged.memory = proc.OwnPeakMemory()
	}
	return s.charged.memory
}

// chargedSoFar is what a slice has charged to its cells so far.
type chargedSoFar struct {
	time        time.Duration
	simulations int
	memory      int64
}

// saveUsage stores what a call has charged. A failure must not fail the task, whose results are stored already.
// The usage then stays in memory, and the next call stores it.
func (c *call) saveUsage(ctx context.Context) {
	// The caller has stopped waiting for a model that hung, and such a call stores nothing more.
	if c.abandoned.Load() {
		return
	}
	// The usage is stored even after a stop, but within the time that a stopping worker waits for the call.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTime)
	defer cancel()
	_ = c.study.usage.Save(ctx, c.study.stored.Folder)
}
