package datafile

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// A reader turns the rows of a sheet into a table.
type reader struct {
	options Options
	*sheet
	table *Table
	lines []int32 // of the table's rows

	marks   marks
	shape   shape
	labels  labeller
	columns []columnState

	slashedDate cell // the first
	hidden      int  // rows
	// footnote is the error of a row of text, which is none if no observation follows it.
	footnote     error
	footnoteLine int
	previousLine int // of the last row that was not empty
}

// A columnState is what a column's cells have shown so far.
type columnState struct {
	first    cell // that had its form
	currency rune
}

func (r *reader) read(data []byte) (_ *Table, err error) {
	r.sheet, err = open(data, r.options)
	if err != nil {
		return nil, err
	}
	width := len(r.sheet.columns)
	r.table = &Table{Columns: r.sheet.columns, Forms: make([]Form, width), Blanks: make([]int, width)}
	r.columns = make([]columnState, width)
	r.marks = marks{stated: r.options.Decimal, doubtPoints: r.delimiter == ';'}
	r.previousLine = r.line
	for i, name := range r.header {
		if name := strings.TrimSpace(name); name != "" && !slices.Contains(r.at, i) {
			r.table.Skipped = append(r.table.Skipped, name)
		}
	}
	for {
		next, err := r.next()
		switch {
		case errors.Is(err, io.EOF):
			return r.finish()
		case err != nil:
			return nil, err
		case next.line <= r.line || blank(next.cells) && !slices.ContainsFunc(next.kinds, func(t trait) bool { return t&isUnsaved != 0 }):
			continue
		}
		if err := r.take(&next); err != nil {
			return nil, err
		}
		r.previousLine = next.line
	}
}

// take adds a row to the table, unless it is one of units or a footnote.
func (r *reader) take(row *row) error {
	t := r.table
	if len(t.Values)+len(t.Columns) > mostNumbers {
		return errTooMany
	}
	if err := r.align(row); err != nil {
		return fmt.Errorf("row %d: %w", row.line, err)
	}
	start := len(t.Values)
	for i := range r.at {
		v, err := r.value(row, i)
		if err != nil {
			t.Values = t.Values[:start]
			return r.excuse(row, err)
		}
		t.Values = append(t.Values, v)
	}
	if !slices.ContainsFunc(t.Values[start:], isThere) && isRemark(row) {
		t.Values = t.Values[:start]
		return nil
	}
	if r.footnote != nil {
		return r.footnote
	}
	if len(r.header) == 1 && r.lines != nil { // an empty row is then an empty cell
		t.Blanks[0] += row.line - r.previousLine - 1
	}
	const glancedAt = 1000 // rows
	for at := 0; at < len(row.cells) && len(r.lines) < glancedAt && r.delimiter != 0; at++ {
		digits, _, _ := undress(tidy(row.cells[at]))
		r.marks.glance(digits)
	}
	r.labels.look(row, len(r.lines), r.at)
	r.lines = append(r.lines, int32(row.line))
	if row.hidden {
		r.hidden++
	}
	return nil
}

func isThere(v float64) bool { return !math.IsNaN(v) }

// isRemark reports whether a row is only a phrase in its first cell.
func isRemark(row *row) bool {
	return blank(row.cells[1:]) && strings.Contains(strings.TrimSpace(row.cells[0]), " ") && !isValue(row.cells[0])
}

// excuse returns the error of a row, unless the row is text that may stand above or below the observations.
func (r *reader) excuse(row *row, err error) error {
	startsWithDigit := func(s string) bool {
		return strings.IndexAny(strings.TrimLeft(tidy(s), "-+<>~≈ "), "0123456789") == 0
	}
	switch {
	case !errors.Is(err, errNoNumber) || slices.ContainsFunc(row.cells, isValue) || slices.ContainsFunc(row.cells, startsWithDigit):
		return err
	case r.previousLine == r.line:
		r.table.notef("took row %d, which has no number, for part of the heading", row.line)
	case r.footnote != nil:
	case row.line > r.previousLine+1 || isRemark(row):
		r.footnote, r.footnoteLine = err, row.line
	default:
		return err
	}
	return nil //nolint:nilerr // It is excused.
}

