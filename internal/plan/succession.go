package plan

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
)

// A stored study cannot simply grow if its simulator has been fixed, or if a swept value has been dropped. It is then
// replaced by a successor, which is planned as a new study is, and takes over the stored runs that still hold.
// This file works out the successor's manifest. Package fixcheck decides which cells hold after a fix.

// Succeeds reports whether a manifest from [Draft.Over] is that of a successor to the stored study.
func Succeeds(next *record.Manifest, stored *record.Study) bool {
	return stored != nil && next.Predecessor == stored.Identity
}

// succeed returns the manifest of the study that takes the stored one's place.
func (d *Draft) succeed(stored *record.Study, match *study.Match) (*record.Manifest, error) {
	if err := d.checkSuccession(stored, match); err != nil {
		return nil, err
	}
	m := d.Manifest
	m.Predecessor = stored.Identity
	m.Cells = slices.Clone(d.Cells)
	// The match gives, for each stored cell, its index in the draft, unless the draft has dropped it.
	for old, i := range match.Cells {
		if i == study.Dropped {
			continue
		}
		before, c := &stored.Cells[old], &m.Cells[i]
		c.ID, c.FormerIDs = before.ID, before.FormerIDs
		if !d.IsFixed { // All the cell's runs are kept, whichever revisions made them.
			c.Spec = begunAs(*c.Spec, before.Spec)
		} else if c.HasPoints && !before.HasPoints { // Any runs that are kept have not listed their points.
			spec := *c.Spec
			spec.HasPoints = false
			c.Spec = &spec
		}
	}
	if d.IsFixed {
		m.Fix = d.beginFix(stored, match)
		m.Simulator = d.simulatorFor(m.Cells)
	} else {
		// The record of any earlier fix stays, for the cells that remain.
		m.Fix = stored.Fix.Of(m.Cells)
		m.Warnings = appendNew(slices.Clone(stored.Warnings), m.Warnings)
	}
	if m.Until != nil {
		// A study with until plans its blocks round by round, and sizes them by this time of one run.
		m.RunSeconds = d.Estimate().Seconds() / float64(m.Runs())
	} else {
		// Blocks are planned for all the runs. Those that are kept are later stored as the blocks' results. The zeros
		// say that no cell has any runs yet.
		m.Spans, m.Seconds = d.cut(&m, make([]int, len(m.Cells)))
	}
	return &m, nil
}

// checkSuccession refuses the changes that cannot go together with a fix or with a dropped value.
func (d *Draft) checkSuccession(stored *record.Study, match *study.Match) error {
	const column = record.SimulatorVersionColumn
	switch {
	case stored.Lacks.Ranges || stored.Lacks.TypedValues:
		// An early release began the study, and its runs are not like those that a new study would make.
		why := fmt.Sprintf("%s needs more than the version that began the study has recorded", d.successionWords())
		return &study.Changed{Name: d.Name, Differences: []string{why}}
	case slices.Contains(match.Raised, true):
		return d.refuseTogether("method.budget", "another budget")
	// Neither may a raised budget, above, or a changed formula come in the same submission.
	case match.NewFormulas:
		return d.refuseTogether("decision", "other formulas")
	case !d.IsFixed:
		return nil
	case !d.hasUsersModel:
		return d.study.Errorf("model", "is built in, and --fixed is for a simulator of your own")
	case d.hasFailedTrial() && !slices.Equal(d.Outputs, stored.Outputs):
		// The simulator seems to have other outputs only because it has shown none. That would cost every stored run.
		return d.study.Errorf("model", "gave no result in its trial on this machine, so the stored study is left as "+
			"it is; submit validate shows why, and --fresh starts anew all the same")
	case slices.Contains(d.Final, column) || slices.Contains(d.Keys, column):
		return d.study.Errorf("model", "has something called %s, which is the column that --fixed adds; "+
			"rename it, and use --fresh", column)
	}
	return nil
}

// hasFailedTrial reports whether the simulator was to have a trial, and no simulation of that has succeeded.
func (d *Draft) hasFailedTrial() bool {
	return d.Simulator != nil && !d.Simulator.Skipped && d.Simulator.Seconds == 0
}

