package datafile

import (
	"cmp"
	"math"
	"time"
)

// Dates that are passed on as text, as live data is, must say both what the local clock showed and how much time
// passed. So under a stated time zone they are read as instants, and written with that zone's offset.

// noteOffset remembers the current row if its date, in the i-th column that is read, has an offset of its own. Such a
// date has already been converted to UTC, so settleInstants must leave it alone.
func (r *reader) noteOffset(cell string, i int) {
	// Instants are wanted only by submit feed, and by a calibration for the times of its observations.
	if !r.options.AsInstants {
		return
	}
	state := &r.columns[i]
	written, _ := scanTime(tidy(cell), r.options.Dates, hoursFirst) // it has been read without an error
	// Pad the list for the rows that had no date, so that it has one entry for each row.
	state.hasOffset = append(resized(state.hasOffset, len(r.lines), false), written.offset != noOffset)
}

// settleInstants turns the dates with no offset into instants, as those with one already are.
// A column with no time of day holds days of the calendar, which are the same in every zone.
func (r *reader) settleInstants() error {
	t, z := r.table, r.times.zones
	// The file's times were written in its own zone if the study states one, and otherwise in the local zone.
	writtenIn := z.writtenIn()
	if !r.options.AsInstants || writtenIn == nil {
		return nil
	}
	t.zones = make([]*time.Location, len(t.Columns))
	for i, state := range r.columns {
		hasTimeOfDay := false
		for row := range t.Rows() {
			hasTimeOfDay = hasTimeOfDay || t.row(row)[i] > startOfDay(t.row(row)[i])
		}
		if t.Forms[i] != Date || !hasTimeOfDay {
			continue
		}
		// The instants will be written on the local clock. UsesZone tells the caller that the stated zone has had an
		// effect, since one that has none is refused.
		t.zones[i], t.UsesZone = cmp.Or(z.local, z.file).Location, true
		previous := math.Inf(-1)
		for row, hasOffset := range state.hasOffset {
			v := &t.row(row)[i]
			if !isThere(*v) {
				continue
			}
			if !hasOffset {
				first, last, exists := writtenIn.instantsOf(*v)
				if !exists {
					return cell{line: int(r.lines[row]), column: t.Columns[i].Name, text: Date.Write(*v)}.errorf(
						"is a time that the clocks of %s skipped; "+
							"set data.file_zone to the zone of the file", writtenIn)
				}
				// The clocks show one hour twice when they are put back. The instant nearer to the previous row's is
				// meant.
				*v = meantInstant(first, last, previous)
			}
			previous = *v
		}
	}
	return nil
}

// WriteTime returns the text of a date or a duration in one of the table's columns. A column of instants is written
// with the offset of its zone. The command submit feed puts such texts in its messages.
func (t *Table) WriteTime(column int, seconds float64) string {
	if t.zones == nil || t.zones[column] == nil {
		return t.Forms[column].Write(seconds)
	}
	instant := time.UnixMicro(int64(math.Round(seconds * 1e6)))
	return instant.In(t.zones[column]).Format("2006-01-02 15:04:05.999999-07:00")
}
