package engine

import (
	"context"
	"time"

	"github.com/simsweep/simsweep/internal/record"
)

// overdueAfter returns how long a slice may last before status tells of it. It is
// never less than the time after which a silent worker is missed.
func overdueAfter(m *record.Manifest) time.Duration {
	const margin = 3
	expected := m.Execution.Slice
	if m.Simulator != nil { // a simulation cannot be paused
		expected += time.Duration(m.Simulator.Seconds * float64(time.Second))
	}
	return max(margin*expected, m.Execution.Heartbeat)
}

// reportOverdue keeps a mark in the store on the run that a call is held up by, until ctx ends.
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
		select {
		case <-ctx.Done():
		case <-time.After(record.OverdueLife / 3):
		}
	}
	_ = s.ClearOverdue(context.WithoutCancel(ctx), c.ref.Claim, mark)
}
