// Package datafile reads columns of numbers and labels from CSV, TSV, xlsx and Parquet files as
// people save them. Each guess that it makes is reported in a note, and a file that may mean two things is refused.
// Its errors have no subject ("has no rows"), because the caller puts the file's name before them.
//
// A file is opened as a grid of text (open.go), in which a heading is found. The rows below it are read
// cell by cell (reader.go). Decimal marks and rows of totals are settled when the whole file has been
// seen. Last, conditions choose the rows, and the wanted columns are made of those that were read (derive.go).
//
// In this package a cell and a row are those of a spreadsheet: one value of a file, and one line of such values.
// They have nothing to do with the cells of a sweep or the rows of a request.
package datafile

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// Options say how to read a file. Most come from the keys under data in a study, which the errors name.
type Options struct {
	Columns   []part.Column // nil for every column that starts with a number
	Sheet     string        // of a workbook; by default the only one with the columns
	Decimal   string        // "point" or "comma"; by default the mark that the file's numbers show
	Dates     string        // "day-first" or "month-first"; or "spreadsheet" or "numbers", if times are plain numbers
	Durations string        // "h:mm" or "m:ss", for durations with two parts, such as 1:30
	Totals    string        // "keep" or "drop"; by default rows are dropped if they add up
	Dash      string        // "zero" or "blank": what a cell that holds only a dash stands for
	Zone      string        // the name of the time zone whose clock people live by, such as America/New_York
	Encoding  string        // the name of the text's encoding; by default Unicode, or else Windows-1252
	Spellings string        // "merge" or "keep", for labels that differ only in letter case, spaces or points
	// IsInModel reports whether the model's code has a label in just that spelling. It is nil if that is not known.
	// Where several spellings of a label are merged, the one that the model has is kept.
	IsInModel func(label string) bool
	// Missing has the values that stand for a blank. An empty list that is not nil says that no value does.
	Missing []string
	// NeedsOrder tells that the order of the rows matters, so that they must run from the earliest to the latest.
	NeedsOrder bool
	// KeepsRuns tells that only the order of neighbours matters. Where the file has several series one after another,
	// each with its own dates, they then stay apart and are not merged by date. A run here is such a series.
	KeepsRuns bool
	// OrderBy names the column that puts the rows in order. By default the file's dates do, where the order matters.
	OrderBy string
	// FileZone names the time zone in which the times with no offset were written. By default it is Zone.
	FileZone string
	// Header is "false" if the file has no header row, so that its columns are named 1, 2 and so on.
	// By default a header row is looked for.
	Header string
	Where  string // a formula over the file's columns; only the rows of which it is true count
	// AsFound takes durations and times in any column, in seconds, and keeps the rows in their order. It is for a
	// caller that reads a column for no input, as "submit feed" does, and a calibration for the times of its
	// observations.
	AsFound bool
	// AsInstants, with AsFound, makes a stated time zone act on the dates of every column. See [Table.WriteTime].
	AsInstants bool
	// KeepsBlankRows keeps a row whose wanted cells are all blank, since its place matters, as in an observed series.
	KeepsBlankRows bool
	// MostLabels is how many distinct labels a column may have; by default 100.
	MostLabels int
	// IsOneOfSeveral tells that other files are read with the same options, so that some may be meant only for those.
	IsOneOfSeveral bool

	wantsAll bool // every column is wanted, whatever it holds; see records.go
	// ignoresZones reads a time as its own clock shows it, whatever offset from UTC it names. It is set for a column
	// whose time of day matters.
	ignoresZones bool
	numberTimes  string // the value of Dates, if that says what the plain numbers in a column of times are
}

// A Table is the columns that were read.
type Table struct {
	Columns []part.Column
	Forms   []Form     // how each column writes its values
	Labels  [][]string // each column's labels, the commonest first; its values are indices into them
	Values  []float64  // row after row; NaN is a blank, which only an optional column has
	// Blanks counts each column's blank cells in the rows that were left out because of their blanks.
	Blanks  []int
	Skipped []string // the names of the file's columns that were not wanted

	// FileRows counts the file's rows below its header. It is the table's own rows and those that were left out.
	FileRows int
	LeftOut  part.Omissions

	// UsesZone tells that the file had times on which a stated time zone could act. The caller can then refuse a zone
	// that would have no effect.
	UsesZone bool
	zones    []*time.Location // the time zone of each column of instants

	Notes    []string // what was guessed or left out
	Warnings []string // what was kept, but may be wrong
}

// Rows returns the number of rows.
func (t *Table) Rows() int { return len(t.Values) / len(t.Columns) }

