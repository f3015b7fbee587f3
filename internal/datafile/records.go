package datafile

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
)

// This file reads a table of settings, such as a study's scenarios. Such a table differs from a log of observations:
// every column counts, no cell may be blank, and each value keeps its type. So nothing here is left out on a guess.
// The rows are found in this file, and recordtypes.go gives each column its type.

// Records are a table of settings.
type Records struct {
	HeaderLine int
	Lines      []int // the number in the file of each row
	Columns    []RecordColumn
	Notes      []string // what was guessed
}

// A RecordColumn is one column of [Records]. All its values have one kind.
type RecordColumn struct {
	Name string
	Kind Kind
	// Values has a text for each row. A truth value is "true" or "false". A number has no separators, and a point
	// for its decimal mark. Either all the numbers are written as integers, or none is.
	Values []string
}

// A Kind is the type of a column's values.
type Kind int

// The kinds. A caller that does not know what a column should hold expects AnyKind.
const (
	AnyKind Kind = iota
	NumberKind
	TruthKind
	TextKind
)

// ReadRecords returns every column of a file, given the file's whole content. Of the options it uses Sheet, Decimal
// and Encoding. Expected tells which kind the column of a given name should have.
func ReadRecords(data []byte, o Options, expected func(column string) Kind) (*Records, error) {
	s, err := openRecords(data, o)
	if err != nil {
		return nil, err
	}
	body, err := s.recordRows()
	if err != nil {
		return nil, err
	}
	if err := s.checkNamelessColumns(body); err != nil {
		return nil, err
	}
	records := &Records{HeaderLine: s.line}
	for _, r := range body {
		records.Lines = append(records.Lines, r.line)
	}
	// The typer gives each column its kind. A file with semicolons between its cells may well use the point to separate
	// thousands, so a number such as 1.234 needs proof there.
	t := &typer{sheet: s, rows: body, marks: marks{stated: o.Decimal, doubtPoints: s.delimiter == ';'}}
	records.Columns, err = t.columns(expected)
	if err != nil {
		return nil, err
	}
	records.Notes = t.numbers.Notes
	if slices.ContainsFunc(body, func(r row) bool { return r.hidden }) {
		records.Notes = append(records.Notes, "read the rows that the workbook hides; delete any that should not count")
	}
	return records, records.checkNoTotal()
}

// openRecords opens a file as a sheet of which every named column is wanted.
func openRecords(data []byte, o Options) (*sheet, error) {
	// The file may be compressed with gzip.
	data, err := unpack(data)
	if err != nil {
		return nil, err
	}
	if err := checkReadable(data); err != nil { // The first line of any text could pass for a header.
		return nil, err
	}
	s, err := open(data, Options{Sheet: o.Sheet, Encoding: o.Encoding, wantsAll: true})
	if err != nil {
		return nil, err
	}
	// Only delimited text has a delimiter. A workbook or a Parquet file has none.
	if o.Encoding != "" && s.delimiter == 0 {
		return nil, fmt.Errorf("is not a file of text, so it cannot be read as %s; remove data.encoding", o.Encoding)
	}
	return s, nil
}

// findWholeHeading finds the header of a grid whose names are not known beforehand. That is the first row of two or
// more names, since a title above it fills only one cell. If there is no such row, it is the first that is not blank.
// The search for a heading comes here if every column is wanted.
func findWholeHeading(next rows) (h heading) {
	const mostRowsSearched = 200
	for range mostRowsSearched {
		r, err := next()
		if err != nil {
			break
		}
		names := slices.DeleteFunc(slices.Clone(r.cells), func(c string) bool { return tidy(c) == "" })
		// A row of data under a header of two or more cells ends the search, even if that header has a number in it.
		if len(h.columns) > 1 && slices.ContainsFunc(names, isPlainNumber) {
			break
		}
		isHeader := len(names) > 1 && !slices.ContainsFunc(names, isPlainNumber)
		if isHeader || len(names) > 0 && !h.isFound() {
			h = wholeHeading(r.cells, r.line)
		}
		if isHeader {
			break
		}
	}
	return h
}

