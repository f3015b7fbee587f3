package study

import (
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file lines up the rows of observed.file with the items of the series that a model gives, so that a calibration
// compares each real value with the simulated one for the same time. A row is placed by its time if the study has
// observed.time, and otherwise by its position in the file.

// An alignment works out which item of which series each observed row is. Its layout says what each column is for: a
// row has the compared columns, then the conditions, and then any by and any time.
type alignment struct {
	*observedLayout
	cell  *Cell
	table *Table
	// lengths has the number of items in each of the model's compared series. It is nil until a trial has shown them.
	lengths []int
	series  []*observedSeries
	leftOut part.Omissions
}

// An observedSeries is the rows that have one label under observed.by, or else all the rows.
type observedSeries struct {
	label string
	rows  [][]float64 // from the earliest on
	items []int       // for each row, the item of the model's series that it goes with, from 0
	// conditions is a row in which every condition has its value, gathered from whichever rows state it.
	conditions []float64
}

// setSeriesCases makes a case of each observed series. The terms are the model's series that it is compared with.
func (c *Cell) setSeriesCases(
	observed *part.Observed, terms []formula.Term, l *observedLayout, table *Table, rows [][]float64,
) error {
	a := &alignment{observedLayout: l, cell: c, table: table, lengths: c.seriesLengths(terms)}
	if err := a.gather(rows); err != nil {
		return err
	}
	// Either way, each series gets the item of each of its rows.
	place := a.placeByTime
	if l.time == "" {
		place = a.placeByRow
	}
	if err := place(); err != nil {
		return err
	}
	observed.Items = a.observedItems()
	var conditions [][]float64
	longest := 0
	for i, s := range a.series {
		values, err := a.valuesOf(s, observed.Items)
		if err != nil {
			return err
		}
		observed.Cases = append(observed.Cases, part.Case{Label: s.label, Values: values})
		conditions = append(conditions, s.conditions)
		if slices.Max(s.items) > slices.Max(a.series[longest].items) {
			longest = i
		}
	}
	observed.Read = seriesReader(terms, observed.Items)
	// The user is told how many rows were used, and why the others were not.
	table.accountForObserved(l, a.leftOut)
	// A condition may set the length of the model's series. So the trial, which finds that length, takes the longest.
	return c.setConditions(observed.Cases, conditions, l, table, longest)
}

// seriesLengths returns the lengths of some of the model's series, or nil if any is not known yet. Before the trial, a
// user's output is not known to be a series at all.
func (c *Cell) seriesLengths(terms []formula.Term) (lengths []int) {
	for _, term := range terms {
		// A term for a series names it by its index among the model's series.
		item, isSeries := term.AsItem()
		if !isSeries {
			return nil
		}
		lengths = append(lengths, c.Plan.Problem.Model.Series[item.Series].Items)
	}
	return lengths
}

// seriesReader returns the [part.Observed.Read] that takes the given items from each of the model's series, one series
// after another. It writes NaN for a series that a simulation did not give, and −∞ for an item beyond a series' end.
func seriesReader(terms []formula.Term, items []int) func(*part.Call, []float64) {
	return func(call *part.Call, values []float64) {
		for k, term := range terms {
			series := part.AbsentSeries
			if item, isSeries := term.AsItem(); isSeries {
				series = call.Series[item.Series]
			}
			// One NaN alone is [part.AbsentSeries], the mark of a series that the simulation did not give.
			isAbsent := len(series) == 1 && math.IsNaN(series[0])
			own := values[k*len(items):]
			for at, item := range items {
				switch {
				case isAbsent:
					own[at] = math.NaN()
				case item >= len(series):
					own[at] = math.Inf(-1)
				default:
					own[at] = series[item]
				}
			}
		}
	}
}

// rowsBySeries returns the indices of each series' rows. The series come in the order of their labels' indices,
// which does not depend on the order of the rows. A row with no label is in none.
func rowsBySeries(rows [][]float64, l *observedLayout) (all [][]int) {
	for i, row := range rows {
		label := 0.0
		if l.by != "" {
			label = row[l.byColumn()]
		}
		if math.IsNaN(label) {
			continue
		}
		for len(all) <= int(label) {
			all = append(all, nil)
		}
		all[int(label)] = append(all[int(label)], i)
	}
	return slices.DeleteFunc(all, func(series []int) bool { return series == nil })
}

func isObserved(v float64) bool { return !math.IsNaN(v) }

// hasValue reports whether a row has anything to compare with the model.
func (a *alignment) hasValue(row []float64) bool {
	return slices.ContainsFunc(row[:len(a.compared)], isObserved)
}

// gather sorts the rows into series, and leaves out those that can have no place in any.
func (a *alignment) gather(rows [][]float64) error {
	var placed [][]float64
	for _, row := range rows {
		lacksLabel := a.by != "" && !isObserved(row[a.byColumn()])
		lacksTime := a.time != "" && !isObserved(row[a.timeColumn()])
		switch {
		case !lacksLabel && !lacksTime:
			placed = append(placed, row)
		case !a.hasValue(row):
			a.leftOut.Add(1, part.AsBlank)
		case lacksLabel:
			return a.cell.Errorf("observed.by", "is %s, which is blank in some rows of %s that have values; "+
				"give every row its series, or leave those rows out with observed.where", a.by, a.table.File)
		default:
			a.leftOut.Add(1, "as blank under "+a.time)
			a.table.noteOnce("left out the rows that are blank under %s", a.time)
		}
	}
	for _, indices := range rowsBySeries(placed, a.observedLayout) {
		s := &observedSeries{}
		for _, i := range indices {
			s.rows = append(s.rows, placed[i])
		}
		if a.by != "" {
			s.label = a.table.labelsOf(a.byColumn())[int(s.rows[0][a.byColumn()])]
		}
		if err := a.addSeries(s); err != nil {
			return err
		}
	}
	if a.series == nil {
		return a.cell.Errorf(observedFile, "has no series with all that is wanted; look for a column that is blank")
	}
	return nil
}

// addSeries finds the conditions of a series. It keeps the series unless a condition is blank in all of its rows, or it
// has no values to compare.
func (a *alignment) addSeries(s *observedSeries) error {
	s.conditions = slices.Clone(s.rows[0])
	for k, name := range a.conditions {
		column := len(a.compared) + k
		for _, row := range s.rows {
			if !mergeValue(&s.conditions[column], row[column]) {
				return a.cell.Errorf("observed.conditions", "has %s, which changes within %s; a series is one "+
					"simulation, so set observed.by to a column that tells the series apart", name, a.nameOf(s))
			}
		}
		if !isObserved(s.conditions[column]) {
			a.leftOut.Add(len(s.rows), "as blank under "+name)
			a.table.noteOnce("left out the series that are blank under %s", name)
			return nil
		}
	}
	if !slices.ContainsFunc(s.rows, a.hasValue) {
		a.leftOut.Add(len(s.rows), part.AsBlank)
		return nil
	}
	a.series = append(a.series, s)
	return nil
}

// mergeValue fills a blank with a value. It reports false if another value is there already.
func mergeValue(into *float64, v float64) bool {
	if !isObserved(*into) {
		*into = v
	}
	return !isObserved(v) || *into == v
}

// nameOf returns what a message calls a series.
func (a *alignment) nameOf(s *observedSeries) string {
	if a.by == "" {
		return a.table.File
	}
	return fmt.Sprintf("%s %s of %s", a.by, text.Clip(s.label, 40), a.table.File)
}

// observedItems returns, in order, the items at which any series has a value. Every case has a place for each of those,
// so that all cases have one layout.
func (a *alignment) observedItems() (items []int) {
	for _, s := range a.series {
		for i, row := range s.rows {
			if a.hasValue(row) {
				items = append(items, s.items[i])
			}
		}
	}
	slices.Sort(items)
	return slices.Compact(items)
}

// valuesOf returns a series' values at the given items, one compared column after another, with NaN where it has none.
// Two rows for the same item must agree.
func (a *alignment) valuesOf(s *observedSeries, items []int) ([]float64, error) {
	values := slices.Repeat([]float64{math.NaN()}, len(a.compared)*len(items))
	for i, row := range s.rows {
		if !a.hasValue(row) {
			a.leftOut.Add(1, part.AsBlank)
			continue
		}
		at, _ := slices.BinarySearch(items, s.items[i])
		isNew := false
		for k, v := range row[:len(a.compared)] {
			value := &values[k*len(items)+at]
			isNew = isNew || isObserved(v) && !isObserved(*value)
			if !mergeValue(value, v) {
				return nil, a.cell.Errorf("observed.time", "has %s twice in %s, with %s and %s under %s; if those are "+
					"of different series, set observed.by to the column that tells them apart, or else remove one",
					a.table.Clock.write(row[a.timeColumn()]), a.nameOf(s), text.Number(*value), text.Number(v),
					a.compared[k])
			}
		}
		if !isNew {
			a.leftOut.Add(1, "as repeating another row")
			a.table.noteOnce("counted a row that repeats another's time and values only once")
		}
	}
	return values, nil
}