// row returns the values of the i-th row. They share the table's memory, so to change them changes the table.
func (t *Table) row(i int) []float64 { return t.Values[i*len(t.Columns):][:len(t.Columns)] }

func (t *Table) notef(format string, args ...any) {
	t.Notes = append(t.Notes, fmt.Sprintf(format, args...))
}

func (t *Table) warnf(format string, args ...any) {
	t.Warnings = append(t.Warnings, fmt.Sprintf(format, args...))
}

// Limits on a file.
const (
	mostBytes   = 512 << 20 // this also limits what is unpacked from a compressed file
	mostNumbers = 25_000_000
)

var (
	errTooLarge = fmt.Errorf("is larger than the limit of %d MiB; "+
		"keep only the rows and columns that the study needs", mostBytes>>20)
	errTooMany = fmt.Errorf("has more than the limit of %s; keep only the rows that the study needs",
		text.Count(mostNumbers, "number"))
)

// Load returns the content of a file, and refuses a file that is too large.
// For a folder of Parquet files it returns one archive of them all, which [Read] accepts.
func Load(path string) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return packFolder(path)
	case !info.Mode().IsRegular():
		return nil, errors.New("it is not a regular file")
	case info.Size() > mostBytes:
		return nil, fmt.Errorf("it %w", errTooLarge)
	}
	return os.ReadFile(path)
}

// Read returns the wanted columns of a file, given the file's whole content.
func Read(data []byte, o Options) (*Table, error) {
	// A compressed file is unpacked first.
	data, err := unpack(data)
	if err != nil {
		return nil, err
	}
	// The key data.dates has two uses. From here on, Dates is only the order of the day and the month.
	if o.Dates == spreadsheetDates || o.Dates == plainNumbers {
		o.numberTimes, o.Dates = o.Dates, ""
	}
	r := reader{options: o}
	t, err := r.read(data)
	if o.Dates != "" || r.slashedDate.line == 0 {
		return t, err
	}
	// The file has dates such as 03/04/2024, and no order was stated, so they were read with the month first.
	// Read them with the day first too. The file is ambiguous only if both readings work and give different gaps.
	o.Dates = dayFirst
	again := reader{options: o}
	other, otherErr := again.read(data)
	switch {
	case err != nil && otherErr == nil:
		return other, nil
	case errors.Is(err, errNoSuchDate) && !errors.Is(otherErr, errNoSuchDate):
		// The dates exist only with the day first, so the second reading's error is the real fault.
		return nil, otherErr
	case err == nil && otherErr == nil && !haveSameGaps(t, other):
		return nil, r.slashedDate.errorf("is ambiguous; set data.dates to day-first or month-first")
	}
	return t, err
}

// haveSameGaps reports whether two readings of a file differ in each column only by a constant shift,
// which leaves the gaps between times unchanged.
func haveSameGaps(a, b *Table) bool {
	const tolerance = 1e-3
	if a.Rows() != b.Rows() {
		return false
	}
	for column := range a.Columns {
		offset := math.NaN()            // the first row that has a value sets the shift
		if a.Columns[column].To != "" { // the column holds the time between two others, so no shift is allowed
			offset = 0
		}
		for i := range a.Rows() {
			off := a.row(i)[column] - b.row(i)[column]
			if math.IsNaN(offset) {
				offset = off
			}
			if math.Abs(off-offset) > tolerance {
				return false
			}
		}
	}
	return true
}

// Check says why a column cannot hold v, or returns "". Live data is held to the same check as a file's.
func Check(c *part.Column, v float64) string {
	switch {
	case !c.Range.Contains(v):
		return "must be " + c.Range.String()
	case c.Whole && v != math.Floor(v):
		return "must be a whole number"
	}
	return ""
}

// blank reports whether some cells hold nothing but white space. The reader knows an empty line by it.
func blank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(c string) bool { return strings.TrimSpace(c) != "" })
}

// A cell is the text of one cell of the file, with its place, so that an error can point to it.
// Rows count from 1, so a line of 0 means that no cell has been recorded.
type cell struct {
	line         int
	column, text string
	address      string // in a workbook, such as B3
}

// errorf returns an error whose subject is the cell, such as: row 7, column wait: "abc" is not a number.
func (c cell) errorf(format string, args ...any) error {
	what := "the cell"
	if shown := strings.TrimSpace(c.text); shown != "" {
		what = fmt.Sprintf("%q", text.Clip(shown, 40))
	}
	if c.address != "" {
		what += " at " + c.address
	}
	return fmt.Errorf("row %d, column %s: %s %s", c.line, c.column, what, fmt.Sprintf(format, args...))
}
