package input_test

import (
	"math"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/part"
)

func TestAnInputIsExaminedOnlyInTheRowsOfItsOwnFile(t *testing.T) {
	// Three files hold the same values. Paired row by row, any two of them would be perfectly correlated.
	const rows, files = 40, 3
	inputs := []part.Input{
		{Name: "a", Columns: []string{"a"}, Family: input.Empirical},
		{Name: "b", Columns: []string{"b"}, Family: input.Empirical},
		{Name: "c", Columns: []string{"c"}, Unknown: &part.Unknown{}},
	}
	data := input.Reading{Stride: files}
	for file := range files {
		s := stream(1)
		for range rows {
			row := []float64{math.NaN(), math.NaN(), math.NaN()}
			row[file] = s.Uniform()
			data.Values = append(data.Values, row...)
		}
		data.Origins = append(data.Origins, input.Origin{FirstRow: file * rows, Rows: rows, Blanks: file})
	}
	found := input.Profile(inputs, data, true)
	for i, p := range found.Inputs {
		if p.Count != rows || p.Blanks != i {
			t.Errorf("%s has %d observations and %d blanks, want %d and %d", p.Input, p.Count, p.Blanks, rows, i)
		}
		if account := found.Accounts[i]; account.Rows != rows || account.Used != rows || len(account.LeftOut) > 0 {
			t.Errorf("the account is %+v", account)
		}
	}
	if warnings := strings.Join(found.Warnings, "\n"); strings.Contains(warnings, "drawn independently") {
		t.Errorf("columns of different files were paired: %s", warnings)
	}
}
