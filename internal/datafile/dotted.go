package datafile

import (
	"math"
	"slices"
)

// Much of Europe writes a time of day with points. But 12.05.21 is also a date, and 18.30 is also a number,
// so one cell cannot show what is meant. Its column can, or the column beside it. This file decides between those
// readings once the whole file has been read. It also recognizes times of day that are written as plain numbers, such
// as 1830.

// dottedCells keeps the other reading of a column's cells that look like 12.05.21. The table has them as dates.
type dottedCells struct {
	clocks  []float64 // for each row, its seconds as a time of day, or NaN
	noDates int       // how many of those cannot be dates
	noDate  cell      // the first that cannot
	// hasSureClock tells of a cell that is no date even with its month first, as 01.13.24 is, or that ends in .00.
	hasSureClock bool
}

// dottedClock returns the seconds of a time of day that is written as h.mm.ss.
func dottedClock(s string) (seconds float64, ok bool) {
	if len(s) < len("9.30.00") || len(s) > len("18.30.00") || s[len(s)-len(".00")] != '.' {
		return 0, false
	}
	in := scanner(s)
	// The scanner takes a time off the front of in, which must leave nothing. The false says that a text such as 18.30
	// is not yet known to be a time.
	c, ok := in.clock(false)
	if !ok || in != "" || c.hasTwoParts || s[len(s)-len(".30.00")] != '.' {
		return 0, false
	}
	seconds, _ = c.total(hoursFirst) // it has three small parts
	return seconds, seconds <= daySeconds
}

// read reports whether a cell could be a time of day with points. If so it returns the cell as a date, or else 0.
func (d *dottedCells) read(c cell, s string, row int, dateOrder string) (date float64, ok bool) {
	clock, ok := dottedClock(s)
	if !ok {
		return 0, false
	}
	d.clocks = append(resized(d.clocks, row, math.NaN()), clock)
	written, err := scanDate(s, dateOrder)
	if err != nil {
		if d.noDates == 0 {
			d.noDate = c
		}
		d.noDates++
	}
	if !d.hasSureClock {
		_, err := scanDate(s, monthFirst)
		d.hasSureClock = err != nil || math.Mod(clock, 60) == 0
	}
	return written.seconds, true
}

// mayBeClocks reports whether a column is held as dates, and each of its cells could be a time of day. A timeSource is
// one of the file's columns of times, and its clock has the seconds of each row.
func (s *timeSource) mayBeClocks() bool {
	if s.form != Date || s.dotted.clocks == nil {
		return false
	}
	s.dotted.clocks = resized(s.dotted.clocks, len(s.clock), math.NaN())
	for row, v := range s.clock {
		if isThere(v) && !isThere(s.dotted.clocks[row]) {
			return false
		}
	}
	return true
}

// takeAsClocks gives a column its other reading. A time of day has the form Duration, since it is held as the seconds
// since midnight.
func (s *timeSource) takeAsClocks() {
	for row, v := range s.clock {
		if isThere(v) {
			s.clock[row] = s.dotted.clocks[row]
		}
	}
	s.form, s.dotted = Duration, dottedCells{}
}

// settleDotted decides for each column with cells such as 12.05.21 whether they are dates or times of day.
func (r *reader) settleDotted() error {
	// Four times of day in five are no date, since their minutes are no month. Far fewer are mistyped dates.
	const leastNoDates = 0.25
	sources := slices.DeleteFunc(slices.Clone(r.times.sources), func(s *timeSource) bool { return s == nil })
	for _, s := range sources {
		// A study that sets data.durations to h:mm has said that such cells are times.
		mayBeDates := !s.dotted.hasSureClock && r.options.Durations != hoursFirst
		if s.mayBeClocks() && !mayBeDates && float64(s.dotted.noDates) >= leastNoDates*float64(len(present(s.clock))) {
			s.takeAsClocks()
		}
	}
	// A wanted column may be made from two of the file's: a date and a time of day, or a start and an end. Then one of
	// the pair can settle the other.
	for _, made := range r.derivation.recipes {
		pair := r.timeSourcesOf(made)
		if len(pair) < 2 {
			continue
		}
		// A time of day stands beside a date, and by custom comes second. A start and its end are of one kind.
		partner := Date
		if made.end != noSource {
			partner = Duration
		}
		switch first, second := pair[0], pair[1]; {
		case first.form == partner && second.mayBeClocks():
			second.takeAsClocks()
		case second.form == partner && first.mayBeClocks():
			first.takeAsClocks()
		}
	}
	for _, s := range sources {
		if s.dotted.noDates > 0 && !s.dotted.hasSureClock && s.mayBeClocks() {
			return s.dotted.noDate.errorf("may be a date with its month first, or a time of day; " +
				"set data.dates to month-first, or data.durations to h:mm")
		}
		if s.dotted.noDates > 0 {
			return s.dotted.noDate.errorf("%v", errNoSuchDate)
		}
	}
	return nil
}

