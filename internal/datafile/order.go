package datafile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
)

// putInOrder sorts a column of dates, and turns round any column of times that has its latest first.
// Other times may start again each day, so they stay as they are. Whole rows move with the first column of times.
func sortColumn(t *Table, column int) {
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
	type timed struct {
		time float64
		row  int
	}
	sorted := make([]timed, len(rows))
	for k, i := range rows {
		sorted[k] = timed{time: t.row(i)[column], row: i}
	}
	slices.SortFunc(sorted, func(a, b timed) int { return cmp.Or(cmp.Compare(a.time, b.time), a.row-b.row) })
	before := Table{Columns: t.Columns, Values: slices.Clone(t.Values)}
	movesRows := !slices.ContainsFunc(t.Columns[:column], func(c part.Column) bool { return c.Times })
	for k, from := range sorted {
		t.row(rows[k])[column] = from.time
		if movesRows {
			copy(t.row(rows[k]), before.row(from.row))
		}
	}
}

// A datesAside follows the first columns that are not wanted and hold dates, or times of day.
type datesAside struct {
	dates, clocks string // their names, or ""
	at            int    // the place of the dates
	distinct      map[string]bool
	last          string
	changes       int // from one row's date to another
}

func (d *datesAside) look(r *reader, next *row) {
	const mostDistinct = 100_000
	if r.lines == nil && slices.ContainsFunc(r.table.Columns, func(c part.Column) bool { return c.Times }) {
		d.find(r, next)
	}
	if date := next.cell(d.at); d.dates != "" && date != d.last && date != "" && len(d.distinct) < mostDistinct {
		d.last = strings.Clone(date)
		d.distinct[d.last] = true
		d.changes++
	}
}

func (d *datesAside) find(r *reader, first *row) {
	d.distinct = map[string]bool{}
	for at, name := range slices.Backward(r.header) {
		cell := tidy(first.cell(at))
		_, form, _ := parseTime(cell, &Options{Durations: hoursFirst})
		isWanted := slices.ContainsFunc(r.derivation.wanted, func(c part.Column) bool { return Fold(c.Name) == Fold(name) })
		switch {
		case isWanted:
		case form == Date:
			d.dates, d.at = strings.TrimSpace(name), at
		case form == Duration && strings.Contains(cell, ":"):
			d.clocks = strings.TrimSpace(name)
		}
	}
}

// checkTimes warns of a column whose gaps are not those between the arrivals, and refuses one that cannot show a cycle.
func (r *reader) checkTimes(column int) error {
	t, c := r.table, &r.table.Columns[column]
	var steps, backwards, still int
	hasClock, previous := false, math.NaN()
	for i := range t.Rows() {
		v := t.row(i)[column]
		if !isThere(v) {
			continue
		}
		seconds := math.Round(v * part.UnitSeconds[c.Unit])
		hasClock = hasClock || seconds != startOfDay(seconds)
		if isThere(previous) {
			steps++
			backwards += max(cmp.Compare(previous, v), 0)
			still += oneIf(previous == v)
		}
		previous = v
	}
	problem := ""
	switch form, aside := t.Forms[column], &r.times.aside; {
	case form == Date && !hasClock && (c.Cycles && aside.clocks != "" || 2*still > steps):
		problem = fmt.Sprintf("%s has dates with no time of day, so most of its gaps are 0; join the two with columns: [%[1]s, %s]",
			c.Name, cmp.Or(aside.clocks, "TIME"))
	case form != Duration:
	case len(aside.distinct) > 1 && (c.Cycles || aside.changes > len(aside.distinct) || backwards >= len(aside.distinct)):
		problem = fmt.Sprintf("%s has times of day, whose gaps mean nothing without the dates under %s; join the two with columns: [%[2]s, %[1]s]",
			c.Name, aside.dates)
	case c.Cycles && backwards > 0, aside.dates == "" && backwards > 2 && 4*backwards > steps:
		problem = fmt.Sprintf("%s has times of day that often go backwards; give their dates too, with columns: [DATE, %[1]s]", c.Name)
	}
	if problem != "" && c.Cycles {
		return errors.New(problem)
	}
	if problem != "" {
		t.warnf("%s", problem)
	}
	return nil
}

func oneIf(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

func (r *reader) lookAside(next *row) { r.times.aside.look(r, next) }

// putInOrder puts each wanted column of times in order, and checks it.
func (r *reader) putInOrder(left []bool) error {
	t := r.table
	for column, c := range t.Columns {
		if !c.Times {
			continue
		}
		for row := range left {
			if left[row] {
				t.row(row)[column] = math.NaN()
			}
		}
		sortColumn(t, column)
		if err := r.checkTimes(column); err != nil {
			return err
		}
	}
	return nil
}
