package datafile

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// A shape is what the rows so far have shown of how cells stand under the header.
type shape struct {
	rows     int
	rowNames bool   // each row begins with a name that has no heading, as R writes a table
	numbers  []bool // which cells of the first whole row were values
	words    []bool // and which were other text
	noted    bool   // a short row
	// subheading is the error of a first row that looks like a second heading, if the next row bears that out.
	subheading error
}

// align puts a row's cells under their headings, or refuses it.
func (r *reader) align(row *row) error {
	s := &r.shape
	s.rows++
	if s.rows == 1 && r.hasRowNames(row) {
		s.rowNames = true
		r.table.notef("took the first cell of each row for its name, as R writes a table, since the header has one cell fewer")
	}
	if s.rowNames && len(row.cells) > 1 {
		row.cells = row.cells[1:]
	}
	if err := r.checkSubheading(row); err != nil {
		return err
	}
	switch {
	case r.delimiter == 0:
	case len(row.cells) > len(r.header) && !blank(row.cells[len(r.header):]):
		return fmt.Errorf("has %d cells and the header has %d; if commas are decimal marks, save the file with semicolons between cells", len(row.cells), len(r.header))
	case len(row.cells) < len(r.header):
		return r.checkShort(row)
	case s.numbers == nil && slices.ContainsFunc(row.cells, isValue):
		for _, c := range row.cells {
			s.numbers = append(s.numbers, isValue(c))
			s.words = append(s.words, !isValue(c) && !isBlank(tidy(c)))
		}
	}
	return nil
}

// hasRowNames reports whether the first row has one cell more than the header, and not for a stray delimiter or a decimal comma.
func (r *reader) hasRowNames(first *row) bool {
	if r.delimiter == 0 || len(first.cells) != len(r.header)+1 {
		return false
	}
	isQuoted := bytes.HasPrefix(bytes.TrimLeft(first.raw, "\n"), []byte(`"`))
	if !blank(first.cells[len(r.header):]) {
		return isQuoted || r.delimiter != ','
	}
	quotesAll := bytes.Count(first.raw, []byte(`"`)) >= 2*len(r.header) && len(r.header) > 1
	return isQuoted && !quotesAll && strings.Trim(first.cells[0], "0123456789") == ""
}

// checkShort refuses a row that lacks a cell, if its other cells show that they have moved up.
func (r *reader) checkShort(row *row) error {
	s := &r.shape
	if s.numbers == nil || !slices.ContainsFunc(r.at, func(at int) bool { return isValue(row.cell(at)) }) {
		return nil
	}
	for at, c := range row.cells[:min(len(row.cells), slices.Max(r.at))] {
		if s.words[at] && isValue(c) {
			return fmt.Errorf("has %d cells and the header has %d, and %q stands under %s; give it an empty cell where one is missing",
				len(row.cells), len(r.header), c, r.header[at])
		}
	}
	if last := len(r.header) - 1; s.numbers[last] && !slices.Contains(r.at, last) && !s.noted {
		s.noted = true
		r.table.warnf("row %d has %d cells and the header has %d; the missing ones are taken to be its last", row.line, len(row.cells), len(r.header))
	}
	return nil
}

const spansColumns = "the heading %s stands over several columns, which the next row names; give each column one heading of its own"

// checkSubheading refuses a heading that was merged over several columns before the file was saved as text.
// Its neighbour is then empty, and the row below has no label where the later ones do.
func (r *reader) checkSubheading(row *row) error {
	s := &r.shape
	if s.rows == 2 && s.subheading != nil && !blank(row.cells[:1]) {
		return s.subheading
	}
	for i := 0; i < len(r.at) && s.rows == 1; i++ {
		at := r.at[i]
		hasNamelessNeighbour := (at+1 >= len(r.header) || blank(r.header[at+1:at+2])) && tidy(row.cell(at+1)) != ""
		if at > 0 && hasNamelessNeighbour && blank(row.cells[:1]) {
			s.subheading = fmt.Errorf(spansColumns, r.header[at])
		}
	}
	return nil
}

// checkMerged does the same for a workbook.
func (r *reader) checkMerged() error {
	if r.merged == nil {
		return nil
	}
	for _, span := range r.merged() {
		from, to, _ := strings.Cut(span, ":")
		last, _, _ := excelize.CellNameToCoordinates(to) // or else 0
		for _, at := range r.at {
			// A heading may be wide only for its looks, with a wide cell in each row below.
			below := addressOf(at, r.line+1) + ":"
			isWideBelow := func(other string) bool { return strings.HasPrefix(other, below) }
			if from == addressOf(at, r.line) && last > at+1 && !slices.ContainsFunc(r.merged(), isWideBelow) {
				return fmt.Errorf("row %d: "+spansColumns, r.line, r.header[at])
			}
		}
	}
	return nil
}

// addressOf names a workbook's cell, given its column from 0.
func addressOf(at, line int) string {
	name, _ := excelize.CoordinatesToCellName(at+1, line) // or else ""
	return name
}
