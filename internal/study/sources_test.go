package study

import (
	"fmt"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// withWindow has a model whose one input is the column x, with a window that the study may set.
func withWindow() *Catalog {
	return NewCatalog(part.Entry[part.Model]{
		Name: "external",
		Keys: []key.Key{{Name: "python", Kind: key.Text}, {Name: "window", Kind: key.Integer}},
		Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
			d, err := model.Custom([]part.Input{{Columns: []string{"x"}, Window: s.Int("window")}}, nil)
			return conditioned{description: d}, err
		},
	})
}

const newestFirst = "day,x / 2025-01-05,5 / 2025-01-04,4 / 2025-01-03,3 / 2025-01-02,2 / 2025-01-01,1"

func TestOnlyTheCellsThatNeedOrderGetIt(t *testing.T) {
	const source = "{method: simulate, model: {python: m.py:f}, data: {file: rows.csv}, sweep: {model.window: [0, 5]}}"
	s, whole, err := loadBeside(t, withWindow(), source, newestFirst)
	if err != nil {
		t.Fatal(err)
	}
	latest, err := s.Cell(1)
	if err != nil {
		t.Fatal(err)
	}
	if fmt.Sprint(whole.Table.Values, latest.Table.Values) != "[5 4 3 2 1] [1 2 3 4 5]" {
		t.Errorf("without a window it has %v, and with one %v", whole.Table.Values, latest.Table.Values)
	}
}

func TestAStudyThatWasStoredInFileOrderFindsItsTable(t *testing.T) {
	const source = "{method: simulate, model: {python: m.py:f, window: %d}, data: {file: rows.csv}}"
	// A study with no window gives its table the name under which earlier releases stored one with a window.
	stored, unordered, err := loadBeside(t, withWindow(), fmt.Sprintf(source, 0), newestFirst)
	if err != nil {
		t.Fatal(err)
	}
	s, _, err := loadBeside(t, withWindow(), fmt.Sprintf(source, 5), newestFirst)
	if err != nil {
		t.Fatal(err)
	}
	s.Tables = stored.Tables
	if got := storedCell(t, s, withWindow()).Table.Digest; got != unordered.Table.Digest {
		t.Errorf("its table has the digest %s, want %s", got, unordered.Table.Digest)
	}
}

func TestAZoneMustExistAndHaveTimesToActOn(t *testing.T) {
	const rows = "at,x / 2025-01-01T09:00Z,1 / 2025-01-01T09:10Z,2 / 2025-01-01T09:20Z,3"
	for keys, want := range map[string]string{
		"zone: Europe/Rom":                         "is no time zone; did you mean Europe/Rome?",
		"zone: Europe/Rome":                        "data.zone has no effect",
		"file_zone: UTC":                           "data.file_zone has no effect",
		"zone: Europe/Rome, where: hour(at) == 10": "<nil>",
	} {
		source := "{method: simulate, model: {python: m.py:f}, data: {file: rows.csv, " + keys + "}}"
		if _, _, err := loadBeside(t, withWindow(), source, rows); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %s", keys, err, want)
		}
	}
}