// wholeHeading takes a row for the header, with a wanted column for each cell that is not blank. Letter case counts in
// these names, because a model may have both s and S.
func wholeHeading(cells []string, line int) heading {
	h := heading{line: line, header: slices.Clone(cells)}
	isTaken := map[string]bool{}
	for at, written := range cells {
		// Zero-width spaces and byte-order marks cannot be seen, and so are no part of a name.
		name := strings.Trim(tidy(written), "\u200b\ufeff")
		if name == "" {
			continue
		}
		if isTaken[name] {
			h.err = fmt.Errorf("row %d: two columns are called %s; rename one", line, name)
		}
		isTaken[name] = true
		h.columns = append(h.columns, part.Column{Name: name})
		h.at = append(h.at, at)
	}
	return h
}

// recordRows returns the rows below the header, without blank rows and repeats of the header.
func (s *sheet) recordRows() (body []row, _ error) {
	const mostCells = 5_000_000
	cells := 0
	for {
		r, err := s.next()
		switch {
		case errors.Is(err, io.EOF) && body == nil:
			return nil, fmt.Errorf("has no rows below its header, which is row %d", s.line)
		case errors.Is(err, io.EOF):
			return body, nil
		case err != nil:
			return nil, err
		}
		// A Parquet file has only records, so none of its rows is passed over. Nor is a workbook's row that has a
		// formula.
		isEmpty := !s.hasRecords && blank(r.cells) &&
			!slices.ContainsFunc(r.kinds, func(t trait) bool { return t != 0 })
		if r.line <= s.line || isEmpty || !s.hasRecords && slices.Equal(r.cells, s.header) {
			continue
		}
		cells += len(r.cells)
		if cells > mostCells {
			return nil, errors.New("has too many cells for a table of settings")
		}
		body = append(body, r.clone())
	}
}

// checkNamelessColumns refuses a value that stands under no heading. It allows a first column that only counts the
// rows, as pandas and R write one.
func (s *sheet) checkNamelessColumns(body []row) error {
	if s.hasRecords { // Parquet names all its columns.
		return nil
	}
	hasRowNumbers := !slices.ContainsFunc(body, func(r row) bool {
		_, err := strconv.ParseUint(tidy(r.cell(0)), 10, 64)
		return err != nil
	})
	for _, r := range body {
		for at, written := range r.cells {
			switch {
			case tidy(written) == "", slices.Contains(s.at, at), at == 0 && hasRowNumbers:
			case s.delimiter == ',' && at >= len(s.header):
				return fmt.Errorf("row %d: has %d cells and the header has %d; if commas are decimal marks, "+
					"save the file with semicolons between cells", r.line, len(r.cells), len(s.header))
			default:
				c := cell{line: r.line, column: strconv.Itoa(at + 1), text: written}
				return c.errorf("has no heading in row %d; name its column, or remove it", s.line)
			}
		}
	}
	return nil
}

// checkNoTotal refuses a last row that is labelled as a total, and in which a number is the sum of those above it. It
// would otherwise become a scenario of its own.
func (r *Records) checkNoTotal() error {
	last := len(r.Lines) - 1
	isLabelled, addsUp := false, false
	for _, column := range r.Columns {
		// A label hints plainly at a total if its only word is one such as Total.
		isLabelled = isLabelled || column.Kind == TextKind && hintOf(column.Values[last]) == plainly
		if column.Kind != NumberKind || last < 2 {
			continue
		}
		sum := 0.0
		for _, written := range column.Values[:last] {
			sum += number(written)
		}
		const tolerance = 1e-9
		total := number(column.Values[last])
		addsUp = addsUp || total != 0 && sum/total > 1-tolerance && sum/total < 1+tolerance
	}
	if isLabelled && addsUp {
		return fmt.Errorf("row %d: is the total of the rows above it; remove it, or label it otherwise", r.Lines[last])
	}
	return nil
}
