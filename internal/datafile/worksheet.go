package datafile

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"

	"github.com/xuri/excelize/v2"
)

// A worksheet reads one sheet of an xlsx workbook from its XML, row by row. It turns each cell into the text that a CSV
// file would have, with traits for what text cannot show, such as that the cell is a formula.
type worksheet struct {
	book    *workbook
	size    uint64 // the size of the sheet's XML in bytes, when unpacked
	decoder *xml.Decoder
	limited *ration // limits the bytes of one row
	err     error   // the first error, or io.EOF, after which nothing more is read

	line   int      // the number of the latest row
	merged []string // the ranges of merged cells, such as A1:C1, which the XML lists after the rows
	// summaries tells whether a formula sums up the cells above it.
	// Its key is the index that the cells of a dragged formula share.
	summaries map[string]bool
}

// worksheet starts to read the sheet at a path in the archive. If that fails, the first call of next says so.
func (b *workbook) worksheet(name string) *worksheet {
	w := &worksheet{book: b, summaries: map[string]bool{}}
	w.decoder, w.limited, w.err = b.decoder(name)
	if w.err == nil {
		w.size = b.find(name).UncompressedSize64
	}
	return w
}

// A storedRow is a row as the XML has it. Empty rows and cells may be absent.
type storedRow struct {
	Line   int          `xml:"r,attr"`
	Hidden string       `xml:"hidden,attr"`
	Cells  []storedCell `xml:"c"`
}

type storedCell struct {
	Address string         `xml:"r,attr"`
	Type    string         `xml:"t,attr"`
	Style   int            `xml:"s,attr"`
	Value   string         `xml:"v"`
	Formula *storedFormula `xml:"f"`
	Inline  richText       `xml:"is"`
}

// A storedFormula is a cell's formula. A formula that was dragged over several cells has its text only in the first.
// All those cells have the same Index.
type storedFormula struct {
	Text  string `xml:",chardata"`
	Index string `xml:"si,attr"`
}

// next returns the sheet's next row, or io.EOF. It also collects the merged ranges that it passes.
func (w *worksheet) next() (row, error) {
	for w.err == nil {
		var token xml.Token
		token, w.err = w.decoder.Token()
		start, _ := token.(xml.StartElement)
		switch start.Name.Local {
		case "row":
			var stored storedRow
			w.err = w.decoder.DecodeElement(&stored, &start)
			// Each row gets a fresh allowance of bytes, so a sheet may be long, but no one row can fill the memory.
			w.limited.renew()
			if w.err == nil {
				return w.convert(&stored)
			}
		case "mergeCell":
			var span struct {
				Range string `xml:"ref,attr"`
			}
			w.err = w.decoder.DecodeElement(&span, &start)
			w.merged = append(w.merged, span.Range)
		}
	}
	if errors.Is(w.err, io.EOF) {
		return row{}, io.EOF
	}
	return row{}, fmt.Errorf("cannot be read as an xlsx workbook after row %d: %w", w.line, w.err)
}

// convert puts each stored cell in its column, with empty cells for those that the XML omits.
// A row or a cell that states no position follows the one before it.
func (w *worksheet) convert(stored *storedRow) (row, error) {
	w.line = max(stored.Line, w.line+1)
	r := row{line: w.line, hidden: isTrue(stored.Hidden)}
	for _, c := range stored.Cells {
		column := len(r.cells) + 1
		if c.Address != "" {
			column, _, _ = excelize.CellNameToCoordinates(c.Address) // a bad address gives −1, refused below
		}
		if column <= len(r.cells) {
			return r, fmt.Errorf("cannot be read as an xlsx workbook: row %d has a cell at %q", w.line, c.Address)
		}
		r.cells = append(r.cells, make([]string, column-len(r.cells))...)
		r.kinds = append(r.kinds, make([]trait, column-len(r.kinds))...)
		r.cells[column-1], r.kinds[column-1] = w.textOf(&c)
		if c.Formula != nil {
			r.kinds[column-1] |= w.traitOfFormula(&c, column)
		}
	}
	return r, nil
}

