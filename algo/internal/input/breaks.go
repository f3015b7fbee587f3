package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// This file finds the breaks in a log of arrivals: the days on which the system was closed, and the hours that went
// unrecorded. A break is left out, so that it lowers no rate. A quiet day or hour is data, and must never be taken for
// a break, or every rate comes out too high. So a lull, which is any time without arrivals, counts as a break only if
// the rest of the log has nothing like it.
//
// The tests measure surprise, which is the negative logarithm of the chance of such a lull. A stray is a row at a time
// when the system was closed.

// A loggedDay is one day of a calendar, of which some part was logged.
type loggedDay struct {
	index    int // The days since the calendar's first Monday.
	arrivals int
	busy     int // How many of its bins have any arrival.
}

// loggedDays returns the days of which any part was recorded, in order. A day that has been left out is not among them.
// A calendar lays the log out in bins of five minutes, dayBins to a day. For each bin, counts has its arrivals and
// isLogged tells whether it counts as recorded.
func (c *calendar) loggedDays() (days []loggedDay) {
	for index := range len(c.counts) / dayBins {
		if !slices.Contains(c.isLogged[index*dayBins:][:dayBins], true) {
			continue
		}
		day := loggedDay{index: index}
		for _, count := range c.counts[index*dayBins:][:dayBins] {
			if count > 0 {
				day.arrivals += count
				day.busy++
			}
		}
		days = append(days, day)
	}
	return days
}

// typicalDay returns the median of the arrivals on those days that have any, or 0 if none has.
func typicalDay(days []loggedDay) float64 {
	var counts []int
	for _, day := range days {
		if day.arrivals > 0 {
			counts = append(counts, day.arrivals)
		}
	}
	if counts == nil {
		return 0
	}
	slices.Sort(counts)
	return float64(counts[len(counts)/2])
}

// rareDays is the fraction of days up to which something counts as an exception. It is well under one day a week.
const rareDays = 0.07

// busyDay is the fewest arrivals on a typical day with which it is rare for a day to be empty by chance.
const busyDay = 5

// mostStrays returns how many rows a closed day may have, such as a test of the till, if a typical day has so many.
// It is 0 where an open day could have so few.
func mostStrays(typical float64) int {
	const leastTypical, few, fraction = 15, 2, 0.01
	if typical < leastTypical {
		return 0
	}
	return max(few, int(fraction*typical))
}

// dropDay takes a day out of the log, and returns how many arrivals went with it.
func (c *calendar) dropDay(index int) (arrivals int) {
	for _, count := range c.counts[index*dayBins:][:dayBins] {
		arrivals += count
	}
	clear(c.counts[index*dayBins:][:dayBins])
	clear(c.isLogged[index*dayBins:][:dayBins])
	c.total -= arrivals
	return arrivals
}

// closeDays takes some days for closed, and their arrivals for strays. The calendar counts both, as it does holes and
// slivers below, so that the user can be told what was left out.
func (c *calendar) closeDays(days []loggedDay) {
	for _, day := range days {
		c.strays += c.dropDay(day.index)
		c.closedDays++
	}
}

// dropClosedWeekdays leaves out a day of the week, such as every Sunday, that had no arrivals but a rare stray and
// should have had some. It judges all the Sundays together, because in a quiet log one empty day proves nothing.
func (c *calendar) dropClosedWeekdays() {
	const (
		some   = 7       // arrivals
		rarely = 1.0 / 3 // of its days
	)
	days := c.loggedDays()
	mean, strays := float64(c.total)/float64(len(days)), mostStrays(typicalDay(days))
	var byWeekday [weekDays][]loggedDay
	for _, day := range days {
		byWeekday[day.index%weekDays] = append(byWeekday[day.index%weekDays], day)
	}
	for _, own := range byWeekday {
		withArrivals, most := 0.0, 0
		for _, day := range own {
			if day.arrivals > 0 {
				withArrivals++
			}
			most = max(most, day.arrivals)
		}
		// At the log's mean rate, these days should together have had more than some arrivals.
		if weeks := float64(len(own)); mean*weeks > some && most <= strays && withArrivals <= rarely*weeks {
			c.closeDays(own)
		}
	}
}

