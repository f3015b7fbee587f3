// Package control starts, resumes, follows and stops stored studies, on this machine or on a cluster. It is what the
// commands and the web pages call.
//
// Each attempt to run a study is a claim, which is kept in the store under a number. The claim's runner, which is this
// process or a Temporal workflow, writes a heartbeat to the store while it works, and records how it ended. A lease is
// the latest claim together with those signs of life. A claim's Queue names its fleet, and is empty for a local run.
//
// start.go decides what a submission should do, and launch.go does it. state.go and cluster.go work out what a study is
// doing, and status.go, follow.go, watch.go and list.go report that.
package control

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"go.temporal.io/sdk/client"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
)

// A Controller acts on the studies of one store.
type Controller struct {
	*services.Settings
	Catalog *study.Catalog
	Notify  func(string) // Notify shows the user a line of text. It may be called from any goroutine.

	// The connections are made when they are first needed. The mutex guards the making of Temporal's client.
	dialing  sync.Mutex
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

// cluster returns the client of Temporal, and makes it on the first call. The settings must have Temporal's address.
func (c *Controller) cluster() (_ client.Client, err error) {
	c.dialing.Lock()
	defer c.dialing.Unlock()
	if c.temporal == nil {
		// A command shows none of the SDK's log, and collects no metrics.
		c.temporal, err = c.Temporal(slog.New(slog.DiscardHandler), nil)
	}
	return c.temporal, err
}

// connect makes and checks the connections that a study will use, so that an outage is reported before anything is
// stored. NATS is used on a cluster, and by a local study only for live data.
func (c *Controller) connect(ctx context.Context, m *record.Manifest) (err error) {
	if c.Clustered() {
		_, err = c.cluster()
		if err == nil {
			err = c.CheckTemporal(ctx, c.temporal)
		}
	}
	if err == nil && c.bus == nil && c.NATS != "" && (c.Clustered() || m.Live != nil) {
		c.bus, err = c.ConnectNATS(ctx)
	}
	return err
}

// A noticeHandler is the log of an engine that runs in this process. It shows each record to the user as a plain line,
// with the record's error but none of its other attributes.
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

// localEngine returns an engine that computes in this process. It serves local runs, replays and the check of a fix.
func (c *Controller) localEngine() *engine.Engine {
	// The engine's ledger lends this machine to the simulations, and must have at least a core for each slot.
	machine := c.Machine
	machine.Has = capacity.Max(machine.Has, capacity.Amounts{capacity.Cores: int64(c.Slots)}) // It may be unset.
	return &engine.Engine{
		Store: c.Store, Catalog: c.Catalog, Slots: c.Slots, Bus: c.bus, Meter: new(schedule.Meter),
		Room: capacity.NewLedger(machine),
		Log:  slog.New(noticeHandler{Handler: slog.DiscardHandler, notify: c.Notify}),
	}
}

// Replay does one run of a stored study again in this process, and stores nothing. The cell is counted from 0, and the
// replication from 1. It returns the names of the final table's columns, and the run's record.
func (c *Controller) Replay(ctx context.Context, s *record.Study, cell, replication int) ([]string, run.Record, error) {
	return c.localEngine().Replay(ctx, s, cell, replication)
}

// SetAside moves the named study, if there is one, to a dated name. The study may be damaged. That frees the name for
// "submit run --fresh", and loses no result.
func (c *Controller) SetAside(ctx context.Context, name string) error {
	place, err := c.placeIfStopped(ctx, name)
	if err != nil {
		return err
	}
	dated, err := place.Archive(ctx)
	if errors.Is(err, record.ErrNoStudy) {
		return nil
	}
	if err == nil {
		c.Notify(fmt.Sprintf("the earlier %s is kept as %s", name, dated))
	}
	return err
}

// Delete removes the named study, which may be damaged, and returns where it was.
func (c *Controller) Delete(ctx context.Context, name string) (location string, _ error) {
	place, err := c.placeIfStopped(ctx, name)
	if err != nil {
		return "", err
	}
	err = place.Delete(ctx)
	if errors.Is(err, record.ErrNoStudy) {
		// Open's error is more helpful, since it suggests the nearest name that the store has.
		if _, advice := c.Open(ctx, name); advice != nil {
			err = advice
		}
	}
	return place.Location(), err
}

// placeIfStopped returns the named study's place in the store, or an error if the study is running. A study that is
// missing or damaged counts as stopped, so that whatever is left of it can be moved or removed.
func (c *Controller) placeIfStopped(ctx context.Context, name string) (record.Place, error) {
	place, err := record.At(c.Store, name)
	if err != nil {
		return place, err
	}
	s, err := c.Open(ctx, name)
	if errors.Is(err, record.ErrNoStudy) || errors.Is(err, record.ErrDamaged) {
		return place, nil
	}
	if err != nil {
		return place, err
	}
	lease, err := s.Lease(ctx)
	if err != nil {
		return place, err
	}
	// judge works out from the lease, and from Temporal, whether anything still runs the study.
	if state := c.judge(ctx, s, lease).State; state.Active() {
		return place, fmt.Errorf("%s is %s; stop it first with submit cancel %[1]s", name, state)
	}
	return place, nil
}
