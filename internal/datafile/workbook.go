package datafile

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
)

// A workbook is an xlsx file, which is a zip archive of XML files, called parts. This file reads the parts that all the
// sheets share, and chooses a sheet. worksheet.go reads the sheet's rows.
//
// The sheets are read as streams, so a sheet that is not wanted costs only its first rows. The spreadsheet libraries
// are not used for this, since they unpack every sheet, and give a cell's format and formula only from
// a sheet in memory.
type workbook struct {
	archive *zip.Reader
	names   []string // the name of each sheet
	parts   []string // the path of each sheet in the archive
	texts   []string // the shared strings, to which cells refer by index
	forms   []Form   // what each cell style shows: Date, Duration, or noForm for a plain number
	// The sheet's reader needs pads because a code that shows as 007 is stored as 7, and so cannot be taken for a text.
	// It needs isStale because a program that writes a formula may store 0 for its result.
	pads     []bool // whether each cell style may show a number with further zeros
	from1904 bool   // dates count their days from 1904, and not from 1900
	isStale  bool   // the workbook asks to be computed on opening, as one that a program has written does
}

// openWorkbook opens the sheet that the options name, or else the only sheet that has the wanted columns.
func openWorkbook(data []byte, o Options) (*sheet, error) {
	book, err := readWorkbook(data)
	if err != nil {
		return nil, err
	}
	s := &sheet{}
	// Found has the sheets with the wanted columns. Nearest is the first sheet's row that is most like a header, for
	// the error if no sheet has them.
	var found, nearest []string
	for i, name := range book.names {
		if o.Sheet != "" && !strings.EqualFold(name, o.Sheet) {
			continue
		}
		h := findHeading(book.worksheet(book.parts[i]).next, o)
		// The copy is never nil, so nearest stays nil only if no sheet was searched.
		if nearest == nil {
			nearest = append([]string{}, h.nearest...)
		}
		if !h.isFound() {
			continue
		}
		// The search for the heading has used up some rows, so open the sheet again.
		w := book.worksheet(book.parts[i])
		// The XML lists the merged cells after the rows, so they can be asked for only once those have been read.
		s = &sheet{heading: h, next: w.next, merged: func() []string { return w.merged }}
		if w.size > mostBytes {
			s.err = fmt.Errorf("has a sheet %s that, when unpacked, %w", name, errTooLarge)
		}
		found = append(found, name)
	}
	switch {
	case len(found) > 1 && o.wantsAll:
		s.err = fmt.Errorf("has several sheets; set data.sheet to %s", key.Or(found))
	case len(found) > 1:
		s.err = fmt.Errorf("has these columns in several sheets; set data.sheet to %s", key.Or(found))
	case nearest == nil:
		s.err = fmt.Errorf("has no sheet %q; %s", o.Sheet, key.Suggest(o.Sheet, book.names))
	case len(found) == 0:
		s.err = noHeader(o, nearest)
	}
	return s, s.err
}

// readWorkbook reads the list of sheets, the styles and the shared strings. A workbook may lack the last two.
func readWorkbook(data []byte) (*workbook, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // nothing is written by those paths
		return nil, fmt.Errorf("cannot be read as an xlsx workbook: %w", err)
	}
	b := &workbook{archive: archive}
	switch {
	case b.find("xl/workbook.xml") != nil:
	case b.find("content.xml") != nil:
		return nil, errors.New("is an OpenDocument (ods) spreadsheet; save it as xlsx or CSV")
	case b.find("xl/workbook.bin") != nil:
		return nil, errors.New("is a binary (xlsb) workbook; save it as xlsx or CSV")
	default:
		return nil, errors.New("is a zip archive, but no xlsx workbook; unpack it, or save it as xlsx or CSV")
	}
	for _, read := range []func() error{b.readSheets, b.readStyles, b.readTexts} {
		if err := read(); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("cannot be read as an xlsx workbook: %w", err)
		}
	}
	return b, nil
}

