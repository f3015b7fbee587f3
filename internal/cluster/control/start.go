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

// This file decides what it means to submit or resume a study, given what the store has under the study's name.
// The submission may create the study, attach to it while it runs, find it complete, or claim it anew to go on with it.
// [Controller.attempt] makes that choice.

// A Started is a study that has been submitted or resumed.
type Started struct {
	*record.Study
	Complete bool   // The study had nothing left to do.
	Attached bool   // The study was already running, and has been left to run.
	Where    string // Where says where an attached study runs, such as "on the fleet gpu".
	// Local is set if the study runs in this process, until the context that
	// started it ends. It delivers how the study ended.
	Local <-chan schedule.Ending
	claim int // claim is the number of that local run's claim.
}

// Submit stores a draft, as a new study or as the growth or the successor of one, and starts what there is to do.
func (c *Controller) Submit(ctx context.Context, d *plan.Draft) (*Started, error) {
	if d.DependsOnSlots() {
		d.Slots = c.slotsToPlanFor(ctx, d.Needs())
	}
	// Over works out the manifest that results from laying the draft over the stored study, or refuses the change.
	revise := func(stored *record.Study) (*record.Manifest, bool, error) { return d.Over(stored, c.Catalog) }
	showsChange := func(stored *record.Study) bool { return d.ShowsChange(stored, c.Catalog) }
	s, err := c.start(ctx, submission{
		name: d.Name, fleet: c.fleet(""), revise: revise, showsChange: showsChange, sign: d.Sign, sources: d.Sources,
	})
	if errors.Is(err, errNothingFixed) { // So a command with --fixed can safely be repeated, as after a kill.
		c.Notify("the simulator shows no change, so the study goes on as it is")
		return c.Submit(ctx, d.Unfixed())
	}
	return s, err
}

// Resume goes on with a stored study, and runs again what failed. Any warnings join the study's own.
func (c *Controller) Resume(ctx context.Context, name string, warnings ...string) (*Started, error) {
	return c.ResumeOn(ctx, name, "", warnings...)
}

// ResumeOn is like Resume, but runs the study on the named fleet. An empty name means the fleet of the settings. The
// web pages use it to resume a study on the fleet where it last ran.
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
	fleet string // fleet is empty if the study is to run in this process.
	// revise returns the manifest that the study should have from now on, and whether that manifest adds runs.
	// Its argument is nil if the store has no study of this name.
	revise func(stored *record.Study) (_ *record.Manifest, grown bool, _ error)
	// showsChange reports whether a simulator that is said to be fixed plainly differs from the stored study's.
	showsChange func(stored *record.Study) bool
	// sign packs and signs the simulator's files for a manifest. If sign is nil, any stored simulator stays as it is.
	sign func(*record.Manifest) (*bundle.Packed, error)
	// sources are the paths of the user's files whose contents go into the store. A resumption has none.
	sources []string
}

// saveSent stores the signed simulator that is sent to the workers with the study, if the submission has one.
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

// restrict makes a stored study's permissions as strict as those of the user's files, which may have been tightened.
// Only the study's owner can change them. A colleague may still grow the study, as long as that stores no further data.
func (sub submission) restrict(stored *record.Study, m *record.Manifest) error {
	err := stored.Restrict(sub.sources)
	isSameData := func(own, other *study.Table) bool { return own.Digest == other.Digest }
	if errors.Is(err, storage.ErrDenied) && maps.EqualFunc(m.Tables, stored.Tables, isSameData) {
		return nil
	}
	return err
}

// start carries out a submission. For as long as another submission of the same study is in the way, it tries again.
func (c *Controller) start(ctx context.Context, sub submission) (*Started, error) {
	const retryEvery = 100 * time.Millisecond
	err := c.CheckStore(ctx)
	for err == nil {
		var s *Started
		s, err = c.attempt(ctx, sub)
		if !errors.Is(err, record.ErrTaken) {
			return s, err
		}
		err = pause(ctx, retryEvery)
	}
	return nil, err
}

