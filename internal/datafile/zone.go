package datafile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"
)

// This file applies the time zones of data.zone and data.file_zone to a file's dates. It keeps two things apart, both
// in seconds since 1970. A clock is what a local clock showed, which gives the hour of the day. An instant is the same
// time in UTC, which gives the time that truly passed.

// zones are the time zones that a study states. Either may be nil.
type zones struct {
	local *zone // whose clock people live by
	file  *zone // in which the times with no offset were written
}

func (z zones) areStated() bool { return z.local != nil || z.file != nil }

func loadZones(o *Options) (z zones, err error) {
	if z.local, err = loadZone(o.Zone); err != nil {
		return z, fmt.Errorf("cannot be read, since data.zone %w", err)
	}
	if z.file, err = loadZone(o.FileZone); err != nil {
		return z, fmt.Errorf("cannot be read, since data.file_zone %w", err)
	}
	return z, nil
}

// A zone gives the offsets of a time zone. It remembers the last one, which mostly is that of the next row too.
type zone struct {
	*time.Location
	from, until float64 // the instants between which the last offset holds
	last        int32
}

// offsetAt returns how many seconds the zone's clock is ahead of UTC at an instant.
func (z *zone) offsetAt(instant float64) int32 {
	if instant >= z.from && instant < z.until {
		return z.last
	}
	moment := time.Unix(int64(math.Floor(instant)), 0).In(z.Location)
	_, offset := moment.Zone()
	z.from, z.until, z.last = math.Inf(-1), math.Inf(1), int32(offset)
	start, end := moment.ZoneBounds()
	if !start.IsZero() {
		z.from = float64(start.Unix())
	}
	if !end.IsZero() {
		z.until = float64(end.Unix())
	}
	return z.last
}

// instantsOf returns the first and the last instant at which the zone's clock showed a time. They differ in the hour
// that is repeated when the clock is put back. In the hour that it skips, the time does not exist.
func (z *zone) instantsOf(clock float64) (first, last float64, exists bool) {
	// No offset is as long as a day, and no zone changes its clocks twice in two days.
	before, after := z.offsetAt(clock-daySeconds), z.offsetAt(clock+daySeconds)
	first, last = clock-float64(before), clock-float64(after)
	if before == after {
		return first, last, true
	}
	holdsBefore, holdsAfter := z.offsetAt(first) == before, z.offsetAt(last) == after
	switch {
	case !holdsAfter:
		last = first
	case !holdsBefore:
		first = last
	}
	return first, last, holdsBefore || holdsAfter
}

// settleZones puts every column of dates on the local clock, and joins the dates that have their time of day apart.
func (r *reader) settleZones() error {
	for k, made := range r.derivation.recipes {
		// A recipe names the sources of one wanted column. It has a timeOfDay only if the hours stand in a column of
		// their own.
		if made.timeOfDay == noSource {
			continue
		}
		joined, err := r.joinSources(r.times.sources[made.source], r.times.sources[made.timeOfDay])
		if err != nil {
			return err
		}
		r.derivation.recipes[k].joined = joined
	}
	for _, source := range r.times.sources {
		// A column that is half of such a pair was put on the local clock above, as it was joined.
		if source == nil || source.isPaired {
			continue
		}
		if err := r.localize(&source.timeline); err != nil {
			return err
		}
	}
	return nil
}

// localize puts a timeline of dates on the clock that people live by, and gives each row its offset.
// Dates with no time of day are days of the calendar, which are the same in every zone.
func (r *reader) localize(l *timeline) error {
	z := r.times.zones
	writtenIn := z.writtenIn()
	if writtenIn == nil || l.form != Date || !l.hasTimeOfDay() {
		return nil
	}
	// The caller can then refuse a stated zone that has no effect on any column.
	r.table.UsesZone = true
	l.offsets = resized(l.offsets, len(l.clock), noOffset)
	l.repeated = map[int][2]float64{}
	assumesZone, previous := false, math.Inf(-1)
	for row, clock := range l.clock {
		if !isThere(clock) {
			continue
		}
		instant := l.instant(row)
		if l.offsets[row] == noOffset {
			first, last, exists := writtenIn.instantsOf(clock)
			if !exists && z.file == nil {
				return r.timeAt(l, row).errorf("is a time that the clocks of %s skipped; "+
					"set data.file_zone to the zone in which the file was written, such as UTC", writtenIn)
			}
			instant, assumesZone = meantInstant(first, last, previous), z.file == nil
			if last != first {
				// Both are kept, so that the time between two columns can be measured from the one that fits.
				l.repeated[row] = [2]float64{first, last}
			}
			l.offsets[row] = int32(math.Round(clock - instant))
		}
		if z.local != nil {
			offset := z.local.offsetAt(instant)
			l.clock[row] += float64(offset - l.offsets[row])
			l.offsets[row] = offset
		}
		previous = instant
	}
	// If the file's zone was only assumed, the clock is not known for sure to be the local one.
	l.isLocal = z.local != nil && !assumesZone
	r.noteZone(l, assumesZone)
	return nil
}

// writtenIn returns the zone of the file's times that have no offset, or nil if the study names none.
func (z zones) writtenIn() *zone { return cmp.Or(z.file, z.local) }

// meantInstant chooses between the first and the last instant at which the clocks showed some time. Those differ in the
// hour that the clocks repeat as they go back. The rows of a log are close in time, so the one nearer to the previous
// row's instant is meant.
func meantInstant(first, last, previous float64) float64 {
	if math.Abs(last-previous) < math.Abs(first-previous) {
		return last
	}
	return first
}

// noteZone tells the user if times with no offset were taken to be local, for want of data.file_zone.
func (r *reader) noteZone(l *timeline, assumesZone bool) {
	if !assumesZone {
		return
	}
	note := fmt.Sprintf("took the times of %s that have no offset to be on the clock of %s already; "+
		"if they were written in another zone, such as UTC, set data.file_zone", l.name, r.times.zones.local)
	if !slices.Contains(r.table.Notes, note) { // a column may be read for several inputs
		r.table.notef("%s", note)
	}
}