// shortClock returns the seconds of a cell such as 18.30, if the i-th column that is read cannot hold plain numbers.
func (r *reader) shortClock(s string, i int) (seconds float64, ok bool) {
	source := r.times.sources[i]
	if source == nil || r.table.Forms[i] == Number {
		return 0, false
	}
	// An input takes this column by itself, so 18.30 may be a number, unless the study says that it has h:mm.
	if source.isDirect && !source.isPaired && r.options.Durations != hoursFirst {
		return 0, false
	}
	seconds, ok = dottedMinutes(s)
	// The column remembers that some of its times were read in this way.
	source.hadDottedMinutes = source.hadDottedMinutes || ok
	return seconds, ok
}

// dottedMinutes returns the seconds of a time of day that is written as h.mm.
func dottedMinutes(s string) (seconds float64, ok bool) {
	if len(s) < len("9.30") || len(s) > len("18.30") || s[len(s)-len(".30")] != '.' {
		return 0, false
	}
	in := scanner(s)
	c, ok := in.clock(true)
	return (c.hours*60 + c.minutes) * 60, ok && in == ""
}

// present returns the values that are not blank.
func present(values []float64) []float64 {
	return slices.DeleteFunc(slices.Clone(values), math.IsNaN)
}

// settleClockNumbers turns a column's numbers into times of day, if that is what they must be. The sample has some of
// those numbers in rising order, and firstText is the column's first cell as it was written.
func (r *reader) settleClockNumbers(s *timeSource, sample []float64, firstText string) {
	if s.isPaired && sample[0] >= 0 && sample[len(sample)-1] < 1 {
		// Beside a date, these are a spreadsheet's times, which are parts of a day.
		for row, v := range s.clock {
			s.clock[row] = math.Round(v*daySeconds*10) / 10
		}
		s.form = Duration
		return
	}
	if areMilitaryTimes(sample) && couldBeMilitary(s.clock) {
		r.takeAsMilitaryTimes(s)
		return
	}
	// If the hundredths were decimals, each would be under 60 with a chance of 0.6. So many of them, in a column that
	// passes a whole number, are so once in 25,000 columns.
	const enough = 20
	distinct := slices.Compact(slices.Clone(sample))
	passesAnHour := math.Floor(sample[0]) < math.Floor(sample[len(sample)-1])
	isQuarter := func(v float64) bool { return math.Mod(v, 0.25) == 0 } // which says nothing
	proofs := len(slices.DeleteFunc(distinct, isQuarter))
	// Beside a column of dates, it is enough that the heading and the two decimals are those of a time of day.
	_, hasTwoDecimals := dottedMinutes(tidy(firstText))
	isExpected := hasTwoDecimals && namesClock(s.name) && sample[len(sample)/2] >= earliestMedianHour &&
		len(r.sidelines(Date)) > 0 && (proofs > 0 || !slices.ContainsFunc(sample, hasFraction))
	if areDottedMinutes(sample) && (isExpected || passesAnHour && proofs >= enough) {
		r.takeAsDottedMinutes(s)
	}
}

// areMilitaryTimes reports whether some sorted numbers can only be times of day such as 930 and 1415.
// They must cover several hours, from the start of one to its end, and yet skip every 60 to 99.
func areMilitaryTimes(sample []float64) bool {
	// A plain number ends in under 60 with a chance of 0.6, so 25 of them do once in 350,000 columns.
	const fewestTimes, fewestHours, lateMinute = 25, 3, 50
	if !couldBeMilitary(sample) {
		return false
	}
	times, hours, latest := 0, map[float64]bool{}, 0.0
	for _, v := range slices.Compact(slices.Clone(sample)) {
		if minutes := math.Mod(v, 100); math.Mod(minutes, 25) != 0 { // round numbers say nothing
			times++
			hours[v-minutes], latest = true, max(latest, minutes)
		}
	}
	return times >= fewestTimes && len(hours) >= fewestHours && latest >= lateMinute
}

// couldBeMilitary reports whether each value is a possible time of day in the form hhmm.
func couldBeMilitary(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool {
		return isThere(v) && (v < 0 || v > 2400 || hasFraction(v) || math.Mod(v, 100) >= 60)
	})
}

func (r *reader) takeAsMilitaryTimes(s *timeSource) {
	for row, v := range s.clock {
		s.clock[row] = math.Floor(v/100)*hourSeconds + math.Mod(v, 100)*60
	}
	s.form, s.hadMilitaryTimes = Duration, true
	r.table.notef("took the numbers under %s for times of day, so that 930 is 9:30, since none ends in 60 or more; "+
		"data.dates: numbers overrides that", s.name)
}

// areDottedMinutes reports whether each number could be a time of day, with its minutes after the point.
func areDottedMinutes(sample []float64) bool {
	return !slices.ContainsFunc(sample, func(v float64) bool {
		hundredths := 100 * (v - math.Floor(v))
		return v < 0 || v > 24 || hundredths > 59.5 || math.Abs(math.Remainder(hundredths, 1)) > 1e-6
	})
}

func (r *reader) takeAsDottedMinutes(s *timeSource) {
	for row, v := range s.clock {
		hours := math.Floor(v)
		s.clock[row] = hours*hourSeconds + math.Round(100*(v-hours))*60
	}
	s.form, s.hadDottedMinutes = Duration, true
	r.table.notef("took the numbers under %s for times of day, so that 9.30 is 9:30, since none has 60 or more after "+
		"its point; data.dates: numbers overrides that", s.name)
}
