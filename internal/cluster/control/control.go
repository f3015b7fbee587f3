// Package control starts, resumes, follows and stops stored studies, on this machine or on a cluster.
package control

import (
	"context"
	"log/slog"

	"go.temporal.io/sdk/client"

	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
)

// A Controller acts on the studies of one store.
type Controller struct {
	*services.Settings
	Catalog *study.Catalog
	Notify  func(string) // tells the user something; it may be called from any goroutine

	temporal client.Client
	bus      *stream.Bus
}

// Close ends any connections.
func (c *Controller) Close() {
	if c.temporal != nil {
		c.temporal.Close()
	}
	if c.bus != nil {
		c.bus.Close()
	}
}

// Open reads the named study.
func (c *Controller) Open(ctx context.Context, name string) (*record.Study, error) {
	if err := c.CheckStore(ctx); err != nil {
		return nil, err
	}
	return record.Open(ctx, c.Store, name)
}

// cluster returns the client of Temporal, which must have an address.
func (c *Controller) cluster() (_ client.Client, err error) {
	if c.temporal == nil {
		c.temporal, err = c.Temporal(slog.New(slog.DiscardHandler), nil)
	}
	return c.temporal, err
}

// connect checks the services that a study will use.
func (c *Controller) connect(ctx context.Context, m *record.Manifest) (err error) {
	if c.Clustered() {
		_, err = c.cluster()
		if err == nil {
			err = c.CheckTemporal(ctx, c.temporal)
		}
	}
	if err == nil && c.bus == nil && c.NATS != "" && (c.Clustered() || m.Live != nil) {
		c.bus, err = stream.Connect(ctx, c.NATS)
	}
	return err
}

// A noticeHandler passes the activities' warnings on to the user.
type noticeHandler struct {
	slog.Handler
	notify func(string)
}

func (noticeHandler) Enabled(context.Context, slog.Level) bool { return true }

func (h noticeHandler) Handle(_ context.Context, r slog.Record) error {
	line := r.Message
	r.Attrs(func(a slog.Attr) bool {
		if a.Key == "error" {
			line += ": " + a.Value.String()
		}
		return true
	})
	h.notify(line)
	return nil
}
