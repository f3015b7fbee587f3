package datafile

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/part"
)

// A timeCase is a file, how it is read, and either the values that it gives or part of its refusal.
type timeCase struct {
	name, file string
	columns    []part.Column
	options    Options
	want       []float64
	note       string // part of one, if there must be one
	refusal    string
}

func (c timeCase) check(t *testing.T) {
	t.Helper()
	c.options.Columns = c.columns
	table, err := Read([]byte(c.file), c.options)
	if c.refusal != "" || err != nil {
		if c.refusal == "" || !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%s: the error is %v, want %q", c.name, err, c.refusal)
		}
		return
	}
	isClose := func(a, b float64) bool { return math.Abs(a-b) < 1e-6 || math.IsNaN(a) && math.IsNaN(b) }
	if !slices.EqualFunc(table.Values, c.want, isClose) {
		t.Errorf("%s: got %v, want %v", c.name, table.Values, c.want)
	}
	if !strings.Contains(strings.Join(table.Notes, "\n"), c.note) || len(table.Warnings) > 0 {
		t.Errorf("%s: the notes are %q and the warnings %q, want only a note of %q",
			c.name, table.Notes, table.Warnings, c.note)
	}
	if table.FileRows != table.Rows()+table.LeftOut.Total() {
		t.Errorf("%s: of %d rows it has %d, and left out %v", c.name, table.FileRows, table.Rows(), table.LeftOut)
	}
}

func fromTo(unit string) []part.Column {
	return []part.Column{{Name: "in", To: "out", Unit: unit, Optional: true}}
}

func elapsedCases(t testing.TB) []timeCase {
	type stay struct {
		In  time.Time `parquet:"in"`
		Out time.Time `parquet:"out"`
	}
	const stamp, clock = "yyyy-mm-dd h:mm", "h:mm"
	minutes, newYork := fromTo("minutes"), Options{Zone: "America/New_York"}
	return []timeCase{
		{name: "stamps", file: "in,out\n2025-03-01 23:50,2025-03-02 00:20:30\n", columns: minutes,
			want: []float64{30.5}},
		{name: "dates", file: "in,out\n2024-02-27,2024-03-01\n", columns: fromTo("days"), want: []float64{3}},
		{name: "day first", file: "in,out\n28/02/2025,02/03/2025\n", columns: fromTo("days"), want: []float64{2}},
		{name: "day or month first", file: "in,out\n01/02/2025,03/02/2025\n", columns: fromTo("days"),
			refusal: "set data.dates"},
		{name: "day first and backwards", file: "in,out\n28/02/2025,27/02/2025\n", columns: fromTo("days"),
			refusal: "is before its start"},
		{name: "no unit", file: "in,out\n9:00,9:10\n", columns: fromTo(""), refusal: "give their input a unit"},
		{name: "midnight", file: "in,out\n9:00,9:10\n23:50,0:05\n22:00,6:00\n", columns: minutes,
			want: []float64{10, 15, 480}, note: "the day after in in 2 rows"},
		{name: "a database's times of day", file: "in,out\n1899-12-30 23:50,1899-12-30 00:05\n", columns: minutes,
			want: []float64{15}},
		{name: "a stamp and a time of day", file: "in,out\n2025-03-01 23:50,0:05\n", columns: minutes,
			want: []float64{15}},
		{name: "a slip is no night", file: "in,out\n9:00,9:10\n10:05,10:03\n", columns: minutes,
			refusal: `row 3, column out: "10:03:00" is before its start`},
		{name: "backwards", file: "in,out\n2025-03-02 9:00,2025-03-01 9:30\n", columns: minutes,
			refusal: "row 2, column out"},
		{name: "backwards but left out", file: "in,out,ok\n5,3,no\n5,9,yes\n", columns: minutes,
			options: Options{Where: "ok"}, want: []float64{4}},
		{name: "offsets", file: "in,out\n2025-11-02T01:50-04:00,2025-11-02T01:10-05:00\n", columns: minutes,
			want: []float64{20}},
		{name: "clocks change", columns: minutes, options: newYork, want: []float64{20, 20, 180},
			file: "in,out\n2025-03-09 01:50,2025-03-09 03:10\n" +
				"2025-11-02 01:50,2025-11-02 01:10\n2025-11-02 00:30,2025-11-02 02:30\n"},
		{name: "clocks change unsaid", file: "in,out\n2025-11-02 01:50,2025-11-02 01:10\n", columns: minutes,
			refusal: "data.zone"},
		{name: "days are whole in any zone", file: "in,out\n2025-03-08,2025-03-10\n", columns: fromTo("days"),
			options: newYork,
			want:    []float64{2}},
		{name: "plain numbers", file: "in,out\n0,2.5\n1.1,7.3\n", columns: fromTo(""), want: []float64{2.5, 6.2}},
		{name: "epoch seconds", file: "in,out\n1750000000,1750000090\n", columns: minutes, want: []float64{1.5}},
		{name: "no start", file: "in,out\n1750000000,1750000090\n0,1750000500\n", columns: minutes,
			refusal: "data.missing"},
		{name: "a stand-in", file: "in,out\n2025-03-01 9:00,9999-12-31\n", columns: minutes,
			refusal: "stands for a blank"},
		{name: "a blank end", file: "in,out\n9:00,\n9:05,9:06\n", columns: minutes, want: []float64{1},
			note: "1 row with a start under in and no end"},
		{name: "two kinds", file: "in,out\n2025-03-01 9:00,12\n", columns: minutes, refusal: "times of one kind"},
		{name: "a workbook", columns: minutes, want: []float64{90},
			file: book(t, [][]any{{"in", "out"}, {formatted{45_000.96875, stamp}, formatted{45_001.03125, stamp}}})},
		{name: "a workbook's times of day", columns: minutes, want: []float64{90},
			file: book(t, [][]any{{"in", "out"}, {formatted{0.96875, clock}, formatted{0.03125, clock}}})},
		{name: "Parquet", columns: minutes, want: []float64{2},
			file: parquetOf(t, []stay{{In: time.Unix(1.7e9, 0), Out: time.Unix(1.7e9+120, 0)}})},
	}
}

func TestTheTimeFromAStartToItsEnd(t *testing.T) {
	for _, c := range elapsedCases(t) {
		c.check(t)
	}
}
