package control

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/storage"
)

// A Listed is one study of a store.
type Listed struct {
	Status
	// Unreadable says why the study cannot be opened. It then has no status.
	Unreadable error
}

// List returns the store's studies, in the order of their names. It serves "submit list".
func (c *Controller) List(ctx context.Context) ([]Listed, error) {
	const studiesAtOnce = 16
	if err := c.CheckStore(ctx); err != nil {
		return nil, err
	}
	names, err := record.Names(ctx, c.Store)
	if err != nil {
		return nil, err
	}
	listed := make([]Listed, len(names))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(studiesAtOnce)
	for i, name := range names {
		group.Go(func() (err error) {
			listed[i].Status, err = c.glance(ctx, name)
			switch {
			// ErrNewer tells that a later version of this program wrote the study.
			case errors.Is(err, record.ErrDamaged), errors.Is(err, record.ErrNewer), errors.Is(err, storage.ErrDenied):
				// One such study must not fail the whole list. It may simply be a colleague's, with private data.
				listed[i].Unreadable = err
			case !errors.Is(err, record.ErrNoStudy):
				return err
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	// A store may also have folders that hold no study. Those have got neither a status nor an error.
	isOtherFolder := func(l Listed) bool { return l.Study == nil && l.Unreadable == nil }
	return slices.DeleteFunc(listed, isOtherFolder), nil
}

// glance returns a study's status for a list. Most studies of a large store have ended with every run done, and their
// claim's end is then marked Sound. glance trusts that mark, which saves listing their results. The status of a live
// study, or of one that runs in rounds, says more than a count of runs, and so is always read in full.
func (c *Controller) glance(ctx context.Context, name string) (Status, error) {
	s, err := record.Open(ctx, c.Store, name)
	if err != nil {
		return Status{}, err
	}
	lease, err := s.Lease(ctx)
	if err != nil {
		return Status{}, err
	}
	// The lease has Damage if the claim's own objects could not be trusted.
	if lease.End == nil || !lease.End.Sound || lease.Damage != nil || s.Live != nil || s.Until != nil {
		return c.Status(ctx, s)
	}
	// Share is the fraction of the work that is done. The lease's Queue names the fleet, and is empty for a local run.
	done := record.Progress{Runs: s.Runs(), OK: s.Runs(), Share: 1, Complete: true}
	return Status{Verdict: Verdict{State: record.Done}, Progress: done, Study: s, Fleet: lease.Queue, lease: lease}, nil
}
