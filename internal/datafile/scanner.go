package datafile

import (
	"math"
	"strings"
)

// This file has the pieces from which time.go reads a date, a time of day or a duration.

// A scanner is what remains to be read of a time's text. Each method consumes what it reads.
// It is written by hand because a log has millions of times, and regular expressions take ten times as long.
type scanner string

// digits reads up to so many digits.
func (s *scanner) digits(most int) string {
	n := 0
	for n < len(*s) && n < most && isDigit((*s)[n]) {
		n++
	}
	read := string((*s)[:n])
	*s = (*s)[n:]
	return read
}

// oneOf reads one of some bytes and returns it, or returns 0.
func (s *scanner) oneOf(choices string) byte {
	for k := range len(choices) {
		if *s != "" && (*s)[0] == choices[k] {
			*s = (*s)[1:]
			return choices[k]
		}
	}
	return 0
}

// word reads a text, and reports whether it was there.
func (s *scanner) word(text string) bool {
	rest, found := strings.CutPrefix(string(*s), text)
	*s = scanner(rest)
	return found
}

// spaces reads any spaces, and reports whether there were some.
func (s *scanner) spaces() (found bool) {
	for s.oneOf(" ") != 0 {
		found = true
	}
	return found
}

// sixtieths reads the two digits of some minutes or seconds.
func (s *scanner) sixtieths() (_ float64, ok bool) {
	read := s.digits(2)
	return float64(digits(read)), len(read) == 2 && read[0] < '6'
}

// A clockText has the parts of a time of day, or of a duration that is written like one.
type clockText struct {
	days, hours, minutes, seconds, fraction float64
	// hasTwoParts tells that it is like 3:25, where nothing shows that the first part counts hours.
	hasTwoParts bool
}

// total returns its seconds, given what a text with two parts means. That is the value of data.durations, or "".
func (c clockText) total(twoParts string) (float64, error) {
	switch {
	case !c.hasTwoParts:
	// Only seconds have a fraction, so 3:25.5 is minutes and seconds whatever the study says. Otherwise the study
	// decides, and hoursFirst is its word for hours and minutes.
	case c.fraction > 0 || twoParts != "" && twoParts != hoursFirst:
		c.hours, c.minutes, c.seconds = 0, c.hours, c.minutes
	case twoParts == "":
		return 0, errTwoParts
	}
	total := ((c.days*24+c.hours)*60+c.minutes)*60 + c.seconds + c.fraction
	if math.IsInf(total, 0) {
		return 0, errNoNumber
	}
	return total, nil
}

// duration reads a clock that may follow some days, as in "2 days, 3:25:00".
func (s *scanner) duration() (clockText, bool) {
	start := *s
	days := s.digits(math.MaxInt)
	if !s.word(" day") {
		*s = start
		return s.clock(false)
	}
	s.oneOf("s")
	s.oneOf(",")
	hasSpace := s.spaces()
	c, ok := s.clock(true)
	c.days, c.hasTwoParts = number(days), false
	return c, ok && hasSpace
}

// clock reads the likes of 18:30, 6:30:05.25 PM, 18.30.05 and 18h30.
// By itself 18.30 is a number, so it counts only if it is known to be a clock. isExpected tells that it is, as after a
// date.
func (s *scanner) clock(isExpected bool) (c clockText, ok bool) {
	hours := s.digits(math.MaxInt)
	separator := s.oneOf(":.hH")
	if separator == 0 && s.word(" h ") {
		separator = 'h'
	}
	c.minutes, ok = s.sixtieths()
	if hours == "" || separator == 0 || !ok {
		return c, false
	}
	c.hours = float64(digits(hours))
	if len(hours) > 2 { // so that no count of digits overflows
		c.hours = number(hours)
	}
	if separator == 'h' || separator == 'H' {
		return c, true
	}

	hasSeconds := s.oneOf(string(separator)) != 0
	if hasSeconds {
		c.seconds, ok = s.sixtieths()
	}
	c.fraction = s.fraction()
	half := s.halfOfDay()
	if half != 0 {
		c.hours = math.Mod(c.hours, 12)
	}
	if half == 'p' || half == 'P' {
		c.hours += 12
	}
	c.hasTwoParts = !hasSeconds && half == 0
	if separator == '.' { // A version or an address also has points, so the hour must be one of a day.
		ok = ok && c.hours <= 24 && len(hours) <= 2 && (isExpected || !c.hasTwoParts)
	}
	return c, ok
}

// fraction reads a decimal mark and the digits after it, or returns 0.
func (s *scanner) fraction() float64 {
	start := *s
	if s.oneOf(".,") == 0 || s.digits(math.MaxInt) == "" {
		*s = start
		return 0
	}
	return number(string(start[:len(start)-len(*s)]))
}

// halfOfDay reads the likes of "AM" and " p.m.". It returns their first letter, or 0.
func (s *scanner) halfOfDay() byte {
	start := *s
	s.oneOf(" ")
	half := s.oneOf("AaPp")
	s.oneOf(".")
	if half == 0 || s.oneOf("Mm") == 0 {
		*s = start
		return 0
	}
	s.oneOf(".")
	return half
}

// restOfStamp reads all that may follow a date: a time of day, an offset, or both. The offset is in seconds ahead of
// UTC, or noOffset if the text has none.
func (s *scanner) restOfStamp() (ofDay clockText, offset int32, ok bool) {
	afterDate := *s
	s.oneOf(",")
	if s.spaces() || s.oneOf("T") != 0 {
		ofDay, ok = s.clock(true)
	} else if s.oneOf("-") != 0 && strings.Contains(string(*s), ".") { // as Db2 writes 2024-03-01-18.30.05
		ofDay, ok = s.clock(true)
	}
	if !ok {
		*s, ofDay = afterDate, clockText{}
	}
	if *s == "" {
		return ofDay, noOffset, true
	}
	offset, ok = s.offset()
	return ofDay, offset, ok && *s == ""
}

// offset reads the likes of Z, UTC, -05:00, +0530 and GMT+01, and returns the seconds ahead of UTC.
func (s *scanner) offset() (seconds int32, ok bool) {
	s.oneOf(" ")
	isUTC := s.word("Z") || s.word("UTC") || s.word("GMT")
	sign := s.oneOf("+-")
	if sign == 0 {
		return 0, isUTC
	}
	hours := s.digits(2)
	hasColon := s.oneOf(":") != 0
	minutes := s.digits(2)
	seconds = int32(digits(hours)*hourSeconds + digits(minutes)*60)
	if sign == '-' {
		seconds = -seconds
	}
	return seconds, len(hours) == 2 && (len(minutes) == 2 || minutes == "" && !hasColon)
}
