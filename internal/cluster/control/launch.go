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

// This file carries out a submission once start.go has decided on it: it claims the study, stores the study's manifest
// and starts a runner.

// create stores a new study and starts its runner. It fails with [record.ErrTaken] if another submission has created
// a study of that name in the meantime.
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
	// The new study's objects go in a folder that no other process knows of until the manifest points to it.
	// The manifest is written last, so the study appears whole or not at all. The 0 is the number of the claim before,
	// of which a new study has none.
	claim, err := folder.TakeOn(ctx, 0, sub.fleet, c.ClusterID())
	if err == nil {
		// This stores the signed simulator, if one is sent to the workers with the study.
		err = sub.saveSent(ctx, folder, m)
	}
	if err == nil && first != nil {
		// Live data is stored in numbered segments, and this is number 0.
		err = folder.AddLive(ctx, 0, first)
	}
	var s *record.Study
	if err == nil {
		s, err = folder.Create(ctx, m)
	}
	if err != nil {
		// The manifest may have been stored in spite of the error. So the folder is removed only if the study's name is
		// known not to lead to it.
		tidying := context.WithoutCancel(ctx)
		if errors.Is(folder.CheckCurrent(tidying), record.ErrReplaced) {
			_ = folder.Discard(tidying) // Whatever stays is never read, and "submit delete" removes it.
		}
		return nil, err
	}
	started, err := c.startRunner(ctx, s, claim, sub)
	return started, endIfFailed(ctx, folder, claim, err)
}

// reclaim makes a new claim on a stored study, and replaces its manifest with m. It then starts a runner, or, if the
// study is complete, records at once that the claim is done.
func (c *Controller) reclaim(
	ctx context.Context, stored *record.Study, lease record.Lease, m *record.Manifest, sub submission, complete bool,
) (*Started, error) {
	if err := c.ensureFirstSegment(ctx, stored); err != nil {
		return nil, err
	}
	// This fails if another command has claimed the study since the lease was read.
	claim, err := stored.TakeOn(ctx, lease.Number, sub.fleet, c.ClusterID())
	if err != nil {
		return nil, err
	}
	next := *m
	// A study without an identity was begun by an early release.
	// The manifest records that this release adds runs to it.
	next.Continued = m.Continued || (m.Lacks.Identity && !complete)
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

// saveNext stores a study's next manifest, after any simulator that is sent with it. It then brings the stored results
// into line: it removes those of a budget that was taken back, and evaluates any changed formulas on the rest.
func (c *Controller) saveNext(
	ctx context.Context, stored *record.Study, m *record.Manifest, sub submission,
) (*record.Study, error) {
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

// endIfFailed returns err. If that is not nil, it first records that the claim has failed before its runner began.
func endIfFailed(ctx context.Context, folder record.Folder, claim record.Claim, err error) error {
	if err != nil {
		end := record.End{State: record.Failed, Message: err.Error()}
		// If this write fails too, the claim's silence will show it as interrupted.
		_ = folder.End(context.WithoutCancel(ctx), claim.Number, end)
	}
	return err
}

// startRunner starts to run a claimed study, as a workflow on the cluster or else in a goroutine of this process.
func (c *Controller) startRunner(
	ctx context.Context, s *record.Study, claim record.Claim, sub submission,
) (*Started, error) {
	// The job is what either kind of runner is told of the study and its claim.
	job := engine.JobOf(s, claim)
	if c.Clustered() {
		// Later the workflows count the fleet themselves. This count spares a large study a start at the wrong pace.
		if job.Blocks > schedule.SmallFleet || job.Rounds {
			job.Slots = c.countSlots(ctx, sub.fleet, s.Needs())
		}
		if err := workflows.Start(ctx, c.temporal, sub.fleet, job); err != nil {
			return nil, fmt.Errorf("cannot start the workflow on Temporal: %w", err)
		}
		// The first heartbeat tells other commands that the submission is over. If it fails, the workflow's will do.
		_ = s.Beat(ctx, claim.Number)
		return &Started{Study: s}, nil
	}
	e := c.localEngine()
	job.Slots = e.SlotsFor(job.Class)
	ending := make(chan schedule.Ending, 1)
	go func() { ending <- local.Run(ctx, e, job) }()
	return &Started{Study: s, Local: ending, claim: claim.Number}, nil
}

// firstSegment makes sure that NATS stores a live study's subject. It returns the first segment of the study's live
// data, which has no rows and says only where to start reading. It returns nil for a study without live data. That
// position is fixed at submission, so it does not depend on when a runner first looks.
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

// ensureFirstSegment stores the first segment of a live study that has none, and leaves any other study alone.
func (c *Controller) ensureFirstSegment(ctx context.Context, s *record.Study) error {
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
