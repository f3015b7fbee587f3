package datafile

import (
	"fmt"
	"slices"
)

// This file makes whole times, called stamps, from a column of dates and a column of times of day. A timeline's clock
// has each row's seconds: since 1970 for a date, and since midnight for a time of day.

// join returns the stamps that are made of some dates and their times of day.
func join(name string, dates, clocks *timeline) *timeline {
	joined := &timeline{name: name, form: Date, clock: make([]float64, len(dates.clock))}
	// Any offsets from UTC were written with the times of day.
	joined.offsets = slices.Clone(clocks.offsets)
	for row, date := range dates.clock {
		ofDay := clocks.clock[row]
		if clocks.form == Date { // a workbook may give a time of day any date
			ofDay -= startOfDay(ofDay)
		}
		joined.clock[row] = startOfDay(date) + ofDay
	}
	return joined
}

// joinSources joins a column of dates and one of times of day, in either order, on the local clock. It serves an input
// with gaps whose arrivals are written in two columns.
func (r *reader) joinSources(first, second *timeSource) (*timeline, error) {
	dates, clocks := first, second
	if dates.form != Date {
		dates, clocks = clocks, dates
	}
	// A time of day is read as a duration since midnight. A file with no rows shows no forms to check.
	if len(r.lines) > 0 && (dates.form != Date || clocks.form != Duration && clocks.form != Date) {
		return nil, fmt.Errorf("has %s under %s and %s under %s; "+
			"the columns of an input with gaps must be a date and a time of day",
			first.form, first.name, second.form, second.name)
	}
	if dates.joined != nil && dates.joined == clocks.joined { // for another input, and so converted already
		return dates.joined, nil
	}
	joined := join(first.name, &dates.timeline, &clocks.timeline)
	dates.joined, clocks.joined = joined, joined
	// With no time zone in the study, the clock in the file is taken for the local one.
	if !r.times.zones.areStated() {
		return joined, nil
	}
	written := slices.Clone(joined.clock)
	if err := r.localize(joined); err != nil {
		return nil, err
	}
	// A condition on either column must see the local clock too.
	for row, local := range joined.clock {
		if isThere(local) && local != written[row] {
			dates.clock[row] = startOfDay(local)
			clocks.clock[row] = local - startOfDay(local)
		}
	}
	return joined, nil
}
