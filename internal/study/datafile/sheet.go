package datafile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/unicode/norm"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study/key"
	"github.com/simsweep/simsweep/internal/text"
)

// rows returns a file's next row and its number, or io.EOF.
type rows func() (cells []string, line int, err error)

// A sheet is a grid of text, and where its header is.
type sheet struct {
	next      rows
	close     func()
	delimiter rune // 0 in a workbook
	heading
}

type heading struct {
	line    int // 0 if there is none
	header  []string
	columns []part.Column
	at      []int    // the position of each
	nearest []string // the row most like a header
	err     error
}

func open(data []byte, o Options) (*sheet, error) {
	switch {
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return openWorkbook(data, o)
	case bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return nil, errors.New("is an old or password-protected workbook; save it as plain xlsx or CSV")
	case o.Sheet != "":
		return nil, errors.New("is not a workbook, so it has no sheets; remove data.sheet")
	}
	var nearest []string
	for _, page := range text.CodePages { // only a heading can tell them apart
		decoded, guessed := text.Decode(data, page)
		var best sheet
		// With one column any delimiter fits; the first then leaves decimal commas alone.
		for _, delimiter := range "\t;,|" {
			h := findHeading(delimited(decoded, delimiter), o.Columns)
			if len(h.nearest) > len(nearest) {
				nearest = h.nearest
			}
			if h.line > 0 && len(h.header) > len(best.header) {
				best = sheet{delimited(decoded, delimiter), func() {}, delimiter, h}
			}
		}
		if best.line > 0 {
			return &best, best.err
		}
		if !guessed {
			break
		}
	}
	return nil, noHeader(o.Columns, nearest)
}

func delimited(data []byte, delimiter rune) rows {
	r := csv.NewReader(bytes.NewReader(data))
	r.Comma = delimiter
	r.FieldsPerRecord = -1
	r.ReuseRecord = true
	r.LazyQuotes = true
	r.TrimLeadingSpace = delimiter != '\t'
	return func() ([]string, int, error) {
		start := r.InputOffset()
		cells, err := r.Read()
		if err != nil {
			return nil, 0, err
		}
		line, _ := r.FieldPos(0)
		if slices.ContainsFunc(cells, func(c string) bool { return strings.Contains(c, "\n") }) {
			// A cell may span lines only if it is quoted properly: a stray quote would swallow rows.
			strict := csv.NewReader(bytes.NewReader(data[start:r.InputOffset()]))
			strict.Comma = r.Comma
			strict.TrimLeadingSpace = r.TrimLeadingSpace
			if _, err := strict.Read(); err != nil {
				return nil, line, fmt.Errorf("row %d: a quotation mark is not closed", line)
			}
		}
		return cells, line, nil
	}
}

func openWorkbook(data []byte, o Options) (*sheet, error) {
	book, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: 4 << 30, UnzipXMLSizeLimit: 4 << 30})
	if err != nil {
		return nil, fmt.Errorf("cannot be read as an xlsx workbook: %w", err)
	}
	s := &sheet{close: func() { _ = book.Close() }}
	var found, nearest []string
	for _, name := range book.GetSheetList() {
		if o.Sheet != "" && !strings.EqualFold(name, o.Sheet) {
			continue
		}
		h := findHeading(worksheet(book, name), o.Columns)
		if nearest == nil {
			nearest = append([]string{}, h.nearest...)
		}
		if h.line > 0 {
			s.heading = h
			s.next = worksheet(book, name)
			found = append(found, name)
		}
	}
	switch {
	case len(found) > 1:
		s.err = fmt.Errorf("has these columns in several sheets; set data.sheet to %s", key.Or(found))
	case nearest == nil:
		s.err = fmt.Errorf("has no sheet %q; %s", o.Sheet, key.Suggest(o.Sheet, book.GetSheetList()))
	case len(found) == 0:
		s.err = noHeader(o.Columns, nearest)
	}
	if s.err != nil {
		s.close()
	}
	return s, s.err
}

func worksheet(book *excelize.File, name string) rows {
	r, err := book.Rows(name)
	line := 0
	return func() ([]string, int, error) {
		if err != nil {
			return nil, 0, err
		}
		if !r.Next() {
			if err := r.Error(); err != nil {
				return nil, 0, err
			}
			return nil, 0, io.EOF
		}
		line++
		cells, err := r.Columns(excelize.Options{RawCellValue: true})
		return cells, line, err
	}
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
		cells, line, err := next()
		if err != nil {
			break
		}
		if blank(cells) {
			continue
		}
		hasNumbers := slices.ContainsFunc(cells, numeric)
		if h.line > 0 && h.at[0] < len(cells) && numeric(cells[h.at[0]]) {
			break
		}
		if wanted == nil && hasNumbers && len(previous) >= len(cells) {
			for i, c := range cells {
				if name := strings.TrimSpace(previous[i]); numeric(c) && name != "" {
					wanted = append(wanted, part.Column{Name: name})
				}
			}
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