// pause waits for d, or returns the context's error if the context ends sooner.
func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// attempt tries once to carry out a submission. It fails with [record.ErrTaken] if another submission is in the way.
func (c *Controller) attempt(ctx context.Context, sub submission) (*Started, error) {
	stored, lease, err := c.openSettled(ctx, sub.name)
	if err != nil && !errors.Is(err, record.ErrNoStudy) {
		return nil, err
	}
	m, grown, err := sub.revise(stored)
	if err == nil {
		// An outage of a service that the study needs is then reported before anything is stored.
		err = c.connect(ctx, m)
	}
	if err != nil {
		return nil, err
	}
	if stored == nil {
		return c.create(ctx, m, sub)
	}
	// After a fix or a dropped value, m describes a successor, which replaces the stored study.
	if plan.Succeeds(m, stored) {
		return c.succeed(ctx, stored, lease, m, sub)
	}

	// The study's last claim was on the fleet that it is now submitted to, and its settings have changed since.
	revisesOnFleet := lease.Queue != "" && lease.Queue == sub.fleet && !m.HasDocumentOf(&stored.Manifest)
	// Judgement counts the changes to the study's formulas. Such a change rewrites the stored results in place. Despite
	// its name, c.judge has no part in that: it works out the study's state from its lease.
	if m.Judgement != stored.Judgement && c.judge(ctx, stored, lease).State.Active() {
		return nil, fmt.Errorf("%s is running; to change its objective or limits, wait for it, or stop it with "+
			"submit cancel %[1]s", stored.Name)
	}
	// Before a raise, this notes whether the study had finished. Before a raise is taken back, it keeps a copy of the
	// study.
	if err := c.prepareBudget(ctx, stored, lease, m); err != nil {
		return nil, err
	}
	if err := sub.restrict(stored, m); err != nil {
		return nil, err
	}

	// A running study is left to its runner, unless it gains runs, gets new settings on the fleet where it runs, or has
	// been asked to stop. In those cases a new claim takes over from the old one.
	needsNewClaim := grown || revisesOnFleet || lease.Cancel
	if !needsNewClaim && c.judge(ctx, stored, lease).State.Active() {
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
		// If there is nothing to compute, mend or change, the study needs no new claim.
		if complete && endedWell && !wasDamaged && m.Equal(&stored.Manifest) {
			return &Started{Study: stored, Complete: true}, nil
		}
	}
	s, err := c.reclaim(ctx, stored, lease, m, sub, complete)
	if err == nil {
		c.stopWorkflow(ctx, s.Study, lease) // The lease is still that of the claim which has been replaced.
	}
	return s, err
}

// openSettled returns a study with its lease.
// It fails with [record.ErrTaken] if another submission is changing the study.
func (c *Controller) openSettled(ctx context.Context, name string) (*record.Study, record.Lease, error) {
	first, err := record.Open(ctx, c.Store, name)
	if err != nil {
		return nil, record.Lease{}, err
	}
	lease, err := first.Lease(ctx)
	if err != nil {
		return nil, lease, err
	}
	// Another command has made the latest claim, and has not yet finished storing the study.
	if submitting(first.Folder, lease) {
		return nil, lease, record.ErrTaken
	}
	// The manifest that was read first may be older than the claim. A manifest changes only before its claim's first
	// heartbeat, and this claim is past that point, so a second read gives the manifest that belongs to it.
	stored, err := record.Open(ctx, c.Store, name)
	if err == nil && stored.Identity != first.Identity {
		return nil, lease, record.ErrTaken
	}
	return stored, lease, err
}

// mend prepares a stored study's results for its next manifest, m. It repairs damaged objects, saves the state from
// which runs with a raised budget will go on, and refuses new formulas that would fail a stored run. It reports whether
// it has found any damage.
func (c *Controller) mend(
	ctx context.Context, stored *record.Study, m *record.Manifest, sub submission,
) (wasDamaged bool, _ error) {
	repaired, err := stored.Repair(ctx)
	if err != nil {
		return false, err
	}
	for _, r := range repaired {
		c.Notify(r.Damage.Error() + "; " + sub.remedyWords(r.Remedy))
	}
	// An earlier submission may have changed the formulas, and been cut short before it had rewritten every result.
	if err := plan.Rejudge(ctx, stored, c.Catalog); err != nil {
		return false, err
	}
	if err := plan.HandOver(ctx, stored, m, c.Catalog); err != nil {
		return false, err
	}
	return repaired != nil, plan.CheckJudgement(ctx, stored, m, c.Catalog)
}

// remedyWords tells the user what becomes of a damaged object.
func (sub submission) remedyWords(remedy record.Remedy) string {
	switch {
	case remedy == record.Recompute:
		return "it will be computed again"
	case remedy == record.Lost:
		return "it cannot be restored"
	// Such an object can be made again only from the user's files, which a resumption does not have.
	case remedy == record.FromSource && sub.sources == nil:
		return "submit run with the study's file restores it"
	}
	return "it is written again"
}

// isComplete reports whether a stored study has nothing left to do: no run that is missing or has
// failed, and no further round.
func isComplete(ctx context.Context, s *record.Study) (bool, error) {
	// The 0 names no claim, since it does not matter here under which one a run has failed.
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

// attach joins a study that is already running. It refuses if the submission asks for another fleet or for other
// execution settings, since the running study would ignore those.
func (c *Controller) attach(
	ctx context.Context, stored *record.Study, lease record.Lease, m *record.Manifest, sub submission,
) (*Started, error) {
	where := "on the fleet " + lease.Queue
	if lease.Queue == "" {
		where = fmt.Sprintf("in process %d on %s", lease.PID, lease.Host)
	}
	switch {
	case lease.Queue != "" && sub.fleet != "" && lease.Queue != sub.fleet:
		return nil, fmt.Errorf("%s is running %s; to move it to %s, first stop it with submit cancel %[1]s",
			stored.Name, where, sub.fleet)
	case m.Execution != stored.Execution:
		return nil, fmt.Errorf("%s is running %s; to change its execution, first stop it with submit cancel %[1]s",
			stored.Name, where)
	}
	s := &Started{Study: stored, Attached: true, Where: where}
	// Another cluster's workers would not trust this command's signature, so they must keep the one that they have.
	if !m.HasDocumentOf(&stored.Manifest) || lease.Cluster != c.ClusterID() {
		return s, nil
	}
	// The simulator is sent again, because the study's workers may be waiting for a signature that they trust.
	return s, sub.saveSent(ctx, stored.Folder, m)
}
