package datafile

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// Plain numbers in a column of times are taken to be in the input's unit. But programs also write dates as plain
// numbers, and then the unit is the program's. This file tells those from their size and their digits.

// The values of [Options.Dates] that say what such numbers are.
const (
	spreadsheetDates = "spreadsheet"
	plainNumbers     = "numbers"
)

// A dateCode is a way to write a date as one number.
type dateCode struct {
	description string
	// Numbers from low to high are dates that a log may well have.
	low, high float64
	seconds   func(v float64) float64 // since 1970, or NaN if there is no such date
	// isUTC tells that the numbers count from an instant in UTC. The other codes give the reading of some local clock.
	isUTC bool
}

func (c *dateCode) covers(v float64) bool { return v >= c.low && v <= c.high }

// epochCode returns the code that counts ticks since 1970. It covers the years from 1990 to 2049.
func epochCode(tick string, perSecond float64) *dateCode {
	return &dateCode{
		description: tick + " since 1970", low: 631_152_000 * perSecond, high: 2_524_608_000 * perSecond, isUTC: true,
		seconds: func(v float64) float64 { return v / perSecond },
	}
}

var (
	epochCodes = []*dateCode{
		epochCode("seconds", 1), epochCode("milliseconds", 1e3),
		epochCode("microseconds", 1e6), epochCode("nanoseconds", 1e9),
	}
	// serialCode covers the years from 1982 to 2064. It rounds to the millisecond, as a spreadsheet does.
	serialCode = &dateCode{
		description: "a spreadsheet's dates, which count days", low: 30_000, high: 60_000,
		seconds: func(v float64) float64 {
			const daysTo1970 = 25_569
			return math.Round((v-daysTo1970)*daySeconds*1e3) / 1e3
		},
	}
	compactDateCode = &dateCode{
		description: "dates written as yyyymmdd", low: 1900_01_01, high: 2099_12_31,
		seconds: func(v float64) float64 { return compactSeconds(v * 1e6) },
	}
	compactStampCode = &dateCode{
		description: "dates written as yyyymmddhhmmss", low: 1900_01_01_000000, high: 2099_12_31_235959,
		seconds: compactSeconds,
	}
)

// compactSeconds returns the seconds since 1970 of a number whose digits are yyyymmddhhmmss, or NaN.
func compactSeconds(v float64) float64 {
	date, clock := int(v/1e6), int(math.Mod(v, 1e6))
	hour, minute, second := clock/100_00, clock/100%100, clock%100
	midnight, exists := midnightOf(date/100_00, date/100%100, date%100)
	if !exists || hour > 23 || minute > 59 || second > 59 {
		return math.NaN()
	}
	return midnight + float64((hour*60+minute)*60+second)
}

// codeOf returns the code that covers a number, or nil.
func codeOf(v float64) *dateCode {
	for _, code := range append([]*dateCode{serialCode, compactDateCode, compactStampCode}, epochCodes...) {
		if code.covers(v) {
			return code
		}
	}
	return nil
}

// settleNumbers turns into dates or times of day the columns whose plain numbers stand for those.
func (r *reader) settleNumbers() error {
	// The study has said, with data.dates: numbers, that they are no dates.
	if r.options.numberTimes == plainNumbers {
		return nil
	}
	// A source is a column that is read as times, and its clock has its values. Any other column's source is nil.
	for i, s := range r.times.sources {
		if s == nil || s.form != Number {
			continue
		}
		sample := sampleOf(s.clock)
		if len(sample) == 0 {
			continue
		}
		code, err := r.dateCodeOf(s, sample)
		switch {
		case err != nil:
			return err
		case code != nil:
			r.decode(s, code)
		default:
			// They are no dates, but may be times of day, such as 18.30 or 1830.
			r.settleClockNumbers(s, sample, r.columns[i].first.text)
		}
	}
	// A start and its end are written alike, although the digits of only one may show how. A recipe says how a wanted
	// column is made. It has an end if that column is the time between two others.
	for _, made := range r.derivation.recipes {
		if pair := r.timeSourcesOf(made); made.end != noSource {
			r.settleLike(pair[0], pair[1])
			r.settleLike(pair[1], pair[0])
		}
	}
	return nil
}

// sampleOf returns up to a few thousand values from all over a column, in rising order.
// It leaves out blanks, and zeros, which programs write for a time that they lack.
func sampleOf(values []float64) (sample []float64) {
	const enough = 2000
	seen, stride := 0, 1+stepsOf(values).times/enough
	for _, v := range values {
		if !isThere(v) || v == 0 {
			continue
		}
		if seen%stride == 0 {
			sample = append(sample, v)
		}
		seen++
	}
	slices.Sort(sample)
	return sample
}

