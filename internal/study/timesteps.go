package study

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/text"
)

// A calibration has to know which item of the model's series each time in observed.file belongs to.
// This file is about the step from one item to the next, which may be a plain number, a fixed duration,
// or a calendar unit such as a month.

// A clock says whether a column of times holds plain numbers, durations or dates. The study's manifest stores it.
//
// Throughout this file, an argument called all has the times of several series, each from its earliest time on.
type clock string

const (
	ofNumbers   clock = "numbers"
	ofDurations clock = "durations" // in seconds
	ofDates     clock = "dates"     // in seconds since 1970
)

// clockOf returns the clock of observed.time, from the form in which the file's reader found its values.
func clockOf(form datafile.Form) clock {
	switch form {
	case datafile.Date:
		return ofDates
	case datafile.Duration:
		return ofDurations
	default:
		return ofNumbers
	}
}

// write returns a time as a message shows it.
func (c clock) write(t float64) string {
	switch c {
	case ofDates:
		return strings.TrimSuffix(datafile.Date.Write(t), " 00:00:00")
	case ofDurations:
		return datafile.Duration.Write(t)
	default:
		return text.Number(t)
	}
}

// A timeStep is the time from one item of a series to the next.
type timeStep struct {
	unit  timeUnit
	units float64
}

// A timeUnit has a length either in seconds or in months, except for the weekday, which is counted on the calendar.
// The unit of plain numbers has no name.
type timeUnit struct {
	name            string
	seconds, months float64
}

const secondsInDay = 86_400

var (
	plainUnit   = timeUnit{seconds: 1}
	secondUnit  = timeUnit{name: "second", seconds: 1}
	minuteUnit  = timeUnit{name: "minute", seconds: 60}
	hourUnit    = timeUnit{name: "hour", seconds: 3600}
	dayUnit     = timeUnit{name: "day", seconds: secondsInDay}
	weekdayUnit = timeUnit{name: "weekday"} // Monday to Friday
	weekUnit    = timeUnit{name: "week", seconds: 7 * secondsInDay}
	monthUnit   = timeUnit{name: "month", months: 1}
	quarterUnit = timeUnit{name: "quarter", months: 3}
	yearUnit    = timeUnit{name: "year", months: 12}

	timeUnits = []timeUnit{
		plainUnit, secondUnit, minuteUnit, hourUnit, dayUnit, weekdayUnit, weekUnit, monthUnit, quarterUnit, yearUnit,
	}
)

// String returns the step as observed.step would state it.
func (s timeStep) String() string {
	number := strconv.FormatFloat(s.units, 'g', 6, 64)
	switch {
	case s.unit == plainUnit:
		return number
	case s.units == 1:
		return "1 " + s.unit.name
	}
	return number + " " + s.unit.name + "s"
}

// isEachRow reports whether observed.step says that each row is the next item, whatever its time.
func isEachRow(step string) bool { return strings.EqualFold(strings.TrimSpace(step), "row") }

// stepPattern captures the number and the unit of a step such as "15 minutes". Either may be left out.
var stepPattern = regexp.MustCompile(`^(\d*\.?\d+(?:e[-+]?\d+)?)? *([a-z]*?)s?$`)

// parseStep reads an observed.step other than "row", and checks that its unit suits the clock.
func (c clock) parseStep(stated string) (timeStep, error) {
	parts := stepPattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(stated)))
	at := slices.IndexFunc(timeUnits, func(u timeUnit) bool { return parts != nil && u.name == parts[2] })
	if at < 0 {
		return timeStep{}, fmt.Errorf("is %s; it must be a number, row, or a length such as 15 minutes, "+
			"hour, day, weekday, week, month, quarter or year", text.Clip(stated, 40))
	}
	step := timeStep{unit: timeUnits[at]}
	step.units, _ = strconv.ParseFloat(cmp.Or(parts[1], "1"), 64) // one that is out of range is refused below
	switch {
	case step.units == 0 || math.IsInf(step.units, 0):
		return step, fmt.Errorf("is %s; it must be above 0 and finite", stated)
	case c == ofNumbers && step.unit != plainUnit:
		return step, fmt.Errorf("is %s, but observed.time has plain numbers; give the step as a number too", stated)
	case c != ofNumbers && step.unit == plainUnit:
		return step, fmt.Errorf("is %s, but observed.time has %s; add a unit, as in 15 minutes or 2 days", stated, c)
	case c == ofDurations && step.unit.seconds == 0:
		return step, fmt.Errorf("is %s, which needs dates under observed.time", stated)
	}
	return step, nil
}

func dateAt(seconds float64) time.Time { return time.Unix(int64(math.Floor(seconds)), 0).UTC() }

