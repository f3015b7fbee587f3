package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/local"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/workflows"
)

// A Started is a study that has been submitted or resumed.
type Started struct {
	*record.Study
	Complete bool   // it had nothing left to do
	Attached bool   // it was already running
	Where    string // in words, if so
	// Local is set if the study runs in this process, until the context that
	// started it ends. It delivers how the study ended.
	Local <-chan schedule.Ending
}

// Submit stores a draft, as a new study or as the growth of one, and starts what there is to do.
func (c *Controller) Submit(ctx context.Context, d *plan.Draft) (*Started, error) {
	revise := func(stored *record.Study) (*record.Manifest, bool, error) { return d.Over(stored, c.Catalog) }
	return c.start(ctx, submission{name: d.Name, fleet: c.fleet(""), revise: revise, sent: d.Sent})
}

// Resume goes on with a stored study, and runs again what failed.
func (c *Controller) Resume(ctx context.Context, name string) (*Started, error) {
	return c.ResumeOn(ctx, name, "")
}

// ResumeOn is Resume for another of the cluster's fleets. An empty name stands for that of the settings.
func (c *Controller) ResumeOn(ctx context.Context, name, fleet string) (*Started, error) {
	if _, err := c.Open(ctx, name); err != nil {
		return nil, err
	}
	revise := func(stored *record.Study) (*record.Manifest, bool, error) {
		if stored == nil {
			return nil, false, fmt.Errorf("%w is called %s any more", record.ErrNoStudy, name)
		}
		return &stored.Manifest, false, nil
	}
	return c.start(ctx, submission{name: name, fleet: c.fleet(fleet), revise: revise})
}

// A submission is a request to run a study.
type submission struct {
	name  string
	fleet string // empty for this process
	// revise returns the manifest that should replace a stored study's, which may be nil, and whether it adds runs.
	revise func(stored *record.Study) (_ *record.Manifest, grown bool, _ error)
	sent   *bundle.Packed // nil to leave any stored simulator as it is
}

func (sub submission) saveSent(ctx context.Context, folder record.Folder) error {
	if sub.sent == nil {
		return nil
	}
	return folder.SaveSent(ctx, sub.sent.Contents, sub.sent.Signed)
}