// dateCodeOf returns the code of a column's numbers, or nil if they are no dates. The sample is from sampleOf, and so
// is sorted.
func (r *reader) dateCodeOf(s *timeSource, sample []float64) (*dateCode, error) {
	// The study says that the numbers are a spreadsheet's dates. But numbers up to 1 have no day in them.
	if r.options.numberTimes == spreadsheetDates && sample[len(sample)/2] > 1 {
		anyDay := *serialCode
		anyDay.low, anyDay.high = 1, 2_958_466 // from the year 1900 to 9999
		return &anyDay, nil
	}
	// The very ends are passed over, for they may be a total or a stand-in for a blank.
	low, high := sample[len(sample)/20], sample[len(sample)-1-len(sample)/20]
	code := codeOf(low)
	switch {
	case code == nil || !code.covers(high):
		return nil, nil
	case code == serialCode:
		return r.serialCodeOf(s, sample, high-low)
	case code.isUTC:
		// Two kinds of plain number reach this size: a clock that began at zero, whose times cover much of its own
		// range, and one that has only just grown into the range.
		const longestLog = 0.5
		if high-low > longestLog*high || !code.covers(sample[0]) && sample[0] > code.low/2 {
			return nil, nil
		}
		return code, nil
	}
	// A counter may pass through the numbers of dates, so it takes a heading or a time of day to make a number one.
	isNoDate := func(v float64) bool { return code.covers(v) && (hasFraction(v) || math.IsNaN(code.seconds(v))) }
	// A column that is not direct is read only as a time: as half of a date and a time of day, or by a condition.
	isExpected := code == compactStampCode || !s.isDirect || namesDates(s.name)
	if !isExpected || slices.ContainsFunc(sample, isNoDate) {
		return nil, nil
	}
	return code, nil
}

// serialCodeOf decides about numbers of the size of a spreadsheet's dates. Seconds since midnight have that size too.
func (r *reader) serialCodeOf(s *timeSource, sample []float64, span float64) (*dateCode, error) {
	// In seconds this is an hour, and in days ten years. A log of arrivals is seldom shorter than the one, or longer
	// than the other.
	const longestSpan = 3650
	switch {
	case s.unit == "days", namesDates(s.name), areWholeSeconds(sample), !s.isDirect && span < longestSpan:
		return serialCode, nil
	case !slices.ContainsFunc(sample, hasFraction) || span >= longestSpan:
		return nil, nil
	}
	first := slices.IndexFunc(s.clock, serialCode.covers)
	return nil, r.timeAt(&s.timeline, first).errorf(
		"may be a spreadsheet's number for the date %s, or a plain number; set data.dates to spreadsheet or numbers",
		Date.Write(math.Round(serialCode.seconds(s.clock[first]))))
}

func hasFraction(v float64) bool { return v != math.Floor(v) }

// namesDates reports whether a heading says that its column holds dates.
func namesDates(heading string) bool {
	return hasWord(heading, "date", "datetime", "datum", "fecha")
}

var innerCapital = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)

// hasWord reports whether a heading has any of some words, which are in lower case.
// A capital may begin a word, as in DateOfBirth.
func hasWord(heading string, words ...string) bool {
	both := heading + " " + innerCapital.ReplaceAllString(heading, "$1 $2")
	own := strings.FieldsFunc(strings.ToLower(both), func(r rune) bool { return !unicode.IsLetter(r) })
	return slices.ContainsFunc(own, func(word string) bool { return slices.Contains(words, word) })
}

// wholeSecondTolerance is the error in seconds of a number of days that has six decimals.
const wholeSecondTolerance = 0.5e-6 * daySeconds * 1.01

// areWholeSeconds reports whether numbers, taken as days, fall on whole seconds too well for that to be chance.
func areWholeSeconds(sorted []float64) bool {
	// Any number does so with a chance of 9%, so it takes a few. One with only a few decimals proves nothing.
	const enough = 5
	proofs := 0
	for _, days := range slices.Compact(slices.Clone(sorted)) {
		if !serialCode.covers(days) {
			continue
		}
		if math.Abs(math.Remainder(days*daySeconds, 1)) > wholeSecondTolerance {
			return false
		}
		if math.Abs(math.Remainder(days*1e4, 1)) > 1e-3 {
			proofs++
		}
	}
	return proofs >= enough
}

// decode turns a column's numbers into dates.
func (r *reader) decode(s *timeSource, code *dateCode) {
	toSeconds := !code.isUTC && areWholeSeconds(sampleOf(s.clock))
	example := slices.IndexFunc(s.clock, code.covers)
	if example < 0 {
		return
	}
	written := s.write(example)
	// A number that is no date keeps its error here for now, since data.where may yet leave its row out.
	s.stray = map[int]error{}
	for row, v := range s.clock {
		if !isThere(v) {
			continue
		}
		// An old row may lie outside the years that are covered, but not by a multiple of them.
		if v < code.low/100 || v > 2*code.high || math.IsNaN(code.seconds(v)) {
			s.stray[row] = r.timeAt(&s.timeline, row).errorf(
				"is no date, among %s; if it stands for a blank, list it in data.missing", code.description)
			s.clock[row] = math.NaN()
			continue
		}
		s.clock[row] = code.seconds(v)
		if toSeconds { // so that times which were whole minutes are so again
			s.clock[row] = math.Round(s.clock[row])
		}
	}
	s.form, s.code = Date, code
	if code.isUTC {
		// Every row has the offset 0.
		s.offsets = make([]int32, len(s.clock))
	}
	r.table.notef("took the numbers under %s for %s, so that %s is %s; data.dates: numbers overrides that",
		s.name, code.description, written, Date.Write(math.Round(s.clock[example])))
}

// settleLike reads the plain numbers of a column as those of another have been read. It serves the two ends of an input
// with from and to.
func (r *reader) settleLike(s, other *timeSource) {
	switch {
	case s.form != Number:
	case other.code != nil:
		r.decode(s, other.code)
	// Dotted minutes are times of day such as 18.30, and military times are such as 1830.
	case other.hadDottedMinutes && areDottedMinutes(sampleOf(s.clock)):
		r.takeAsDottedMinutes(s)
	case other.hadMilitaryTimes && couldBeMilitary(s.clock):
		r.takeAsMilitaryTimes(s)
	}
}
