package datafile

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// This file reads the text of one cell as a date, a time of day or a duration.

// Values of the options about times.
const (
	dayFirst   = "day-first"
	monthFirst = "month-first"
	yearFirst  = "year-first" // a date in any other order is refused
	hoursFirst = "h:mm"
)

const (
	hourSeconds = 3600
	daySeconds  = 24 * hourSeconds
)

// startOfDay returns the midnight at or before a time. Both are in seconds since 1970.
func startOfDay(seconds float64) float64 { return daySeconds * math.Floor(seconds/daySeconds) }

var (
	// unitWords rewrites a duration such as "1 hr 30 mins" as "1h30m", which time.ParseDuration reads.
	unitWords = strings.NewReplacer(" ", "", "mins", "m", "min", "m", "secs", "s", "sec", "s", "hrs", "h", "hr", "h")

	errNoSuchDate = errors.New(
		"is not a date that exists; if its day and month are the other way round, set data.dates")
	errTwoParts = errors.New("may be hours and minutes, or minutes and seconds; set data.durations to h:mm or m:ss")
)

// A writtenTime is what a text says of a time.
type writtenTime struct {
	form Form // Date, Duration, or noForm for any other text
	// seconds are those of a duration. For a date they count from the start of 1970 on the clock that wrote it.
	seconds float64
	offset  int32 // how many seconds that clock is ahead of UTC, or noOffset
}

// noOffset stands for the offset of a time that names none.
const noOffset = math.MinInt32

// parseTime returns the length of a duration, or the time of a date since 1970, in seconds. A date that names an offset
// is converted to UTC, unless the options ignore zones. The form is noForm for any other text.
func parseTime(s string, o *Options) (seconds float64, _ Form, _ error) {
	written, err := scanTime(s, o.Dates, o.Durations)
	if written.form == Date && written.offset != noOffset && !o.ignoresZones {
		written.seconds -= float64(written.offset)
	}
	return written.seconds, written.form, err
}

// scanTime reads a text, given the order of a date's parts and the meaning of a duration with two parts.
// Either may be "". With an error, the result still has the form that the text was meant to have.
func scanTime(s, dateOrder, twoParts string) (writtenTime, error) {
	duration := func(seconds float64) writtenTime {
		return writtenTime{form: Duration, seconds: seconds, offset: noOffset}
	}
	if seconds, ok := plainClock(s); ok {
		return duration(seconds), nil
	}
	if stamp, ok := plainStamp(s); ok {
		return stamp, nil
	}
	if parts := isoDuration(s); parts != nil {
		return duration(((number(parts[1])*24+number(parts[2]))*60+number(parts[3]))*60 + number(parts[4])), nil
	}
	s = withNumberedMonth(s)
	if s == "" || !isDigit(s[0]) {
		return writtenTime{}, nil
	}
	if date, err := scanDate(s, dateOrder); date.form == Date {
		return date, err
	}
	// A scanner is the text that is left to read. Each of its methods takes what it has read off the front.
	in := scanner(s)
	if c, ok := in.duration(); ok && in == "" {
		seconds, err := c.total(twoParts)
		return duration(seconds), err
	}
	// Go takes a bare 0 for a duration, but here it is a plain number.
	if length, err := time.ParseDuration(unitWords.Replace(s)); err == nil && s != "0" {
		return duration(length.Seconds()), nil
	}
	return writtenTime{}, nil
}

// plainClock reads h:mm:ss or hh:mm:ss. It and plainStamp are fast paths: they read the times of most logs, twice as
// fast as a scanner does.
func plainClock(s string) (seconds float64, ok bool) {
	end := len(s) - len(":mm:ss")
	if end < 1 || end > 2 || s[end] != ':' || s[end+3] != ':' {
		return 0, false
	}
	hours, minutes, rest := digits(s[:end]), digits(s[end+1:end+3]), digits(s[end+4:])
	return float64((hours*60+minutes)*60 + rest), min(hours, minutes, rest) >= 0 && max(minutes, rest) < 60
}

// plainStamp reads yyyy-mm-dd. A space or a T and then h:mm:ss may follow, and a final Z for UTC.
func plainStamp(s string) (_ writtenTime, ok bool) {
	const end = len("yyyy-mm-dd")
	if len(s) < end || s[4] != '-' || s[7] != '-' {
		return writtenTime{}, false
	}
	ofDay, offset := 0.0, int32(noOffset)
	if len(s) > end && s[len(s)-1] == 'Z' {
		s, offset = s[:len(s)-1], 0
	}
	if len(s) > end {
		isSeparated := s[end] == ' ' || s[end] == 'T'
		ofDay, ok = plainClock(s[end+1:])
		if !ok || !isSeparated {
			return writtenTime{}, false
		}
	}
	year := digits(s[:4])
	midnight, exists := midnightOf(year, digits(s[5:7]), digits(s[8:end]))
	// A year below 100 is left to scanDate, which gives it a century.
	return writtenTime{form: Date, seconds: midnight + ofDay, offset: offset}, exists && year >= 100
}

