package datafile

import (
	"maps"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// This file stands between the columns that a study wants and the columns that a file has. Before the file is read, it
// works out which columns to read. Afterwards it makes the wanted columns of them.

// A derivation makes the wanted columns out of those that are read from the file. They differ where a date is joined
// to its time of day, where the time between two columns is wanted, and where a condition marks rows or
// leaves them out.
type derivation struct {
	wanted  []part.Column
	sources []part.Column   // the columns that are read from the file
	recipes []recipe        // how each wanted column is made
	where   *boundCondition // the filter of rows, data.where, or nil
}

// A recipe has the indices of the sources of one wanted column.
type recipe struct {
	// source is the column's own values, dates or starting times. timeOfDay has the hours that go with those dates,
	// and end the times to which a duration is measured. Each is noSource if the wanted column does not use it.
	source, timeOfDay, end int
	// condition is set for a column that is 1 in the rows where a formula holds, and 0 in the others.
	condition *boundCondition
	// joined has the source's dates with their times of day, once those are settled.
	joined *timeline
}

const noSource = -1

// newDerivation works out which of the file's columns must be read for the wanted columns and for the filter of rows.
func newDerivation(o Options) (d *derivation, err error) {
	d = &derivation{wanted: o.Columns}
	for _, c := range o.Columns {
		r := recipe{source: len(d.sources), timeOfDay: noSource, end: noSource}
		switch {
		case c.Condition != "":
			r.source = noSource
			r.condition, err = d.bind(c.Condition)
		case c.TimeOfDay != "":
			r.source, r.timeOfDay = d.share(timeColumn(c.Name)), d.share(timeColumn(c.TimeOfDay))
		case c.To != "":
			r.source, r.end = d.share(timeColumn(c.Name)), d.share(timeColumn(c.To))
		default:
			d.sources = append(d.sources, c)
		}
		if err != nil {
			return nil, err
		}
		d.recipes = append(d.recipes, r)
	}
	if o.Where != "" {
		d.where, err = d.bind(o.Where)
	}
	return d, err
}

// timeColumn returns a source of times in seconds. Its Cycles asks for the times as the clock showed them, and its
// Optional lets a cell be blank.
func timeColumn(name string) part.Column {
	return part.Column{Name: name, Optional: true, Unit: "seconds", Times: true, Cycles: true}
}

// share returns the index of a source, and adds it if it is new. A column that several inputs or conditions need in the
// same way is thus read only once.
func (d *derivation) share(c part.Column) int {
	if !slices.Contains(d.sources, c) {
		d.sources = append(d.sources, c)
	}
	return slices.Index(d.sources, c)
}

// isPlain reports whether the wanted columns are simply the sources. Times never are, since they are read in seconds
// and have yet to be put in their input's unit.
func (d *derivation) isPlain() bool {
	hasTimes := slices.ContainsFunc(d.sources, func(c part.Column) bool { return c.Times })
	return d.where == nil && !hasTimes && slices.Equal(d.wanted, d.sources)
}

// derive turns the table of the sources into a table of the wanted columns, with the same rows.
// The rows that are marked in leftOut stay in the table, but are not checked. It is a step of finishing a file that has
// been read; see finish.go.
func (r *reader) derive(leftOut []bool) error {
	d, t := r.derivation, r.table
	// If no columns were named, those that were found are the result.
	if d.isPlain() || d.wanted == nil {
		return nil
	}
	if err := r.checkStrayNumbers(leftOut); err != nil {
		return err
	}
	width := len(d.wanted)
	values := t.Values // If each column is made of its own source alone, the table can be rewritten in place.
	if !slices.Equal(d.wanted, d.sources) {
		values = make([]float64, width*t.Rows())
	}
	forms, labels, blanks := make([]Form, width), make([][]string, width), make([]int, width)
	for k, made := range d.recipes {
		column, form, err := r.makeColumn(made, &d.wanted[k], leftOut)
		if err != nil {
			return err
		}
		for row, v := range column {
			values[row*width+k] = v
		}
		forms[k] = form
		// A column keeps its source's labels and its count of blanks. A condition has no single source.
		if made.source != noSource {
			labels[k], blanks[k] = t.Labels[made.source], t.Blanks[made.source]
		}
	}
	t.Columns, t.Values = d.wanted, values
	t.Forms, t.Labels, t.Blanks = forms, labels, blanks
	return nil
}

// checkStrayNumbers looks at the columns whose plain numbers stand for dates. It refuses the first number there that
// is no date, unless its row is left out.
func (r *reader) checkStrayNumbers(leftOut []bool) error {
	for _, source := range r.times.sources {
		if source == nil {
			continue
		}
		for _, row := range slices.Sorted(maps.Keys(source.stray)) {
			if !leftOut[row] {
				return source.stray[row]
			}
		}
	}
	return nil
}

// makeColumn returns a wanted column's value in each row of the sources, and its form.
func (r *reader) makeColumn(made recipe, wanted *part.Column, leftOut []bool) ([]float64, Form, error) {
	t, times := r.table, r.times.sources
	switch {
	case made.end != noSource:
		return r.elapsed(&times[made.source].timeline, &times[made.end].timeline, wanted, leftOut)
	case wanted.Times:
		return r.arrivalTimes(made, wanted, r.rowsKept(leftOut))
	}
	column := make([]float64, t.Rows())
	if made.condition == nil {
		for row := range column {
			column[row] = t.row(row)[made.source]
		}
		return column, t.Forms[made.source], nil
	}
	for row := range column {
		if made.condition.holdsAt(t, row) {
			column[row] = 1
		}
	}
	return column, Number, made.condition.check(t)
}
