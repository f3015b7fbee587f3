package engine

import (
	"context"
	"time"

	"github.com/simsweep/simsweep/internal/record"
)

// A slice can end only between simulations, so a model that hangs or is very slow keeps its slot. Such a slice is
// overdue. This file shows it in the study's status, and lets the runner stop it if other studies need the slot.

const (
	// A slice is overdue when it has lasted so many times as long as expected.
	overdueFactor = 3
	// After this time an overdue task may be stopped to make room, even if its study's earlier tasks took as long.
	longestHold = 5 * time.Minute
)

// overdueAfter returns how long a slice may last before the study's status calls it overdue, given the time of one
// simulation. That is never less than the heartbeat timeout, after which a worker that has fallen silent is missed.
func (c *call) overdueAfter(simulationSeconds float64) time.Duration {
	// A simulation that begins just before the slice expires still has to finish.
	expected := c.slice + time.Duration(simulationSeconds*float64(time.Second))
	return max(overdueFactor*expected, c.study.stored.Execution.Heartbeat)
}

// watchOverdue starts the timer that reports a slice once it is overdue, and until ctx ends.
func (s *slice) watchOverdue(ctx context.Context) *time.Timer {
	m := &s.call.study.stored.Manifest
	var simulator record.Simulator
	if m.Simulator != nil {
		simulator = *m.Simulator
	}
	return time.AfterFunc(s.call.overdueAfter(simulator.Seconds), func() {
		// If no trial has timed the simulator, the timer has taken a simulation to be instant. So awaitOverdue first
		// waits until the slice is really overdue.
		if !simulator.IsUntimed() || s.awaitOverdue(ctx) {
			s.call.reportOverdue(ctx, s.start)
		}
	})
}

// reportOverdue keeps a mark in the store that names the run which is holding up the call, until ctx ends.
// If the call has also taken far longer than the study's earlier tasks, it tells the runner, which may then stop the
// call to make room for another study. Errors are ignored, because the mark is only a hint and expires by itself.
func (c *call) reportOverdue(ctx context.Context, start time.Time) {
	s := c.study.stored
	place := c.working()
	if place == nil {
		// The call is between runs, as when it waits for the store, so there is no run to name.
		return
	}
	mark := record.Overdue{Cell: place.cell + 1, Replication: place.run.Replication}
	for ctx.Err() == nil {
		mark.Seconds = time.Since(start).Seconds()
		_ = s.MarkOverdue(ctx, c.ref.Claim, mark)
		// The field expected has the seconds that the call should take, going by earlier tasks. It is 0 if that is
		// unknown.
		if c.attempt.Overdue != nil && mark.Seconds > min(overdueFactor*c.expected, longestHold.Seconds()) {
			c.overdue.Store(true)
			c.attempt.Overdue()
		}
		// A mark expires after OverdueLife, so it is renewed well before that.
		select {
		case <-ctx.Done():
		case <-time.After(record.OverdueLife / 3):
		}
	}
	_ = s.ClearOverdue(context.WithoutCancel(ctx), c.ref.Claim, mark)
}
