package datafile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
)

// This file has the main loop of the package, which reads the rows below the header cell by cell. The embedded sheet
// gives the rows, the header's line, and in at the position of each source among a row's cells.

// A reader turns the rows of a sheet into a table. It takes the rows one at a time, and gathers evidence on the
// questions that only the whole file can answer, which finish then settles. Until then the table's columns are the
// sources: the columns that are read from the file, from which the wanted columns are derived.
type reader struct {
	options    Options
	derivation *derivation // which sources are read, and how the wanted columns are made of them
	*sheet
	table *Table
	lines []int32 // the number in the file of each of the table's rows
	// expectedRows is about how many rows the table will have, or 0 if that is not known.
	expectedRows int

	marks   marks         // the evidence about the decimal mark
	shape   shape         // the evidence about how cells stand under the header
	labels  labeller      // the rows that may be totals
	columns []columnState // one for each source
	missing missingValues // the values that the options say are blanks

	slashedDate cell       // the first date, such as 03/04/2024, whose day and month could be in either order
	times       timeReader // the times so far, which only a whole column can settle
	// deferred has the errors of the rows that the filter data.where may yet leave out, by the row's index.
	deferred map[int]error
	hidden   int // how many of the table's rows the workbook hides, which a note tells the user
	// footnote is the error of a row of text that may be a footnote. It is reported if an observation follows that row.
	footnote     error
	footnoteLine int // where that row is, for the note that reports a footnote
	previousLine int // the line of the last row that was not empty
	dashesLine   int // the line of a row with only dashes, right below the header, which may be a row of units
	headingEnd   int // the line of the latest header, or of a ruled line below it; units can only come next
}

// A columnState is what a column's cells have shown so far.
type columnState struct {
	first      cell        // the cell that settled the column's form
	currency   rune        // the symbol of its amounts, or 0; a second currency is refused
	vocabulary *vocabulary // nil unless the column holds labels
	zero       string      // the first cell that is 0, which shows that a dash does not stand for 0
	hasOffset  []bool      // whether each row's date names an offset from UTC, if instants are wanted
	dashes     dashes      // the cells with only a dash, whose meaning is settled at the end; see dash.go
	missing    int         // how many cells had a value that the options say is a blank
	// placeholder is the first formula whose 0 may stand for a value that was never computed, and hasComputed
	// tells that another formula in the column has a real value.
	placeholder cell
	hasComputed bool
}

// read returns the table of a file's content. A reader is good for one call.
func (r *reader) read(data []byte) (_ *Table, err error) {
	r.derivation, err = newDerivation(r.options)
	if err != nil {
		return nil, err
	}
	r.missing, err = newMissingValues(r.options)
	if err != nil {
		return nil, err
	}
	r.options.Columns = r.derivation.sources
	r.sheet, err = open(data, r.options)
	if err != nil {
		return nil, err
	}
	width := len(r.sheet.columns)
	r.table = &Table{
		Columns: r.sheet.columns,
		Forms:   make([]Form, width),
		Labels:  make([][]string, width),
		Blanks:  make([]int, width),
	}
	if err := r.checkEncodingApplies(); err != nil {
		return nil, err
	}
	r.columns = make([]columnState, width)
	// Semicolons between cells are a sign of decimal commas, so 1.234 cannot be trusted to be a decimal there.
	r.marks = marks{stated: r.options.Decimal, doubtPoints: r.delimiter == ';'}
	r.previousLine, r.headingEnd = r.line, r.line
	r.deferred = map[int]error{}
	r.makeRoom(data)
	// Labels and times each have state of their own, which is set up before the first row.
	r.startLabels()
	if err := r.startTimes(); err != nil {
		return nil, err
	}
	// The table lists the columns that are not read, so that the user can be told of them.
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
		case next.line <= r.line || r.isEmptyLine(&next):
			continue
		}
		r.table.FileRows++
		if err := r.take(&next); err != nil {
			return nil, err
		}
		r.previousLine = next.line
		// In text with one column, an empty line counts as a row, and is noticed as a jump in the line numbers.
		// The line breaks within a quoted cell must not look like such a jump.
		if len(r.header) == 1 && r.delimiter != 0 {
			r.previousLine += strings.Count(next.cells[0], "\n")
		}
	}
}

