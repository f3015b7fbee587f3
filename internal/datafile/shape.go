package datafile

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// This file checks that each row's cells stand under the right headings. A row with a cell too many or too few, or a
// heading that spans several columns, could otherwise put one column's numbers into another in silence.

// A shape is what the rows so far have shown of how cells stand under the header.
type shape struct {
	rows     int    // how many rows have been aligned
	rowNames bool   // each row begins with a name that has no heading, as R writes a table
	numbers  []bool // which cells of the first whole row were values
	words    []bool // which cells of that row were other text
	// whole has the first rows that have all their cells. short has the first rows that have too few, in a file whose
	// last column holds numbers and is not wanted. settleShortRows compares the two.
	whole, short []row
	// subheading is the error of a first row that looks like a second heading, if the next row bears that out.
	subheading error
}

// mostCompared is how many whole rows and short rows are kept.
const mostCompared = 200

const emptyCellAdvice = "give it an empty cell where one is missing"

// align puts a row's cells under their headings, or refuses it. The sheet's at has the positions of the wanted columns
// in the header, and its delimiter is 0 unless the file is text.
func (r *reader) align(row *row) error {
	s := &r.shape
	s.rows++
	if s.rows == 1 && r.hasRowNames(row) {
		s.rowNames = true
		r.table.notef("took the first cell of each row for its name, as R writes a table, " +
			"since the header has one cell fewer")
	}
	if s.rowNames && len(row.cells) > 1 {
		row.cells = row.cells[1:]
	}
	if err := r.checkSubheading(row); err != nil {
		return err
	}
	switch {
	case r.delimiter == 0:
		// In a workbook or a Parquet file each cell has its own place, so no cell can slip.
	case len(row.cells) > len(r.header) && !blank(row.cells[len(r.header):]):
		return fmt.Errorf("has %d cells and the header has %d; "+
			"if commas are decimal marks, save the file with semicolons between cells", len(row.cells), len(r.header))
	case len(row.cells) < len(r.header):
		return r.checkShort(row)
	// A value is a cell that could be an observation, as opposed to a name.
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
	// The last cell is empty, which may be only a trailing delimiter. R's default row names are numbers in quotes,
	// so look for such a name in a row that does not simply quote every cell.
	quotesAll := bytes.Count(first.raw, []byte(`"`)) >= 2*len(r.header) && len(r.header) > 1
	return isQuoted && !quotesAll && strings.Trim(first.cells[0], "0123456789") == ""
}

// checkShort refuses a row with too few cells if a value stands in a column of words, which shows that the cells have
// slipped to the left. Otherwise it may keep the row for settleShortRows.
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

// settleShortRows decides which cell the short rows lack. Many programs and people omit an empty last cell, which is
// harmless. But if an earlier cell is missing, a wanted column holds its right-hand neighbour's number. So each wanted
// cell of a short row is compared with the range of its own column, and of the next column, in the whole rows.
func (r *reader) settleShortRows() error {
	s := &r.shape
	if s.short == nil {
		return nil
	}
	var inPlace int // how many cells fit only their own column
	var moved error // the error of the first cell that fits only the next column
	for _, at := range r.at {
		own, next := extentOf(s.whole, at), extentOf(s.whole, at+1)
		for _, short := range s.short {
			v, ok := roughNumber(short.cell(at))
			switch {
			case !ok, own.fits(v) == next.fits(v):
				// The cell is no evidence either way.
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

// fits reports whether v could be another of the column's numbers. A few rows show only part of the column's range, so
// the range is widened on each side by its own width, or by a third of its upper end if that is more.
func (e extent) fits(v float64) bool {
	margin := max(e.high-e.low, math.Abs(e.high)/3)
	return e.low <= e.high && v >= e.low-margin && v <= e.high+margin
}

// roughNumber reads a cell under either decimal mark, which is enough to compare sizes.
func roughNumber(cell string) (float64, bool) {
	// First take off any spaces, percent sign or currency symbol.
	digits, _, _ := undress(tidy(cell))
	if v, ok := parse(digits, point); ok {
		return v, true
	}
	return parse(digits, comma)
}

const spansColumns = "the heading %s stands over several columns, which the next row names; " +
	"give each column one heading of its own"

// checkSubheading refuses a heading that was merged over several columns before the file was saved as text.
// Such a heading has an empty heading to its right, and a row of subheadings below it. That row is known by its
// first cell, which is empty although the next row's is not.
func (r *reader) checkSubheading(row *row) error {
	s := &r.shape
	if s.rows == 2 && s.subheading != nil && !blank(row.cells[:1]) {
		return s.subheading
	}
	if s.rows != 1 {
		return nil
	}
	for _, at := range r.at {
		hasNamelessNeighbour := (at+1 >= len(r.header) || blank(r.header[at+1:at+2])) && tidy(row.cell(at+1)) != ""
		if at > 0 && hasNamelessNeighbour && blank(row.cells[:1]) {
			s.subheading = fmt.Errorf(spansColumns, r.header[at])
		}
	}
	return nil
}

// checkMerged refuses a workbook in which a wanted heading is merged over several columns.
func (r *reader) checkMerged() error {
	// Only a workbook has this function, which lists its merged ranges, such as B1:D1. r.line is the header's row.
	if r.merged == nil {
		return nil
	}
	for _, span := range r.merged() {
		from, to, _ := strings.Cut(span, ":")
		last, _, _ := excelize.CellNameToCoordinates(to) // a range that cannot be read is never taken as wide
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
	name, _ := excelize.CoordinatesToCellName(at+1, line) // an impossible place gets the name ""
	return name
}