func (c *Controller) start(ctx context.Context, sub submission) (*Started, error) {
	folder, err := record.At(c.Store, sub.name)
	if err == nil {
		err = c.CheckStore(ctx)
	}
	for err == nil {
		var s *Started
		s, err = c.attempt(ctx, folder, sub)
		if !errors.Is(err, record.ErrTaken) {
			return s, err
		}
		err = pause(ctx, 100*time.Millisecond)
	}
	return nil, err
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// attempt fails with [record.ErrTaken] if another submission is in the way.
func (c *Controller) attempt(ctx context.Context, folder record.Folder, sub submission) (*Started, error) {
	// The claim is read first: a manifest changes only under a claim that has not yet beaten.
	lease, err := folder.Lease(ctx)
	if err != nil {
		return nil, err
	}
	if submitting(folder, lease) {
		return nil, record.ErrTaken
	}
	stored, err := record.Open(ctx, c.Store, sub.name)
	if err != nil && !errors.Is(err, record.ErrNoStudy) {
		return nil, err
	}
	m, grown, err := sub.revise(stored)
	if err == nil {
		err = c.connect(ctx, m)
	}
	if err != nil {
		return nil, err
	}
	if stored != nil {
		revises := lease.Queue != "" && lease.Queue == sub.fleet && !m.HasDocumentOf(&stored.Manifest)
		if m.Judgement != stored.Judgement && c.judge(ctx, stored, lease).State.Active() {
			return nil, fmt.Errorf("%s is running; to change its objective or limits, wait for it, or stop it with submit cancel %[1]s", stored.Name)
		}
		if !grown && !revises && !lease.Cancel && c.judge(ctx, stored, lease).State.Active() {
			return c.attach(ctx, stored, lease, m, sub)
		}
		if err := c.mend(ctx, stored, m); err != nil {
			return nil, err
		}
	}
	complete := false
	if !grown {
		complete, err = isComplete(ctx, stored)
		if err != nil {
			return nil, err
		}
		endedWell := lease.End != nil && lease.End.State == record.Done
		if complete && endedWell && m.Equal(&stored.Manifest) {
			return &Started{Study: stored, Complete: true}, nil
		}
	}
	s, err := c.launch(ctx, folder, lease.Number, m, sub, complete)
	if err == nil {
		c.hurry(ctx, s.Study, lease)
	}
	return s, err
}

// mend readies a stored study's results for its next manifest.
func (c *Controller) mend(ctx context.Context, stored *record.Study, m *record.Manifest) error {
	if err := stored.Repair(ctx, func(err error) { c.Notify(err.Error() + "; it will be computed again") }); err != nil {
		return err
	}
	if err := plan.Rejudge(ctx, stored, c.Catalog); err != nil { // an earlier submission may have been cut short
		return err
	}
	if err := plan.HandOver(ctx, stored, m, c.Catalog); err != nil {
		return err
	}
	return plan.CheckJudgement(ctx, stored, m, c.Catalog)
}

// isComplete reports whether a stored study has nothing left to do: no run that is missing or has failed, and no further round.
func isComplete(ctx context.Context, s *record.Study) (bool, error) {
	p, err := s.Track().Progress(ctx, 0)
	if err != nil || !p.Complete || p.Failed > 0 {
		return false, err
	}
	due, err := plan.IsDueARound(ctx, s)
	return !due, err
}

// fleet returns the wanted fleet or else that of the settings, or "" if there is no cluster.
func (c *Controller) fleet(wanted string) string {
	if c.Clustered() {
		return cmp.Or(wanted, c.Fleet)
	}
	return ""
}

// attach joins a study that is running, unless it was asked to run in another way.
func (c *Controller) attach(ctx context.Context, stored *record.Study, lease record.Lease, m *record.Manifest, sub submission) (*Started, error) {
	where := "on the fleet " + lease.Queue
	if lease.Queue == "" {
		where = fmt.Sprintf("in process %d on %s", lease.PID, lease.Host)
	}
	switch {
	case lease.Queue != "" && sub.fleet != "" && lease.Queue != sub.fleet:
		return nil, fmt.Errorf("%s is running %s; to move it to %s, first stop it with submit cancel %[1]s", stored.Name, where, sub.fleet)
	case m.Execution != stored.Execution:
		return nil, fmt.Errorf("%s is running %s; to change its execution, first stop it with submit cancel %[1]s", stored.Name, where)
	}
	s := &Started{Study: stored, Attached: true, Where: where}
	if !m.HasDocumentOf(&stored.Manifest) {
		return s, nil
	}
	return s, sub.saveSent(ctx, stored.Folder) // its workers may be waiting for a signature that they trust
}

// launch claims a study, stores its manifest, and starts its runner.
func (c *Controller) launch(ctx context.Context, folder record.Folder, after int, m *record.Manifest, sub submission, complete bool) (_ *Started, err error) {
	first, err := c.openLive(ctx, folder, m)
	if err != nil {
		return nil, err
	}
	claim, err := folder.Take(ctx, after, sub.fleet)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = folder.End(context.WithoutCancel(ctx), claim.Number, record.End{State: record.Failed, Message: err.Error()}) // or it will be seen to have died
		}
	}()
	if err := sub.saveSent(ctx, folder); err != nil {
		return nil, err
	}
	s := &Started{Complete: complete}
	s.Study, err = folder.Save(ctx, m)
	if err == nil {
		err = plan.Rejudge(ctx, s.Study, c.Catalog)
	}
	if err == nil && first != nil {
		err = folder.AddLive(ctx, 0, first)
	}
	if err != nil {
		return nil, err
	}
	job := engine.JobOf(s.Study, claim)
	switch {
	case complete:
		return s, folder.End(ctx, claim.Number, record.End{State: record.Done})
	case c.Clustered():
		if err := workflows.Start(ctx, c.temporal, sub.fleet, job); err != nil {
			return nil, fmt.Errorf("cannot start the workflow on Temporal: %w", err)
		}
		_ = folder.Beat(ctx, claim.Number) // the workflow beats too
		return s, nil
	}
	e := c.localEngine()
	ending := make(chan schedule.Ending, 1)
	go func() { ending <- local.Run(ctx, e, job) }()
	s.Local = ending
	return s, nil
}

// openLive makes sure that a new live study's subject is being stored, and returns where it will start to read.
func (c *Controller) openLive(ctx context.Context, folder record.Folder, m *record.Manifest) (*stream.Segment, error) {
	if m.Live == nil {
		return nil, nil
	}
	var log stream.Log
	if err := folder.ReadLive(ctx, &log); err != nil || log.Segments > 0 {
		return nil, err
	}
	if c.bus == nil {
		return nil, errors.New("data.subject needs NATS: set --nats or NATS_URL")
	}
	cursor, err := c.bus.Open(ctx, m.Live.Subject)
	return &stream.Segment{Cursor: cursor}, err
}
