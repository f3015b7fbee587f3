package datafile

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// This file sorts a table's rows, and its columns of arrival times, by time. A log may be out of order, or its times
// may start again with each day or run. Those series must stay apart, since to interleave them would shorten the gaps.
//
// Throughout, rows lists the indices of the rows that take part, and an order is a permutation of places in that list.

// putInOrder puts the rows in the order of time where that matters, and each wanted column of times in any case.
// The rows that are marked as left out stay where they are.
func (r *reader) putInOrder(left []bool) error {
	t := r.table
	// The leader is the first wanted column of times, or −1 if there is none.
	leader := slices.IndexFunc(t.Columns, func(c part.Column) bool { return c.Times })
	// With no times to sort, the rows move only if an input needs their order or data.time states one.
	if leader < 0 && !r.options.looksAside() {
		return nil
	}
	rows := r.rowsKept(left)
	// This order comes from the file's dates or from data.time. It is nil if the rows are to stay as they are.
	order, err := r.orderOfRows(rows, leader)
	if err != nil {
		return err
	}
	r.moveRows(rows, order)
	for column, c := range t.Columns {
		// Times that go back only when the file's dates show a new day are in order already.
		if !c.Times || order == nil && r.times.inOrderByDay[c] {
			continue
		}
		// Whole rows go with the first column of times, unless they have just been given another order.
		if err := r.sortTimes(column, rows, column == leader && r.options.OrderBy == ""); err != nil {
			return err
		}
	}
	return nil
}

// rowsKept returns the indices of the rows that are not left out. The first call's result is kept for the later calls.
func (r *reader) rowsKept(left []bool) []int {
	if r.times.kept == nil {
		r.times.kept = unmarked(left)
	}
	return r.times.kept
}

// unmarked returns the indices of the rows that are not marked as left out.
func unmarked(left []bool) []int {
	rows := make([]int, 0, len(left))
	for row, isLeft := range left {
		if !isLeft {
			rows = append(rows, row)
		}
	}
	return rows
}

// column returns a copy of one column's values in some rows.
func (t *Table) column(column int, rows []int) []float64 {
	values := make([]float64, len(rows))
	for k, row := range rows {
		values[k] = t.row(row)[column]
	}
	return values
}

// sortTimes puts a wanted column of times in order. Dates are simply sorted. Other times may start again with each
// day or run, and are sorted within each. If movesRows is set, whole rows move with the times. Otherwise only the
// column's companions do, which are the columns right after it that describe its observations.
func (r *reader) sortTimes(column int, rows []int, movesRows bool) error {
	t, c := r.table, &r.table.Columns[column]
	steps := stepsAlong(len(rows), func(k int) float64 { return t.row(rows[k])[column] })
	if steps.down == 0 {
		return nil
	}
	if steps.times < len(rows) {
		rows = slices.DeleteFunc(slices.Clone(rows), func(row int) bool { return !isThere(t.row(row)[column]) })
	}
	times := t.column(column, rows)
	var runs []float64
	if t.Forms[column] != Date {
		var err error
		if runs, err = r.runsOf(column, times, rows); err != nil {
			return err
		}
	}
	// A daily or weekly cycle needs the true day of each row, which a guessed run does not give.
	if c.Cycles && t.Forms[column] == Duration && runs != nil && slices.Max(runs) > 0 {
		return fmt.Errorf("has times of day under %s that often go backwards; "+
			"give their dates too, with columns: [DATE, %[1]s]", c.Name)
	}
	if runs != nil && areSortedWithin(runs, times) {
		return nil
	}
	order := sortedBy(runs, times)
	t.notef("put the times of %s in order", c.Name)
	if movesRows {
		r.moveRows(rows, order)
		return nil
	}
	end := column + 1
	for end < len(t.Columns) && t.Columns[end].IsCompanion {
		end++
	}
	t.moveCells(rows, order, column, end)
	return nil
}

// areSortedWithin reports whether some runs follow one another, and the times of each are in order.
func areSortedWithin(runs, times []float64) bool {
	for k := 1; k < len(times); k++ {
		if runs[k] < runs[k-1] || runs[k] == runs[k-1] && times[k] < times[k-1] {
			return false
		}
	}
	return true
}

