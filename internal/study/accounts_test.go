package study

import (
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// loadAmong returns the first cell of a study that lies among some files, and whose model has the given inputs.
func loadAmong(t *testing.T, files map[string]string, source string, inputs ...part.Input) *Cell {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	catalog := NewCatalog(part.Entry[part.Model]{
		Name: "external",
		Keys: []key.Key{{Name: "python", Kind: key.Text}, {Name: "run", Kind: key.Texts}},
		Build: func(key.Settings, *part.Problem) (part.Model, error) {
			d, err := model.Custom(inputs, nil)
			return bindable{conditioned{description: d}}, err
		},
	})
	s, err := Parse(filepath.Join(dir, "study.yaml"), []byte(source), nil, catalog)
	if err != nil {
		t.Fatal(err)
	}
	c, err := s.Cell(0)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// A bindable model may have inputs with labels.
type bindable struct{ conditioned }

func (bindable) BindInputs([]part.Input) {}

func TestEveryRowOfEveryFileIsAccountedFor(t *testing.T) {
	files := map[string]string{
		"visits.csv": `shop,kind,wait,items
north,order,11,1
north,order,14,2
south,order,90,3
north,repair,31,
north,order,,4
shop,kind,wait,items
north,,22,5
north,order,12,6
south,repair,80,1
north,repair,35,2
north,,25,3
north,repair,33,4
north,order,10,3
north,order,15,2
north,order,13,1
north,order,16,5
Total,,407,42
`,
		"leads.csv": "lead\n7\n9\n\n8\nNA\n6\n12\n10\n",
	}
	const source = `{method: simulate, model: {python: m.py:f}, data: {file: visits.csv, where: shop == "north"}}`
	c := loadAmong(t, files, source,
		part.Input{Name: "lead", Columns: []string{"lead"}, Window: 5, Source: part.Source{File: "leads.csv"}},
		part.Input{Name: "wait", Columns: []string{"wait"}, Window: 5, By: "kind"},
		part.Input{Name: "items", Columns: []string{"items"}, Source: part.Source{Where: "items > 1"}},
	)
	const (
		old, repeat  = "as older than the window", "as a repeat of the header"
		total, where = "as a total or an average", "by the where condition"
	)
	wants := []struct {
		file       string
		rows, used int
		leftOut    map[string]int
	}{
		{"leads.csv", 8, 5, map[string]int{part.AsBlank: 2, old: 1}},
		// The window keeps five of the seven orders, all three repairs, and both visits of no kind.
		{"visits.csv", 17, 10, map[string]int{repeat: 1, total: 1, where: 2, part.AsBlank: 1, old: 2}},
		// Besides the south, its own condition leaves out two rows with one item and a row with a blank.
		{"visits.csv", 17, 10, map[string]int{repeat: 1, total: 1, where: 5}},
	}
	accounts := c.Findings().Accounts
	if len(accounts) != len(wants) {
		t.Fatalf("the accounts are %+v", accounts)
	}
	for i, got := range accounts {
		leftOut := map[string]int{}
		for _, omission := range got.LeftOut {
			leftOut[omission.Reason] += omission.Rows
		}
		want := wants[i]
		hasCounts := got.Rows == want.rows && got.Used == want.used
		if got.File != want.file || !hasCounts || !maps.Equal(leftOut, want.leftOut) {
			t.Errorf("the account is %+v, want %+v", got, want)
		}
	}
}
