package plan

import (
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
)

// Earlier versions of this program recorded less about each run than the present one does. [record.Lacks] says what a
// stored study is without. When such a study grows, its new runs must record no more than its old ones. Otherwise a
// range, say, would be fitted to the new runs alone, and the old runs would seem to have lost their details.

// keepLacks takes out of a study's next manifest whatever the stored runs did not record.
// It refuses new formulas if the stored runs did not keep the values to which those would be applied.
func (d *Draft) keepLacks(next *record.Manifest, stored *record.Study, match *study.Match) error {
	lacks := stored.Lacks
	// Two further facts of an earlier version's study carry over: that its runs were scored at a θ which the study
	// never stated, and that a later version has already added runs to it.
	next.Lacks, next.AssumedTruth, next.Continued = lacks, stored.AssumedTruth, stored.Continued
	// Each of these facts is true if the stored runs are without the thing that it names. The own value is the number
	// that the model itself returned, before any formula.
	if lacks.OwnValues {
		if match.NewFormulas {
			const why = "decision: has other formulas, " +
				"and the version that began the study did not keep what they need"
			return &study.Changed{Name: d.Name, Differences: []string{why}}
		}
		next.KeepsOwnValue = false
	}
	if lacks.Scores {
		next.Scored = false
	}
	if !lacks.Ranges {
		return nil
	}
	// The stored runs kept neither their draws of θ nor any details, so no cell may expect those.
	next.Draws = nil
	for i := range next.Cells {
		spec := *next.Cells[i].Spec // Change a copy, since other cells may share the spec.
		spec.Regressors, spec.Series, spec.HasDetails, spec.CertainTheta = nil, nil, false, false
		next.Cells[i].Spec = &spec
	}
	// The match gives each stored cell's index in the new study, and tells whether its budget has been raised.
	for old, i := range match.Cells {
		if !match.Raised[old] { // The stored spec says how many simulations are behind the stored runs.
			next.Cells[i].Spec = stored.Cells[old].Spec
		}
	}
	return d.keepColumns(next, stored, match)
}

// keepColumns gives the next manifest the stored study's columns, followed by any that only its new cells have.
func (d *Draft) keepColumns(next *record.Manifest, stored *record.Study, match *study.Match) error {
	// Find the columns that the present version would give the stored cells.
	// Any of those that the stored study lacks were not recorded by the earlier version, and must not be added.
	ofStoredCells := map[string]bool{}
	for _, i := range match.Cells {
		c, err := d.study.Cell(i)
		if err != nil {
			return err
		}
		final, trace := c.Plan.Layout().Names()
		for _, column := range slices.Concat(final, trace) {
			ofStoredCells[column] = true
		}
	}
	withNew := func(had, offered []string) []string {
		offered = slices.DeleteFunc(slices.Clone(offered), func(column string) bool { return ofStoredCells[column] })
		return appendNew(slices.Clone(had), offered)
	}
	next.Final = withNew(stored.Final, next.Final)
	next.Trace = withNew(stored.Trace, next.Trace)
	// The cells cannot be ranked by a column that the stored runs lack.
	if !slices.Contains(next.Final, next.Yardstick) {
		next.Yardstick = ""
	}
	return nil
}
