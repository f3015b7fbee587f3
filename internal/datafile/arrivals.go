package datafile

import (
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file makes a wanted column of arrival times, from which an input takes the gaps. Logs often have the date in one
// column and the time of day in another, and a study may name only one of the two. The other is then looked for among
// the sidelines, which are the file's other columns of times; see sideline.go.
//
// A wanted column's Cycles tells that its input has a daily or weekly cycle. The true day and hour then matter, and not
// only the gaps.

// arrivalTimes returns the values of a wanted column of times, in every row, and their form.
// Where the study names only the dates or only the times of day, and the file has the other half, the two are joined.
func (r *reader) arrivalTimes(made recipe, wanted *part.Column, rows []int) (_ []float64, _ Form, err error) {
	// The recipe says which of the file's columns the wanted one is made from. It has a joined timeline if the study
	// itself pairs a date with a time of day.
	times := made.joined
	if times == nil {
		times = &r.times.sources[made.source].timeline
		switch {
		case times.form == Duration:
			times, err = r.withDates(times, wanted, rows)
		case times.form == Date && !times.hasTimeOfDay():
			times, err = r.withTimesOfDay(times, wanted, rows)
		case times.form == Number:
			// This keeps order.go from sorting numbers that only go back because a new day has begun.
			r.times.inOrderByDay[*wanted] = r.startAgainEachDay(times, rows)
		}
	}
	if err == nil && wanted.Cycles {
		// A daily pattern that jumps when the clocks change shows that the times are not on the local clock.
		err = r.checkClockChanges(times, rows)
	}
	if err != nil {
		return nil, noForm, err
	}
	if wanted.Cycles && !r.times.zones.areStated() && times.isInUTC() {
		r.table.notef("took the hours of %s as they are in UTC; if people live by another clock, set data.zone",
			times.name)
	}
	// The values are those of the clock if the hour matters, and otherwise the time that truly passed.
	return r.inUnit(times, wanted), times.form, nil
}

// withDates returns some times of day joined to the dates beside them, or as they are if they need none or have none.
func (r *reader) withDates(clocks *timeline, wanted *part.Column, rows []int) (*timeline, error) {
	hasZone := r.times.zones.areStated()
	var found []sideline
	for _, s := range r.sidelines(Date) {
		// A period, such as a month, takes no time of day.
		if s.isPeriod || !areDaysOfLog(s.first(), rows) {
			continue
		}
		// Times that rise through each day, one day after another, have the right gaps without their dates.
		changes, ok := dayChangesOf(s, clocks, rows)
		if !wanted.Cycles && !hasZone && ok && changes.back == changes.all {
			r.times.inOrderByDay[*wanted] = true
			return clocks, nil
		}
		isSame := func(known sideline) bool { return haveSameDays(known.first(), s.first(), rows) }
		if !slices.ContainsFunc(found, isSame) {
			found = append(found, s)
		}
	}
	switch {
	// Times that never go back need no dates for their gaps, so the user is not asked to choose among several.
	case len(found) == 0 || !wanted.Cycles && !hasZone && len(found) > 1 && clocks.steps(rows).down == 0:
		return clocks, nil
	case len(found) > 1:
		return nil, fmt.Errorf("has times of day under %s, whose dates may be those under %s; "+
			"say which, as in columns: [%s, %[1]s]", clocks.name, key.Or(namesOf(found)), found[0].first().name)
	}
	dates := found[0]
	// There are two readings if either part of the dates may be the day.
	if len(dates.readings) > 1 && !areEquallySpaced(dates.readings[0].clock, dates.readings[1].clock, wanted.Cycles) {
		return nil, errDatesInDoubt(dates.first())
	}
	return r.joinUnasked(clocks.name, dates.first(), clocks)
}

// withTimesOfDay returns some dates joined to the times of day beside them, or as they are if they have none.
func (r *reader) withTimesOfDay(dates *timeline, wanted *part.Column, rows []int) (*timeline, error) {
	areMostlyTied := areMostlyShared(dates, rows)
	if !wanted.Cycles && !areMostlyTied { // whole days are then a fair measure of the gaps
		return dates, nil
	}
	switch clocks := r.timesOfDay(rows); {
	case len(clocks) == 1:
		return r.joinUnasked(dates.name, dates, clocks[0])
	case len(clocks) > 1:
		return nil, fmt.Errorf("has dates under %s, whose times of day may be those under %s or %s; "+
			"say which, as in columns: [%[1]s, %[2]s]", dates.name, clocks[0].name, clocks[1].name)
	case wanted.Cycles && areMostlyTied:
		return nil, fmt.Errorf("has dates with no time of day under %s, which cannot show a cycle; "+
			"remove cycle, or give the times of day too, with columns: [%[1]s, TIME]", dates.name)
	}
	return dates, nil
}

// joinUnasked joins dates and times of day that the study did not pair itself, and so says in a note that it did. The
// result is put on the local clock, if the study states a time zone.
func (r *reader) joinUnasked(name string, dates, clocks *timeline) (*timeline, error) {
	r.table.notef("joined the dates under %s to the times of day under %s", dates.name, clocks.name)
	joined := join(name, dates, clocks)
	return joined, r.localize(joined)
}

// areDaysOfLog reports whether some dates may be those on which the rows were logged. Other dates, such as those on
// which the customers joined, are in no order and seldom shared, or else are often blank.
func areDaysOfLog(dates *timeline, rows []int) bool {
	const mostBlank = 0.05
	s := stepsAlong(len(rows), func(k int) float64 { return startOfDay(dates.clock[rows[k]]) })
	if float64(len(rows)-s.times) > mostBlank*float64(len(rows)) {
		return false
	}
	// The dates are sorted, one way or the other, if they never step up or never step down.
	return s.up == 0 || s.down == 0 || areMostlyShared(dates, rows)
}

// areMostlyShared reports whether some rows have at least two to a date, on average. Most of the gaps between the dates
// alone are then 0.
func areMostlyShared(dates *timeline, rows []int) bool {
	days, dated := map[float64]bool{}, 0
	for _, row := range rows {
		if v := dates.clock[row]; isThere(v) {
			days[startOfDay(v)] = true
			dated++
		}
	}
	return 2*len(days) <= dated
}

// startAgainEachDay reports whether some plain numbers are in order within each of the file's dates, and mostly begin
// lower on a new date than they ended, as the minutes since opening do.
func (r *reader) startAgainEachDay(numbers *timeline, rows []int) bool {
	return slices.ContainsFunc(r.sidelines(Date), func(dates sideline) bool {
		changes, ok := dayChangesOf(dates, numbers, rows)
		return ok && isMost(changes.back, changes.all)
	})
}

// dayChanges counts the rows that begin a new date, and those of them at which some other times step back.
type dayChanges struct{ all, back int }

// dayChangesOf counts those of some rows. It reports whether the rows are in order by their dates and then their times.
func dayChangesOf(dates sideline, times *timeline, rows []int) (dayChanges, bool) {
	for _, days := range dates.readings {
		if changes, ok := countDayChanges(days, times, rows); ok {
			return changes, true
		}
	}
	return dayChanges{}, false
}

// countDayChanges does the same for one reading of the dates. A row with no date is of the day above it.
func countDayChanges(days, times *timeline, rows []int) (changes dayChanges, ok bool) {
	lastDay, lastTime := math.NaN(), math.NaN()
	for _, row := range rows {
		day, time := startOfDay(days.clock[row]), times.clock[row]
		if !isThere(time) {
			continue
		}
		if !isThere(day) {
			day = lastDay
		}
		switch {
		case day < lastDay, day == lastDay && time < lastTime:
			return changes, false
		case day > lastDay:
			changes.all++
			if time < lastTime {
				changes.back++
			}
		}
		lastDay, lastTime = day, time
	}
	return changes, true
}

// haveSameDays reports whether two columns agree on the day in every row that has both. Either would then give the same
// result, so the user need not choose between them.
func haveSameDays(a, b *timeline, rows []int) bool {
	return !slices.ContainsFunc(rows, func(row int) bool {
		return math.Abs(startOfDay(a.clock[row])-startOfDay(b.clock[row])) > 0
	})
}

// areEquallySpaced reports whether two readings of some dates differ by a constant.
// If they must be equal, that constant must be 0. The readings are those with the day first and with the month first.
// If they give the same gaps, the doubt is harmless.
func areEquallySpaced(a, b []float64, mustBeEqual bool) bool {
	differences := make([]float64, len(a))
	for row := range a {
		differences[row] = a[row] - b[row]
	}
	differences = slices.Compact(present(differences))
	return len(differences) == 1 && (!mustBeEqual || differences[0] == 0)
}

func errDatesInDoubt(dates *timeline) error {
	return fmt.Errorf("has dates under %s that may have their day or their month first; "+
		"set data.dates to day-first or month-first", dates.name)
}

// namesOf returns the headings of some columns, for an error that asks the user to choose among them.
func namesOf(columns []sideline) (names []string) {
	for _, s := range columns {
		names = append(names, s.first().name)
	}
	return names
}
