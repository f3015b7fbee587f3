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

// A heading is where a grid names the wanted columns.
type heading struct {
	line    int // 0 if none was found, and −1 if the grid is said to have none
	header  []string
	columns []part.Column
	at      []int    // the position of each
	nearest []string // the row most like a header
	err     error
}

func (h *heading) isFound() bool { return h.line != 0 }

// Fold returns the form in which two names of a column are compared: without
// letter case, and with any run of spaces, hyphens and underscores alike.
func Fold(name string) string {
	gap := func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("_-\"\u200b\ufeff", r) }
	return strings.Join(strings.FieldsFunc(strings.ToLower(norm.NFKC.String(name)), gap), "_")
}

// findHeading returns the last row that names every wanted column before the
// numbers begin, since a title may name one too.
func findHeading(next rows, o Options) (h heading) {
	wanted := o.Columns
	if o.Header == "false" {
		return numberColumns(next, wanted)
	}
	var previous []string
	var previousLine int
	followsNumbers := false
	rowsBelow := 0 // the header so far
	for range 200 {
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
		if h.line > 0 && h.at[0] < len(cells) && isValue(cells[h.at[0]]) {
			break
		}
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

// mayGiveWayTo reports whether the header so far may be only a title, and a later row the real one, with so many
// rows between them. Below a header of labels no number ends the search, so it meets repeats of the header and rows
// whose label is the name of a column. To take one of those would lose all the rows above it.
func (h *heading) mayGiveWayTo(cells []string, rowsBetween int) bool {
	filled := func(cells []string) []string {
		return slices.DeleteFunc(slices.Clone(cells), func(c string) bool { return tidy(c) == "" })
	}
	own, other := filled(h.header), filled(cells)
	if slices.EqualFunc(own, other, func(a, b string) bool { return Fold(a) == Fold(b) }) {
		return rowsBetween == 0
	}
	return len(other) > len(own) || !slices.ContainsFunc(other, isValue)
}

// numberColumns returns the heading of a grid that has none.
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

// isObservation reports whether a row matched only because it holds the numbers of the wanted
// columns' places. A real header of such numbers counts up from 0 or 1, as pandas writes it, and has no numbers
// above it.
func isObservation(cells []string, at []int, followsNumbers bool) bool {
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

func isName(c string) bool { return tidy(c) != "" && !isValue(c) }

func isPlainNumber(c string) bool { return isNumber(tidy(c)) }

// columnsWithValues returns those that begin with a plain number, or if none does, with any value.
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

func noHeader(o Options, nearest []string) error {
	wanted := o.Columns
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
		return &NoColumns{fmt.Sprintf("has the columns 1 to %d, since data.header is false, and not all of %s", len(nearest), strings.Join(names, ", "))}
	}
	if len(nearest) > 0 {
		message += fmt.Sprintf("; the nearest has %q", text.Clip(strings.Join(nearest, ", "), 200))
	}
	if digits(names[0]) > 0 || len(nearest) == 0 {
		message += "; if it has no header, set data.header to false and name its columns 1, 2 and so on"
	}
	return &NoColumns{message}
}

// NoColumns is the error of a file that lacks some of the wanted columns.
type NoColumns struct{ message string }

func (e *NoColumns) Error() string { return e.message }