// dropClosedDays leaves out holidays, and any stray rows on them.
func (c *calendar) dropClosedDays() {
	c.closeDays(c.strayDays())
	days := c.loggedDays()
	spells := emptySpells(days)
	// A log that has days with one or two arrivals also has some with none, and those are only quiet. Each day with one
	// busy bin explains two spells of empty days, and each day with two explains one.
	explained, empty := 0, 0
	for _, day := range days {
		switch day.busy {
		case 0:
			empty++
		case 1:
			explained += 2
		case 2:
			explained++
		}
	}
	// unlikely is the surprise that chance seldom reaches anywhere in a log of so many days.
	typical, unlikely := typicalDay(days), unlikelySurprise(len(days))
	areExplained := len(spells) <= explained || typical < busyDay
	left := len(days)
	for _, spell := range spells {
		// A day is empty with the chance that Poisson's distribution gives, or else as often as the other days are.
		surprise := typical
		if areExplained {
			surprise = -math.Log(float64(empty-len(spell)+1) / float64(left-len(spell)+1))
		}
		if surprise*float64(len(spell)) > unlikely {
			c.closeDays(spell)
			empty -= len(spell)
			left -= len(spell)
		}
	}
}

// emptySpells returns each spell of days without an arrival, the longest first.
func emptySpells(days []loggedDay) (spells [][]loggedDay) {
	counts := make([]int, len(days))
	for i, day := range days {
		counts[i] = day.arrivals
	}
	// eachLull visits each run of zeros.
	eachLull(counts, func(from, to int) { spells = append(spells, days[from:to]) })
	slices.SortStableFunc(spells, func(a, b []loggedDay) int { return len(b) - len(a) })
	return spells
}

// strayDays returns the days that have only a stray row or two. Those are rare, and stand far below all other days.
// If they are common, or slow days lead down to them, they are quiet days, and it returns none.
func (c *calendar) strayDays() (strays []loggedDay) {
	const slow = 0.25 // of a typical day
	byDayOfCycle := make([][]loggedDay, c.cycleDays)
	for _, day := range c.loggedDays() {
		byDayOfCycle[day.index%c.cycleDays] = append(byDayOfCycle[day.index%c.cycleDays], day)
	}
	slowDays, others := 0, 0
	for _, alike := range byDayOfCycle {
		typical := typicalDay(alike)
		for _, day := range alike {
			switch {
			case day.arrivals == 0:
			case c.isCutShort(day):
				others++
			case day.arrivals <= mostStrays(typical):
				strays = append(strays, day)
			case float64(day.arrivals) < slow*typical:
				slowDays++
			default:
				others++
			}
		}
	}
	if len(strays) > max(1, int(rareDays*float64(others))) || slowDays >= len(strays) {
		return nil
	}
	return strays
}

// isCutShort reports whether the log begins or ends within a day, next to a day that has arrivals.
// A first or last row that lies days apart from the rest is more likely a stray.
func (c *calendar) isCutShort(day loggedDay) bool {
	hasArrivals := func(index int) bool { return slices.Max(c.counts[index*dayBins:][:dayBins]) > 0 }
	first, last := c.binOf(c.times[0])/dayBins, c.binOf(c.times[len(c.times)-1])/dayBins
	if first == last {
		return true
	}
	return day.index == first && hasArrivals(first+1) || day.index == last && hasArrivals(last-1)
}

// dropLongGaps leaves out each lull of more than so many seconds, unless that is 0. This applies the study's key
// longest_gap.
func (c *calendar) dropLongGaps(longestGap float64) {
	if longestGap == 0 {
		return
	}
	eachLull(c.counts, func(from, to int) {
		if float64(to-from)*binSeconds > longestGap {
			clear(c.isLogged[from:to])
		}
	})
}

// usualCounts returns the mean count in each bin of one day, from the result of [calendar.expected]. It gives them for
// the whole day, and again with 0 in the bins that were not logged. The slice expected has the mean count in each bin
// of a whole cycle or week.
func (c *calendar) usualCounts(expected []float64, index int) (whole, logged []float64) {
	whole = expected[index*dayBins%len(expected):][:dayBins]
	logged = slices.Clone(whole)
	for bin := range logged {
		if !c.isLogged[index*dayBins+bin] {
			logged[bin] = 0
		}
	}
	return whole, logged
}

// lullSurprise returns the surprise that none of a day's arrivals falls in a lull that usually has a fraction of them.
// It takes the day's total as given, so a lull on a quiet day is no surprise.
func lullSurprise(arrivals int, fraction float64) float64 {
	const most = 0.9 // so that a row or two at an odd hour make no surprise of the rest of their day
	return -float64(arrivals) * math.Log1p(-min(fraction, most))
}

