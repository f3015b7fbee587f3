package analysis

import (
	"maps"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
)

// A Mixture is a part of which more than one revision has computed a study's runs.
type Mixture struct {
	Method    string // "" for the input models
	Revisions []int  // in order
}

// A revisionReader finds those. A cell counts for the revisions that began it, since a run that was taken over records only the later ones.
type revisionReader struct {
	study *record.Study
	// Revisions are compared only among cells with the same method, or the same families of inputs.
	byMethod, byFamilies map[string]map[int]bool
}

func newRevisionReader(study *record.Study) *revisionReader {
	return &revisionReader{study: study, byMethod: map[string]map[int]bool{}, byFamilies: map[string]map[int]bool{}}
}

func (r *revisionReader) add(rows *record.Rows) {
	var last part.Revisions
	for i, revisions := range rows.Revisions {
		if revisions != last && rows.Error[i] == "" {
			r.note(rows.Cell, revisions)
			last = revisions
		}
	}
}

func (r *revisionReader) endCell(cell int) { r.note(cell, r.study.Cells[cell].Revisions) }

func (r *revisionReader) note(cell int, revisions part.Revisions) {
	insert := func(sets map[string]map[int]bool, name string, revision int) {
		if sets[name] == nil {
			sets[name] = map[int]bool{}
		}
		sets[name][revision] = true
	}
	spec := r.study.Cells[cell].Spec
	insert(r.byMethod, spec.Method, revisions.Method)
	insert(r.byFamilies, strings.Join(spec.Families, " "), revisions.Inputs)
}

func (r *revisionReader) mixtures() (mixtures []Mixture) {
	for _, method := range slices.Sorted(maps.Keys(r.byMethod)) {
		if revisions := r.byMethod[method]; len(revisions) > 1 {
			mixtures = append(mixtures, Mixture{Method: method, Revisions: slices.Sorted(maps.Keys(revisions))})
		}
	}
	ofInputs := map[int]bool{}
	for _, revisions := range r.byFamilies {
		if len(revisions) > 1 {
			maps.Copy(ofInputs, revisions)
		}
	}
	if len(ofInputs) > 0 {
		mixtures = append(mixtures, Mixture{Revisions: slices.Sorted(maps.Keys(ofInputs))})
	}
	return mixtures
}