// makeRoom sizes the table for a row on each line of a text file. To grow it row by row would copy it many times.
func (r *reader) makeRoom(data []byte) {
	// Only a text file has a delimiter.
	if r.delimiter == 0 {
		return
	}
	width := max(len(r.table.Columns), 1)
	r.expectedRows = min(bytes.Count(data, []byte("\n"))+1, mostNumbers/width)
	r.table.Values = make([]float64, 0, r.expectedRows*width)
}

// take adds a row to the table, or else counts it as left out.
func (r *reader) take(row *row) error {
	t := r.table
	if len(t.Values)+len(t.Columns) > mostNumbers {
		return errTooMany
	}
	// A decoration is a ruled line, or a row that repeats the header.
	if r.skipsDecoration(row) {
		return nil
	}
	// This puts the row's cells under their headings, or refuses a row whose cells do not fit them.
	if err := r.align(row); err != nil {
		return fmt.Errorf("row %d: %w", row.line, err)
	}
	if len(r.header) == 1 && r.lines != nil && row.line > r.previousLine+1 {
		if err := r.takeEmptyLines(row); err != nil {
			return err
		}
	}
	start := len(t.Values)
	for i := range r.at {
		v, err := r.value(row, i)
		switch {
		case err == nil:
		// A row that cannot be read is excused if it is text that may stand above or below the observations.
		case r.excuse(row, err):
			// The row is no observation, so take back the values that it has added.
			t.Values = t.Values[:start]
			return nil
		case r.postpone(i, err):
			v = math.NaN()
		default:
			return err
		}
		t.Values = append(t.Values, v)
	}
	// A remark is a row such as "closed for repairs", which holds no observation.
	if r.isOnlyRemark(row, t.Values[start:]) {
		t.Values = t.Values[:start]
		t.LeftOut.Add(1, asRemark)
		return nil
	}
	if r.footnote != nil {
		return r.footnote // an observation follows the row of text, so that row was no footnote
	}
	// In the first rows of a text file, every column gives evidence about the decimal mark.
	const rowsGlancedAt = 1000
	if r.delimiter != 0 && len(r.lines) < rowsGlancedAt {
		for _, written := range row.cells {
			// tidy trims a cell and makes its signs ASCII. undress then strips any percent sign or currency symbol.
			digits, _, _ := undress(tidy(written))
			r.marks.glance(digits)
		}
	}
	// These two gather evidence from the row's other cells: on its time, and on whether it is a total.
	r.lookAside(row)
	r.labels.look(row, len(r.lines), r.at)
	if r.lines == nil {
		r.lines = make([]int32, 0, r.expectedRows)
	}
	r.lines = append(r.lines, int32(row.line))
	if row.hidden {
		r.hidden++
	}
	return nil
}

// postpone keeps the error of the current row's i-th source for later, if the filter data.where may yet leave that row
// out, and reports whether it did so. An error in a column that the filter itself reads cannot wait.
func (r *reader) postpone(i int, err error) bool {
	if r.derivation.where == nil || r.derivation.filters(i) {
		return false
	}
	if r.deferred[len(r.lines)] == nil {
		r.deferred[len(r.lines)] = err
	}
	return true
}

// isThere reports whether a value is present. A table stores a blank as NaN.
func isThere(v float64) bool { return !math.IsNaN(v) }