func (d *Draft) successionWords() string {
	if d.IsFixed {
		return "--fixed"
	}
	return "dropping a swept value"
}

// refuseTogether returns the error for a further change that must wait until the successor has been made.
func (d *Draft) refuseTogether(key, change string) error {
	return d.study.Errorf(key, "gives the stored study %s, which cannot go with %s; "+
		"submit it with this key as it was, and then once more with the change", change, d.successionWords())
}

// beginFix returns the record of a fix, with a verdict for each cell that the stored study has too.
// A verdict has no outcome yet, unless the two manifests alone show that the cell's runs cannot be kept.
func (d *Draft) beginFix(stored *record.Study, match *study.Match) *record.Fix {
	fix := &record.Fix{Version: stored.SimulatorVersion() + 1, Cells: map[string]*record.Verdict{}}
	// A saved state holds the outputs by their places, so even their order must be the same.
	hasSameOutputs := slices.Equal(d.Outputs, stored.Outputs)
	for old, i := range match.Cells {
		if i == study.Dropped {
			continue
		}
		before, verdict := &stored.Cells[old], &record.Verdict{}
		switch {
		case before.Revisions != d.Cells[i].Revisions:
			verdict.Outcome = record.Outdated
		case !hasSameOutputs || !isSameSpec(before.Spec, begunAs(*d.Cells[i].Spec, before.Spec)):
			verdict.Outcome = record.Reshaped
		}
		fix.Cells[before.ID] = verdict
	}
	return fix
}

// isSameSpec compares two specs in their stored form, in which an empty list is the same as none.
func isSameSpec(a, b *study.Spec) bool {
	one, err := json.Marshal(a)
	other, _ := json.Marshal(b)
	return err == nil && string(one) == string(other)
}

// simulatorFor returns what the trial has found, with the baseline's simulations under the IDs of the given cells.
// Those may differ from the IDs that the cells had in the trial, if the study has had other budgets or formulas.
func (d *Draft) simulatorFor(cells []record.Cell) *record.Simulator {
	if d.Simulator == nil || d.Simulator.Baseline == nil {
		return d.Simulator
	}
	ids := map[string]string{}
	for i, tried := range d.triedCells {
		ids[tried.ID] = cells[i].ID
	}
	simulator, baseline := *d.Simulator, *d.Simulator.Baseline
	simulator.Baseline = &baseline
	baseline.Simulations = slices.Clone(baseline.Simulations)
	for k, s := range baseline.Simulations {
		baseline.Simulations[k].Cell = ids[s.Cell]
	}
	return &simulator
}

// ShowsChange reports whether the draft's simulator is known to differ from the stored study's without running it:
// by its version, its settings, its files or its packages.
// A submission with --fixed that shows no change may be one that is only being repeated; see [Draft.Unfixed].
func (d *Draft) ShowsChange(stored *record.Study, catalog *study.Catalog) bool {
	unfixed := d.Unfixed()
	if _, _, err := unfixed.Over(stored, catalog); err != nil {
		return true
	}
	if d.Simulator == nil || stored.Simulator == nil {
		return false
	}
	now, before := d.Simulator.Baseline, stored.Simulator.Baseline
	if now == nil || before == nil {
		return false
	}
	for function, packages := range now.Packages {
		if differInCommon(packages, before.Packages[function]) {
			return true
		}
	}
	return differInCommon(now.Files, before.Files)
}

// differInCommon reports whether two maps have different values under a key that both have. A key that only one has
// shows nothing, since two trials of one simulator may not reach the same cells.
func differInCommon[V any](a, b map[string]V) bool {
	for key, own := range a {
		other, isCommon := b[key]
		one, _ := json.Marshal(own) // Both are parts of a manifest, and so can be marshalled.
		another, _ := json.Marshal(other)
		if isCommon && string(one) != string(another) {
			return true
		}
	}
	return false
}

// Unfixed returns the same draft as an ordinary submission, which does not say that the simulator was fixed.
// Package control falls back on it if nothing was fixed, so that a command with --fixed can safely be repeated.
func (d *Draft) Unfixed() *Draft {
	unfixed := *d
	unfixed.IsFixed = false
	return &unfixed
}
