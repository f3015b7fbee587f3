package plan

import (
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
)

// Over returns the manifest of the draft as a growth of the stored study, which
// may be nil. It keeps that study's blocks, and reports whether it adds any.
func (d *Draft) Over(stored *record.Study, catalog *study.Catalog) (_ *record.Manifest, grown bool, _ error) {
	if stored != nil && stored.Format != d.Format {
		redrafted, err := d.inFormat(stored.Format)
		if err != nil {
			return nil, false, err
		}
		return redrafted.Over(stored, catalog)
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
	if m.Rules().BareManifest {
		m.Simulator = nil
		m.Warnings = nil
	}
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

// inFormat returns the draft by the rules of an earlier format, since a stored study goes on as it began.
func (d *Draft) inFormat(format int) (*Draft, error) {
	older := *d.study
	older.Format = format
	return d.redraft(&older)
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
	old, err := stored.Parsed(catalog)
	if err != nil {
		return nil, err
	}
	return d.study.Match(old)
}
