package plan_test

import (
	"fmt"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestAnEarlierStudyGetsNoCycleFromItsOpeningHoursWhenItGrows(t *testing.T) {
	lines := []string{"at"}
	for day := 5; day < 10; day++ {
		for minute := 9 * 60; minute < 17*60; minute += 10 {
			lines = append(lines, fmt.Sprintf("2026-01-%02d %02d:%02d", day, minute/60, minute%60))
		}
	}
	lab := studytest.New(t, studytest.Function{
		Inputs: []part.Input{{Columns: []string{"at"}, Gaps: true}},
		Cost:   func(_, _ []float64, _ *random.Stream) float64 { return 0 },
	}.Entry())
	source := fmt.Sprintf("{model: function, method: simulate, data: {file: %q}}", studytest.LinesFile(t, lines))

	// An earlier release stored a lower revision of the inputs, and no check of the arrivals.
	stored := &record.Study{Manifest: lab.Draft(source).Manifest}
	stored.Cells[0].Revisions = part.FirstRevisions
	for _, table := range stored.Tables {
		table.Arrivals, table.Values = nil, nil
	}

	draft := lab.Draft(source, "replications=5")
	if !study.FollowOpeningHours(draft.Tables) {
		t.Fatal("a new study does not follow the opening hours")
	}
	grown, _, err := draft.Over(stored, lab.Catalog)
	studytest.Must(t, err)
	if study.FollowOpeningHours(grown.Tables) {
		t.Error("the grown study follows the opening hours")
	}
}
