package plan

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
)

// A study can be submitted again under the same name, with more cells, more replications, a higher budget or other
// formulas. It then grows: the stored results are kept, and only what is new is computed.
// This file works out the manifest of the grown study, or refuses a change under which the stored
// results would not hold.

// Over returns the manifest that results from submitting the draft over a stored study. Stored is nil for a new study.
// The manifest keeps the stored study's blocks, and grown reports whether it adds any work.
// After a fix or a dropped value it is instead that of a successor; see [Succeeds].
// If the draft cannot continue the stored study, the error is a [study.Changed], which lists the differences.
func (d *Draft) Over(stored *record.Study, catalog *study.Catalog) (_ *record.Manifest, grown bool, _ error) {
	if stored == nil && d.IsFixed { // The name or the store is probably wrong, and all the work would be done again.
		return nil, false, fmt.Errorf("%w called %s is stored, so there is none to fix; "+
			"check its name and --store, or leave out --fixed", record.ErrNoStudy, d.Name)
	}
	// In four cases the draft or the stored study must first be exchanged for another form of it, and
	// Over starts again.
	// First, an earlier version began the study and read some values differently, so the draft must
	// read them that way too.
	if stored != nil && stored.Lacks.TypedValues && !d.study.IsEarlier() {
		earlier, err := d.asEarlier()
		if err != nil {
			return nil, false, err
		}
		return earlier.Over(stored, catalog)
	}
	// Second, an earlier version began the study without the cycle that its log's opening hours give.
	if d.addsOpeningHours(stored) {
		unchanged, err := d.inOpenTime()
		if err != nil {
			return nil, false, err
		}
		return unchanged.Over(stored, catalog)
	}
	// Third, the draft takes back an unfinished raise of the budget.
	if d.takesBackRaise(stored) {
		m, _, err := d.Over(stored.BeforeRaise, catalog)
		if err == nil && Succeeds(m, stored) {
			// A successor cannot be made and the budget changed in one submission.
			return nil, false, d.refuseTogether("method.budget", "another budget")
		}
		return m, true, err // The stored manifest must be replaced, even if no run is left to do.
	}
	// Fourth, the stored study has had budgets that the draft must list before its own.
	raised, err := d.withBudgetsOf(stored, catalog)
	if err != nil {
		return nil, false, err
	}
	if raised != nil {
		return raised.Over(stored, catalog)
	}
	m := d.Manifest
	m.Cells = slices.Clone(d.Cells)
	had := make([]int, len(m.Cells)) // For each cell, the number of replications that stored blocks hold.
	if stored != nil {
		match, err := d.match(stored, catalog)
		if err != nil {
			return nil, false, err
		}
		if d.IsFixed || slices.Contains(match.Cells, study.Dropped) {
			successor, err := d.succeed(stored, match)
			return successor, true, err
		}
		// A study that is itself a successor goes on naming its predecessor, and the fix that it came of.
		m.Predecessor, m.Fix = stored.Predecessor, stored.Fix
		// Judgement counts the changes of formulas. Raising it marks the stored results as due to be judged anew.
		m.Judgement = stored.Judgement
		if match.NewFormulas {
			m.Judgement++
		}
		// Each stored cell keeps its ID and its runs, unless its budget is raised.
		// Then it takes the draft's new ID, and all its runs are planned again.
		isRaised := map[string]bool{} // The keys are the cells' stored IDs.
		// The match gives each stored cell's index in the draft.
		for old, i := range match.Cells {
			before, c := &stored.Cells[old], &m.Cells[i]
			c.Spec = begunAs(*c.Spec, before.Spec)
			if match.Raised[old] {
				c.FormerIDs = append([]string{before.ID}, before.FormerIDs...)
				isRaised[before.ID] = true
				continue
			}
			c.ID, c.FormerIDs = before.ID, before.FormerIDs
			had[i] = stored.Replications
		}
		m.Version = stored.Version
		m.Created = stored.Created
		m.Warnings = appendNew(slices.Clone(stored.Warnings), m.Warnings)
		// A span is a range of one cell's replications, with the size of its blocks. Those of a raised cell are cut
		// anew below.
		m.Spans = slices.DeleteFunc(slices.Clone(stored.Spans), func(s record.Span) bool { return isRaised[s.Cell] })
		if len(m.Inputs) == len(stored.Inputs) {
			// The draft has no further data, so the stored description of the data stands.
			m.Inputs, m.Notes = stored.Inputs, stored.Notes
		}
		// A study's lacks are what the earlier version that began it did not record. keepLacks takes those out of the
		// new manifest too.
		if err := cmp.Or(d.keepLacks(&m, stored, match), noteRaise(&m, stored, len(isRaised) > 0)); err != nil {
			return nil, false, err
		}
		if stored.Lacks.Ranges && m.HasDocumentOf(&stored.Manifest) {
			// An earlier version stored this very study.
			// The draft would only describe it in other words, so keep its manifest.
			m = stored.Manifest
			m.Tables = d.Tables
			return &m, false, nil
		}
	}
	if m.Until != nil {
		// Such a study gets its blocks round by round, and none from its manifest.
		m.RunSeconds = d.Estimate().Seconds() / float64(m.Runs())
		if stored == nil || !m.HasDocumentOf(&stored.Manifest) {
			return &m, true, nil
		}
		m.RunSeconds = stored.RunSeconds
		return &m, false, nil
	}
	// This cuts into blocks the replications that each cell still needs, and estimates the time of a typical block.
	spans, blockSeconds := d.cut(&m, had)
	m.Spans = append(m.Spans, spans...)
	m.Seconds = blockSeconds
	if len(spans) == 0 { // A new estimate alone is no reason to store the manifest again.
		m.Seconds = stored.Seconds
	}
	return &m, len(spans) > 0, nil
}

