package datafile

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

// This file tells a data file's format from its first bytes, and opens the file as a sheet: a source of rows of text,
// with the place of its header. Delimited text, such as CSV, is split into rows here.
// The other formats have their own files.

// A row is one row of a grid. Its slices may be overwritten when the next row is read; clone makes a lasting copy.
type row struct {
	line  int // the row's number in the file, from 1
	cells []string
	raw   []byte  // the row as it was written, if the file is delimited text
	kinds []trait // each cell's traits, or nil if no cell has any
	// hidden tells that a workbook does not show the row.
	hidden bool
}

// A trait is something that a cell's text does not show.
type trait uint16

const (
	isExact       trait = 1 << iota // a number that the file stores as such, so its decimal mark is a point
	isUnsaved                       // a formula whose value was not stored
	isSummary                       // a formula over the cells above it
	isPlaceholder                   // a formula with the value 0, in a workbook that asks to be computed on opening
	isComputed                      // a formula with any other value
	isLabel                         // a text such as NA, whose quotes say that it is no blank
	isFloat                         // a number that the file stores as a float, even if it is whole
	isNull                          // a value that the file stores as missing
	isPadded                        // a number that a workbook may show with further zeros, as 007 or 1.10
)

// cell returns the text at a position, or "" if the row is too short.
func (r *row) cell(at int) string {
	if at < len(r.cells) {
		return r.cells[at]
	}
	return ""
}

// clone returns a copy that outlasts the next row.
func (r *row) clone() row {
	own := *r
	own.cells, own.kinds = slices.Clone(r.cells), slices.Clone(r.kinds)
	return own
}

func (r *row) has(at int, t trait) bool { return at < len(r.kinds) && r.kinds[at]&t != 0 }

// rows returns a grid's next row, or io.EOF.
type rows func() (row, error)

// A sheet is a grid, and where its header is.
type sheet struct {
	next      rows
	delimiter rune // 0 unless the file is delimited text
	charset   charset
	// hasRecords tells that every row is a record, as in Parquet, so that none is a heading, a remark or a footnote.
	hasRecords bool
	// The heading is the row that names the wanted columns, with their places in it.
	heading
	// merged returns the ranges of a workbook's merged cells, once its rows have been read. It may be nil.
	merged func() []string
}

// The signatures with which the files of each format begin.
const (
	gzipSignature         = "\x1f\x8b"
	zipSignature          = "PK\x03\x04"       // an xlsx workbook is a zip archive
	compoundFileSignature = "\xd0\xcf\x11\xe0" // the container of xls workbooks and of encrypted xlsx workbooks
	parquetSignature      = "PAR1\x15"
)

// unpack returns the content of a gzip file, and any other file as it is.
func unpack(data []byte) ([]byte, error) {
	if !bytes.HasPrefix(data, []byte(gzipSignature)) {
		return data, nil
	}
	unpackTo := func(w io.Writer) (int64, error) {
		r, err := gzip.NewReader(bytes.NewReader(data))
		if err != nil {
			return 0, err
		}
		return io.Copy(w, io.LimitReader(r, mostBytes+1))
	}
	// Unpack twice. The first pass only measures, so that content which is too large is refused before it fills memory.
	size, err := unpackTo(io.Discard)
	if err != nil {
		return nil, fmt.Errorf("cannot be unpacked as gzip: %w", err)
	}
	if size > mostBytes {
		return nil, fmt.Errorf("when unpacked, %w", errTooLarge)
	}
	unpacked := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	_, err = unpackTo(unpacked)
	return unpacked.Bytes(), err
}

// unreadable recognizes some formats that cannot be read, so that the error can say what the file is.
// For a log of observations, it is consulted only after the file has failed to open as text.
var unreadable = []struct {
	start *regexp.Regexp
	what  string
}{
	{regexp.MustCompile(`^%PDF-`), "a PDF file"},
	{regexp.MustCompile(`^SQLite format`), "an SQLite database"},
	{regexp.MustCompile(`^ARROW1`), "an Arrow or Feather file"},
	{regexp.MustCompile(`^BZh[1-9]1AY|^.7zXZ\x00|^7z..'\x1c|^\(./.[\x00-\xff]`), "packed by something other than gzip"},
	{regexp.MustCompile(`^\s*(\[\s*[\[{]|\{\s*")`), "JSON"},
	{regexp.MustCompile(`^\s*<(?i:\?xml|!doctype|html|table)`), "XML or HTML"},
}

