package fleet

import (
	"context"

	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/stream"
)

// serveParent is the life of a child process, which does the calls that its worker isolates.
func (w *Worker) serveParent(ctx context.Context) (err error) {
	a := &w.activities
	server := &isolate.Server{Advance: a.Advance, Batch: a.Batch, Meter: &a.Meter}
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
