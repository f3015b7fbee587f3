package study

import "testing"

func TestOnlyValuesThatNearZeroByChanceHaveAScale(t *testing.T) {
	for cells, want := range map[string]float64{
		"sweep: {rate: {from: 1.0, to: 5}}\nsamples: 9":               4,
		"sweep: {load: {from: 0, to: 2}}\nsamples: 9":                 2,
		"sweep: {rate: {from: 1.0e-9, to: 5, log: true}}\nsamples: 9": 0,
		"sweep: {rate: [1.0e-9, 0, 1]}":                               0,
		"sweep: {rate: [-2, 2.0e-16, 3]}":                             2,
		"scenarios: {columns: {name: [a, b], rate: [-5, 0.5]}}":       0.5,
	} {
		source := "model: {python: 'm.py:f', parameters: {rate: 1}}\nmethod: simulate\n" +
			"decision: {variables: {load: {lower: 0, upper: 2, start: 1}}}\n" + cells
		s, err := Parse("study.yaml", []byte(source), nil, withSimulators)
		if err != nil {
			t.Fatal(err)
		}
		scales := (&Cell{study: s}).Scales()
		if got := scales["rate"] + scales["load"]; got != want {
			t.Errorf("%q has the scales %v, want %g", cells, scales, want)
		}
	}
}
