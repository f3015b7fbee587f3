package datafile

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file finds the header row of a grid. People put titles, remarks and empty rows above the header, so it is
// found by the names of the wanted columns, and not by its position.

// A heading is where a grid names the wanted columns.
type heading struct {
	line    int           // the header's row; 0 if no header was found, and −1 if the options say that there is none
	header  []string      // all the cells of that row
	columns []part.Column // the wanted columns
	at      []int         // the position of each wanted column in the header
	nearest []string      // the row most like a header, which the error shows if no header is found
	err     error         // why the header that was found cannot be used
}

func (h *heading) isFound() bool { return h.line != 0 }

// Fold returns the form in which two names of a column are compared: without
// letter case, and with any run of spaces, hyphens and underscores alike. Live data's names are compared in the same
// way.
func Fold(name string) string {
	// Quotation marks, zero-width spaces and byte order marks count as gaps too, since exports leave them in headings.
	gap := func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("_-\"\u200b\ufeff", r) }
	return strings.Join(strings.FieldsFunc(strings.ToLower(norm.NFKC.String(name)), gap), "_")
}

// findHeading returns the last row that names every wanted column before the numbers begin. It takes the last,
// because a title above the header may name a column too. If the options want no particular columns, the header is
// the last row of text above the first numbers.
func findHeading(next rows, o Options) (h heading) {
	wanted := o.Columns
	// Every column is wanted, whatever it holds; see records.go.
	if o.wantsAll {
		return findWholeHeading(next)
	}
	if o.Header == "false" {
		return numberColumns(next, wanted)
	}
	const mostRowsSearched = 200
	var previous []string // the latest row that had no numbers
	var previousLine int
	followsNumbers := false
	rowsBelow := 0 // how many rows that are not blank have followed the header found so far
	for range mostRowsSearched {
		r, err := next()
		if err != nil {
			break
		}
		cells, line := r.cells, r.line
		if blank(cells) {
			continue
		}
		// A heading such as No could be a truth value, so values other than plain numbers count only if they fill
		// the row.
		hasNumbers := slices.ContainsFunc(cells, isPlainNumber) || !slices.ContainsFunc(cells, isName)
		// A value under the first wanted column shows that the data has begun.
		if h.line > 0 && h.at[0] < len(cells) && isValue(cells[h.at[0]]) {
			break
		}
		// No columns were named, so the row of text above these first numbers is the header, if it is wide enough.
		if wanted == nil && hasNumbers && len(previous) >= len(cells) {
			wanted = columnsWithValues(previous, cells)
			h.match(previous, previousLine, wanted)
			break
		}
		if h.line == 0 || h.mayGiveWayTo(cells, rowsBelow) {
			h.match(cells, line, wanted)
		}
		rowsBelow++
		if h.line == line {
			rowsBelow = 0
		}
		// An empty Header tells that the study has not said whether the file has a header.
		if h.line == line && o.Header == "" && isObservation(cells, h.at, followsNumbers) {
			h.err = fmt.Errorf("row %d has the numbers that name the columns, but looks like data; "+
				"set data.header to false if the file has no header, or else to true", line)
			break
		}
		followsNumbers = hasNumbers
		if !hasNumbers {
			previous, previousLine = slices.Clone(cells), line
			if len(cells) > len(h.nearest) {
				h.nearest = previous
			}
		}
	}
	return h
}

// mayGiveWayTo reports whether the header found so far may be only a title, and a later row's cells the real header.
//
// Where the data is all labels, no number ends the search. The search then meets repeats of the header, and rows whose
// label is the name of a column. To take such a row for the header would lose all the rows above it.
func (h *heading) mayGiveWayTo(cells []string, rowsBetween int) bool {
	filled := func(cells []string) []string {
		return slices.DeleteFunc(slices.Clone(cells), func(c string) bool { return tidy(c) == "" })
	}
	own, other := filled(h.header), filled(cells)
	// A repeat replaces the header only if it comes straight after it, so that no data is lost. Any other row does if
	// it is wider, or has nothing but names.
	if slices.EqualFunc(own, other, func(a, b string) bool { return Fold(a) == Fold(b) }) {
		return rowsBetween == 0
	}
	return len(other) > len(own) || !slices.ContainsFunc(other, isValue)
}