// find returns the part with the given path, or nil. It ignores letter case, and accepts backslashes for slashes.
func (b *workbook) find(name string) *zip.File {
	at := slices.IndexFunc(b.archive.File, func(f *zip.File) bool {
		return strings.EqualFold(strings.ReplaceAll(f.Name, `\`, "/"), name)
	})
	if at < 0 {
		return nil
	}
	return b.archive.File[at]
}

// A ration is a reader that fails when it has given too many bytes since it was last renewed. It is renewed after each
// row or shared string, so that a part may be long, but no single element of it can fill the memory.
type ration struct {
	io.Reader
	left int
}

func (r *ration) renew() { r.left = longestRow }

func (r *ration) Read(p []byte) (int, error) {
	if r.left <= 0 {
		return 0, fmt.Errorf("has a row or a text that is longer than the limit of %d MiB", longestRow>>20)
	}
	n, err := r.Reader.Read(p)
	r.left -= n
	return n, err
}

// decoder returns an XML decoder for one part of the archive, and the ration through which it reads.
func (b *workbook) decoder(name string) (*xml.Decoder, *ration, error) {
	file := b.find(name)
	if file == nil {
		return nil, nil, fmt.Errorf("%s: %w", name, fs.ErrNotExist)
	}
	content, err := file.Open()
	limited := &ration{Reader: content, left: longestRow}
	return xml.NewDecoder(limited), limited, err
}

// decode reads the whole of a small part into v.
func (b *workbook) decode(name string, v any) error {
	decoder, _, err := b.decoder(name)
	if err != nil {
		return err
	}
	return decoder.Decode(v)
}

// readSheets reads the workbook's settings and the names of its sheets. Each sheet has a link, which a second part
// resolves to a path in the archive.
func (b *workbook) readSheets() error {
	var index struct {
		Properties struct {
			From1904 string `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Calculation struct {
			OnLoad string `xml:"fullCalcOnLoad,attr"`
		} `xml:"calcPr"`
		Sheets []struct {
			Name string `xml:"name,attr"`
			Link string `xml:"id,attr"`
		} `xml:"sheets>sheet"`
	}
	var links struct {
		Each []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	err := errors.Join(b.decode("xl/workbook.xml", &index), b.decode("xl/_rels/workbook.xml.rels", &links))
	if err != nil {
		// These two parts must exist. The error is not wrapped, since readWorkbook would forgive fs.ErrNotExist.
		return errors.New(err.Error())
	}
	b.isStale = isTrue(index.Calculation.OnLoad)
	b.from1904 = isTrue(index.Properties.From1904)
	targets := map[string]string{}
	for _, link := range links.Each {
		targets[link.ID] = path.Join("xl", link.Target)
		if path.IsAbs(link.Target) {
			targets[link.ID] = link.Target[1:]
		}
	}
	for _, s := range index.Sheets {
		b.names = append(b.names, s.Name)
		b.parts = append(b.parts, targets[s.Link])
	}
	return nil
}

func isTrue(attribute string) bool { return attribute == "1" || attribute == "true" }

// readStyles finds which cell styles show a date or a duration. A workbook stores both as plain numbers of days,
// so only a cell's number format tells them from other numbers.
func (b *workbook) readStyles() error {
	type format struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	var styles struct {
		Own   []format `xml:"numFmts>numFmt"`
		Cells []format `xml:"cellXfs>xf"`
	}
	err := b.decode("xl/styles.xml", &styles)
	codes := map[int]string{}
	for _, f := range styles.Own {
		codes[f.ID] = f.Code
	}
	for _, f := range styles.Cells {
		b.forms = append(b.forms, formOf(f.ID, codes[f.ID]))
		const twoDecimals = 2 // the id of the built-in format 0.00
		b.pads = append(b.pads, f.ID == twoDecimals || paddingCode.MatchString(codes[f.ID]))
	}
	return err
}

// paddingCode matches the code of a format that fills a number up with zeros, such as 000 or 0.0.
var paddingCode = regexp.MustCompile(`^(00+|0+\.0+)$`)

// literals are the parts of a format's code that show no part of its number: texts, colours and the like.
var literals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^hms\]][^\]]*\]|\[magenta\]|general|am/pm`)

// daysThenHours matches the code of a format such as "d hh:mm", which shows a duration although it has days.
var daysThenHours = regexp.MustCompile(`^dd?[ .:,]*\[?h[^dy]*$`)

// formOf tells from a number format whether a cell shows a date or a duration. A workbook's own format has a code, such
// as "yyyy-mm-dd". A built-in format has only an id, and the ids below are those that the xlsx standard reserves for
// times and dates.
func formOf(id int, code string) Form {
	code = literals.ReplaceAllString(strings.ToLower(code), "")
	switch {
	case daysThenHours.MatchString(code):
		return Duration
	case strings.ContainsAny(code, "dy"), strings.Contains(code, "mmm"):
		return Date
	case strings.ContainsAny(code, "hms"):
		return Duration
	case code != "":
		return noForm
	case id >= 18 && id <= 21, id >= 45 && id <= 47, id == 32, id == 33:
		return Duration
	case id >= 14 && id <= 22, id >= 27 && id <= 36, id >= 50 && id <= 58:
		return Date
	}
	return noForm
}

// A richText is a cell's text. It is stored either whole, or as runs that each have their own font.
type richText struct {
	Plain string   `xml:"t"`
	Runs  []string `xml:"r>t"`
}

// escaped matches a character that XML cannot hold, such as _x000D_ for a carriage return.
var escaped = regexp.MustCompile(`_x[[:xdigit:]]{4}_`)

func (t *richText) String() string {
	whole := t.Plain + strings.Join(t.Runs, "")
	if !strings.Contains(whole, "_x") {
		return whole
	}
	return escaped.ReplaceAllStringFunc(whole, func(code string) string {
		r, _ := strconv.ParseInt(code[2:6], 16, 32) // it is four digits
		return string(rune(r))
	})
}

// readTexts reads the table of shared strings.
func (b *workbook) readTexts() error {
	const name, mostTextBytes = "xl/sharedStrings.xml", mostBytes / 4 // they are all held in memory
	decoder, limited, err := b.decoder(name)
	if err != nil {
		return err
	}
	if b.find(name).UncompressedSize64 > mostTextBytes {
		return fmt.Errorf("its texts unpack to more than the limit of %d MiB", mostTextBytes>>20)
	}
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == "si" {
			var t richText
			err = decoder.DecodeElement(&t, &start)
			b.texts = append(b.texts, t.String())
			limited.renew()
		}
		if err != nil {
			return err
		}
	}
}