// count returns how many steps lead from one time to another. It is not whole if the second lies between two items.
func (s timeStep) count(from, to float64) float64 {
	switch {
	case s.unit == weekdayUnit:
		return (weekdaysUpTo(to) - weekdaysUpTo(from)) / s.units
	case s.unit.months > 0:
		a, b := dateAt(from), dateAt(to)
		return float64(12*(b.Year()-a.Year())+int(b.Month()-a.Month())) / (s.unit.months * s.units)
	}
	return (to - from) / (s.unit.seconds * s.units)
}

// weekdaysUpTo counts the weekdays from a Monday to a date. A weekend lies halfway between Friday and Monday.
func weekdaysUpTo(seconds float64) float64 {
	const mondayToEpoch = 3 // 1970 began on a Thursday
	days := math.Floor(seconds/secondsInDay) + mondayToEpoch
	weeks := math.Floor(days / 7)
	return 5*weeks + min(days-7*weeks, 4.5)
}

// span returns how many items the longest of some series takes up. It is compared with the length of the model's
// series, to see whether the step suits.
func (s timeStep) span(all [][]float64) (items float64) {
	for _, times := range all {
		items = max(items, math.Round(s.count(times[0], times[len(times)-1]))+1)
	}
	return items
}

// gapsOf returns the steps from each time to the next that differs from it.
func gapsOf(all [][]float64, step timeStep) (gaps []float64) {
	for _, times := range all {
		for i := 1; i < len(times); i++ {
			if times[i] > times[i-1] {
				gaps = append(gaps, step.count(times[i-1], times[i]))
			}
		}
	}
	return gaps
}

func isWholeNumber(v float64) bool { return v == math.Floor(v) }

func areWholeNumbers(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !isWholeNumber(v) })
}

func areWholeDays(all [][]float64) bool { return areWholeNumbers(gapsOf(all, timeStep{dayUnit, 1})) }

// commonDivisor returns the greatest number of which some gaps are all multiples, by Euclid's algorithm. That is the
// longest step on which all the times lie.
func commonDivisor(gaps []float64) (divisor float64) {
	tolerance := 0.0
	if !areWholeNumbers(gaps) {
		tolerance = slices.Min(gaps) / 100 // thirds may have been written as 0.333 and 0.667
	}
	for _, gap := range slices.Sorted(slices.Values(gaps)) {
		a, b := gap, divisor
		for b > tolerance {
			a, b = b, math.Abs(math.Remainder(a, b))
		}
		divisor = a
	}
	return divisor
}

// tidied rounds the times to whole days, hours or minutes, where they miss those only by accident. A logger may be some
// seconds late, a change of the clocks moves midnight by an hour, and a daily reading may be taken at
// any time of its day. Without this, no step would suit such times.
func (c clock) tidied(all [][]float64) [][]float64 {
	if c == ofNumbers {
		return all
	}
	earliest := slices.Min(slices.Concat(all...))
	for _, unit := range []timeUnit{dayUnit, hourUnit, minuteUnit} {
		nearest := func(t float64) float64 { return earliest + unit.seconds*math.Round((t-earliest)/unit.seconds) }
		if rounded, ok := moved(all, nearest, unit.seconds/20); ok { // which allows an hour in a day
			return rounded
		}
		if unit == dayUnit && c == ofDates && areDaily(all) {
			midnight := func(t float64) float64 { return secondsInDay * math.Floor(t/secondsInDay) }
			if days, ok := moved(all, midnight, secondsInDay); ok {
				return days
			}
		}
	}
	return all
}

// areDaily reports whether the usual gap between some times is about a day or more.
// Times at a regular step that is not of whole days, such as 36 hours, are not daily.
func areDaily(all [][]float64) bool {
	const nearlyADay, fewHours = 20, 4 // both in hours
	hours := gapsOf(all, timeStep{hourUnit, 1})
	if hours == nil {
		return false
	}
	slices.Sort(hours)
	isRegular := areWholeNumbers(hours) && commonDivisor(hours) >= fewHours && !areWholeDays(all)
	return hours[len(hours)/2] >= nearlyADay && !isRegular
}

// moved applies a function to all the times. It fails if that moves one too far, or makes two of a series equal.
func moved(all [][]float64, move func(float64) float64, farthest float64) (result [][]float64, ok bool) {
	for _, times := range all {
		own := make([]float64, len(times))
		for i, t := range times {
			own[i] = move(t)
			if math.Abs(own[i]-t) > farthest || i > 0 && own[i] == own[i-1] && t != times[i-1] {
				return nil, false
			}
		}
		result = append(result, own)
	}
	return result, true
}