// runsOf returns, for each of a column's times, the number of the day or the run to which it belongs. It returns nil if
// the times are one shuffled series, and an error if the file does not show which of the two they are.
func (r *reader) runsOf(column int, times []float64, rows []int) ([]float64, error) {
	if r.options.OrderBy != "" { // the study has said what the order is, so each step back is a new start
		return runsAtEachStepBack(times), nil
	}
	// The pattern tells whether the steps back look like new starts, like a shuffle, or like neither.
	runs, pattern := findRuns(times)
	name := r.table.Columns[column].Name
	switch {
	case pattern == inRuns:
		return runs, nil
	case r.table.Forms[column] == Duration:
		return nil, fmt.Errorf("has times of day under %s that often go backwards; give their dates too, "+
			"with columns: [DATE, %[1]s], or if they are all of one day, set data.time to %[1]s", name)
	case pattern == shuffled && !r.hasSeveralDays(rows):
		return nil, nil
	}
	return nil, fmt.Errorf("has times under %s that often go backwards; "+
		"if they are of one run, set data.time to %[1]s, "+
		"and if they start again, set it to the column with the day or the run", name)
}

// hasSeveralDays reports whether the file has a column of dates, with no time of day, that are not all the same.
// The wanted times may then start again on each date.
func (r *reader) hasSeveralDays(rows []int) bool {
	return slices.ContainsFunc(r.sidelines(Date), func(s sideline) bool {
		steps := s.first().steps(rows)
		return !s.first().hasTimeOfDay() && steps.up+steps.down > 0
	})
}

// sortedBy returns the order that sorts some items by a major key and then by a minor key: the k-th result is the place
// of the item that comes k-th. Either list of keys may be nil. Equal items keep their order.
func sortedBy(major, minor []float64) []int {
	type item struct {
		major, minor float64
		place        int
	}
	items := make([]item, max(len(major), len(minor)))
	for place := range items {
		items[place].place = place
		if major != nil {
			items[place].major = major[place]
		}
		if minor != nil {
			items[place].minor = minor[place]
		}
	}
	slices.SortFunc(items, func(a, b item) int {
		if a.major != b.major {
			return cmp.Compare(a.major, b.major)
		}
		return cmp.Or(cmp.Compare(a.minor, b.minor), a.place-b.place)
	})
	order := make([]int, len(items))
	for k, sorted := range items {
		order[k] = sorted.place
	}
	return order
}

// moveRows rearranges some rows among themselves, so that the k-th of them gets what the order[k]-th had.
// A nil order moves nothing.
func (r *reader) moveRows(rows, order []int) {
	if order == nil {
		return
	}
	r.table.moveCells(rows, order, 0, len(r.table.Columns))
	// Each row's line in the file moves with it, so that messages still name the right one.
	lines := slices.Clone(r.lines)
	for k, from := range order {
		r.lines[rows[k]] = lines[rows[from]]
	}
}

// moveCells rearranges rows as moveRows does, but only in the columns from first up to, and not including, end.
func (t *Table) moveCells(rows, order []int, first, end int) {
	before := Table{Columns: t.Columns, Values: slices.Clone(t.Values)}
	for k, from := range order {
		copy(t.row(rows[k])[first:end], before.row(rows[from])[first:end])
	}
}

// steps counts how often a series of times rises and falls from one to the next. Blanks are passed over.
type steps struct {
	times    int // how many times are not blank
	up, down int
}

// stepsAlong counts the steps of the series timeAt(0) to timeAt(count-1).
// It takes a function so that the times need not be copied, for a log may have millions.
func stepsAlong(count int, timeAt func(k int) float64) (s steps) {
	last := math.NaN()
	for k := range count {
		v := timeAt(k)
		if !isThere(v) {
			continue
		}
		if v > last {
			s.up++
		} else if v < last {
			s.down++
		}
		last = v
		s.times++
	}
	return s
}

func stepsOf(times []float64) steps {
	return stepsAlong(len(times), func(k int) float64 { return times[k] })
}

// steps counts the steps between the instants of some rows.
func (l *timeline) steps(rows []int) steps {
	return stepsAlong(len(rows), func(k int) float64 { return l.instant(rows[k]) })
}

// backward returns the fraction of the steps that go back. runs.go tells by it whether times are reversed, shuffled or
// in runs.
func (s steps) backward() float64 { return float64(s.down) / float64(s.up+s.down) }

func (s steps) rises() bool { return s.up > 0 && s.down == 0 }
func (s steps) falls() bool { return s.down > 0 && s.up == 0 }
