package datafile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A heading is where a grid names the wanted columns.
type heading struct {
	line    int // 0 if there is none
	header  []string
	columns []part.Column
	at      []int    // the position of each
	nearest []string // the row most like a header
	err     error
}

// Fold returns the form in which two names of a column are compared: without
// letter case, and with any run of spaces, hyphens and underscores alike.
func Fold(name string) string {
	gap := func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("_-\"\u200b\ufeff", r) }
	return strings.Join(strings.FieldsFunc(strings.ToLower(norm.NFKC.String(name)), gap), "_")
}

// findHeading returns the last row that names every wanted column before the
// numbers begin, since a title may name one too.
func findHeading(next rows, wanted []part.Column) (h heading) {
	var previous []string
	var previousLine int
	for range 200 {
		r, err := next()
		if err != nil {
			break
		}
		cells, line := r.cells, r.line
		if blank(cells) {
			continue
		}
		// A heading such as No could be a truth value, so values other than plain numbers count only if they fill the row.
		isName := func(c string) bool { return tidy(c) != "" && !isValue(c) }
		hasNumbers := slices.ContainsFunc(cells, isPlainNumber) || !slices.ContainsFunc(cells, isName)
		if h.line > 0 && h.at[0] < len(cells) && isValue(cells[h.at[0]]) {
			break
		}
		if wanted == nil && hasNumbers && len(previous) >= len(cells) {
			wanted = columnsWithValues(previous, cells)
			h.match(previous, previousLine, wanted)
			break
		}
		h.match(cells, line, wanted)
		if !hasNumbers {
			previous, previousLine = slices.Clone(cells), line
			if len(cells) > len(h.nearest) {
				h.nearest = previous
			}
		}
	}
	return h
}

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

func noHeader(wanted []part.Column, nearest []string) error {
	if wanted == nil {
		return errors.New("has no header row with numbers below it")
	}
	names := make([]string, len(wanted))
	for i, c := range wanted {
		names[i] = c.Name
	}
	message := "has no header row with the columns " + strings.Join(names, ", ")
	if len(nearest) > 0 {
		message += fmt.Sprintf("; the nearest has %q", text.Clip(strings.Join(nearest, ", "), 200))
	}
	return errors.New(message)
}
