package datafile

import (
	"bytes"
	"fmt"
	"math"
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
	// whole and short are the first rows that have all their cells, and the first that lack a number at their end.
	whole, short []row
	// subheading is the error of a first row that looks like a second heading, if the next row bears that out.
	subheading error
}

// mostCompared is how many whole rows and short rows are kept.
const mostCompared = 200

const emptyCellAdvice = "give it an empty cell where one is missing"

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
	if r.delimiter != 0 && len(s.whole) < mostCompared {
		s.whole = append(s.whole, row.clone())
	}
	return nil
}

// hasRowNames reports whether the first row has one cell more than the header, and not for a stray delimiter or a
// decimal comma.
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
			return fmt.Errorf("has %d cells and the header has %d, and %q stands under %s; %s",
				len(row.cells), len(r.header), c, r.header[at], emptyCellAdvice)
		}
	}
	if last := len(r.header) - 1; s.numbers[last] && !slices.Contains(r.at, last) && len(s.short) < mostCompared {
		s.short = append(s.short, row.clone())
	}
	return nil
}

// settleShortRows decides whether the rows that lack a number lack their last one, as many programs and people
// write them, or an earlier one. It compares their wanted cells with those of the whole rows, in the same column and
// in the next.
func (r *reader) settleShortRows() error {
	s := &r.shape
	if s.short == nil {
		return nil
	}
	var inPlace int
	var moved error
	for _, at := range r.at {
		own, next := extentOf(s.whole, at), extentOf(s.whole, at+1)
		for _, short := range s.short {
			v, ok := roughNumber(short.cell(at))
			switch {
			case !ok, own.fits(v) == next.fits(v):
			case own.fits(v):
				inPlace++
			case moved == nil:
				moved = fmt.Errorf("row %d: has %d cells and the header has %d, and %q stands under %s but is like "+
					"the values of %s; %s", short.line, len(short.cells), len(r.header), short.cell(at),
					r.header[at], r.header[at+1], emptyCellAdvice)
			}
		}
	}
	// Where many rows plainly lack their last cell, that is the file's habit, and one odd value is only that.
	const habit = 5
	first := s.short[0]
	switch {
	case moved != nil && inPlace < habit:
		return moved
	case inPlace > 0 || len(s.short) >= habit || slices.Max(r.at) == 0:
		r.table.notef("took the cells that short rows lack, as row %d does, to be their last", first.line)
	default:
		r.table.warnf("row %d has %d cells and the header has %d; the missing ones are taken to be its last, "+
			"so if they are not, %s", first.line, len(first.cells), len(r.header), emptyCellAdvice)
	}
	return nil
}

// An extent is the range of a column's numbers in some rows.
type extent struct{ low, high float64 }

func extentOf(rows []row, at int) extent {
	e := extent{low: math.Inf(1), high: math.Inf(-1)}
	for _, r := range rows {
		if v, ok := roughNumber(r.cell(at)); ok {
			e.low, e.high = min(e.low, v), max(e.high, v)
		}
	}
	return e
}

// fits reports whether v could be another of the column's numbers. A few rows show only part of their range.
func (e extent) fits(v float64) bool {
	margin := max(e.high-e.low, math.Abs(e.high)/3)
	return e.low <= e.high && v >= e.low-margin && v <= e.high+margin
}

// roughNumber reads a cell under either decimal mark, which is enough to compare sizes.
func roughNumber(cell string) (float64, bool) {
	digits, _, _ := undress(tidy(cell))
	if v, ok := parse(digits, point); ok {
		return v, true
	}
	return parse(digits, comma)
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
