package datafile

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// A derivation makes the wanted columns out of those that are read from the file. They differ
// where a date is joined to its time of day, and where a condition marks rows or leaves them out.
type derivation struct {
	wanted  []part.Column
	sources []part.Column // that are read
	recipes []recipe      // of each wanted column
	where   *boundCondition
}

// A recipe has the indices of the sources of one wanted column.
type recipe struct {
	source, timeOfDay int // −1 for none
	condition         *boundCondition
}

func newDerivation(o Options) (d *derivation, err error) {
	d = &derivation{wanted: o.Columns}
	for _, c := range o.Columns {
		r := recipe{source: len(d.sources), timeOfDay: -1}
		switch {
		case c.Condition != "":
			r.source = -1
			r.condition, err = d.bind(c.Condition)
		case c.TimeOfDay != "":
			r.source, r.timeOfDay = d.share(timeColumn(c.Name)), d.share(timeColumn(c.TimeOfDay))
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

// timeColumn returns a source of times in seconds.
func timeColumn(name string) part.Column {
	return part.Column{Name: name, Optional: true, Unit: "seconds", Times: true, Cycles: true}
}

// share returns the index of a source, and adds it if it is new.
func (d *derivation) share(c part.Column) int {
	if !slices.Contains(d.sources, c) {
		d.sources = append(d.sources, c)
	}
	return slices.Index(d.sources, c)
}

// isPlain reports whether the wanted columns are simply the sources.
func (d *derivation) isPlain() bool { return d.where == nil && slices.Equal(d.wanted, d.sources) }

// derive turns a table of the sources into one of the wanted columns, with the same rows.
func (d *derivation) derive(t *Table) error {
	if d.isPlain() || d.wanted == nil {
		return nil
	}
	width, rows := len(d.wanted), t.Rows()
	values := make([]float64, width*rows)
	forms, labels, blanks := make([]Form, width), make([][]string, width), make([]int, width)
	for k, r := range d.recipes {
		value, err := r.reader(t, &d.wanted[k])
		if err != nil {
			return err
		}
		for i := range rows {
			values[i*width+k] = value(i)
		}
		switch {
		case r.condition != nil:
			forms[k] = Number
		case r.timeOfDay >= 0:
			forms[k] = Date
		default:
			forms[k], labels[k], blanks[k] = t.Forms[r.source], t.Labels[r.source], t.Blanks[r.source]
		}
	}
	t.Columns, t.Values = d.wanted, values
	t.Forms, t.Labels, t.Blanks = forms, labels, blanks
	return nil
}

// reader returns a function that gives the wanted column's value in each row of the sources.
func (r recipe) reader(t *Table, wanted *part.Column) (func(row int) float64, error) {
	switch {
	case r.condition != nil:
		return func(i int) float64 {
			if r.condition.holdsAt(t, i) {
				return 1
			}
			return 0
		}, r.condition.check(t)
	case r.timeOfDay < 0:
		return func(i int) float64 { return t.row(i)[r.source] }, nil
	}
	date, clock := r.source, r.timeOfDay
	if t.Forms[date] != Date {
		date, clock = clock, date
	}
	if t.Rows() > 0 && (t.Forms[date] != Date || t.Forms[clock] != Duration && t.Forms[clock] != Date) {
		return nil, fmt.Errorf("has %s under %s and %s under %s; %w",
			t.Forms[r.source], wanted.Name, t.Forms[r.timeOfDay], wanted.TimeOfDay, errNotDateAndTime)
	}
	unit := part.UnitSeconds[wanted.Unit]
	return func(i int) float64 {
		day, ofDay := t.row(i)[date], t.row(i)[clock]
		if t.Forms[clock] == Date { // a workbook may give a time of day any date
			ofDay -= startOfDay(ofDay)
		}
		return (startOfDay(day) + ofDay) / unit
	}, nil
}

var errNotDateAndTime = errors.New("the columns of an input with gaps must be a date and a time of day")

const daySeconds = 86_400

func startOfDay(seconds float64) float64 { return daySeconds * math.Floor(seconds/daySeconds) }
