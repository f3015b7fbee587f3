package study

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// ownModel is a user's model that is never simulated.
type ownModel struct {
	part.Model
	description part.Description
}

func (m *ownModel) Describe() part.Description     { return m.description }
func (m *ownModel) BindInputs(inputs []part.Input) { model.SetInputs(&m.description, inputs) }

// catalogWith has a model called external, which takes unknowns and has the given inputs.
func catalogWith(inputs ...part.Input) *Catalog {
	keys := []key.Key{model.UnknownsKey}
	for _, name := range []string{"python", "run", "read", "draws", "inputs"} {
		keys = append(keys, key.Key{Name: name, Kind: key.Text})
	}
	build := func(s key.Settings, _ *part.Problem) (part.Model, error) {
		unknowns, err := model.ReadUnknowns(s)
		if err != nil {
			return nil, err
		}
		d, err := model.Custom(slices.Concat(inputs, unknowns), nil)
		return &ownModel{description: d}, err
	}
	return NewCatalog(part.Entry[part.Model]{Name: "external", Keys: keys, Build: build})
}

// firstCell builds that of a study that has a file d.csv beside it.
func firstCell(t *testing.T, catalog *Catalog, source, data string, settings ...string) (*Cell, error) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "d.csv"), []byte(data), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := Parse(filepath.Join(dir, "study.yaml"), []byte(source), settings, catalog)
	if err != nil {
		return nil, err
	}
	return s.Cell(0)
}

// drawsFile has 100 draws in which a runs evenly from 0 to 1 and b is minus a, and further cells for each.
func drawsFile(headings string, cells func(a float64) string) string {
	lines := []string{"a,b," + headings}
	for i := range 100 {
		a := (float64(i) + 0.5) / 100
		lines = append(lines, fmt.Sprintf("%g,%g,%s", a, -a, cells(a)))
	}
	return strings.Join(lines, "\n")
}

// meanOfDraws returns that of the unknown a over many draws of θ, and checks that b comes from the same row.
func meanOfDraws(t *testing.T, c *Cell, values []float64) (mean float64) {
	t.Helper()
	const draws = 4000
	m := &c.Plan.Problem.Model
	var stats []float64
	for row := range slices.Chunk(values, len(c.Data.Columns)) {
		stats = m.Inputs.Add(stats, nil, row)
	}
	posterior := m.Inputs.(part.Keeper).Fit(stats).(part.Conjugate)
	var s random.Stream
	s.Open(random.NewKey(1))
	theta := make([]float64, m.ThetaSize())
	for range draws {
		posterior.DrawPosterior(&s, nil, theta)
		if theta[0] != -theta[1] {
			t.Fatalf("a is %g and b is %g", theta[0], theta[1])
		}
		mean += theta[0] / draws
	}
	return mean
}

func TestTheWeightsInAFileOfDrawsAreUsedOrAskedAbout(t *testing.T) {
	// Weights in proportion to a move its mean from 1/2 to 2/3.
	const equal, weighted = 1.0 / 2, 2.0 / 3
	normalised := func(a float64) string { return fmt.Sprintf("%.4g", a/50) }
	scaled := func(a float64) string { return fmt.Sprint(80 * a) }
	logs := func(a float64) string { return fmt.Sprint(math.Log(a) - 900) }
	both := func(a float64) string { return normalised(a) + "," + logs(a) }
	for _, c := range []struct {
		headings string
		cells    func(float64) string
		stated   string
		mean     float64
		refusal  string
	}{
		{headings: "w", cells: normalised, mean: weighted},
		{headings: "Weight", cells: normalised, mean: weighted},
		{headings: ".log_weight", cells: logs, mean: weighted},
		{headings: "importance_weight", cells: scaled, mean: weighted},
		{headings: "weight", cells: scaled, refusal: "weights: weight, or weights: none"},
		{headings: "weight", cells: logs, refusal: "weights: none"},
		{headings: "weight", cells: scaled, stated: "weight", mean: weighted},
		{headings: "weight", cells: scaled, stated: "none", mean: equal},
		{headings: "w", cells: normalised, stated: "false", mean: equal},
		{headings: "ln_q", cells: logs, stated: "ln_q", mean: weighted},
		{headings: "q", cells: logs, stated: "q", refusal: "must be at least 0"},
		{headings: "q", cells: scaled, stated: "a", refusal: "weights are to come from"},
		{headings: "w,log_w", cells: both, refusal: "w or log_w"},
		{headings: "w", cells: func(a float64) string { return fmt.Sprint(a - 0.3) }, mean: equal},
		{headings: "w", cells: func(float64) string { return "1" }, mean: equal},
		{headings: "weight", cells: func(float64) string { return "heavy" }, mean: equal},
		{headings: "w,lp__", cells: func(a float64) string { return scaled(a) + ",-3" }, mean: equal},
		{headings: "width", cells: normalised, mean: equal},
	} {
		what := c.headings + " with weights " + c.stated
		source := "{model: {name: external, unknowns: {a: {file: d.csv}, b: {file: d.csv, weights: " + c.stated +
			" }}}, method: simulate}"
		cell, err := firstCell(t, catalogWith(), source, drawsFile(c.headings, c.cells))
		if err != nil || c.refusal != "" {
			if err == nil || c.refusal == "" || !strings.Contains(err.Error(), c.refusal) {
				t.Errorf("%s: got %v, want %q", what, err, c.refusal)
			}
			continue
		}
		const fourErrors = 0.02
		if got := meanOfDraws(t, cell, cell.Table.Values); math.Abs(got-c.mean) > fourErrors {
			t.Errorf("%s: the mean is %g, want %g", what, got, c.mean)
		}
		notes := strings.Join(cell.Findings().Notes, "\n")
		if strings.Contains(notes, "weighted") != (c.mean == weighted) {
			t.Errorf("%s: the notes are %q", what, notes)
		}
		if stored := restoredCell(t, cell); stored.ID != cell.ID || len(stored.Data.Columns) != len(cell.Data.Columns) {
			t.Errorf("%s: the stored study reads the columns %v", what, stored.Data.Columns)
		}
	}
}

