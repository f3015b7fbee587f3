package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/simsweep/simsweep/internal/run"
)

// A user may fix a stored study's simulator, and keep the cells that the fix does not change. This file has what the
// study then records of the fix, and the specimens by which a fix is judged. successor.go replaces the study.

// SimulatorVersionColumn is the column that the final table gains when the simulator is fixed.
const SimulatorVersionColumn = "simulator_version"

// A Fix describes the latest fix of a study's simulator.
// The manifest holds it, and a summary tells the user from it what was kept and why.
type Fix struct {
	// Version is that of the fixed simulator. The simulator that began the study is version 1.
	Version int `json:"version"`
	// Earlier is the dated name under which the study from before the fix was kept.
	Earlier string `json:"earlier"`
	// IsApproximate tells that results were compared only to within rounding, since another kind of processor had
	// computed the stored ones.
	IsApproximate bool `json:"approximate,omitempty"`
	// Cells says what became of each cell that the study had at the time, under the ID that the cell had then.
	Cells map[string]*Verdict `json:"cells"`
}

// A Verdict is what became of one cell when the simulator was fixed, with the evidence. It has nothing to do with the
// verdicts of a ranking.
type Verdict struct {
	Outcome Outcome `json:"outcome"`
	// Finding says which result has changed, if the outcome is [Differs].
	Finding string `json:"finding,omitempty"`
	// Ended and Unfinished count the runs that the cell had.
	Ended      int `json:"ended,omitempty"`
	Unfinished int `json:"unfinished,omitempty"`
	// These count the whole runs that were done again, and the simulations from within other runs that were.
	RepeatedRuns        int `json:"repeated_runs,omitempty"`
	RepeatedSimulations int `json:"repeated_simulations,omitempty"`
}

// An Outcome is the reason why a cell was kept after a fix, or was computed anew.
type Outcome string

// The outcomes. Under all but the first, none of the cell's stored work is used.
const (
	Kept       Outcome = "kept"        // Whatever was done again gave the same results.
	HadFailure Outcome = "had failure" // One of its runs had failed.
	HadBlank   Outcome = "had blank"   // Under `on_failure: missing`, one of its simulations had given no result.
	Differs    Outcome = "differs"     // Something that was done again gave another result, or failed.
	Unsteady   Outcome = "unsteady"    // As Differs, but the simulator does not even agree with itself.
	Reshaped   Outcome = "reshaped"    // Its runs would now have other outputs or columns.
	Outdated   Outcome = "outdated"    // Another revision of the method or of the input models had begun it.
	Unchecked  Outcome = "unchecked"   // Nothing of it could be done again within a tenth of its work.
	NotBegun   Outcome = "not begun"   // It had no simulations.
)

// SimulatorVersion returns the version of the simulator with which the study's runs are now made.
func (m *Manifest) SimulatorVersion() int {
	if m.Fix == nil {
		return 1
	}
	return m.Fix.Version
}

// VerdictOn returns what the fix made of a cell, or nil if the cell has been added since. The summary words that
// verdict for the user.
func (f *Fix) VerdictOn(c *Cell) *Verdict {
	for _, id := range c.ids() {
		if verdict := f.Cells[id]; verdict != nil {
			return verdict
		}
	}
	return nil
}

// Of returns what the fix says of the given cells. A study that drops a cell must forget the verdict on it, since the
// cell has the same ID if it is added again, and is then computed anew. The receiver may be nil.
func (f *Fix) Of(cells []Cell) *Fix {
	if f == nil {
		return nil
	}
	narrowed := *f
	narrowed.Cells = map[string]*Verdict{}
	for _, c := range cells {
		if verdict := f.VerdictOn(&c); verdict != nil {
			narrowed.Cells[c.ID] = verdict
		}
	}
	return &narrowed
}

// ids returns the cell's present ID, and then those that it had under lower budgets.
func (c *Cell) ids() []string { return slices.Concat([]string{c.ID}, c.FormerIDs) }

func (s *Study) specimensKey(cell, replication int) string {
	return fmt.Sprintf("%s%s-%09d", specimens, s.Cells[cell].ID, replication)
}

// saveSpecimens stores the specimens of those of a block's runs that kept any.
func (s *Study) saveSpecimens(ctx context.Context, b Block, records []run.Record) error {
	for _, r := range records {
		if r.Specimens == nil {
			continue
		}
		if err := s.putGob(ctx, s.specimensKey(b.Members()[r.Member].Cell, r.Replication), r.Specimens); err != nil {
			return err
		}
	}
	return nil
}

// SpecimensOf returns the specimens of one of a cell's runs that has ended, or nil if it has none.
// Specimens that are lost or damaged only leave less to compare, and so are no error.
func (s *Study) SpecimensOf(ctx context.Context, cell int, r *run.Record) (*run.Specimens, error) {
	// A record from a checkpoint still has its specimens. A result file has none, so they are stored beside it. Only a
	// cell's first few runs keep any.
	if r.Specimens != nil || r.Replication > run.SpecimenReplications {
		return r.Specimens, nil
	}
	var stored run.Specimens
	err := s.getGob(ctx, s.specimensKey(cell, r.Replication), &stored)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrDamaged) {
		return nil, nil
	}
	return &stored, err
}

// RoundsOtherwise reports whether the study's results were computed with arithmetic of another fingerprint.
// The check of a fix then compares results only to within rounding. See [Folder.Pin].
func (f Folder) RoundsOtherwise(ctx context.Context, numerics string) (bool, error) {
	pinned, err := f.get(ctx, numericsKey)
	if errors.Is(err, fs.ErrNotExist) { // Nothing has been computed.
		return false, nil
	}
	return string(pinned) != numerics, err
}
