package control

import (
	"context"
	"errors"
	"fmt"
	"maps"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// This file replaces a stored study with its successor, after its simulator has been fixed or a swept value has been
// dropped. The file record/successor.go says why that is safe at every step.

// errNothingFixed ends a submission with --fixed whose simulator shows no sign of any change.
var errNothingFixed = errors.New("the simulator has not changed")

// succeed replaces a stored study with the one that m describes, and starts that.
func (c *Controller) succeed(
	ctx context.Context, stored *record.Study, lease record.Lease, m *record.Manifest, sub submission,
) (*Started, error) {
	if state := c.judge(ctx, stored, lease).State; state.Active() {
		return nil, fmt.Errorf("%s is %s; to fix its simulator or to drop a swept value, "+
			"first stop it with submit cancel %[1]s", stored.Name, state)
	}
	// The user's files may have become more private, and the study's permissions must follow.
	if err := sub.restrict(stored, m); err != nil {
		return nil, err
	}
	// Whatever is damaged is removed here, so that it is computed again and not handed on.
	if _, err := c.mend(ctx, stored, &stored.Manifest, sub); err != nil {
		return nil, err
	}
	stored, err := c.reopen(ctx, stored)
	if err != nil {
		return nil, err
	}
	// A fix raises the simulator's version. Without one, a swept value has been dropped and the other cells all hold.
	isFix := m.SimulatorVersion() > stored.SimulatorVersion()
	if isFix {
		if err := c.checkFix(ctx, stored, m, sub); err != nil {
			return nil, err
		}
	}

	successor, err := stored.Successor(m)
	if err != nil {
		return nil, err
	}
	h := handover{Controller: c, sub: sub, stored: stored, successor: successor, manifest: m, isFix: isFix}
	s, claim, err := h.carryOut(ctx, lease)
	if err != nil {
		// The manifest may have been stored in spite of the error. So the successor is removed only if the study's name
		// is known not to lead to it.
		tidying := context.WithoutCancel(ctx)
		if errors.Is(successor.CheckCurrent(tidying), record.ErrReplaced) {
			_ = successor.Discard(tidying) // Whatever stays is never read, and the next successor removes it.
		}
		return nil, err
	}
	c.Notify(fmt.Sprintf("the earlier %s is kept as %s", s.Name, h.retirement.Name))
	started, err := c.startRunner(ctx, s, claim, sub)
	// A large study takes long to remove, so that comes after the start. The runner removes anything that stays.
	_ = h.retirement.ClearUp(ctx)
	// If the runner could not start, endIfFailed records that as the end of the claim.
	return started, endIfFailed(ctx, s.Folder, claim, err)
}

// reopen reads a study again, since mending it may have taken away some of its rounds.
// It fails with [record.ErrTaken] if another submission has changed the study.
func (c *Controller) reopen(ctx context.Context, stored *record.Study) (*record.Study, error) {
	now, err := record.Open(ctx, c.Store, stored.Name)
	if err == nil && now.Digest != stored.Digest {
		return nil, record.ErrTaken
	}
	return now, err
}

// checkFix finds out which cells still hold with the fixed simulator, and notes that in m.
func (c *Controller) checkFix(ctx context.Context, stored *record.Study, m *record.Manifest, sub submission) error {
	c.Notify("doing some stored simulations again, to see which cells the fix changes…")
	err := c.localEngine().CheckFix(ctx, stored, m)
	if errors.Is(err, schedule.ErrUnfit) || errors.Is(err, part.ErrUnavailable) {
		return fmt.Errorf("--fixed must run the simulator on this machine, to check the stored results: %w", err)
	}
	if err != nil {
		return err
	}
	keptRuns, recomputed := 0, 0
	for _, verdict := range m.Fix.Cells {
		switch verdict.Outcome {
		case record.Kept:
			keptRuns += verdict.Ended + verdict.Unfinished
		case record.NotBegun:
		default:
			recomputed++
		}
	}
	// No result differs, and neither do the simulator's version, settings, files or packages. The command may only be
	// being repeated, so the caller goes on as if there were no --fixed.
	if recomputed == 0 && !sub.showsChange(stored) {
		return errNothingFixed
	}
	// A Go model is compiled into the workers, and only its version tells the old ones from the new.
	if c.Clustered() && m.Simulator == nil && maps.Equal(m.Models, stored.Models) {
		return errors.New("--fixed needs a Go model with another Version, " +
			"or else workers with the old code would go on computing the study")
	}
	c.Notify(fmt.Sprintf("keeping %s, and computing %s anew",
		text.Count(keptRuns, "run"), text.Count(recomputed, "cell")))
	return nil
}

// A handover is the making of one successor.
type handover struct {
	*Controller
	sub               submission
	stored, successor *record.Study
	manifest          *record.Manifest
	isFix             bool

	retirement *record.Retirement // It is set once the stored study has been copied to a dated name.
}

// carryOut builds the successor, and puts it in the stored study's place. It returns the successor with its first
// claim. Until the last step, the stored study stays whole and in charge. Lease is the one that it was found with.
func (h *handover) carryOut(ctx context.Context, lease record.Lease) (_ *record.Study, claim record.Claim, err error) {
	if err := h.carryRuns(ctx); err != nil {
		return nil, claim, err
	}
	// The successor needs its own copy of any signed simulator that is sent to the workers.
	if err := h.sub.saveSent(ctx, h.successor.Folder, h.manifest); err != nil {
		return nil, claim, err
	}
	if h.retirement, err = h.stored.Retire(ctx, h.successor); err != nil {
		return nil, claim, err
	}
	if h.isFix {
		h.manifest.Fix.Earlier = h.retirement.Name
	}
	// This claim fails if anybody has run the study since it was checked. If it succeeds, it keeps other commands off.
	last, err := h.stored.Take(ctx, lease.Number, "")
	if err != nil {
		return nil, claim, err
	}
	// The successor's first claim follows number 0, and names the fleet that is to run it.
	claim, err = h.successor.TakeOn(ctx, 0, h.sub.fleet, h.ClusterID())
	var s *record.Study
	if err == nil {
		s, err = h.retirement.HandOver(ctx, h.successor.Folder, h.manifest)
	}
	return s, claim, endIfFailed(ctx, h.stored.Folder, last, err)
}

// carryRuns gives the successor the runs of the cells that it keeps.
func (h *handover) carryRuns(ctx context.Context) error {
	isStored := map[string]bool{}
	for _, cell := range h.stored.Cells {
		isStored[cell.ID] = true
	}
	var kept []int
	for i, cell := range h.successor.Cells {
		if !isStored[cell.ID] {
			continue
		}
		if !h.isFix || h.manifest.Fix.Cells[cell.ID].Outcome == record.Kept {
			kept = append(kept, i)
		}
	}
	// Carry needs to know the columns of each kept cell in the successor, for which the cell has to be built.
	parsed, err := h.successor.Parsed(h.Catalog)
	if err != nil {
		return err
	}
	return h.successor.Carry(ctx, h.stored, kept, func(cell int) (layout record.Layout, _ error) {
		built, err := parsed.Cell(cell)
		if err == nil {
			layout.Final, layout.Trace = built.Plan.Layout().Names()
		}
		return layout, err
	})
}
