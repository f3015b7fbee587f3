// Package datafile reads columns of numbers from CSV, TSV and xlsx files as
// people save them. What it cannot read for certain, it refuses.
package datafile

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// Options say how to read a file.
type Options struct {
	Columns []part.Column // nil for every column that starts with a number
	Sheet   string        // of a workbook; by default the only one with the columns
	Decimal string        // "point" or "comma"; by default what the numbers show
}

// A Table is the columns that were read.
type Table struct {
	Columns []part.Column
	Values  []float64 // row after row
	Skipped []string  // the file's other columns
}

// Rows returns the number of rows.
func (t *Table) Rows() int { return len(t.Values) / len(t.Columns) }

// Read reads a whole file's content.
func Read(data []byte, o Options) (*Table, error) {
	s, err := open(data, o)
	if err != nil {
		return nil, err
	}
	defer s.close()
	t := &Table{Columns: s.columns}
	for i, name := range s.header {
		name = strings.TrimSpace(name)
		if name != "" && !slices.Contains(s.at, i) {
			t.Skipped = append(t.Skipped, name)
		}
	}
	marks := marks{stated: o.Decimal, doubtPoints: s.delimiter == ';'}
	for {
		cells, line, err := s.next()
		switch {
		case errors.Is(err, io.EOF) && len(t.Values) == 0:
			return nil, fmt.Errorf("has no rows below its header in row %d", s.line)
		case errors.Is(err, io.EOF):
			return t, marks.check()
		case err != nil:
			return nil, err
		case line <= s.line || blank(cells):
			continue
		}
		if err := s.checkShape(cells); err != nil {
			return nil, fmt.Errorf("row %d: %w", line, err)
		}
		for i, at := range s.at {
			c := cell{line: line, column: s.columns[i].Name}
			if at < len(cells) {
				c.text = cells[at]
			}
			v, err := marks.read(c)
			if err != nil {
				return nil, err
			}
			if problem := Check(&s.columns[i], v); problem != "" {
				return nil, c.errorf("%s", problem)
			}
			t.Values = append(t.Values, v)
		}
	}
}

// Check says why a column cannot hold v, or returns "".
func Check(c *part.Column, v float64) string {
	switch {
	case !c.Range.Contains(v):
		return "must be " + c.Range.String()
	case c.Whole && v != math.Floor(v):
		return "must be a whole number"
	}
	return ""
}

func blank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(c string) bool { return strings.TrimSpace(c) != "" })
}

var totals = []string{"total", "totals", "subtotal", "grand total", "sum", "mean", "average", "summe", "gesamt"}

// checkShape refuses a row whose numbers are not observations, or not under their own headings.
func (s *sheet) checkShape(cells []string) error {
	if s.delimiter != 0 && len(cells) > len(s.header) && !blank(cells[len(s.header):]) {
		return fmt.Errorf("has %d cells and the header has %d; if commas are decimal marks, save the file with semicolons between cells", len(cells), len(s.header))
	}
	for _, c := range cells {
		c = strings.Trim(c, " :")
		if c != "" && c[0] > '9' && slices.ContainsFunc(totals, func(w string) bool { return strings.EqualFold(c, w) }) {
			return fmt.Errorf("is labelled %q, so it is no observation; delete the row or the label", c)
		}
	}
	return nil
}

type cell struct {
	line         int
	column, text string
}

func (c cell) errorf(format string, args ...any) error {
	what := "the cell"
	if shown := strings.TrimSpace(c.text); shown != "" {
		what = fmt.Sprintf("%q", text.Clip(shown, 40))
	}
	return fmt.Errorf("row %d, column %s: %s %s", c.line, c.column, what, fmt.Sprintf(format, args...))
}
