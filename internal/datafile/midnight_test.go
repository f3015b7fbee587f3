package datafile

import (
	"slices"
	"testing"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

func TestADateMeansItsWholeDayAndMidnightMeansOneMoment(t *testing.T) {
	file := []byte("at,sold\n2024-02-29 18:00,4\n2024-03-01 09:30,7\n2024-03-02 08:15,5\n")
	for where, want := range map[string][]float64{
		`at > "2024-03-01"`:           {5},
		`at <= "2024-03-01"`:          {4, 7},
		`at > "2024-03-01 00:00"`:     {7, 5},
		`at <= "2024-03-01 00:00:00"`: {4},
	} {
		columns := []part.Column{{Name: "sold", Range: key.Positive}}
		table, err := Read(file, Options{Columns: columns, Where: where})
		if err != nil {
			t.Fatalf("%s: %v", where, err)
		}
		if !slices.Equal(table.Values, want) {
			t.Errorf("%s kept %v, want %v", where, table.Values, want)
		}
	}
}