// numberColumns makes up a heading for a grid that has no header row. The columns are named 1, 2 and so on,
// up to the width of the widest of the first rows.
func numberColumns(next rows, wanted []part.Column) (h heading) {
	const rowsSeen = 20
	for range rowsSeen {
		r, err := next()
		if err != nil {
			break
		}
		for len(h.nearest) < len(r.cells) {
			h.nearest = append(h.nearest, strconv.Itoa(len(h.nearest)+1))
		}
	}
	h.match(h.nearest, -1, wanted)
	return h
}

// isObservation reports whether a row that matched the wanted names is really data. That can happen when columns are
// wanted by number, such as 2, and a row of data happens to hold that number. A real header of numbers counts up
// from 0 or 1, as pandas writes it, and has no numbers above it.
func isObservation(cells []string, at []int, followsNumbers bool) bool {
	// isPlace reports whether a cell is a whole number that could be the position of a column.
	isPlace := func(at int) bool {
		return len(cells[at]) <= 3 && digits(tidy(cells[at])) > 0 && digits(tidy(cells[at])) <= len(cells)
	}
	if slices.ContainsFunc(at, func(at int) bool { return !isPlace(at) }) {
		return false
	}
	var numbers []string
	for _, c := range cells {
		if isValue(c) {
			numbers = append(numbers, tidy(c))
		}
	}
	first := digits(numbers[0])
	for k, n := range numbers {
		if n != strconv.Itoa(first+k) {
			return true
		}
	}
	return followsNumbers || first > 1 || len(numbers) == 1
}

// isName reports whether a cell could be a heading: it has a text that is no number, time or truth value.
func isName(c string) bool { return tidy(c) != "" && !isValue(c) }

func isPlainNumber(c string) bool { return isNumber(tidy(c)) }

// columnsWithValues chooses the columns to read when the options name none. They are the named columns whose cell in
// the first row of data is a plain number. If there is no such column, any value counts, such as a date.
func columnsWithValues(header, first []string) (columns []part.Column) {
	for _, counts := range []func(string) bool{isPlainNumber, isValue} {
		for i, c := range first {
			if name := strings.TrimSpace(header[i]); counts(c) && name != "" {
				columns = append(columns, part.Column{Name: name})
			}
		}
		if columns != nil {
			break
		}
	}
	return columns
}

// match takes cells as the header if they name every wanted column.
func (h *heading) match(cells []string, line int, wanted []part.Column) {
	var at []int
	var err error
	for _, c := range wanted {
		name := Fold(c.Name)
		is := func(cell string) bool { return Fold(cell) == name }
		i := slices.IndexFunc(cells, is)
		if i < 0 {
			return
		}
		at = append(at, i)
		if slices.ContainsFunc(cells[i+1:], is) {
			err = fmt.Errorf("row %d: two columns are called %s; rename one", line, c.Name)
		}
	}
	if at != nil {
		h.line = line
		h.header = slices.Clone(cells)
		h.columns = wanted
		h.at = at
		h.err = err
	}
}

// noHeader returns the error for a file in which no row names all the wanted columns.
func noHeader(o Options, nearest []string) error {
	wanted := o.Columns
	if o.wantsAll {
		return errors.New("is empty")
	}
	if wanted == nil {
		return errors.New("has no header row with numbers below it")
	}
	var names []string
	for _, c := range wanted {
		if !slices.Contains(names, c.Name) {
			names = append(names, c.Name)
		}
	}
	message := "has no header row with the columns " + strings.Join(names, ", ")
	if o.Header == "false" {
		return &NoColumns{fmt.Sprintf("has the columns 1 to %d, since data.header is false, and not all of %s",
			len(nearest), strings.Join(names, ", "))}
	}
	if len(nearest) > 0 {
		message += fmt.Sprintf("; the nearest has %q", text.Clip(strings.Join(nearest, ", "), 200))
	}
	// A wanted name that is a whole number suggests that the user meant a column's position.
	if digits(names[0]) > 0 || len(nearest) == 0 {
		message += "; if it has no header, set data.header to false and name its columns 1, 2 and so on"
	}
	return &NoColumns{message}
}

// NoColumns is the error of a file that lacks some of the wanted columns. It has a type of its own so that a study with
// several files can read one of them again without data.where, whose columns that file may lack.
type NoColumns struct{ message string }

func (e *NoColumns) Error() string { return e.message }
