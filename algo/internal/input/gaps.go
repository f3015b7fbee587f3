package input

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file turns a log of arrivals into the gaps between them, for an input that has no cycle.
//
// A night or a weekend is no gap like the others, and would spoil the fit. So where the log shows that the system
// closes, gaps are measured on a clock that stops meanwhile. A gap that is left out altogether is called a break.

// A gapSeries is the gaps between the arrivals of a log, in the input's unit. It has only those within the input's
// window.
type gapSeries struct {
	log  *arrivalLog
	gaps []float64
	ends []int // For each gap, the place in the log of the arrival that ends it.

	// calendar is nil unless the system closes at night or on some days.
	calendar *calendar
	night    span // The closed hours of each day. Its length is 0 if there are none.

	// These count what was left out. arrivals.go reports them to the user, so that no row is dropped in silence.
	breaks     int // Gaps that were too long, or went backwards.
	pauses     int // Those of the breaks that were found in the log, without a longest_gap.
	impossible int // Gaps that the input's family cannot have.
	strays     int // Rows at times when the system was closed.
	stale      int // Gaps before the window.
}

// gapsOf returns the gaps between the times in an input's column.
func gapsOf(in *part.Input, column []float64) *gapSeries {
	g := &gapSeries{log: readArrivals(in, column)}
	// A stated longest_gap says what a break is. A simulation that counts in days lives through the nights too. The
	// log's unit is the length of the input's unit in seconds.
	findsBreaks := in.LongestGap == 0 && g.log.unit < daySeconds && g.log.hasLongGap()
	if findsBreaks {
		g.findClosedTime()
	}
	reopenings := g.measure()
	isBreak := make([]bool, len(g.gaps))
	if findsBreaks {
		g.settleReopenings(reopenings, isBreak)
		g.markPauses(reopenings, isBreak)
	}
	family, kept := named(in.Family), 0
	for i, gap := range g.gaps {
		switch {
		case isBreak[i]:
			g.breaks++
			g.pauses++
		case gap < 0 || in.LongestGap > 0 && gap > in.LongestGap:
			g.breaks++
		case family != nil && (!family.values.Contains(gap) || family.whole && gap != math.Floor(gap)):
			g.impossible++
		default:
			g.gaps[kept], g.ends[kept] = gap, g.ends[i]
			kept++
		}
	}
	if in.Window > 0 {
		g.stale = max(kept-in.Window, 0)
	}
	g.gaps, g.ends = g.gaps[g.stale:kept], g.ends[g.stale:kept]
	return g
}

// hasLongGap reports whether a log has enough rows to judge, and a gap as long as a night. Without such a gap there is
// no closed time to look for.
func (l *arrivalLog) hasLongGap() bool {
	if len(l.times) < fewestToCheck {
		return false
	}
	for i := 1; i < len(l.times); i++ {
		if (l.times[i]-l.times[i-1])*l.unit >= shortestNight*binSeconds {
			return true
		}
	}
	return false
}

// findClosedTime sets the calendar, if the log shows nights or closed days.
func (g *gapSeries) findClosedTime() {
	// Rarer events, such as breakdowns, are simulated by the calendar, even if they only happen in working hours.
	const fewestADay = 3
	if !slices.IsSorted(g.log.times) { // so they start again, and have no dates
		return
	}
	// The calendar has a cycle of one day, so it lays all the days over each other to show the hours that are empty.
	c := newCalendar(g.log.seconds(), 1)
	days := c.loggedDays()
	// If many times lie years from the rest, the calendar covers too little of the log to judge it.
	if typicalDay(days) < fewestADay || c.farOff > c.total/100 {
		return
	}
	// From here on the calendar is told what is closed: the night, days of the week such as every Sunday, and holidays.
	night, hasNights := c.closeNight()
	// Without nights, a day with no arrival may be the tail of the gaps' own distribution, unless it comes weekly.
	if hasNights || len(days) >= 2*weekDays {
		c.dropClosedWeekdays()
	}
	if hasNights {
		g.night = night
		c.dropClosedDays()
	}
	if hasNights || c.closedDays > 0 {
		g.calendar = c
	}
}