// traitOfFormula tells whether a cell's formula sums up its column, and otherwise whether its stored
// value can be trusted.
func (w *worksheet) traitOfFormula(c *storedCell, column int) trait {
	f := c.Formula
	if f.Text != "" {
		w.summaries[f.Index] = sumsUp(f.Text, column, w.line)
	}
	switch {
	case w.summaries[f.Index] && (f.Text != "" || f.Index != ""):
		return isSummary
	case c.Value == "" && c.Type != "str": // a formula that gives a text may rightly give an empty one
		return isUnsaved
	// A stale workbook asks to be computed on opening, as one that a program has written does. Its 0 may only stand in
	// for the result.
	case c.Value == "0" && w.book.isStale:
		return isPlaceholder
	}
	return isComputed
}

// textOf returns a cell as a text file would have it, but with all its digits.
func (w *worksheet) textOf(c *storedCell) (string, trait) {
	switch c.Type {
	case "s": // the value is the index of a shared string
		if i, err := strconv.Atoi(c.Value); err == nil && i >= 0 && i < len(w.book.texts) {
			return w.book.texts[i], 0
		}
		return "#REF!", 0
	case "inlineStr":
		return c.Inline.String(), 0
	case "b": // a truth value
		return strconv.FormatBool(isTrue(c.Value)), 0
	case "str", "e", "d": // a formula's text, an error such as #N/A, or a date in ISO 8601
		return c.Value, 0
	}
	if c.Value == "" {
		return "", 0
	}
	// The cell is a number. If its style shows a date or a duration, the number counts days.
	const lastDay = 2_958_466 // the day number at which the year 9999 ends
	days, err := strconv.ParseFloat(c.Value, 64)
	hasTimeStyle := c.Style >= 0 && c.Style < len(w.book.forms) && w.book.forms[c.Style] != noForm
	isDayNumber := err == nil && days >= 0 && days < lastDay
	// isExact tells that the number is stored as such, so that its decimal mark is a point. isPadded tells that its
	// style may show it with further zeros, as 007 or 1.10.
	if c.Style >= 0 && c.Style < len(w.book.pads) && w.book.pads[c.Style] {
		return c.Value, isExact | isPadded
	}
	if !hasTimeStyle || !isDayNumber {
		return c.Value, isExact
	}
	const (
		from1900To1970  = 25_569 // the day number of 1 January 1970, in each of the two date systems
		from1904To1970  = 24_107
		longestDuration = 20_000 // days; anything longer is a date that shows only its time
	)
	// A fraction of a day is seldom exact in binary, so round to the millisecond.
	seconds := func(days float64) float64 { return math.Round(days*daySeconds*1e3) / 1e3 }
	switch {
	case w.book.forms[c.Style] == Duration && days < longestDuration:
		return Duration.Write(seconds(days)), 0
	case w.book.from1904:
		return Date.Write(seconds(days - from1904To1970)), 0
	}
	return Date.Write(seconds(days - from1900To1970)), 0
}

// summaryFormula matches a statistic of one range, perhaps rounded, such as SUM(B2:B9), SUBTOTAL(9,B2:B9) or
// ROUND(AVERAGE(Sales[Units]),1). Its groups are the range's first column, last column and last row.
// They are empty for a table's column.
var summaryFormula = regexp.MustCompile(`^(?:ROUND\()?(?:_xlfn\.)?` +
	`(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNTA?|STDEV[.A-Z]*)\((?:\d+, ?)?` +
	`(?:\$?([A-Z]+)\$?\d+:\$?([A-Z]+)\$?(\d+)|\w*\[[^@\]]+\])\)(?:, ?\d\))?$`)

// sumsUp reports whether a formula is a statistic of cells above it in its own column, or of a table's column.
func sumsUp(formula string, column, line int) bool {
	parts := summaryFormula.FindStringSubmatch(formula)
	if parts == nil {
		return false
	}
	own, _ := excelize.ColumnNumberToName(column) // the number came from such a name
	firstColumn, lastColumn, lastRow := parts[1], parts[2], parts[3]
	isOfTable := firstColumn == ""
	return isOfTable || firstColumn == own && lastColumn == own && int(number(lastRow)) < line
}
