package record_test

import (
	"path/filepath"
	"reflect"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/storage"
)

// A spec that is worked out with no model is the one that the cell gives when it is built.
func TestEarlierFormatsGetTheirCellsSpecs(t *testing.T) {
	manifests, _ := filepath.Glob("testdata/format[12]*/*/study.json")
	if len(manifests) == 0 {
		t.Fatal("there are no stored studies")
	}
	for _, manifest := range manifests {
		dir := filepath.Dir(manifest)
		store, err := storage.Open(filepath.Dir(dir))
		studytest.Must(t, err)
		stored, err := record.Open(t.Context(), store, filepath.Base(dir))
		studytest.Must(t, err)
		parsed, err := stored.Parsed(study.NewCatalog(ownModel))
		studytest.Must(t, err)
		for i := range stored.Cells {
			cell, err := parsed.Cell(i)
			studytest.Must(t, err)
			got, want := *stored.Cells[i].Spec, *cell.Spec()
			want.Families, want.HasPoints = nil, false
			want.Regressors, want.HasDetails, want.CertainTheta = nil, false, false // which those studies lack
			want.Revisions = part.FirstRevisions
			if want.Kind == part.ScoredSearch { // an outline counts no further, where Student's quantile no longer moves
				want.OutputSample.Freedom = min(want.OutputSample.Freedom, 2047)
			}
			if got.OutputSample == (part.Sample{}) && want.Kind != part.ScoredSearch { // it follows from a run's simulations
				want.OutputSample = part.Sample{}
			}
			if !reflect.DeepEqual(got, want) {
				t.Errorf("cell %d of %s is\n%+v, want\n%+v", i+1, dir, got, want)
			}
		}
	}
}
