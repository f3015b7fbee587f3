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

// A worksheet reads one sheet of a workbook, row by row.
type worksheet struct {
	book    *workbook
	size    uint64 // when unpacked
	decoder *xml.Decoder
	limited *ration
	err     error

	line   int
	merged []string
	// summaries tells, of each formula that was dragged over several cells, whether it sums up those above.
	summaries map[string]bool
}

func (b *workbook) worksheet(name string) *worksheet {
	w := &worksheet{book: b, summaries: map[string]bool{}}
	w.decoder, w.limited, w.err = b.decoder(name)
	if w.err == nil {
		w.size = b.find(name).UncompressedSize64
	}
	return w
}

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

// A storedFormula that was dragged has its text only in its first cell. The others have its index.
type storedFormula struct {
	Text  string `xml:",chardata"`
	Index string `xml:"si,attr"`
}

func (w *worksheet) next() (row, error) {
	for w.err == nil {
		var token xml.Token
		token, w.err = w.decoder.Token()
		start, _ := token.(xml.StartElement)
		switch start.Name.Local {
		case "row":
			var stored storedRow
			w.err = w.decoder.DecodeElement(&stored, &start)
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

func (w *worksheet) convert(stored *storedRow) (row, error) {
	w.line = max(stored.Line, w.line+1)
	r := row{line: w.line, hidden: isTrue(stored.Hidden)}
	for _, c := range stored.Cells {
		column := len(r.cells) + 1
		if c.Address != "" {
			column, _, _ = excelize.CellNameToCoordinates(c.Address) // or else −1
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

func (w *worksheet) traitOfFormula(c *storedCell, column int) trait {
	f := c.Formula
	if f.Text != "" {
		w.summaries[f.Index] = sumsUp(f.Text, column, w.line)
	}
	switch {
	case w.summaries[f.Index] && f.Text+f.Index != "":
		return isSummary
	case c.Value == "" && c.Type != "str":
		return isUnsaved
	case c.Value == "0" && w.book.isStale:
		return isPlaceholder
	}
	return isComputed
}

// textOf returns a cell as a text file would have it, but with all its digits.
func (w *worksheet) textOf(c *storedCell) (string, trait) {
	switch c.Type {
	case "s":
		if i, err := strconv.Atoi(c.Value); err == nil && i >= 0 && i < len(w.book.texts) {
			return w.book.texts[i], 0
		}
		return "#REF!", 0
	case "inlineStr":
		return c.Inline.String(), 0
	case "b":
		return strconv.FormatBool(isTrue(c.Value)), 0
	case "str", "e", "d":
		return c.Value, 0
	}
	if c.Value == "" {
		return "", 0
	}
	const lastDay = 2_958_466 // of the year 9999
	days, err := strconv.ParseFloat(c.Value, 64)
	if c.Style < 0 || c.Style >= len(w.book.forms) || w.book.forms[c.Style] == noForm || err != nil || !(days >= 0 && days < lastDay) {
		return c.Value, isExact
	}
	const (
		from1900To1970  = 25_569
		from1904To1970  = 24_107
		longestDuration = 20_000 // days; anything longer is a date that shows only its time
	)
	seconds := func(days float64) float64 { return math.Round(days*daySeconds*1e3) / 1e3 }
	switch {
	case w.book.forms[c.Style] == Duration && days < longestDuration:
		return Duration.Write(seconds(days)), 0
	case w.book.from1904:
		return Date.Write(seconds(days - from1904To1970)), 0
	}
	return Date.Write(seconds(days - from1900To1970)), 0
}

var summaryFormula = regexp.MustCompile(`^(?:ROUND\()?(?:_xlfn\.)?(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNTA?|STDEV[.A-Z]*)\((?:\d+, ?)?` +
	`(?:\$?([A-Z]+)\$?\d+:\$?([A-Z]+)\$?(\d+)|\w*\[[^@\]]+\])\)(?:, ?\d\))?$`)

// sumsUp reports whether a formula is a statistic of cells above it in its own column, or of a table's column.
func sumsUp(formula string, column, line int) bool {
	parts := summaryFormula.FindStringSubmatch(formula)
	if parts == nil {
		return false
	}
	own, _ := excelize.ColumnNumberToName(column) // it came from such a name
	return parts[1] == "" || parts[1] == own && parts[2] == own && int(number(parts[3])) < line
}