// measure sets every gap, before any is left out. It returns the indices of the reopenings, which are the gaps that
// begin before the system closes and end after it opens again.
func (g *gapSeries) measure() (reopenings []int) {
	l, c := g.log, g.calendar
	g.gaps, g.ends = make([]float64, 0, len(l.times)), make([]int, 0, len(l.times))
	var openClock func(float64) float64
	if c != nil {
		openClock = c.openClock()
	}
	previous := math.NaN()
	for i, time := range l.times {
		if g.isStray(i) {
			g.strays++
			continue
		}
		if math.IsNaN(previous) {
			previous = time
			continue
		}
		gap := between(previous, time)
		if c != nil {
			open := (openClock(time*l.unit) - openClock(previous*l.unit)) / l.unit
			// Closed time comes in whole bins, so half a bin tells it from rounding error.
			if (gap-open)*l.unit > binSeconds/2 {
				gap = max(open, 0)
				reopenings = append(reopenings, len(g.gaps))
			}
		}
		// Times that coincided only through rounding have been spread within their tick, and must not give a gap of 0.
		if l.ties == rounding && gap == 0 { // two times were spread closer than a float can tell
			const slightest = 1e-6
			gap = slightest * l.tick
		}
		g.gaps = append(g.gaps, gap)
		g.ends = append(g.ends, i)
		previous = time
	}
	return reopenings
}

// isStray reports whether an arrival of the log came while the system was closed.
func (g *gapSeries) isStray(at int) bool {
	c, seconds := g.calendar, g.log.times[at]*g.log.unit
	if c == nil {
		return false
	}
	return seconds < c.times[0] || seconds > c.times[len(c.times)-1] || !c.counted(c.binOf(seconds))
}

// arrivalBefore returns the place in the log of the arrival that begins a gap, given the place of the one that ends it.
// The account of the rows uses it to tell which arrivals belong to a gap that was kept.
func (g *gapSeries) arrivalBefore(end int) int {
	start := end - 1
	for g.isStray(start) {
		start--
	}
	return start
}

// between returns the gap between two times, less the rounding error that large times leave in it. A time since 1970
// has few digits left for fractions. Without this, gaps that are equal or whole would not seem so.
func between(earlier, later float64) float64 {
	const digits = 15 // that a float holds
	unit := math.Pow10(digits - int(math.Ceil(math.Log10(max(math.Abs(earlier), math.Abs(later), 1)))))
	return math.Round((later-earlier)*unit) / unit
}

// settleReopenings goes through the gaps over a night, and marks those whose open part cannot be a gap like the others.
//
// The rest stay. The open time before a day's first arrival and after its last is time in which nobody came, and
// without it a day of n arrivals would be simulated with n + 1.
func (g *gapSeries) settleReopenings(reopenings []int, isBreak []bool) {
	const (
		fewest, most = 5, 10 // neighbouring gaps on each side
		far          = 10    // times their mean, which shows that the day ended early or began late
	)
	isRegular := g.isRegular()
	for k, at := range reopenings {
		from, to := 0, len(g.gaps)
		if k > 0 {
			from = reopenings[k-1] + 1
		}
		if k+1 < len(reopenings) {
			to = reopenings[k+1]
		}
		before, after := g.gaps[max(from, at-most):at], g.gaps[at+1:min(to, at+1+most)]
		switch {
		case isRegular && len(before) > 0:
			// A timetable's day ends a whole step after its last arrival, which no row shows.
			g.gaps[at] = slices.Max(before)
		case len(before) >= fewest && len(after) >= fewest:
			isBreak[at] = g.gaps[at] > far*max(stat.Mean(before, nil), stat.Mean(after, nil))
		}
	}
}

// isRegular reports whether most gaps above 0 are as long as the last such gap, as those of a timetable are.
func (g *gapSeries) isRegular() bool {
	const roundingError = 1e-6
	repeats, positive, last := 0, 0, 0.0
	for _, gap := range g.gaps {
		if gap <= 0 {
			continue
		}
		if math.Abs(gap-last) < roundingError*gap {
			repeats++
		}
		positive++
		last = gap
	}
	return 2*repeats > positive
}