// areMonthly reports whether each series has at most one date in a month, and always at about the same place in it.
func areMonthly(all [][]float64) bool {
	const leeway = 3 // days, by which a month's first or last working day varies
	if slices.Contains(gapsOf(all, timeStep{monthUnit, 1}), 0) {
		return false
	}
	for _, times := range all {
		var sinceStart, untilEnd []int
		for _, t := range times {
			date := dateAt(t)
			lastDay := time.Date(date.Year(), date.Month()+1, 0, 0, 0, 0, 0, time.UTC).Day()
			sinceStart, untilEnd = append(sinceStart, date.Day()), append(untilEnd, lastDay-date.Day())
		}
		varies := func(days []int) bool { return slices.Max(days)-slices.Min(days) > leeway }
		if varies(sinceStart) && varies(untilEnd) {
			return false
		}
	}
	return true
}

// possibleSteps returns the steps that a model may take through some times, from the shortest to the longest.
// Weekly dates, for one, may be those of a model that steps by days or of one that steps by weeks.
func (c clock) possibleSteps(all [][]float64) (steps []timeStep) {
	units := []timeUnit{plainUnit}
	switch isWhole := func(u timeUnit) bool { return areWholeNumbers(gapsOf(all, timeStep{u, 1})) }; {
	case c == ofNumbers:
	case c == ofDates && isWhole(dayUnit) && areMonthly(all):
		units = []timeUnit{dayUnit, monthUnit, quarterUnit, yearUnit}
	case isWhole(dayUnit):
		units = []timeUnit{dayUnit, weekUnit}
	case isWhole(hourUnit):
		units = []timeUnit{hourUnit}
	case isWhole(minuteUnit):
		units = []timeUnit{minuteUnit}
	default:
		units = []timeUnit{secondUnit}
	}
	if gapsOf(all, timeStep{units[0], 1}) == nil { // each series has only one time
		return []timeStep{{units[0], 1}}
	}
	longest := timeStep{unit: units[0]}
	for _, unit := range units {
		if step := (timeStep{unit, 1}); areWholeNumbers(gapsOf(all, step)) {
			steps, longest = append(steps, step), step
		}
	}
	// The times may also lie on a multiple of the longest unit, as those of every third day do.
	longest.units = commonDivisor(gapsOf(all, timeStep{longest.unit, 1}))
	if longest.units != 1 {
		steps = append(steps, longest)
	}
	return steps
}

// isUsual reports whether models often take such a step. One of three days is rather a way of sampling a daily model.
func (s timeStep) isUsual() bool {
	return s.units == 1 || s.unit == minuteUnit || s.unit == secondUnit
}

// chooseStep returns the step with which some times suit a series of so many items. If two suit it, rival is the other.
// If none is long enough, it returns the longest usual one, with which the times run past the series' end. It is for a
// study that states no observed.step, which is refused if there is a rival.
func (c clock) chooseStep(all [][]float64, items int) (step timeStep, rival *timeStep) {
	steps, length := c.possibleSteps(all), float64(items)
	at := slices.IndexFunc(steps, func(s timeStep) bool { return s.span(all) <= length })
	if at < 0 {
		for _, s := range slices.Backward(steps) {
			if s.isUsual() {
				return s, nil
			}
		}
		return steps[0], nil
	}
	step = steps[at]
	span := step.span(all)
	// The next shorter step does not fit. But if it comes nearer to the series' length, the series may be too short.
	if at > 0 && steps[at-1].span(all)/length < length/span {
		return step, &steps[at-1]
	}
	if finer := step.finerFilling(span, length); at == 0 && finer != nil {
		return step, finer
	}
	// A longer step fits too. It is ruled out if with this one the series has hardly room for another row.
	if at+1 < len(steps) && steps[at+1].isUsual() {
		const nearlyAll = 0.9
		if span+slices.Min(gapsOf(all, step)) < nearlyAll*length {
			return step, &steps[at+1]
		}
	}
	return step, nil
}

// finerFilling returns a finer step with which some times would just fill a series, or nil. With s they take up span
// items of its length. Thirty days against 720 items, for one, are more likely meant for a model that steps by hours.
func (s timeStep) finerFilling(span, length float64) *timeStep {
	finerUnits := map[timeUnit]timeUnit{dayUnit: hourUnit, hourUnit: minuteUnit, minuteUnit: secondUnit}
	ratio := (length - 1) / (span - 1) // with which the last time is the last item
	if finer, ok := finerUnits[s.unit]; ok {
		inUnit := s.unit.seconds / finer.seconds
		// The series may also run to the end of the last day or hour, with or without an item for that moment.
		if ratio == inUnit || length == span*inUnit || length == span*inUnit+1 {
			return &timeStep{finer, 1}
		}
		return nil
	}
	// Whole numbers nearly always count the items. Fractions show that the model has a step of its own.
	isFilling := ratio == 10 || ratio == 100
	if s.units < 1 {
		isFilling = span > 1 && ratio > 1 && isWholeNumber(ratio)
	}
	if s.unit == plainUnit && isFilling {
		return &timeStep{plainUnit, s.units / ratio}
	}
	return nil
}