// dropHoles leaves out the lulls that show a short day, or a fault of the log.
// If such lulls are common, as where every Friday ends at noon, they are how the system works, and all of them stay.
func (c *calendar) dropHoles() {
	const fewestWeeks = 4 // that show a weekday's own pattern, even if one of them has a hole
	days, byCycle, byWeek := c.loggedDays(), c.expected(c.cycleDays), c.expected(weekDays)
	var holes []span
	for _, day := range days {
		expected := byCycle
		if len(days) >= fewestWeeks*weekDays {
			expected = byWeek // so that a Sunday's late start is judged by other Sundays
		}
		for _, hole := range c.holesIn(day, expected) {
			last := len(holes) - 1
			if last >= 0 && holes[last].from+holes[last].length == hole.from { // it began on the day before
				holes[last].length += hole.length
				continue
			}
			holes = append(holes, hole)
		}
	}
	if len(holes) > max(1, int(math.Round(rareDays*float64(len(days))))) {
		return
	}
	for _, hole := range holes {
		clear(c.isLogged[hole.from:][:hole.length])
	}
	c.holes = len(holes)
}

// holesIn returns the lulls of an hour or more that are too long for chance, in a day that is otherwise not quiet. Such
// a lull is called a hole. Expected is a result of [calendar.expected].
func (c *calendar) holesIn(day loggedDay, expected []float64) (holes []span) {
	const quiet = 0.5 // of the usual arrivals
	_, usual := c.usualCounts(expected, day.index)
	first, usualTotal := day.index*dayBins, floats.Sum(usual)
	eachLull(c.counts[first:][:dayBins], func(from, to int) {
		missed := floats.Sum(usual[from:to])
		openBins := floats.Count(func(count float64) bool { return count > 0 }, usual[from:to])
		if openBins < hourBins || float64(day.arrivals) < quiet*(usualTotal-missed) {
			return
		}
		if lullSurprise(day.arrivals, missed/usualTotal) > unlikelySurprise(c.total) {
			holes = append(holes, span{from: first + from, length: to - from})
		}
	})
	return holes
}

// dropSlivers leaves out a day of which only a moment was logged, as when a log begins just before a day ends.
// That moment is in the log because it had an arrival, so it would pass for a day many times as busy as any other.
func (c *calendar) dropSlivers() {
	const fewArrivals, smallFraction = 1, 0.1
	expected, days := c.expected(c.cycleDays), c.loggedDays()
	for _, day := range days {
		whole, logged := c.usualCounts(expected, day.index)
		isSliver := floats.Sum(logged) < min(fewArrivals, smallFraction*floats.Sum(whole))
		// A day that holds half the log stays, or a very short log would lose most of its data.
		if isSliver && day.arrivals < c.total/2 {
			c.inSlivers += c.dropDay(day.index)
		}
	}
}

// wholeDays returns the days that were logged from their beginning to their end, for each day of the cycle.
// A log's first day is whole if the hours before its first arrival could well have been empty, and likewise its last.
// Only such days are compared with a fit's days, or replayed.
func (c *calendar) wholeDays() [][]loggedDay {
	const (
		slight   = 0.02 // of a day's usual arrivals
		surprise = 4    // which one whole day in 50 has by chance
	)
	whole := make([][]loggedDay, c.cycleDays)
	expected := c.expected(c.cycleDays)
	for _, day := range c.loggedDays() {
		usual, logged := c.usualCounts(expected, day.index)
		missing := 1 - floats.Sum(logged)/floats.Sum(usual)
		isPartial := missing > 0.5 || missing > slight && lullSurprise(day.arrivals, missing) > surprise
		if !isPartial {
			whole[day.index%c.cycleDays] = append(whole[day.index%c.cycleDays], day)
		}
	}
	return whole
}

// timesOn returns the times of a day's arrivals, in seconds from its beginning. The check of a fit counts them by the
// hour, and a replay records them.
func (c *calendar) timesOn(day loggedDay) []float64 {
	first, _ := slices.BinarySearchFunc(c.times, day.index*dayBins, func(t float64, bin int) int {
		return c.binOf(t) - bin
	})
	times := make([]float64, day.arrivals)
	for i := range times {
		// binOf may count a time as in the day although rounding has left it just before, so 0 is a floor.
		times[i] = max(c.times[first+i]-c.origin-float64(day.index)*daySeconds, 0)
	}
	return times
}
