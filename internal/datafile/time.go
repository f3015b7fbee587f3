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

// Values of the options about times.
const (
	dayFirst   = "day-first"
	yearFirst  = "year-first" // and no other
	hoursFirst = "h:mm"
)

var (
	clockPattern = regexp.MustCompile(`^(?:(\d+) days?,? +)?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?(?: ?([AaPp])\.?[Mm]\.?)?$`)
	datePattern  = regexp.MustCompile(`^(\d{1,4})([-/.])(\d{1,2})[-/.](\d{1,4})(?:(?:T|,? +)(.+?))?(?: ?(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?))?$`)
	unitWords    = strings.NewReplacer(" ", "", "mins", "m", "min", "m", "secs", "s", "sec", "s", "hrs", "h", "hr", "h")

	errNoSuchDate = errors.New("is not a date that exists; if its day and month are the other way round, set data.dates")
	errTwoParts   = errors.New("may be hours and minutes, or minutes and seconds; set data.durations to h:mm or m:ss")
)

// parseTime returns the seconds of a duration, or those since 1970 of a date. The form is noForm for any other text.
func parseTime(s string, o *Options) (seconds float64, _ Form, _ error) {
	if seconds, ok := plainClock(s); ok {
		return seconds, Duration, nil
	}
	if seconds, ok := plainDate(s); ok {
		return seconds, Date, nil
	}
	if parts := isoDuration(s); parts != nil {
		return ((number(parts[1])*24+number(parts[2]))*60+number(parts[3]))*60 + number(parts[4]), Duration, nil
	}
	s = withNumberedMonth(s)
	if s == "" || s[0] < '0' || s[0] > '9' {
		return 0, noForm, nil
	}
	if parts := datePattern.FindStringSubmatch(s); parts != nil {
		return parseDate(parts, o)
	}
	if parts := clockPattern.FindStringSubmatch(s); parts != nil {
		seconds, err := parseClock(parts, o.Durations)
		return seconds, Duration, err
	}
	if length, err := time.ParseDuration(unitWords.Replace(s)); err == nil && s != "0" {
		return length.Seconds(), Duration, nil
	}
	return 0, noForm, nil
}

// plainClock reads h:mm:ss. With plainDate it reads most logs, several times as fast as the patterns do.
func plainClock(s string) (seconds float64, ok bool) {
	end := len(s) - len(":mm:ss")
	if end < 1 || end > 2 || s[end] != ':' || s[end+3] != ':' {
		return 0, false
	}
	hours, minutes, rest := digits(s[:end]), digits(s[end+1:end+3]), digits(s[end+4:])
	return float64((hours*60+minutes)*60 + rest), min(hours, minutes, rest) >= 0 && max(minutes, rest) < 60
}

// plainDate reads yyyy-mm-dd, alone or before such a clock.
func plainDate(s string) (seconds float64, ok bool) {
	const end = len("yyyy-mm-dd")
	if len(s) < end || s[4] != '-' || s[7] != '-' {
		return 0, false
	}
	if len(s) > end {
		seconds, ok = plainClock(s[end+1:])
		if !ok || s[end] != ' ' && s[end] != 'T' {
			return 0, false
		}
	}
	year, month, day := digits(s[:4]), digits(s[5:7]), digits(s[8:end])
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return float64(date.Unix()) + seconds, year >= 100 && date.Day() == day && int(date.Month()) == month
}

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

// isoDuration returns the days, hours, minutes and seconds of a duration as ISO 8601 writes it, after the whole of it; or nil.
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

