package study

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/part"
)

// This file reads the sources that sources.go has worked out into one table of numbers. Cells that read their data in
// the same way share a table. A manifest stores each table's description, but not its Values, so that a worker can
// build a cell without the files.

// A Table is the numbers read from a study's data: from one file, or from several one after another.
type Table struct {
	DataFile
	// Further are the other files, where inputs have their own.
	Further []DataFile `json:"further,omitempty"`
	Digest  string     `json:"digest"` // of the numbers
	Rows    int        `json:"rows"`
	// Labels has the labels of each column of texts, into which the column's numbers are indices. It is nil if no
	// column has any.
	Labels [][]string `json:"labels,omitempty"`
	// Written has the numbers themselves, with spaces between them, if they are observations to calibrate to.
	Written string `json:"numbers,omitempty"`
	// Clock says what the last column of those observations holds, if they have a time.
	Clock clock `json:"clock,omitempty"`
	// Fractional names the unknowns whose draws in the table are not all whole. A simulator gets those as floats.
	Fractional []string `json:"fractional,omitempty"`
	// DrawWeights has the columns of weights that were found in its files of draws.
	DrawWeights drawWeights `json:"draw_weights,omitempty"`
	// Arrivals has the checks of the inputs with gaps, by their column and the way in which it is fitted. Like the two
	// fields above, it is stored because a stored study has no Values from which to find it again.
	Arrivals map[string]part.ArrivalCheck `json:"arrivals,omitempty"`

	// These are set only when the table is read from its files, and are empty in a stored study. Values has the rows,
	// one after another, and origins says which rows come from the file of each column. Findings are the reader's notes
	// and warnings, and readings say what it did with the rows of each file.
	Values        []float64      `json:"-"`
	origins       []model.Origin // of each column
	part.Findings `json:"-"`     // of the reading
	readings      []fileReading
	// misalignment says why the observed rows may not be consecutive items of a series, or is "". A calibration that
	// would take them for such is refused with these words.
	misalignment string
}

// A DataFile is a file that a table was read from. It is recorded so that a result can be traced to its data.
type DataFile struct {
	File     string `json:"file"`   // its base name
	Checksum string `json:"sha256"` // of the file
}

// Files returns all the files that the table was read from.
func (t *Table) Files() []DataFile { return append([]DataFile{t.DataFile}, t.Further...) }

// A source is some of a cell's columns, and how to read them from one file.
type source struct {
	key     string // of the study, that names the file
	file    string
	options datafile.Options
	places  []int // of its columns among all the cell's
	// fallback, unless it is nil, is the input's own filter. It is used alone if the file lacks the columns that
	// data.where names.
	fallback *string
}

// table returns the table of some sources, which have width columns in all. The first cell that asks reads the files.
func (c *Cell) table(sources []source, width int) (*Table, error) {
	s, id := c.study, tableID(sources)
	if t := s.Tables[id]; t != nil {
		return t, nil
	}
	// A stored study has no folder, and reads no files.
	if s.dir == "" {
		// A study that was stored with its rows as the file had them goes on with those.
		if t := s.Tables[tableID(inFileOrder(sources))]; t != nil {
			return t, nil
		}
		return nil, c.Errorf(sources[0].key, "%s is not in the store", sources[0].file)
	}
	t := &Table{Labels: make([][]string, width), origins: make([]model.Origin, width)}
	usesZone := false
	for _, own := range sources {
		file, read, err := c.readSource(own)
		if err != nil {
			return nil, err
		}
		t.add(file, read, own.places)
		usesZone = usesZone || read.UsesZone
	}
	// A stated time zone that had nothing to act on in any of the files is refused.
	if err := checkZoneIsUsed(&sources[0].options, usesZone); err != nil {
		return nil, err
	}
	t.seal()
	s.Tables[id] = t
	return t, nil
}

// seal sets the digest of a table to which all its files have been added. The digest identifies the data of a cell. It
// covers the labels too, since the numbers are only their indices.
func (t *Table) seal() {
	t.Digest = digestNumbers(t.Values)
	if slices.ContainsFunc(t.Labels, func(labels []string) bool { return labels != nil }) {
		t.Digest = digest(t.Digest, fmt.Sprintf("%q", t.Labels))
	} else {
		t.Labels = nil
	}
}

