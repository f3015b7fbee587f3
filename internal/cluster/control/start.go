package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
	"github.com/simsweep/simsweep/storage"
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
	claim int // under which it does
}

// Submit stores a draft, as a new study or as the growth of one, and starts what there is to do.
func (c *Controller) Submit(ctx context.Context, d *plan.Draft) (*Started, error) {
	revise := func(stored *record.Study) (*record.Manifest, bool, error) { return d.Over(stored, c.Catalog) }
	return c.start(ctx, submission{name: d.Name, fleet: c.fleet(""), revise: revise, sign: d.Sign, sources: d.Sources})
}

// Resume goes on with a stored study, and runs again what failed. Any warnings join the study's own.
func (c *Controller) Resume(ctx context.Context, name string, warnings ...string) (*Started, error) {
	return c.ResumeOn(ctx, name, "", warnings...)
}

// ResumeOn is Resume for another of the cluster's fleets. An empty name stands for that of the settings.
func (c *Controller) ResumeOn(ctx context.Context, name, fleet string, warnings ...string) (*Started, error) {
	if _, err := c.Open(ctx, name); err != nil {
		return nil, err
	}
	revise := func(stored *record.Study) (*record.Manifest, bool, error) {
		if stored == nil {
			return nil, false, fmt.Errorf("%w is called %s any more", record.ErrNoStudy, name)
		}
		if warnings == nil {
			return &stored.Manifest, false, nil
		}
		m := stored.Manifest
		m.Warnings = text.Distinct(slices.Concat(m.Warnings, warnings))
		return &m, false, nil
	}
	return c.start(ctx, submission{name: name, fleet: c.fleet(fleet), revise: revise})
}

// A submission is a request to run a study.
type submission struct {
	name  string
	fleet string // empty for this process
	// revise returns the manifest that should replace a stored study's, which may be nil, and whether it adds runs.
	revise func(stored *record.Study) (_ *record.Manifest, grown bool, _ error)
	// sign packs the simulator for that manifest. It is nil to leave any stored simulator as it is.
	sign func(*record.Manifest) (*bundle.Packed, error)
	// sources are the paths of the files that it stores something of. It has none if it only resumes a study.
	sources []string
}

func (sub submission) saveSent(ctx context.Context, folder record.Folder, m *record.Manifest) error {
	if sub.sign == nil {
		return nil
	}
	packed, err := sub.sign(m)
	if err != nil {
		return err
	}
	return folder.SaveSent(ctx, packed.Contents, packed.Signed)
}

// restrict keeps a stored study as private as the submission's files, which may have become more so.
// Only its owner can do that. A colleague may still grow it, as long as that stores no further data.
func (sub submission) restrict(stored *record.Study, m *record.Manifest) error {
	err := stored.Restrict(sub.sources)
	isSameData := func(own, other *study.Table) bool { return own.Digest == other.Digest }
	if errors.Is(err, storage.ErrDenied) && maps.EqualFunc(m.Tables, stored.Tables, isSameData) {
		return nil
	}
	return err
}

func (c *Controller) start(ctx context.Context, sub submission) (*Started, error) {
	err := c.CheckStore(ctx)
	for err == nil {
		var s *Started
		s, err = c.attempt(ctx, sub)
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
func (c *Controller) attempt(ctx context.Context, sub submission) (*Started, error) {
	stored, lease, err := c.openSettled(ctx, sub.name)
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
	if stored == nil {
		return c.create(ctx, m, sub)
	}
	revises := lease.Queue != "" && lease.Queue == sub.fleet && !m.HasDocumentOf(&stored.Manifest)
	if m.Judgement != stored.Judgement && c.judge(ctx, stored, lease).State.Active() {
		return nil, fmt.Errorf("%s is running; to change its objective or limits, wait for it, or stop it with submit cancel %[1]s", stored.Name)
	}
	if err := c.prepareBudget(ctx, stored, lease, m); err != nil {
		return nil, err
	}
	if err := sub.restrict(stored, m); err != nil {
		return nil, err
	}
	if !grown && !revises && !lease.Cancel && c.judge(ctx, stored, lease).State.Active() {
		return c.attach(ctx, stored, lease, m, sub)
	}
	wasDamaged, err := c.mend(ctx, stored, m, sub)
	if err != nil {
		return nil, err
	}
	complete := false
	if !grown {
		complete, err = isComplete(ctx, stored)
		if err != nil {
			return nil, err
		}
		endedWell := lease.End != nil && lease.End.State == record.Done
		if complete && endedWell && !wasDamaged && m.Equal(&stored.Manifest) {
			return &Started{Study: stored, Complete: true}, nil
		}
	}
	s, err := c.reclaim(ctx, stored, lease, m, sub, complete)
	if err == nil {
		c.hurry(ctx, s.Study, lease)
	}
	return s, err
}

// openSettled returns a study with its latest claim, once no other submission is storing its manifest.
func (c *Controller) openSettled(ctx context.Context, name string) (*record.Study, record.Lease, error) {
	first, err := record.Open(ctx, c.Store, name)
	if err != nil {
		return nil, record.Lease{}, err
	}
	lease, err := first.Lease(ctx)
	if err != nil {
		return nil, lease, err
	}
	if submitting(first.Folder, lease) {
		return nil, lease, record.ErrTaken
	}
	// A manifest changes only under a claim that has not yet beaten, so the one that is read after the claim is settled.
	stored, err := record.Open(ctx, c.Store, name)
	if err == nil && stored.Identity != first.Identity {
		return nil, lease, record.ErrTaken
	}
	return stored, lease, err
}

// mend readies a stored study's results for its next manifest, and reports whether it has found any damage.
func (c *Controller) mend(ctx context.Context, stored *record.Study, m *record.Manifest, sub submission) (wasDamaged bool, _ error) {
	repaired, err := stored.Repair(ctx)
	if err != nil {
		return false, err
	}
	for _, r := range repaired {
		c.Notify(r.Damage.Error() + "; " + sub.remedyWords(r.Remedy))
	}
	if err := plan.Rejudge(ctx, stored, c.Catalog); err != nil { // an earlier submission may have been cut short
		return false, err
	}
	if err := plan.HandOver(ctx, stored, m, c.Catalog); err != nil {
		return false, err
	}
	return repaired != nil, plan.CheckJudgement(ctx, stored, m, c.Catalog)
}

func (sub submission) remedyWords(remedy record.Remedy) string {
	switch {
	case remedy == record.Recompute:
		return "it will be computed again"
	case remedy == record.Lost:
		return "it cannot be restored"
	case remedy == record.FromSource && sub.sources == nil:
		return "submit run with the study's file restores it"
	}
	return "it is written again"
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
	return s, sub.saveSent(ctx, stored.Folder, m) // its workers may be waiting for a signature that they trust
}