// value returns a row's value in the i-th source, or NaN for a blank. It refuses a cell whose form or currency differs
// from that of the column's earlier cells.
func (r *reader) value(row *row, i int) (float64, error) {
	at, state := r.at[i], &r.columns[i]
	c := cell{line: row.line, column: r.table.Columns[i].Name, text: row.cell(at)}
	fail := func(err error) (float64, error) {
		if r.merged != nil { // only a workbook has this function, and only its cells have addresses
			c.address = addressOf(at, row.line)
		}
		return 0, &cellError{message: c.errorf("%v", err).Error(), cause: err}
	}
	switch {
	case row.has(at, isUnsaved):
		return fail(errUnsaved)
	case row.has(at, isPlaceholder) && state.placeholder.line == 0:
		state.placeholder = c
		state.placeholder.address = addressOf(at, row.line)
	case row.has(at, isComputed):
		state.hasComputed = true
	}
	if r.isMissing(row, at) {
		state.missing++
		return math.NaN(), nil
	}
	if state.vocabulary != nil {
		return state.vocabulary.index(c.text, row.has(at, isLabel)), nil
	}
	v, form, currency, err := r.parse(c, i, row.has(at, isExact))
	known := &r.table.Forms[i]
	switch {
	// A dash may stand for a zero or for a blank; see dash.go.
	case form == noForm && dashOf(c.text) != noDash:
		return r.readDash(c, dashOf(c.text), i), nil
	case form == noForm && err == nil:
		return math.NaN(), nil
	// A pivot table has such labels among the numbers of its first column. The check for totals judges their rows.
	case form == noForm && r.isRowLabel(c.text, i):
		return math.NaN(), nil
	case form != noForm && *known != noForm && form != *known && (v != 0 || err != nil):
		return fail(fmt.Errorf("is %s, but %q in row %d is %s; if a spreadsheet changed one of them, type it again",
			form, state.first.text, state.first.line, *known))
	case errors.Is(err, errNoNumber) && !startsWithDigit(c.text):
		return fail(fmt.Errorf("%w; %s", err, listAsMissing))
	case err != nil:
		return fail(err)
	case currency != 0 && state.currency != 0 && currency != state.currency:
		return fail(fmt.Errorf("is in %c, and earlier amounts are in %c", currency, state.currency))
	}
	if *known == noForm && (v != 0 || form != Number) { // a plain 0 goes with any form
		*known, state.first = form, c
	}
	if form == Date {
		r.noteOffset(c.text, i)
	}
	if v == 0 && state.zero == "" {
		// A column that writes its zeros in digits does not mean 0 by a dash; see dash.go.
		state.zero = c.text
	}
	state.currency = max(state.currency, currency) // the two are equal, or one is 0 for no currency
	return v, nil
}

var errUnsaved = errors.New(
	"is a formula whose value was not saved; open the workbook in a spreadsheet program and save it")

// A cellError is the error of one cell. Its message names the cell, and its cause can be tested with errors.Is.
type cellError struct {
	message string
	cause   error
}

func (e *cellError) Error() string { return e.message }
func (e *cellError) Unwrap() error { return e.cause }

// parse reads a cell of the i-th source, by trying each form in turn. A blank has no form and no error.
// exact tells that the file stores the cell as a number, so that nothing need be guessed.
func (r *reader) parse(c cell, i int, exact bool) (v float64, _ Form, currency rune, err error) {
	s, index := tidy(c.text), len(r.table.Values)
	if exact {
		v, err := strconv.ParseFloat(s, 64)
		if err != nil || math.IsInf(v, 0) || math.IsNaN(v) {
			return 0, noForm, 0, errNoNumber
		}
		return v, Number, 0, nil
	}
	// For speed, a column that has held times is tried as a time first. The first date with slashes must take the long
	// way, on which it is recorded.
	if known := r.table.Forms[i]; known == Date || known == Duration {
		v, form, err := r.readTime(c, s, i)
		if form == known && (form == Duration || r.slashedDate.line > 0 || !isSlashed(s)) {
			return v, form, 0, err
		}
	}
	// In some columns of times, 18.30 is a time of day. That must be tried before it is read as a number.
	if v, ok := r.shortClock(s, i); ok {
		return v, Duration, 0, nil
	}
	if v, ok := r.marks.read(s, c, index); ok {
		return v, Number, 0, nil
	}
	if isBlank(s) {
		return 0, noForm, 0, nil
	}
	if v, ok := truths[strings.ToLower(s)]; ok {
		// A single letter, such as y or n, is not taken for a truth value in a column that began with a number.
		first := &r.columns[i].first
		if len(s) > 1 || first.line == 0 || !isNumber(first.text) {
			return v, Number, 0, nil
		}
	}
	digits, form, currency := undress(s)
	if v, ok := r.marks.read(digits, c, index); ok {
		if form == Percentage {
			// This divides by 100, by moving the decimal point.
			v = shifted(v, "e-2")
		}
		return v, form, currency, nil
	}
	v, form, err = r.readTime(c, s, i)
	if form == Date && r.slashedDate.line == 0 && isSlashed(s) {
		r.slashedDate = c
	}
	if errors.Is(err, errNoNumber) && r.options.Decimal != "" {
		err = fmt.Errorf("%w with a decimal %s", err, r.options.Decimal)
	}
	return v, form, 0, err
}