// markPauses marks a few gaps of hours that stand far above all the rest, in a log that is otherwise busy.
// They are breaks that follow no clock, such as those between the sessions of a time study.
func (g *gapSeries) markPauses(reopenings []int, isBreak []bool) {
	const (
		far, farAlone = 4, 10 // times the next longest gap
		farAboveMean  = 30    // times the mean of the shorter ones
		few           = 0.15  // of the gaps
	)
	isJudged := slices.Clone(isBreak)
	for _, at := range reopenings {
		isJudged[at] = true
	}
	// Only a gap as long as a night can be a pause. Of the shorter ones, next is the longest.
	shortest := shortestNight * binSeconds / g.log.unit
	var long []int
	var next, sum, count float64
	for i, gap := range g.gaps {
		switch {
		case isJudged[i] || gap < 0:
		case gap >= shortest:
			long = append(long, i)
		default:
			next = max(next, gap)
			sum += gap
			count++
		}
	}
	// Go up the long gaps to the first that stands out from all the shorter ones. It and every longer one are pauses.
	slices.SortFunc(long, func(a, b int) int { return cmp.Compare(g.gaps[a], g.gaps[b]) })
	for k, at := range long {
		gap, above, mean := g.gaps[at], len(long)-k, sum/count
		standsOut := gap > farAlone*next || above > 1 && gap > far*next
		isBusy := mean*g.log.unit <= hourSeconds
		if standsOut && isBusy && gap > farAboveMean*mean && float64(above) <= few*float64(len(g.gaps)) {
			for _, pause := range long[k:] {
				isBreak[pause] = true
			}
			return
		}
		next = gap
		sum += gap
		count++
	}
}

// asColumn returns the gaps in a column of so many rows. Each stands in the row of the arrival that ends it, so that
// it pairs with the other inputs of that row. The other rows are blank.
func (g *gapSeries) asColumn(rows int) []float64 {
	column := slices.Repeat([]float64{math.NaN()}, rows)
	for i, gap := range g.gaps {
		column[g.log.rows[g.ends[i]]] = gap
	}
	return column
}

// byDay cuts the gaps where the log goes on to another day, or its times start again. Those days are the stretches of a
// replay, and give the length of a mean day.
func (g *gapSeries) byDay() (days [][]float64) {
	origin := 0.0
	if g.calendar != nil {
		origin = g.calendar.origin
	}
	dayOf := func(time float64) float64 { return math.Floor((time*g.log.unit - origin) / daySeconds) }
	first := 0
	for i := 1; i < len(g.gaps); i++ {
		previous, own := g.log.times[g.ends[i-1]], g.log.times[g.ends[i]]
		if own < previous || dayOf(own) != dayOf(previous) {
			days = append(days, g.gaps[first:i])
			first = i
		}
	}
	return append(days, g.gaps[first:])
}

// dayLength returns the open time in a mean day, in the input's unit. The check of the fit counts arrivals in windows
// of that length.
func (g *gapSeries) dayLength() float64 {
	if g.night.length == 0 && g.breaks == 0 {
		return daySeconds / g.log.unit
	}
	return min(floats.Sum(g.gaps)/float64(len(g.byDay())), daySeconds/g.log.unit)
}

// reportClosedTime says what the simulation's clock leaves out, if the log decided that.
func (g *gapSeries) reportClosedTime(e *examination, name string) {
	const keep = "to simulate those too, give it cycle and starts, or a longest_gap above them"
	switch c := g.calendar; {
	case g.night.length > 0:
		closes := c.dayStart + g.night.from
		when := fmt.Sprintf("from %s to %s", clockWords(closes), clockWords(closes+g.night.length))
		if c.closedDays > 0 {
			when += ", on " + text.Count(c.closedDays, "whole day")
		}
		if g.pauses > 0 {
			when += ", around " + text.Count(g.pauses, "further break")
		}
		// Only the user knows for how long the simulator draws, and so whether this clock is the one that it needs.
		// stoppedClock names the kind of warning.
		e.warnf(stoppedClock, name, "took %s for closed %s, and its gaps count only open time, so a mean day's "+
			"arrivals come in %.3g simulated hours, and a longer simulation gets more; to simulate the closed "+
			"hours too, give it cycle: day and starts; if open time is what you mean, give it a longest_gap",
			name, when, g.dayLength()*g.log.unit/hourSeconds)
	case c != nil:
		e.notef("the gaps of %s leave out the days of the week on which it has no arrivals; %s", name, keep)
	case g.pauses > 0:
		e.notef("the gaps of %s leave out pauses of hours that stand far above all the rest; %s", name, keep)
	}
}

// clockWords returns the time of day that lies so many bins after a midnight.
func clockWords(bin int) string {
	return fmt.Sprintf("%d:%02d", bin/hourBins%dayHours, bin%hourBins*binSeconds/60)
}
