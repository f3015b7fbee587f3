package study

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads observed.file, the real system's results that a calibration compares the model with, into a [Table].
// A stored study takes the table from its manifest instead. The columns are in the order of an [observedLayout].

// observedRows returns the table of observed.file, and its rows. The file is read only once.
// The rows are few, so the table holds them as text, and the manifest with it.
func (c *Cell) observedRows(s key.Settings, l *observedLayout) (_ *Table, rows [][]float64, err error) {
	file := observedSource(s, l)
	id := tableID([]source{file})
	// The keys by, time and step affect how the file is read, so they are part of the table's name.
	if keys := l.placingKeys(); keys != nil {
		id = digest(append(keys, id)...)
	}
	table := c.study.Tables[id]
	// A stored study has no folder, and reads no files.
	if table == nil && c.study.dir == "" {
		return nil, nil, c.Errorf(observedFile, "%s is not in the store", file.file)
	}
	// The first cell that wants the table reads the file. Later ones find it in the study.
	if table == nil {
		if table, err = c.readObservedFile(file, l); err != nil {
			return nil, nil, err
		}
		c.study.Tables[id] = table
	}
	if table.isJustRead() {
		// The notes from reading the file are shown to the user. A stored study has none to show.
		c.observedFindings = &table.Findings
	}
	var values []float64
	for word := range strings.FieldsSeq(table.Written) {
		v, _ := strconv.ParseFloat(word, 64) // we wrote it
		values = append(values, v)
	}
	// The source has a place for each column of the table, so their count is the width of a row.
	rows = slices.Collect(slices.Chunk(values, len(file.places)))
	// The compared columns come first in a row. They hold the observed outputs.
	for k, name := range l.compared {
		if !slices.ContainsFunc(rows, func(row []float64) bool { return !math.IsNaN(row[k]) }) {
			return nil, nil, c.Errorf(observedFile, "has no number under %s", name)
		}
	}
	return table, rows, nil
}

// observedSource says how to read the columns of a layout. A layout says what each column is for: a compared output, a
// condition, the label of a series (by), or its time.
func observedSource(s key.Settings, l *observedLayout) source {
	file := newSource(s, part.Source{})
	file.key = observedFile
	o := &file.options
	// In a series a blank row still takes up an item.
	o.KeepsBlankRows = l.isSeries
	for _, name := range l.compared {
		o.Columns = append(o.Columns, part.Column{Name: name, Optional: true})
	}
	for _, name := range l.conditions {
		// A condition and a time only describe a case. They are marked as companions, so that a row which has nothing
		// else is not taken for an observation.
		// One row of a series is enough to give its conditions.
		o.Columns = append(o.Columns,
			part.Column{Name: name, Labels: part.LabelsIfText, IsCompanion: true, Optional: l.isSeries})
	}
	if l.by != "" {
		o.Columns = append(o.Columns, part.Column{Name: l.by, Labels: part.AlwaysLabels, Optional: true})
	}
	if l.time != "" {
		o.Columns = append(o.Columns, part.Column{Name: l.time, Optional: true, IsCompanion: true})
	}
	// The places say where each column of a source goes in its table. This file is the table's only source, so each
	// column keeps its own position.
	for place := range o.Columns {
		file.places = append(file.places, place)
	}
	return file
}

// readObservedFile reads the file of a study that has just been loaded.
func (c *Cell) readObservedFile(file source, l *observedLayout) (_ *Table, err error) {
	file.options.MostLabels = mostObservedRows // every row may be a series of its own
	// Each condition's column is looked at first, to decide whether it holds texts or numbers.
	for k, column := range l.conditions {
		file.options.Columns[len(l.compared)+k].Labels, err = c.conditionLabelling(file, column)
		if err != nil {
			return nil, err
		}
	}
	width := len(file.places)
	// Adding the file to the table fills in each column's labels and its origin, which is the rows that the file gave
	// it. Both lists must have their full length by then.
	t := &Table{Labels: make([][]string, width), origins: make([]model.Origin, width)}
	readSource := c.readSource
	if l.time != "" {
		readSource = c.readTimedSource
	}
	named, read, err := readSource(file)
	if err != nil {
		return nil, err
	}
	// A stated time zone that had nothing to act on is refused.
	if err := checkZoneIsUsed(&file.options, read.UsesZone); err != nil {
		return nil, c.place("observed", err)
	}
	if read.Rows() > mostObservedRows {
		return nil, c.Errorf(observedFile, "has %s; the limit is %s",
			text.Count(read.Rows(), "row"), text.Count(mostObservedRows, ""))
	}
	switch {
	case l.time != "":
		// The table remembers how the times were written. Series with about a row a day go by the local calendar, and
		// not by elapsed time.
		t.Clock = clockOf(read.Forms[l.timeColumn()])
		putDaysOnLocalClock(read, l)
	case l.isSeries:
		// The study names no column of times. If the file has one all the same, the rows are checked against it. The
		// result says why they may not be consecutive items, and the study is refused for that when its series are put
		// together.
		t.misalignment = c.followOwnTimes(file, l, read)
	}
	t.add(named, read, file.places)
	// Sealing sets the digest that identifies the data.
	t.seal()
	// Unlike JSON, this text can hold NaN, which stands for a blank.
	t.Written = strings.Trim(fmt.Sprint(t.Values), "[]")
	return t, nil
}

// glanceAt reads some columns of a file only to decide how to read it. The file is not yet listed among the study's
// paths, since the real reading will list it.
func (c *Cell) glanceAt(file source) (*datafile.Table, error) {
	defer c.study.forgetPathsFrom(len(c.study.paths))
	_, read, err := c.readSource(file)
	return read, err
}

// forgetPathsFrom drops the later of the paths that have been read, so that a file that is read again is listed once.
func (s *Study) forgetPathsFrom(count int) { s.paths = s.paths[:count] }

// isJustRead reports whether the table comes from its file, and not from a stored study.
func (t *Table) isJustRead() bool { return t.Values != nil }

// labelsOf returns the labels of a column, or nil if it holds numbers.
func (t *Table) labelsOf(column int) []string {
	// A table with no column of texts keeps no lists at all.
	if t.Labels == nil {
		return nil
	}
	return t.Labels[column]
}

// noteOnce adds a note about the table's file. Every cell of a sweep may make the same one.
func (t *Table) noteOnce(format string, args ...any) {
	if note := t.File + ": " + fmt.Sprintf(format, args...); !slices.Contains(t.Notes, note) {
		t.Notes = append(t.Notes, note)
	}
}

// accountForObserved records how many rows of observed.file were used, and why the others were not.
// LeftOut counts the rows that reached the table but were then left out.
func (t *Table) accountForObserved(l *observedLayout, leftOut part.Omissions) {
	if !t.isJustRead() {
		return
	}
	ofTable := part.RowAccount{
		Input: strings.Join(l.compared, ", "), Rows: t.Rows, Used: t.Rows - leftOut.Total(), LeftOut: leftOut,
	}
	// The reading of the one file adds the rows that never reached the table.
	t.Accounts = []part.RowAccount{t.readings[0].complete(ofTable)}
}
