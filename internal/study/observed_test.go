package study

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// conditioned stands in for a simulator with unknowns and the output y.
type conditioned struct {
	part.Model
	description part.Description
}

func (m conditioned) Describe() part.Description        { return m.description }
func (conditioned) BindConditions([]part.Setting) error { return nil }

var withConditioned = NewCatalog(part.Entry[part.Model]{
	Name: "external",
	Keys: []key.Key{{Name: "python", Kind: key.Text}, {Name: "parameters", Kind: key.Free}, model.UnknownsKey},
	Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
		unknowns, err := model.ReadUnknowns(s)
		if err != nil {
			return nil, err
		}
		d, err := model.Custom(unknowns, nil)
		d.Outputs = []string{"y"}
		return conditioned{description: d}, err
	},
})

// parseBeside reads a study that has the file rows.csv beside it, and builds its first cell.
func parseBeside(t *testing.T, source, rows string) (*Study, *Cell) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "rows.csv"), []byte(rows), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := Parse(filepath.Join(dir, "study.yaml"), []byte(source), nil, withConditioned)
	if err != nil {
		t.Fatal(err)
	}
	c, err := s.Cell(0)
	if err != nil {
		t.Fatal(err)
	}
	return s, c
}

func TestAConditionHasOneTypeInEveryCase(t *testing.T) {
	const source = "{method: calibrate, observed: {file: rows.csv, outputs: [y], conditions: [p]}, " +
		"model: {python: m.py:f, parameters: {%s}}, decision: {variables: {x: {start: 0}, %s}}}"
	for _, c := range []struct{ parameter, variable, column, want string }{
		{"", "", "1 2 3", "1 2 3"},
		{"", "", "1 1.5 2", "1.0 1.5 2.0"},
		{"p: 5.0", "", "1 2 3", "1.0 2.0 3.0"},
		{"p: 5", "", "1 2 2.5", "1.0 2.0 2.5"},
		{"p: False", "", "TRUE FALSE TRUE", "true false true"},
		{"", "p: {choices: [1.0, 1.5, 2]}", "2.0 1 1.5", "2 1.0 1.5"},
		{"", "p: {choices: [True, False]}", "False True False", "false true false"},
	} {
		rows := "p,y\n" + strings.ReplaceAll(c.column, " ", ",7\n") + ",8\n"
		_, cell := parseBeside(t, fmt.Sprintf(source, c.parameter, c.variable), rows)
		var got []string
		for _, own := range cell.Plan.Problem.Observed.Cases {
			if v := cell.Plan.Problem.Region.Variables.Find("p"); v != nil {
				got = append(got, string(v.AppendJSON(nil, own.X)))
			} else {
				got = append(got, string(own.Settings[0].Value))
			}
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%+v gives %s", c, got)
		}
	}
}

func TestAnUnknownHasOneTypeInEveryDraw(t *testing.T) {
	const source = "{method: simulate, model: {python: m.py:f, unknowns: " +
		"{count: {file: rows.csv}, rate: {file: rows.csv}, share: {lower: 0, upper: 2}}}}"
	s, c := parseBeside(t, source, "count,rate\n1,1.5\n2,2\n3,4\n")

	// A worker has only what the manifest holds of the table.
	var tables map[string]*Table
	stored, _ := json.Marshal(s.Tables)
	if err := json.Unmarshal(stored, &tables); err != nil {
		t.Fatal(err)
	}
	restored, err := Restore([]byte(s.root.json()), tables, withConditioned)
	if err != nil {
		t.Fatal(err)
	}
	onWorker, err := restored.Cell(0)
	if err != nil {
		t.Fatal(err)
	}
	for _, cell := range []*Cell{c, onWorker} {
		settings := cell.Plan.Problem.Model.Settings(&part.Call{Theta: []float64{2, 2, 2}})
		if got := fmt.Sprintf("%s", settings); got != "[{count 2} {rate 2.0} {share 2.0}]" {
			t.Error(got)
		}
	}
}
