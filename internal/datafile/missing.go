package datafile

import (
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// This file applies the key data.missing, which lists the values that a file writes for a blank, such as -999.

// missingValues are those that the options say stand for a blank. A number or a date matches however it is written.
type missingValues struct {
	texts   []string
	numbers []float64
	dates   []float64 // in seconds
	options Options   // that say how a cell writes a number or a date
}

func newMissingValues(o Options) (missingValues, error) {
	m := missingValues{options: Options{Decimal: o.Decimal, Dates: o.Dates}}
	for _, stated := range o.Missing {
		// Tidying trims spaces, and turns typographic signs into ASCII, as is done to every cell.
		stated = tidy(stated)
		if dashOf(stated) != noDash && o.Dash == dashIsZero {
			return m, errors.New("cannot be read, since data.missing has a dash, and data.dash says that a dash is 0")
		}
		m.texts = append(m.texts, stated)
		if v, ok := parse(stated, point); ok { // as a study writes its numbers
			m.numbers = append(m.numbers, v)
		} else if v, ok := parse(stated, comma); ok {
			m.numbers = append(m.numbers, v)
		} else if seconds, form, err := parseTime(stated, &m.options); form == Date && err == nil {
			m.dates = append(m.dates, seconds)
		}
	}
	return m, nil
}

// has reports whether a cell holds one of the values. One such as 9,999, whose number rests on the file's decimal
// mark, may be known only when that is settled.
func (m *missingValues) has(cell string) bool {
	if m.texts == nil {
		return false
	}
	cell = tidy(cell)
	if slices.ContainsFunc(m.texts, func(stated string) bool { return strings.EqualFold(stated, cell) }) {
		return true
	}
	if m.dates != nil {
		if seconds, form, err := parseTime(cell, &m.options); form == Date && err == nil {
			return slices.Contains(m.dates, seconds)
		}
	}
	if m.numbers == nil {
		return false
	}
	// Without any percent sign or currency symbol, the cell may be a number under either decimal mark.
	digits, _, _ := undress(cell)
	withPoint, isPoint := parse(digits, point)
	withComma, isComma := parse(digits, comma)
	switch {
	case isPoint && (!isComma || withPoint == withComma || m.options.Decimal == markNames[point]):
		return slices.Contains(m.numbers, withPoint)
	case isComma && (!isPoint || m.options.Decimal == markNames[comma]):
		return slices.Contains(m.numbers, withComma)
	}
	return false
}

// hasExactly is like has, for a cell that is a number with a decimal point in any language, as a workbook's are.
func (m *missingValues) hasExactly(cell string) bool {
	if m.numbers == nil {
		return false
	}
	v, ok := parse(cell, point)
	return ok && slices.Contains(m.numbers, v)
}

// isMissing reports whether a row's cell holds a value that stands for a blank.
func (r *reader) isMissing(row *row, at int) bool {
	// A cell is exact if the file stores it as a number, and not as text.
	if row.has(at, isExact) {
		return r.missing.hasExactly(row.cell(at))
	}
	return r.missing.has(row.cell(at))
}

// settleMissing blanks the missing values whose decimal mark was in doubt, and says how many there were in all. It is
// called once the whole file has been read, and its decimal mark is known.
func (r *reader) settleMissing() {
	t := r.table
	// These are the places in the table of the cells, such as 9,999, that could be read under both marks.
	for _, index := range slices.Concat(r.marks.doubted[:]...) {
		if slices.Contains(r.missing.numbers, t.Values[index]) {
			t.Values[index] = math.NaN()
			r.columns[int(index)%len(t.Columns)].missing++
		}
	}
	for i, state := range r.columns {
		// A column that only a condition reads gets no note.
		if state.missing > 0 && r.derivation.isObserved(i) {
			t.notef("read %s under %s as blank, as data.missing says",
				text.Count(state.missing, "value"), t.Columns[i].Name)
		}
	}
}