// withNumberedMonth returns a date that has an English month's name with its year first, and any other text as it is.
func withNumberedMonth(s string) string {
	const shortest = len("1-Jan-24")
	if len(s) < shortest || s[4] == '-' && s[5] <= '9' {
		return s
	}
	for _, pattern := range []*regexp.Regexp{dayThenMonth, monthThenDay} {
		parts := pattern.FindStringSubmatch(s)
		for month := time.January; parts != nil && month <= time.December; month++ {
			part := func(name string) string { return parts[pattern.SubexpIndex(name)] }
			if strings.HasPrefix(strings.ToLower(month.String()), strings.ToLower(part("month"))) {
				return fmt.Sprintf("%04s-%d-%s%s", part("year"), month, part("day"), s[len(parts[0]):])
			}
		}
	}
	return s
}

func number(digits string) float64 {
	v, _ := strconv.ParseFloat(strings.Replace(digits, ",", ".", 1), 64) // or 0 if it is empty
	return v
}

func parseClock(parts []string, twoParts string) (float64, error) {
	days, hours, minutes, seconds, fraction := number(parts[1]), number(parts[2]), number(parts[3]), number(parts[4]), number(parts[5])
	half := strings.ToLower(parts[6])
	if half != "" {
		hours = math.Mod(hours, 12)
	}
	if half == "p" {
		hours += 12
	}
	switch {
	case parts[4] != "" || half != "" || parts[1] != "":
	case fraction > 0 || twoParts != "" && twoParts != hoursFirst:
		hours, minutes, seconds = 0, hours, minutes
	case twoParts == "":
		return 0, errTwoParts
	}
	total := ((days*24+hours)*60+minutes)*60 + seconds + fraction
	if math.IsInf(total, 0) {
		return 0, errNoNumber
	}
	return total, nil
}

// parseDate takes a date with no time zone to be in UTC. With no order stated, one with points has its day first, and any other its month.
func parseDate(parts []string, o *Options) (float64, Form, error) {
	order := o.Dates
	year, month, day := number(parts[1]), number(parts[3]), number(parts[4])
	switch {
	case len(parts[1]) == 4:
	case len(parts[4]) != 4 && len(parts[4]) != 2:
		return 0, noForm, nil
	case order == yearFirst:
		return 0, Date, errors.New("does not begin with its year")
	case order == dayFirst || order == "" && parts[2] == ".":
		year, day = day, year
	default:
		year, month, day = day, year, month
	}
	if year < 100 {
		year += 2000
	}
	date := time.Date(int(year), time.Month(month), int(day), 0, 0, 0, 0, time.UTC)
	seconds := float64(date.Unix())
	if parts[5] != "" {
		clock := clockPattern.FindStringSubmatch(parts[5])
		if clock == nil {
			return 0, noForm, nil
		}
		ofDay, err := parseClock(clock, hoursFirst)
		if err != nil {
			return 0, Date, err
		}
		seconds += ofDay
	}
	if zone := strings.Replace(parts[6], ":", "", 1); strings.ContainsAny(zone, "+-") && !o.ignoresZones {
		seconds -= math.Copysign(math.Abs(number(zone[:3]))*3600+number(zone[3:])*60, number(zone[:1]+"1"))
	}
	if date.Day() != int(day) || int(date.Month()) != int(month) {
		return 0, Date, errNoSuchDate
	}
	return seconds, Date, nil
}

// isSlashed reports whether a date leaves the order of its day and month open.
func isSlashed(date string) bool {
	if _, isPlain := plainDate(date); isPlain {
		return false
	}
	date = withNumberedMonth(date)
	at := strings.IndexAny(date, "-/.")
	return at < 4 && date[at] != '.'
}

// Write returns the text of a duration or a date, given its seconds, to the microsecond.
func (f Form) Write(seconds float64) string {
	micros := int64(math.Round(seconds * 1e6))
	if f == Date {
		return time.UnixMicro(micros).UTC().Format("2006-01-02 15:04:05.999999")
	}
	whole := micros / 1e6
	return strings.TrimSuffix(strings.TrimRight(fmt.Sprintf("%d:%02d:%02d.%06d", whole/3600, whole/60%60, whole%60, micros%1e6), "0"), ".")
}
