package control

import (
	"context"
	"errors"
	"fmt"

	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/local"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/workflows"
)

// create stores a new study and starts its runner. It fails with [record.ErrTaken] if another of its name was first.
func (c *Controller) create(ctx context.Context, m *record.Manifest, sub submission) (*Started, error) {
	place, err := record.At(c.Store, sub.name)
	if err != nil {
		return nil, err
	}
	first, err := c.firstSegment(ctx, m)
	if err != nil {
		return nil, err
	}
	folder, err := place.Begin(ctx, sub.sources)
	if err != nil {
		return nil, err
	}
	// The manifest goes last. Until then nobody else knows the new identity, so the study appears whole or not at all.
	claim, err := folder.Take(ctx, 0, sub.fleet)
	if err == nil {
		err = sub.saveSent(ctx, folder, m)
	}
	if err == nil && first != nil {
		err = folder.AddLive(ctx, 0, first)
	}
	var s *record.Study
	if err == nil {
		s, err = folder.Create(ctx, m)
	}
	if err != nil {
		tidying := context.WithoutCancel(ctx)
		if errors.Is(folder.CheckCurrent(tidying), record.ErrReplaced) {
			_ = folder.Discard(tidying) // what stays is never read, and submit delete removes it
		}
		return nil, err
	}
	started, err := c.startRunner(ctx, s, claim, sub)
	return started, endIfFailed(ctx, folder, claim, err)
}

// reclaim makes the next claim on a stored study, stores its next manifest, and starts its runner unless it is complete.
func (c *Controller) reclaim(ctx context.Context, stored *record.Study, lease record.Lease, m *record.Manifest, sub submission, complete bool) (*Started, error) {
	if err := c.restartLive(ctx, stored); err != nil {
		return nil, err
	}
	claim, err := stored.Take(ctx, lease.Number, sub.fleet)
	if err != nil {
		return nil, err
	}
	next := *m
	next.Continued = m.Continued || m.Lacks.Identity && !complete
	s, err := c.saveNext(ctx, stored, &next, sub)
	var started *Started
	switch {
	case err != nil:
	case complete:
		started, err = &Started{Study: s, Complete: true}, s.End(ctx, claim.Number, record.End{State: record.Done})
	default:
		started, err = c.startRunner(ctx, s, claim, sub)
	}
	return started, endIfFailed(ctx, stored.Folder, claim, err)
}

// saveNext stores a study's next manifest with all that it rests on, and brings the stored results into line with it.
func (c *Controller) saveNext(ctx context.Context, stored *record.Study, m *record.Manifest, sub submission) (*record.Study, error) {
	if err := sub.saveSent(ctx, stored.Folder, m); err != nil {
		return nil, err
	}
	s, err := stored.Save(ctx, m)
	if err != nil {
		return nil, err
	}
	if err := s.RemoveAbandoned(ctx, stored); err != nil {
		return nil, err
	}
	return s, plan.Rejudge(ctx, s, c.Catalog)
}

// endIfFailed records that a claim has failed before its runner began, and returns the error. It leaves nil as it is.
func endIfFailed(ctx context.Context, folder record.Folder, claim record.Claim, err error) error {
	if err != nil {
		end := record.End{State: record.Failed, Message: err.Error()}
		_ = folder.End(context.WithoutCancel(ctx), claim.Number, end) // or it will be seen to have died
	}
	return err
}

// startRunner has a claimed study run, on the cluster or in this process.
func (c *Controller) startRunner(ctx context.Context, s *record.Study, claim record.Claim, sub submission) (*Started, error) {
	job := engine.JobOf(s, claim)
	if c.Clustered() {
		if err := workflows.Start(ctx, c.temporal, sub.fleet, job); err != nil {
			return nil, fmt.Errorf("cannot start the workflow on Temporal: %w", err)
		}
		_ = s.Beat(ctx, claim.Number) // the workflow beats too
		return &Started{Study: s}, nil
	}
	e := c.localEngine()
	ending := make(chan schedule.Ending, 1)
	go func() { ending <- local.Run(ctx, e, job) }()
	return &Started{Study: s, Local: ending, claim: claim.Number}, nil
}

// firstSegment makes sure that a live study's subject is being stored, and returns where the study will start to read.
// It returns nil for any other study.
func (c *Controller) firstSegment(ctx context.Context, m *record.Manifest) (*stream.Segment, error) {
	if m.Live == nil {
		return nil, nil
	}
	if c.bus == nil {
		return nil, errors.New("data.subject needs NATS: set --nats or NATS_URL")
	}
	cursor, err := c.bus.Open(ctx, m.Live.Subject)
	return &stream.Segment{Cursor: cursor}, err
}

// restartLive stores the first segment of a live study that has none.
func (c *Controller) restartLive(ctx context.Context, s *record.Study) error {
	if s.Live == nil {
		return nil
	}
	var log stream.Log
	if err := s.ReadLive(ctx, &log); err != nil || log.Segments > 0 {
		return err
	}
	first, err := c.firstSegment(ctx, &s.Manifest)
	if err != nil {
		return err
	}
	return s.AddLive(ctx, 0, first)
}
