package study

import (
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

func TestAKeyThatWouldDoNothingIsRefused(t *testing.T) {
	const (
		own       = "method: simulate\ndecision: {start: 1}\nmodel: {python: m.py}\n"
		quadratic = "model: quadratic\n"
		data      = "v,price\n1.5,3\n2.5,4\n3.5,5\n"
	)
	plain := catalogWith(part.Input{Columns: []string{"v"}})
	ownFile := catalogWith(part.Input{Columns: []string{"v"}, Source: part.Source{File: "d.csv"}})
	guess := &part.Guess{Form: part.GuessedMoments, Numbers: []float64{5, 1}, Worth: 10}
	guessed := catalogWith(part.Input{Name: "v", Guess: guess, Unit: "hours"})
	for _, c := range []struct {
		catalog *Catalog
		source  string
		names   []string // in the refusal; nil if the study is sound
	}{
		{plain, own + "data: {file: d.csv, at_columns: price}", []string{"data.at_columns", "model.inputs"}},
		{plain, own + "data: {file: d.csv, at: 3}", []string{"data.at ", "model.inputs"}},
		{plain, quadratic + "data: {batch: 5, at: 3}", []string{"data.at ", "model.dependent"}},
		{plain, quadratic + "data: {batch: 5, at: 3}\nsweep: {model.dependent: [false, true]}", nil},
		{plain, "model: market\ndata: {batch: 5, at: 10}", nil},
		{ownFile, own + "data: {file: other.csv}", []string{"data.file", "model.inputs"}},
		{ownFile, own + "data: {sheet: other}", []string{"data.sheet", "model.inputs"}},
		{ownFile, own + "data: {file: d.csv}", nil},
		{guessed, "method: simulate\nmodel: {python: m.py, inputs: v}", []string{"unit", "guess"}},
		{catalogWith(part.Input{Columns: []string{"v"}, Unit: "hours"}), own + "data: {file: d.csv}", nil},
		{
			catalogWith(part.Input{Columns: []string{"v"}, Family: "exponential"}),
			own + "data: {file: d.csv}\nbelief: {name: normal, mean: 3, sd: 1}", []string{"data.file", "belief.name"},
		},
		{catalogWith(), "method: simulate\nmodel: {python: m.py, draws: 5}", []string{"model.draws", "model.python"}},
		{catalogWith(), "method: simulate\nmodel: {python: m.py, read: o.csv}", []string{"model.read", "model.run"}},
		{catalogWith(), "method: simulate\nmodel: {run: m, read: o.csv, draws: 5}", nil},
		{plain, risk + "method: {alpha: 0.95}", []string{"method.alpha", "method.risk"}},
		{plain, risk + "method: {name: optimize, budget: 500, alpha: 0.9}", []string{"method.alpha", "method.risk"}},
		{plain, risk + "sweep: {method.alpha: [0.5, 0.9]}", []string{"method.alpha", "method.risk"}},
		{plain, risk + "method: {alpha: 0.95}\nsweep: {method.risk: [mean, cvar]}", nil},
		{plain, risk + "method: {risk: var, alpha: 0.95, risk_of: outcome}", nil},
		{plain, risk + "method: {risk_of: outcome}", []string{"method.risk_of", "method.risk "}},
		{plain, risk + "method: {risk: var, variance_weight: 1}", []string{"method.variance_weight", "method.risk"}},
		{plain, risk + "method: {delta: 0.1}", []string{"method.delta", "method.gradient"}},
		{plain, risk + "method: {delta: 0.1, gradient: central}", nil},
	} {
		_, err := firstCell(t, c.catalog, c.source, data)
		if (err == nil) != (c.names == nil) {
			t.Errorf("%s\ngot %v", c.source, err)
			continue
		}
		for _, name := range c.names {
			if !strings.Contains(err.Error(), name) {
				t.Errorf("%s\nthe refusal lacks %s: %v", c.source, name, err)
			}
		}
	}
}

func TestAnIdleKeyIsLetBeInAStoredStudyAndUnderASetting(t *testing.T) {
	c, err := firstCell(t, NewCatalog(), risk+"method: {risk: cvar, alpha: 0.95}", "", "method.risk=mean")
	if err != nil {
		t.Fatal(err)
	}
	if stored := restoredCell(t, c); stored.ID != c.ID {
		t.Errorf("the stored cell is %s, want %s", stored.ID, c.ID)
	}
}

func TestAFileWithAnIdleKeyGrowsItsStoredStudy(t *testing.T) {
	const document = `{"name": "s", "model": "risk-quadratic", "method": {"alpha": 0.95}, "replications": 2}`
	stored, err := Restore([]byte(document), nil, NewCatalog())
	if err != nil {
		t.Fatal(err)
	}
	grown, err := Parse("s.yaml", []byte(document), []string{"replications=5"}, NewCatalog())
	if err != nil {
		t.Fatal(err)
	}
	if _, err := grown.Cell(0); err == nil {
		t.Error("the key was accepted in a new study")
	}
	grown.GoesOn = true
	if _, err := grown.Match(stored); err != nil {
		t.Error(err)
	}
}