// value returns that of a row in the i-th wanted column, or NaN for a blank.
func (r *reader) value(row *row, i int) (float64, error) {
	at, state := r.at[i], &r.columns[i]
	c := cell{line: row.line, column: r.table.Columns[i].Name, text: row.cell(at)}
	fail := func(err error) (float64, error) {
		if r.merged != nil {
			c.address = addressOf(at, row.line)
		}
		return 0, &cellError{message: c.errorf("%v", err).Error(), cause: err}
	}
	if row.has(at, isUnsaved) {
		return fail(errors.New("is a formula whose value was not saved; open the workbook in a spreadsheet program and save it"))
	}
	v, form, currency, err := r.parse(c, i, row.has(at, isExact))
	known := &r.table.Forms[i]
	switch {
	case form == noForm && err == nil:
		return math.NaN(), nil
	case form != noForm && *known != noForm && form != *known && (v != 0 || err != nil):
		return fail(fmt.Errorf("is %s, but %q in row %d is %s; if a spreadsheet changed one of them, type it again", form, state.first.text, state.first.line, *known))
	case err != nil:
		return fail(err)
	case currency != 0 && state.currency != 0 && currency != state.currency:
		return fail(fmt.Errorf("is in %c, and earlier amounts are in %c", currency, state.currency))
	}
	if *known == noForm && (v != 0 || form != Number) { // a plain 0 goes with any form
		*known, state.first = form, c
	}
	state.currency = max(state.currency, currency)
	return v, nil
}

type cellError struct {
	message string
	cause   error
}

func (e *cellError) Error() string { return e.message }
func (e *cellError) Unwrap() error { return e.cause }

// parse reads a cell of the i-th wanted column. A blank has no form and no error.
func (r *reader) parse(c cell, i int, exact bool) (v float64, _ Form, currency rune, err error) {
	s, index := tidy(c.text), len(r.table.Values)
	if exact {
		v, err := strconv.ParseFloat(s, 64)
		if err != nil || math.IsInf(v, 0) || math.IsNaN(v) {
			return 0, noForm, 0, errNoNumber
		}
		return v, Number, 0, nil
	}
	if v, ok := r.marks.read(s, c, index); ok {
		return v, Number, 0, nil
	}
	if isBlank(s) {
		return 0, noForm, 0, nil
	}
	if v, ok := truths[strings.ToLower(s)]; ok && (len(s) > 1 || r.columns[i].first.line == 0 || !isNumber(r.columns[i].first.text)) {
		return v, Number, 0, nil
	}
	digits, form, currency := undress(s)
	if v, ok := r.marks.read(digits, c, index); ok {
		if form == Percentage {
			v = shifted(v, "e-2")
		}
		return v, form, currency, nil
	}
	v, form, err = readTime(s, &r.table.Columns[i], &r.options)
	if form == Date && r.slashedDate.line == 0 && isSlashed(s) {
		r.slashedDate = c
	}
	if errors.Is(err, errNoNumber) && r.options.Decimal != "" {
		err = fmt.Errorf("%w with a decimal %s", err, r.options.Decimal)
	}
	return v, form, 0, err
}

// finish settles what only the whole file can show.
func (r *reader) finish() (*Table, error) {
	t := r.table
	if err := r.checkMerged(); err != nil {
		return nil, err
	}
	if err := r.marks.settle(t); err != nil {
		return nil, err
	}
	totals, err := findTotals(t, r.labels.found, r.lines, r.options.Totals)
	if err != nil {
		return nil, err
	}
	if err := r.keepObservations(totals); err != nil {
		return nil, err
	}
	if t.Rows() == 0 {
		if r.footnote != nil {
			return nil, r.footnote
		}
		return nil, fmt.Errorf("has no rows below its header in row %d", r.line)
	}
	if r.footnote != nil {
		t.notef("took the text from row %d on for a footnote", r.footnoteLine)
	}
	if r.hidden > 0 {
		t.notef("read %s that the workbook hides; delete any that should not count", text.Count(r.hidden, "row"))
	}
	for i, c := range t.Columns {
		if t.Forms[i] == Percentage {
			t.notef("read the percentages of %s as fractions: 12%% is 0.12", c.Name)
		}
		if c.Times {
			putInOrder(t, i)
		}
		if c.Times && c.Unit != "days" && t.Forms[i] == Number && areSerialDates(t, i) {
			t.warnf("the times of %s look like a spreadsheet's dates, which count days, and plain numbers are not converted; format them as dates, or use unit: days", c.Name)
		}
	}
	return t, nil
}

// keepObservations checks the rows, and leaves out the given ones and those with too many blanks.
func (r *reader) keepObservations(totals map[int]bool) error {
	t := r.table
	kept := 0
	for i, line := range r.lines {
		if totals[i] {
			continue
		}
		row := t.row(i)
		counts := slices.ContainsFunc(row, isThere)
		for k, v := range row {
			c := &t.Columns[k]
			if !isThere(v) {
				counts = counts && (c.Optional || r.options.AsFound)
			} else if problem := Check(c, v); problem != "" {
				return cell{line: int(line), column: c.Name, text: text.Number(v)}.errorf("%s", problem)
			}
		}
		for k := 0; k < len(row) && !counts; k++ {
			if !isThere(row[k]) {
				t.Blanks[k]++
			}
		}
		if counts {
			copy(t.row(kept), row)
			kept++
		}
	}
	t.Values = t.Values[:kept*len(t.Columns)]
	return nil
}
