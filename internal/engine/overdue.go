package engine

import (
	"context"
	"time"

	"github.com/simsweep/simsweep/internal/record"
)

const (
	// margin is how many times its expected length a slice may last.
	margin = 3
	// longestHold is after how long an overdue task may have to make room, even if its study's earlier tasks took as long.
	longestHold = 5 * time.Minute
)

// overdueAfter returns how long a slice may last before status tells of it. It is
// never less than the time after which a silent worker is missed.
func overdueAfter(m *record.Manifest) time.Duration {
	expected := m.Execution.Slice
	if m.Simulator != nil { // a simulation cannot be paused
		expected += time.Duration(m.Simulator.Seconds * float64(time.Second))
	}
	return max(margin*expected, m.Execution.Heartbeat)
}

// reportOverdue keeps a mark in the store on the run that a call is held up by, until ctx ends.
// It also tells the runner, which may stop the call to make room for another study.
// Its errors are dropped: a mark is only a hint, and expires.
func (c *call) reportOverdue(ctx context.Context, start time.Time) {
	s := c.study.stored
	place := c.working.Load()
	if place == nil {
		return
	}
	mark := record.Overdue{Cell: place.cell + 1, Replication: place.run.Replication}
	for ctx.Err() == nil {
		mark.Seconds = time.Since(start).Seconds()
		_ = s.MarkOverdue(ctx, c.ref.Claim, mark)
		if c.attempt.Overdue != nil && mark.Seconds > min(margin*c.expected, longestHold.Seconds()) {
			c.overdue.Store(true)
			c.attempt.Overdue()
		}
		select {
		case <-ctx.Done():
		case <-time.After(record.OverdueLife / 3):
		}
	}
	_ = s.ClearOverdue(context.WithoutCancel(ctx), c.ref.Claim, mark)
}
