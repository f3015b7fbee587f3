package analysis

import (
	"maps"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
)

// A release may improve a method or the input models, and then gives that code a higher revision. If a study is
// resumed or grown after an upgrade, its means mix runs of two revisions. This file finds out, so that the summary can
// say so.

// A Mixture is a method, or the input models, of which more than one revision has computed a study's runs.
type Mixture struct {
	Method    string // "" for the input models
	Revisions []int  // in rising order
}

// revisionSets has, under each of some names, the set of the revisions that have been seen.
type revisionSets map[string]map[int]bool

func (sets revisionSets) insert(name string, revision int) {
	if sets[name] == nil {
		sets[name] = map[int]bool{}
	}
	sets[name][revision] = true
}

// A revisionReader is the [rowReader] that finds the mixtures.
//
// Each method numbers its own revisions, and the revision of a cell's inputs depends on which families they have. So
// revisions are compared only among cells with the same method, or with the same families.
type revisionReader struct {
	study      *record.Study
	byMethod   revisionSets
	byFamilies revisionSets
}

func newRevisionReader(study *record.Study) *revisionReader {
	return &revisionReader{study: study, byMethod: revisionSets{}, byFamilies: revisionSets{}}
}

// add notes the revisions of some of a cell's runs. A failed run is in no mean, and so does not count.
func (r *revisionReader) add(rows *record.Rows) {
	var last part.Revisions // nearly every run has those of the one before, which need not be noted again
	for i, revisions := range rows.Revisions {
		if revisions != last && rows.Error[i] == "" {
			r.note(rows.Cell, revisions)
			last = revisions
		}
	}
}

// endCell also counts the revisions that began the cell. A run that was taken over records only the later ones.
func (r *revisionReader) endCell(cell int) { r.note(cell, r.study.Cells[cell].Revisions) }

func (r *revisionReader) note(cell int, revisions part.Revisions) {
	spec := r.study.Cells[cell].Spec
	r.byMethod.insert(spec.Method, revisions.Method)
	r.byFamilies.insert(strings.Join(spec.Families, " "), revisions.Inputs)
}

// mixtures returns one for each method that is mixed, and then at most one for all the input models.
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