// open returns a file's sheet, whatever its format.
func open(data []byte, o Options) (*sheet, error) {
	switch {
	// A folder of Parquet files has been packed into one zip archive before it comes here, so this case must be the
	// first.
	case isPackedFolder(data):
		return asRecords(openFolder(data, o))
	case bytes.HasPrefix(data, []byte(zipSignature)):
		return openWorkbook(data, o)
	case bytes.HasPrefix(data, []byte(compoundFileSignature)):
		return nil, errors.New("is an old or password-protected workbook; save it as plain xlsx or CSV")
	case o.Sheet != "":
		return nil, errors.New("is not a workbook, so it has no sheets; remove data.sheet")
	case bytes.HasPrefix(data, []byte(parquetSignature)):
		return asRecords(openParquet(data, o))
	}
	s, err := openText(data, o)
	// A header was found, so the file is text, and any error is about that header.
	if s != nil {
		return s, err
	}
	return nil, cmp.Or(checkReadable(data), err)
}

// checkReadable refuses a file whose first bytes show a format that cannot be read.
func checkReadable(data []byte) error {
	for _, kind := range unreadable {
		if kind.start.Match(data[:min(len(data), 64)]) {
			return fmt.Errorf("is %s; save it as CSV, xlsx or Parquet", kind.what)
		}
	}
	return nil
}

// asRecords marks a sheet that has just been opened as one whose every row is a record.
func asRecords(s *sheet, err error) (*sheet, error) {
	if err != nil {
		return nil, err
	}
	s.hasRecords = true
	return s, nil
}

// openText opens delimited text. It tries each delimiter, and takes the one that gives the widest header with all the
// wanted columns.
func openText(data []byte, o Options) (*sheet, error) {
	decoded, charset, err := decode(data, o)
	if err != nil {
		return nil, err
	}
	var nearest []string
	var best sheet
	// In a file with one column every delimiter fits.
	// The tab comes first and wins the tie, so decimal commas stay whole.
	for _, delimiter := range "\t;,| " {
		// A space is the last resort, and only for text that begins with a quoted name, as R's write.table writes it.
		if delimiter == ' ' && (best.isFound() || !bytes.HasPrefix(decoded, []byte(`"`))) {
			break
		}
		h := findHeading(delimited(decoded, delimiter), o)
		// If no delimiter gives a header, the error shows the row that came nearest to being one.
		if len(h.nearest) > len(nearest) {
			nearest = h.nearest
		}
		if h.isFound() && len(h.header) > len(best.header) {
			best = sheet{next: delimited(decoded, delimiter), delimiter: delimiter, heading: h, charset: charset}
		}
	}
	if !best.isFound() {
		// The advice names the encoding, if that may be why the names were not found.
		return nil, fmt.Errorf("%w%s", noHeader(o, nearest), charset.advice())
	}
	return &best, best.err
}

// longestRow bounds the memory of a row's cells, which is many times their text.
const longestRow = 16 << 20

// delimited returns the rows of text whose cells are separated by the given delimiter.
func delimited(data []byte, delimiter rune) rows {
	r := csv.NewReader(bytes.NewReader(data))
	r.Comma = delimiter
	r.FieldsPerRecord = -1
	r.ReuseRecord = true
	r.LazyQuotes = true
	r.TrimLeadingSpace = delimiter != '\t'
	// Quotes around a cell say something about it only if the file does not quote every cell. The first row shows that.
	quotesSparingly := false
	return func() (row, error) {
		start := r.InputOffset()
		if rest := data[start:]; len(rest) > longestRow && bytes.IndexByte(rest[:longestRow], '\n') < 0 {
			return row{}, fmt.Errorf("has a row that is longer than the limit of %d MiB", longestRow>>20)
		}
		cells, err := r.Read()
		if err != nil {
			return row{}, err
		}
		line, _ := r.FieldPos(0)
		raw := data[start:r.InputOffset()]
		if slices.ContainsFunc(cells, func(c string) bool { return strings.Contains(c, "\n") }) {
			// A cell may span lines only if it is quoted properly: a stray quote would swallow rows.
			strict := csv.NewReader(bytes.NewReader(raw))
			strict.Comma = r.Comma
			strict.TrimLeadingSpace = r.TrimLeadingSpace
			if _, err := strict.Read(); err != nil {
				return row{}, fmt.Errorf("row %d: a quotation mark is not closed", line)
			}
		}
		quotes := bytes.Count(raw, []byte(`"`))
		if start == 0 {
			quotesSparingly = quotes < 2*len(cells)
		}
		next := row{line: line, cells: cells, raw: raw}
		if quotesSparingly && quotes > 0 {
			next.markLabels()
		}
		return next, nil
	}
}

// markLabels marks the cells of delimited text that would be blanks, but for their quotes.
// That is how the Python package writes a DataFrame in which NA is North America.
func (r *row) markLabels() {
	for at, cell := range r.cells {
		if cell == "" || !isBlank(cell) || !bytes.Contains(r.raw, []byte(`"`+cell+`"`)) {
			continue
		}
		if r.kinds == nil {
			r.kinds = make([]trait, len(r.cells))
		}
		r.kinds[at] = isLabel
	}
}
