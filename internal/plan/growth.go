package plan

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
)

// Over returns the manifest of the draft as a growth of the stored study, which
// may be nil. It keeps that study's blocks, and reports whether it adds any.
func (d *Draft) Over(stored *record.Study, catalog *study.Catalog) (_ *record.Manifest, grown bool, _ error) {
	if stored != nil && stored.Lacks.TypedValues && !d.study.IsEarlier() {
		earlier, err := d.asEarlier()
		if err != nil {
			return nil, false, err
		}
		return earlier.Over(stored, catalog)
	}
	if d.takesBackRaise(stored) {
		m, _, err := d.Over(stored.BeforeRaise, catalog)
		return m, true, err // which must replace the stored manifest, even if no run is left to do
	}
	raised, err := d.withBudgetsOf(stored, catalog)
	if err != nil {
		return nil, false, err
	}
	if raised != nil {
		return raised.Over(stored, catalog)
	}
	m := d.Manifest
	m.Cells = slices.Clone(d.Cells)
	had := make([]int, len(m.Cells)) // replications
	if stored != nil {
		match, err := d.match(stored, catalog)
		if err != nil {
			return nil, false, err
		}
		m.Judgement = stored.Judgement
		if match.NewFormulas {
			m.Judgement++
		}
		isRaised := map[string]bool{} // by its ID so far
		for old, i := range match.Cells {
			before, c := &stored.Cells[old], &m.Cells[i]
			c.Spec = begunUnder(*c.Spec, before.Revisions)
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
		m.Spans = slices.DeleteFunc(slices.Clone(stored.Spans), func(s record.Span) bool { return isRaised[s.Cell] })
		if len(m.Inputs) == len(stored.Inputs) { // it has no further data, so what was said of that stands
			m.Inputs, m.Notes = stored.Inputs, stored.Notes
		}
		if err := cmp.Or(d.keepLacks(&m, stored, match), noteRaise(&m, stored, len(isRaised) > 0)); err != nil {
			return nil, false, err
		}
		if stored.Lacks.Ranges && m.HasDocumentOf(&stored.Manifest) { // today's draft would only describe it in other words
			m = stored.Manifest
			m.Tables = d.Tables
			return &m, false, nil
		}
	}
	if m.Until != nil { // its rounds add the runs
		m.RunSeconds = d.Estimate().Seconds() / float64(m.Runs())
		if stored == nil || !m.HasDocumentOf(&stored.Manifest) {
			return &m, true, nil
		}
		m.RunSeconds = stored.RunSeconds
		return &m, false, nil
	}
	spans, blockSeconds := d.cut(&m, had)
	m.Spans = append(m.Spans, spans...)
	m.Seconds = blockSeconds
	if len(spans) == 0 { // another estimate is no reason to store it again
		m.Seconds = stored.Seconds
	}
	return &m, len(spans) > 0, nil
}

// asEarlier returns the draft with the values that the runs of an earlier version's study got.
func (d *Draft) asEarlier() (*Draft, error) {
	earlier, err := d.study.AsEarlier()
	if err != nil {
		return nil, err
	}
	return d.redraft(earlier)
}

// redraft returns the draft of a variant of its study, with what was found of the simulator.
func (d *Draft) redraft(s *study.Study) (*Draft, error) {
	redrafted, err := NewDraft(s, d.Version, d.visit)
	if err != nil {
		return nil, err
	}
	redrafted.Simulator = d.Simulator
	redrafted.Warnings = d.Warnings
	return redrafted, nil
}

func begunUnder(spec study.Spec, revisions part.Revisions) *study.Spec {
	spec.Revisions = revisions
	return &spec
}

// match says how the draft goes on with a stored study, or how the two differ.
func (d *Draft) match(stored *record.Study, catalog *study.Catalog) (*study.Match, error) {
	for name, version := range stored.Models {
		if now, used := d.Models[name]; used && now != version {
			difference := fmt.Sprintf("model %s: was version %q, now %q", name, version, now)
			return nil, &study.Changed{Name: d.Name, Differences: []string{difference}}
		}
	}
	if changed := d.changedFiles(stored); changed != nil {
		return nil, &study.Changed{Name: d.Name, Differences: changed}
	}
	old, err := stored.Parsed(catalog)
	if err != nil {
		return nil, err
	}
	return d.study.Match(old)
}

// changedFiles names the files of the draft's simulator that differ from the stored study's. The two have been compared
// before the trial, unless somebody else has created the study since then.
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