// pathOfFile returns the path of a file that the study names. A relative name starts from the study's folder. A
// backslash counts as a slash, so that a study from Windows works anywhere.
func (s *Study) pathOfFile(file string) string {
	path := filepath.FromSlash(strings.ReplaceAll(file, `\`, "/"))
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(s.dir, path)
}

// readSource reads one source's file. The reader's messages are reworded to name the keys that the user has to set.
func (c *Cell) readSource(own source) (DataFile, *datafile.Table, error) {
	path := c.study.pathOfFile(own.file)
	content, err := datafile.Load(path)
	if err != nil {
		return DataFile{}, nil, c.Errorf(own.key, "%s cannot be read: %s", path, reason(err))
	}
	// The study remembers which of the user's files it was made from.
	c.study.paths = append(c.study.paths, path)
	// Of several spellings of a label, the reader keeps the one that the simulator's code has.
	own.options.IsInModel = c.quotesInModel(path)
	read, err := datafile.Read(content, own.options)
	if _, lacksColumns := errors.AsType[*datafile.NoColumns](err); lacksColumns && own.fallback != nil {
		own.options.Where = *own.fallback
		read, err = datafile.Read(content, own.options)
		if err == nil {
			read.Notes = append(read.Notes,
				"lacks the columns that data.where names, so that leaves out none of its rows")
		}
	}
	if err != nil {
		// The error names the data file, and no line. inOwnKeys turns data.sheet into observed.sheet where that is
		// meant.
		return DataFile{}, nil, &Error{path, 0, own.inOwnKeys(err.Error())}
	}
	for _, sentences := range [][]string{read.Notes, read.Warnings} {
		for i, sentence := range sentences {
			sentences[i] = own.inOwnKeys(sentence)
		}
	}
	return DataFile{File: filepath.Base(path), Checksum: fmt.Sprintf("%x", sha256.Sum256(content))}, read, nil
}

// add puts a file's rows below those so far, with its columns at the given places and blanks in the others.
func (t *Table) add(file DataFile, read *datafile.Table, places []int) {
	switch isKnown := func(other DataFile) bool { return other.Checksum == file.Checksum }; {
	case t.Checksum == "":
		t.DataFile = file
	case !slices.ContainsFunc(t.Files(), isKnown):
		t.Further = append(t.Further, file)
	}
	for _, note := range read.Notes {
		t.Notes = append(t.Notes, file.File+": "+note)
	}
	for _, warning := range read.Warnings {
		t.Warnings = append(t.Warnings, file.File+": "+warning)
	}
	t.readings = append(t.readings, newFileReading(file.File, read, places))
	width, rows := len(t.origins), read.Rows()
	for k, column := range places {
		t.Labels[column] = read.Labels[k]
		t.origins[column] = model.Origin{FirstRow: t.Rows, Rows: rows, Blanks: read.Blanks[k]}
	}
	t.Rows += rows
	// The file has every column, so it is the table's only source.
	if len(places) == width {
		t.Values = read.Values
		return
	}
	first := len(t.Values)
	t.Values = append(t.Values, slices.Repeat([]float64{math.NaN()}, rows*width)...)
	for at, v := range read.Values {
		t.Values[first+at/len(places)*width+places[at%len(places)]] = v
	}
}

// tableID names a way of reading some files. Manifests hold it, so an option that is not set must add nothing. A stored
// study then still finds its table after a release has added an option.
func tableID(sources []source) string {
	var name []string
	for _, own := range sources {
		o := &own.options
		name = append(name, own.file, o.Sheet, o.Decimal)
		for _, c := range o.Columns {
			name = append(name, c.Name, fmt.Sprint(c.Range, c.Whole))
			if c.Unit != "" {
				name = append(name, fmt.Sprint(c.Unit, c.Times))
			}
			if c.TimeOfDay+c.Condition != "" || c.Cycles || c.Labels == part.AlwaysLabels {
				name = append(name, c.TimeOfDay, c.Condition, fmt.Sprint(c.Cycles, c.Labels, c.IsCompanion))
			}
			if c.To != "" {
				name = append(name, "to", c.To)
			}
		}
		// The source has the observations of a calibration.
		if own.key == observedFile {
			name = append(name, own.key, fmt.Sprint(o.KeepsBlankRows))
		}
		if o.Dates+o.Durations+o.Totals != "" {
			name = append(name, o.Dates, o.Durations, o.Totals)
		}
		if o.Dash+o.Zone+o.Encoding != "" || o.Missing != nil {
			name = append(name, o.Dash, o.Zone, o.Encoding, fmt.Sprintf("%#v", o.Missing))
		}
		if o.NeedsOrder || o.FileZone+o.OrderBy != "" {
			name = append(name, fmt.Sprint(o.NeedsOrder, o.KeepsRuns), o.FileZone, o.OrderBy)
		}
		if o.Spellings != "" {
			name = append(name, "spellings", o.Spellings)
		}
		if o.Header+o.Where != "" || len(sources) > 1 {
			name = append(name, o.Header, o.Where, fmt.Sprint(own.places))
		}
	}
	return digest(name...)
}
