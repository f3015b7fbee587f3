package control

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/storage"
	"github.com/simsweep/simsweep/workflows"
)

// Revive starts the workflow of every study that was running on this cluster when Temporal lost its database, as it
// does at each start of "simsweep serve". It tells the user of each.
//
// A revived study keeps its claim. To a command that follows it, and to a worker that is still computing for it, the
// restart is then no more than an outage. Unlike after "submit resume", runs that have failed are not tried again.
func (c *Controller) Revive(ctx context.Context) error {
	const studiesAtOnce = 16
	if _, err := c.cluster(); err != nil {
		return err
	}
	names, err := record.Names(ctx, c.Store)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(studiesAtOnce)
	for _, name := range names {
		group.Go(func() error {
			err := c.revive(ctx, name)
			switch {
			// One study that cannot be read must not keep the cluster from starting.
			case errors.Is(err, record.ErrDamaged), errors.Is(err, record.ErrNewer), errors.Is(err, storage.ErrDenied):
				c.Notify(fmt.Sprintf("%s is left as it is: %v", name, err))
			case !errors.Is(err, record.ErrNoStudy):
				return err
			}
			return nil
		})
	}
	return group.Wait()
}

// revive starts one study's workflow, if the study was running on this cluster.
func (c *Controller) revive(ctx context.Context, name string) error {
	s, err := record.Open(ctx, c.Store, name)
	if err != nil {
		return err
	}
	lease, err := s.Lease(ctx)
	switch {
	case err != nil:
		return err
	// A bucket may also hold the studies of other clusters, and local runs.
	case lease.End != nil, lease.Queue == "", lease.Cluster != c.ClusterID():
		return nil
	case lease.Cancel: // It was asked to stop, and had not yet recorded that it had.
		return s.End(ctx, lease.Number, record.End{State: record.Cancelled})
	// Until its first heartbeat a claim's manifest may be half changed. The command that was submitting it has reported
	// the outage.
	case lease.Beat.IsZero():
		return nil
	}
	if err := workflows.Start(ctx, c.temporal, lease.Queue, engine.JobOf(s, lease.Claim)); err != nil {
		return fmt.Errorf("cannot resume %s: %w", name, err)
	}
	c.Notify("resuming " + name)
	return nil
}
