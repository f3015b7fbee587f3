package datafile

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// putInOrder sorts a column of dates, and turns round any column of times that has its latest first.
// Other times may start again each day, so they stay as they are. Whole rows move if every row has a time.
func putInOrder(t *Table, column int) {
	var rows []int
	for i := range t.Rows() {
		if isThere(t.row(i)[column]) {
			rows = append(rows, i)
		}
	}
	earlier := func(i, j int) int { return cmp.Compare(t.row(i)[column], t.row(j)[column]) }
	isBackwards := slices.IsSortedFunc(rows, func(i, j int) int { return earlier(j, i) })
	if slices.IsSortedFunc(rows, earlier) || t.Forms[column] != Date && !isBackwards {
		return
	}
	t.notef("put the times of %s in order", t.Columns[column].Name)
	before := Table{Columns: t.Columns, Values: slices.Clone(t.Values)}
	movesRows := len(rows) == t.Rows() && !slices.ContainsFunc(t.Columns[:column], func(c part.Column) bool { return c.Times })
	for k, from := range slices.SortedStableFunc(slices.Values(rows), earlier) {
		t.row(rows[k])[column] = before.row(from)[column]
		if movesRows {
			copy(t.row(k), before.row(from))
		}
	}
}

// areSerialDates reports whether a column holds days since 1900, with fractions, from 1982 to 2064.
func areSerialDates(t *Table, column int) (hasFraction bool) {
	for i := range t.Rows() {
		v := t.row(i)[column]
		if v < 30_000 || v > 60_000 {
			return false
		}
		hasFraction = hasFraction || v > math.Floor(v)
	}
	return hasFraction
}
