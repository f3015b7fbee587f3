package datafile

import (
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file serves an input with the keys from and to, whose observation is the time between two columns, such as a
// call's start and its end.

// elapsed returns for each row the time from a start to its end, in a wanted column's unit. It is NaN where either
// is blank, and in the rows that are left out. Those are the rows that are marked in left. derive.go calls it to make
// the column, and also gets the column's form.
func (r *reader) elapsed(start, end *timeline, wanted *part.Column, left []bool) ([]float64, Form, error) {
	if err := checkEnds(start, end, wanted); err != nil {
		return nil, noForm, err
	}
	lengths := make([]float64, len(left))
	unfinished := 0
	for row := range lengths {
		lengths[row] = math.NaN()
		if left[row] {
			continue
		}
		lengths[row] = difference(start, end, row)
		// A row with a start and no end is counted, so that the user can be told that it became a blank.
		if isThere(start.clock[row]) && !isThere(end.clock[row]) {
			unfinished++
		}
	}
	if r.mayPassMidnight(start, end) {
		r.passMidnight(lengths, start, end)
	}
	if row := slices.IndexFunc(lengths, func(v float64) bool { return v < 0 || math.IsInf(v, 0) }); row >= 0 {
		return nil, noForm, r.endsTooEarly(start, end, row)
	}
	if err := r.checkStandIns(start, end, lengths); err != nil {
		return nil, noForm, err
	}
	if unfinished > 0 {
		r.table.notef("has %s with a start under %s and no end under %s, for which the time between is a blank",
			text.Count(unfinished, "row"), start.name, end.name)
	}
	if isPlain(start) && isPlain(end) {
		return lengths, Number, nil
	}
	for row := range lengths {
		lengths[row] /= part.UnitSeconds[wanted.Unit]
	}
	return lengths, Duration, nil
}

// isPlain reports whether a timeline has no dates and no times of day. Its numbers are then taken to be in the input's
// unit already.
func isPlain(l *timeline) bool { return l.form != Date && l.form != Duration }

// checkEnds refuses two columns that have no time between them, or none in a known unit.
func checkEnds(start, end *timeline, wanted *part.Column) error {
	isTime := func(l *timeline) bool { return l.form == Duration || l.form == Date && l.hasTimeOfDay() }
	switch {
	case start.form == noForm || end.form == noForm: // it has only blanks, or only zeros
	case start.form == end.form && start.form != Percentage:
	case !isTime(start) || !isTime(end):
		return fmt.Errorf("has %s under %s and %s under %s; from and to must be times of one kind",
			start.form, start.name, end.form, end.name)
	}
	if wanted.Unit == "" && (!isPlain(start) || !isPlain(end)) {
		return fmt.Errorf("has times under %s and %s; give their input a unit, such as unit: minutes",
			start.name, end.name)
	}
	return nil
}

// difference returns the seconds from a row's start to its end, or the difference of their plain numbers.
func difference(start, end *timeline, row int) float64 {
	if !isThere(start.clock[row]) || !isThere(end.clock[row]) {
		return math.NaN()
	}
	if start.form != end.form && !isPlain(start) && !isPlain(end) { // one has no date, so only times of day compare
		ofDay := func(l *timeline) float64 { return l.clock[row] - startOfDay(l.clock[row]) }
		return math.Round((ofDay(end)-ofDay(start))*1e6) / 1e6
	}
	from, to := start.instant(row), end.instant(row)
	if (start.offset(row) == noOffset) != (end.offset(row) == noOffset) { // the other is taken to be on the same clock
		from, to = start.clock[row], end.clock[row]
	}
	// Of a time that the clock showed twice, the end is the first that follows its start.
	if both, ok := end.repeated[row]; ok {
		to = both[0]
		if to < from {
			to = both[1]
		}
	}
	if both, ok := start.repeated[row]; ok && to < from {
		from = both[0]
	}
	// The difference of two large numbers has their rounding error, which would make a whole number fractional.
	const digits = 15 // that a float holds
	scale := math.Pow10(digits - int(math.Ceil(math.Log10(max(math.Abs(from), math.Abs(to), 1)))))
	return math.Round((to-from)*scale) / scale
}

// mayPassMidnight reports whether a start or its end is a time of day, so that the end may be on the next day.
func (r *reader) mayPassMidnight(start, end *timeline) bool {
	if r.options.Durations != "" && r.options.Durations != hoursFirst {
		return false // they are the minutes and seconds of a stopwatch
	}
	return start.isTimeOfDay() || end.isTimeOfDay()
}

// isTimeOfDay reports whether a timeline has times that do not say their day. A database writes those with the date
// on which its calendar begins, such as 1899-12-30 or 1970-01-01.
func (l *timeline) isTimeOfDay() bool {
	// The times that are not blank must all lie within one day. They count seconds from 1970, so that day must begin at
	// 0 or earlier.
	times := present(l.clock)
	if isPlain(l) || len(times) == 0 {
		return false
	}
	first, last := slices.Min(times), slices.Max(times)
	return startOfDay(first) <= 0 && last-startOfDay(first) <= daySeconds
}

// passMidnight moves to the next day each end that is before its start, if that gives it a credible length.
// Otherwise a slip, such as 10:05 to 10:03, would become almost a whole day.
func (r *reader) passMidnight(lengths []float64, start, end *timeline) {
	const (
		alwaysCredible = 12 * hourSeconds
		beyondLongest  = 1.5 // times the longest that stays within its day
	)
	credible := max(alwaysCredible, beyondLongest*slices.Max(append(present(lengths), 0)))
	moved := 0
	for row, length := range lengths {
		if length < 0 && length+daySeconds <= credible {
			lengths[row] += daySeconds
			moved++
		}
	}
	if moved > 0 {
		r.table.notef("took %s to be on the day after %s in %s, where it is the earlier time of day",
			end.name, start.name, text.Count(moved, "row"))
	}
}

// checkStandIns refuses a date that a program wrote for want of one, such as 9999-12-31, or a 0 among stamps.
func (r *reader) checkStandIns(start, end *timeline, lengths []float64) error {
	const year = 365 * daySeconds
	if start.form != Date || end.form != Date {
		return nil
	}
	longest := 200.0 * year
	if start.hasTimeOfDay() { // which the date of a birth has not
		longest = 40 * year
	}
	row := slices.IndexFunc(lengths, func(v float64) bool { return v > longest })
	if row < 0 {
		return nil
	}
	return r.timeAt(end, row).errorf("is %.0f years after its start, %s under %s; if one of them stands for a blank, "+
		"empty its cell, or leave the row out with data.where", lengths[row]/year, start.write(row), start.name)
}

// endsTooEarly returns the error of a row whose end is before its start.
func (r *reader) endsTooEarly(start, end *timeline, row int) error {
	advice := "correct it, or leave the row out with data.where"
	switch early := start.clock[row] - end.clock[row]; {
	case r.mayPassMidnight(start, end):
		advice = "if it is on the next day, give both columns their dates; otherwise " + advice
	case end.form == Date && end.offset(row) == noOffset && early <= hourSeconds:
		advice = "if the clocks were put back in between, set data.zone; otherwise " + advice
	}
	return r.timeAt(end, row).errorf("is before its start, %s under %s; %s", start.write(row), start.name, advice)
}
