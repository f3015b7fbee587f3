package summary

import (
	"slices"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

func TestInputsThatUseTheSameRowsShareALine(t *testing.T) {
	leftOut := part.Omissions{{Rows: 1, Reason: "as a total"}, {Rows: 9, Reason: part.AsBlank}}
	got := AccountLines([]part.RowAccount{
		{Input: "demand", File: "sales.csv", Rows: 1200, Used: 1200},
		{Input: "lead_time", File: "sales.csv", Rows: 1200, Used: 1190, LeftOut: leftOut},
		{Input: "price", File: "sales.csv", Rows: 1200, Used: 1200},
		{Input: "returns", File: "returns.csv", Rows: 1200, Used: 1200},
	})
	want := []string{
		"sales.csv has 1,200 rows: all used for demand and price",
		"sales.csv has 1,200 rows: 1,190 used for lead_time; 1 left out as a total; 9 left out as blank",
		"returns.csv has 1,200 rows: all used for returns",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