// scanDate reads three numbers, and then perhaps a time of day and an offset.
// With no order stated, a date with points has its day first, and any other its month.
func scanDate(s, order string) (writtenTime, error) {
	const separators = "-/."
	in := scanner(s)
	first := in.digits(4)
	separator := in.oneOf(separators)
	second := in.digits(2)
	if separator == 0 || second == "" || in.oneOf(separators) == 0 {
		return writtenTime{}, nil
	}
	third := in.digits(4)
	hasYearFirst := len(first) == 4
	if third == "" || !hasYearFirst && len(third) != 4 && len(third) != 2 {
		return writtenTime{}, nil
	}
	ofDay, offset, ok := in.restOfStamp()
	if !ok {
		return writtenTime{}, nil
	}

	year, month, day := digits(first), digits(second), digits(third)
	switch {
	case hasYearFirst:
	case order == yearFirst:
		return writtenTime{form: Date}, errors.New("does not begin with its year")
	case order == dayFirst || order == "" && separator == '.':
		year, day = day, year
	default:
		year, month, day = day, year, month
	}
	if year < 100 {
		year = fullYear(year)
	}
	midnight, exists := midnightOf(year, month, day)
	if !exists {
		return writtenTime{form: Date}, errNoSuchDate
	}
	// After a date, a time with two parts can only be hours and minutes.
	seconds, err := ofDay.total(hoursFirst)
	return writtenTime{form: Date, seconds: midnight + seconds, offset: offset}, err
}

// fullYear returns the year from 1950 to 2049 that ends in the given two digits.
func fullYear(lastDigits int) int {
	if lastDigits >= 50 {
		return 1900 + lastDigits
	}
	return 2000 + lastDigits
}

// midnightOf returns the seconds since 1970 at the start of a day, and whether there is such a day.
func midnightOf(year, month, day int) (seconds float64, exists bool) {
	const shortestMonth = 28
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	// time.Date carries a day that the month lacks into the next month, so such a day comes back changed.
	exists = month >= 1 && month <= 12 && day >= 1 && (day <= shortestMonth || date.Day() == day)
	return float64(date.Unix()), exists
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

// digits returns the number that a few digits make, or −1 if there is anything else.
func digits(s string) (n int) {
	for _, c := range []byte(s) {
		if c < '0' || c > '9' {
			return -1
		}
		n = 10*n + int(c-'0')
	}
	return n
}

var isoPattern = regexp.MustCompile(`^P(?:(\d{1,9})D)?T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9}(?:\.\d+)?)S)?$`)

// isoDuration matches a duration as ISO 8601 writes it. It returns the whole text and then its days, hours,
// minutes and seconds, or nil.
func isoDuration(s string) []string {
	if len(s) < len("PT0S") || s[0] != 'P' {
		return nil
	}
	return isoPattern.FindStringSubmatch(s)
}

var (
	dayThenMonth = regexp.MustCompile(`^(?P<day>\d\d?)\.?[- ](?P<month>[A-Za-z]{3,9})\.?[- ](?P<year>\d{4}|\d\d)\b`)
	monthThenDay = regexp.MustCompile(`^(?P<month>[A-Za-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})\b`)
)

// withNumberedMonth rewrites a date that has an English month's name, with its year first.
// It returns any other text as it is.
func withNumberedMonth(s string) string {
	// The name of a month covers the first byte, or else the fifth, as in "1-Jan-24" and "21. Jan 24".
	// Looking at those two spares most cells the patterns, which are slow.
	const shortest = len("1-Jan-24")
	if len(s) < shortest || s[0] < 'A' && s[4] < 'A' { // digits, spaces and the separators all come before A
		return s
	}
	for _, pattern := range []*regexp.Regexp{dayThenMonth, monthThenDay} {
		parts := pattern.FindStringSubmatch(s)
		if parts == nil {
			continue
		}
		part := func(name string) string { return parts[pattern.SubexpIndex(name)] }
		for month := time.January; month <= time.December; month++ {
			if strings.HasPrefix(strings.ToLower(month.String()), strings.ToLower(part("month"))) {
				return fmt.Sprintf("%04s-%d-%s%s", part("year"), month, part("day"), s[len(parts[0]):])
			}
		}
	}
	return s
}

// number returns the value of digits that a pattern has matched, with either decimal mark. It returns 0 for "".
func number(digits string) float64 {
	v, _ := strconv.ParseFloat(strings.Replace(digits, ",", ".", 1), 64)
	return v
}

// isSlashed reports whether a date leaves the order of its day and month open. 03/04/2024 does. [Read] then reads the
// file in both orders, to see whether that matters.
func isSlashed(date string) bool {
	if len(date) > 4 && digits(date[:4]) >= 0 {
		return false
	}
	in := scanner(withNumberedMonth(date))
	return len(in.digits(4)) < 4 && in.oneOf("-/") != 0
}

// Write returns the text of a duration or a date, given its seconds, to the microsecond. Messages use it to quote a
// time whose cell is no longer at hand.
func (f Form) Write(seconds float64) string {
	micros := int64(math.Round(seconds * 1e6))
	if f == Date {
		return time.UnixMicro(micros).UTC().Format(stampLayout)
	}
	whole := micros / 1e6
	written := fmt.Sprintf("%d:%02d:%02d.%06d", whole/3600, whole/60%60, whole%60, micros%1e6)
	return strings.TrimSuffix(strings.TrimRight(written, "0"), ".")
}

// stampLayout is how Write shows a date. The fraction of a second is left out if it is 0.
const stampLayout = "2006-01-02 15:04:05.999999"