// restoredCell builds a cell again as a worker would, from only what a manifest holds.
func restoredCell(t *testing.T, c *Cell) *Cell {
	t.Helper()
	var tables map[string]*Table
	written, err := json.Marshal(c.study.Tables)
	if err == nil {
		err = json.Unmarshal(written, &tables)
	}
	if err != nil {
		t.Fatal(err)
	}
	s, err := Restore(c.study.Document(), tables, c.study.catalog)
	if err != nil {
		t.Fatal(err)
	}
	stored, err := s.Cell(c.Index)
	if err != nil {
		t.Fatal(err)
	}
	return stored
}

func TestBlankLabelsAreAGroupThatTheirInputDraws(t *testing.T) {
	catalog := catalogWith(part.Input{Columns: []string{"side"}}, part.Input{Columns: []string{"delay"}, By: "side"})
	data := "side,delay\n" + strings.Repeat("N,5.5\nN,4.5\n,0.5\n", 6)
	c, err := firstCell(t, catalog, "{model: external, data: {file: d.csv}, method: simulate}", data)
	if err != nil {
		t.Fatal(err)
	}
	found := c.Findings().Inputs
	if labels := found[0]; !slices.Equal(labels.Labels, []string{"N", part.BlankLabel}) || labels.Observed[1] != 6 {
		t.Errorf("the labels are %+v", labels)
	}
	if blank := found[2]; blank.Group != part.BlankLabel || blank.Count != 6 || blank.Mean != 0.5 {
		t.Errorf("the blank group is %+v", blank)
	}
}

func TestLabelsAndTimesTakeWeights(t *testing.T) {
	catalog := catalogWith(
		part.Input{Columns: []string{"kind"}, Weights: "n"},
		part.Input{Columns: []string{"start"}, To: "end", Unit: "minutes", Weights: "n"},
	)
	data := "kind,start,end,n\nlong,2025-01-06 23:50,2025-01-07 00:30,1\nshort,2025-01-07 09:00,2025-01-07 09:10,9\n"
	c, err := firstCell(t, catalog, "{model: external, data: {file: d.csv}, method: simulate}", data)
	if err != nil {
		t.Fatal(err)
	}
	found := c.Findings().Inputs
	if !slices.Equal(found[0].Observed, []int{1, 9}) || found[1].Count != 10 || math.Abs(found[1].Mean-13) > 1e-6 {
		t.Errorf("got %+v", found)
	}
}

func TestUnfinishedRowsNeedAnEnd(t *testing.T) {
	catalog := catalogWith(part.Input{Columns: []string{"start"}, To: "end", Censored: "open"})
	for last, isRefused := range map[string]bool{"9:20:00,,yes": true, "9:20:00,12:00:00,yes": false} {
		data := "start,end,open\n9:00:00,9:30:00,no\n9:10:00,9:50:00,no\n" + last
		_, err := firstCell(t, catalog, "{model: external, data: {file: d.csv}, method: simulate}", data)
		if (err != nil) != isRefused || isRefused && !strings.Contains(err.Error(), "watching ended under end") {
			t.Errorf("%s: got %v", last, err)
		}
	}
}

// A stored study whose draws were taken as equally likely can grow only if weights: none is no change to it.
func TestAStudyOfDrawsIsKnownByTheWeightsThatItReads(t *testing.T) {
	idOf := func(weights, data string) string {
		source := "method: simulate\nmodel: {python: m.py, unknowns: {a: {file: d.csv" + weights + "}}}"
		c, err := firstCell(t, catalogWith(), source, data)
		if err != nil {
			t.Fatal(err)
		}
		return c.ID
	}
	const weighted = "a,weight\n0.5,3\n1.5,4\n2.5,9\n"
	plain := idOf("", "a\n0.5\n1.5\n2.5\n")
	if got := idOf(", weights: none", weighted); got != plain {
		t.Errorf("with weights: none the cell is %s, want %s", got, plain)
	}
	if idOf(", weights: weight", weighted) == plain {
		t.Error("the weights do not change the cell")
	}
}