// asEarlier returns a draft of the same study whose values are read as earlier versions of this program read them.
func (d *Draft) asEarlier() (*Draft, error) {
	earlier, err := d.study.AsEarlier()
	if err != nil {
		return nil, err
	}
	return d.redraft(earlier)
}

// redraft returns the draft of s, which is a variant of d's study.
// It carries over what the trial found of the simulator.
func (d *Draft) redraft(s *study.Study) (*Draft, error) {
	redrafted, err := NewDraft(s, d.Version, d.visit)
	if err != nil {
		return nil, err
	}
	redrafted.Simulator = d.Simulator
	redrafted.Warnings = d.Warnings
	redrafted.IsFixed = d.IsFixed
	redrafted.triedCells = d.triedCells
	return redrafted, nil
}

// begunAs returns a copy of a cell's spec, with what has to stay as it is in the stored one. That is the revisions of
// the method and input models under which the cell began, and whether its stored runs have lists of points.
func begunAs(spec study.Spec, stored *study.Spec) *study.Spec {
	spec.Revisions = stored.Revisions
	spec.HasPoints = spec.HasPoints && stored.HasPoints
	return &spec
}

// match pairs the stored study's cells with the draft's. It fails with a [study.Changed] if the draft cannot continue
// the stored study, because a model's version, a simulator's file or a setting has changed.
func (d *Draft) match(stored *record.Study, catalog *study.Catalog) (*study.Match, error) {
	old, err := stored.Parsed(catalog)
	if err != nil {
		return nil, err
	}
	if d.IsFixed {
		return d.study.MatchFixed(old)
	}
	for name, version := range stored.Models {
		if now, used := d.Models[name]; used && now != version {
			difference := fmt.Sprintf("model %s: was version %q, now %q", name, version, now)
			return nil, study.ChangedSimulator(d.Name, []string{difference})
		}
	}
	if changed := d.changedFiles(stored); changed != nil {
		return nil, study.ChangedSimulator(d.Name, changed)
	}
	return d.study.Match(old)
}

// changedFiles returns a line for each file of the draft's simulator that differs from the stored study's.
// The files were compared once already, before the trial.
// This catches a study that somebody else has created since then.
func (d *Draft) changedFiles(stored *record.Study) (changed []string) {
	if stored.Simulator == nil || d.Simulator == nil {
		return nil
	}
	for _, file := range slices.Sorted(maps.Keys(stored.Simulator.Files)) {
		if own, isHere := d.Simulator.Files[file]; isHere && own != stored.Simulator.Files[file] {
			changed = append(changed, file+": is not the one that the study was begun with")
		}
	}
	return changed
}
