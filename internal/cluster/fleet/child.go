package fleet

import (
	"context"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// serveParent is the main function of a worker's child process. A user's model may crash or hang the process that runs
// it. A worker can therefore hand its two computing activities, Advance and Batch, to copies of its own program, where
// such a run harms no other; see package isolate.
//
// The child has no connection to Temporal. It takes calls from its parent, one at a time, and reads and writes the
// store itself. It connects to NATS, since the runs' data and decisions travel there.
func (w *Worker) serveParent(ctx context.Context) (err error) {
	a := &w.activities
	server := &isolate.Server{
		// ReportingStalls has a stalled request to a service recorded with the claim, so that the study's status shows
		// it.
		Advance: func(ctx context.Context, work schedule.Work) (schedule.Outcome, error) {
			return a.Advance(a.ReportingStalls(ctx, work.Ref), work)
		},
		Batch: func(ctx context.Context, batch schedule.Batch) (schedule.Reach, error) {
			return a.Batch(a.ReportingStalls(ctx, batch.Ref), batch)
		},
		// The meter counts the work that is done here, for the parent's metrics.
		Meter: &a.Meter,
	}
	// The child stands for one of its parent's slots.
	a.Slots = 1
	a.FleetSlots = server.FleetSlots // Only the parent can count the fleet's slots.
	if w.NATS != "" {
		a.Bus, err = w.ConnectNATS(ctx)
		if err != nil {
			return err
		}
		defer a.Bus.Close()
	}
	server.Serve()
	return nil
}
