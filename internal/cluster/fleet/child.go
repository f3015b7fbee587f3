package fleet

import (
	"context"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/stream"
)

// serveParent is the life of a child process, which does the calls that its worker isolates.
func (w *Worker) serveParent(ctx context.Context) (err error) {
	a := &w.activities
	server := &isolate.Server{
		Advance: func(ctx context.Context, work schedule.Work) (schedule.Outcome, error) {
			return a.Advance(a.ReportingStalls(ctx, work.Ref), work)
		},
		Batch: func(ctx context.Context, batch schedule.Batch) (schedule.Reach, error) {
			return a.Batch(a.ReportingStalls(ctx, batch.Ref), batch)
		},
		Meter: &a.Meter,
	}
	a.Slots = 1
	a.FleetSlots = server.FleetSlots
	if w.NATS != "" {
		a.Bus, err = stream.Connect(ctx, w.NATS)
		if err != nil {
			return err
		}
		defer a.Bus.Close()
	}
	server.Serve()
	return nil
}
