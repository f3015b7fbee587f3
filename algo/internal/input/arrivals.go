package input

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
	"gonum.org/v1/gonum/stat/distuv"
)

// These checks tell a user who does not know the keys for arrivals that the log needs them.

// checkArrivals looks at the times of an input with gaps and no cycle. It reports whether
// it has warned, in which case the gaps' fit and order would only show the same thing again.
func (e *examination) checkArrivals(in *part.Input, rows []float64, o *observations) (warned bool) {
	unit := part.UnitSeconds[in.Unit]
	if unit == 0 || len(o.values) < fewestToCheck {
		return false
	}
	before := e.found
	if in.LongestGap == 0 {
		e.checkNights(in, o.values)
	}
	e.checkPeak(in, newCalendar(secondsOf(rows, o.rows, unit), 1, in.LongestGap*unit))
	return e.found > before
}

// secondsOf returns the times in some rows. Times of day that go backwards are taken to have begun a new day.
func secondsOf(times []float64, rows []int, unit float64) (seconds []float64) {
	const farthest = 1e15
	day := 0.0
	for k, row := range rows {
		if k > 0 && times[row] < times[rows[k-1]] && times[row]*unit < daySeconds {
			day++
		}
		seconds = append(seconds, min(max(times[row]*unit, -farthest), farthest)+day*daySeconds)
	}
	return seconds
}

// checkNights looks for a few gaps of hours that stand far above all the rest, and are much of the whole.
func (e *examination) checkNights(in *part.Input, gaps []float64) {
	const (
		shortest       = 3 * 3600 // seconds
		far, farAlone  = 4, 10    // times the next
		few, muchOfAll = 0.15, 0.1
	)
	sorted := slices.Sorted(slices.Values(gaps))
	n, total := len(sorted), 0.0
	for _, gap := range sorted {
		total += gap
	}
	long, nights, inNights := 0.0, 0, 0.0
	for k := 1; float64(k) <= few*float64(n); k++ {
		own, next := sorted[n-k], sorted[n-k-1]
		long += own
		if own*part.UnitSeconds[in.Unit] >= shortest && own > far*next && (k > 1 || own > farAlone*next) {
			nights, inNights = k, long
		}
	}
	if inNights > muchOfAll*total {
		e.warnf(nightGaps, in.Name, "%s has %s of %.4g %s or more, such as nights, which raise its mean from %.4g to %.4g; "+
			"leave them out with longest_gap, or follow the hours with cycle: day",
			in.Name, text.Count(nights, "gap"), sorted[n-nights], in.Unit, (total-inNights)/float64(n-nights), total/float64(n))
	}
}

// checkPeak tests whether the open hours differ in their rates, by more than their counts differ from day to day.
func (e *examination) checkPeak(in *part.Input, c *calendar) {
	const leastVariation = 0.1 // the standard deviation of the rate, over its mean
	t := c.table(2 * hourSlots)
	var slots float64
	for _, p := range t.periods {
		slots += p.slots
	}
	rate, periods := float64(c.total)/slots, 0.0
	quietest, busiest, statistic := math.Inf(1), 0.0, 0.0
	for _, p := range t.periods {
		if p.slots == 0 {
			continue
		}
		periods++
		statistic += square(p.count-rate*p.slots) / (rate * p.slots)
		if p.slots >= hourSlots*float64(p.day) {
			quietest, busiest = min(quietest, p.count/p.slots), max(busiest, p.count/p.slots)
		}
	}
	freedom := t.periodFreedom()
	if periods < 2 || freedom < 1 || busiest == 0 {
		return
	}
	dispersion := max(t.periodStatistic(0)/freedom, 1)
	isSure := distuv.F{D1: periods - 1, D2: freedom}.Survival(statistic/(periods-1)/dispersion) < e.level
	if isSure && statistic-dispersion*(periods-1) > leastVariation*leastVariation*float64(c.total) {
		e.warnf(dailyPeak, in.Name, "the arrivals of %s follow the time of day, from %.3g to %.3g an hour, and one rate for all hours hides the queues at the peak; "+
			`give it cycle: day and starts, such as starts: "8:00"`, in.Name, hourSlots*quietest, hourSlots*busiest)
	}
}

// checkWeekdays tests whether the days of the week differ in their totals, by an analysis of the variance of their roots.
func (e *examination) checkWeekdays(name string, t *countTable) {
	const leastRatio = 1.25
	var weekdays [weekDays]stats.Tally
	var all stats.Tally
	within := 0.0                                                         // the sum of squares
	for _, d := range t.days[min(1, len(t.days)):max(len(t.days)-1, 1)] { // the first and the last may be partly logged
		weekdays[d.day%weekDays].Add(math.Sqrt(d.count))
		all.Add(math.Sqrt(d.count))
	}
	quietest, busiest, groups := -1, -1, 0.0
	for day, own := range weekdays {
		if own.N == 0 {
			continue
		}
		groups++
		within += own.Squares
		if quietest < 0 || own.Mean < weekdays[quietest].Mean {
			quietest = day
		}
		if busiest < 0 || own.Mean > weekdays[busiest].Mean {
			busiest = day
		}
	}
	freedom := all.N - groups
	if groups < 2 || freedom < 2 {
		return
	}
	const poissonVariance = 0.25 // of a root
	statistic := (all.Squares - within) / (groups - 1) / max(within/freedom, poissonVariance)
	low, high := square(weekdays[quietest].Mean), square(weekdays[busiest].Mean)
	if high > leastRatio*low && (distuv.F{D1: groups - 1, D2: freedom}).Survival(statistic) < e.level {
		e.warnf(weeklyPeak, name, "the days of the week differ for %s, from about %.3g arrivals on %s to %.3g on %s, and cycle: day mixes them; "+
			"use cycle: week, or keep days that are alike with where and weekday()", name, low, formula.Weekdays[quietest], high, formula.Weekdays[busiest])
	}
}

// checkStart warns if a simulation begins long before the first arrivals, as it does when the log's clock is not the user's.
func (e *examination) checkStart(k *cycleKind, f *cycleFit) {
	const longWait = 3 * hourSlots
	starts, _ := ParseStarts(&k.Input)
	size, waited := k.days()*daySlots, 0
	for slot := int(starts / slotSeconds); waited < size; waited++ {
		period := slices.IndexFunc(f.periods, func(p cyclePeriod) bool { return (slot+waited)%size < p.end })
		if f.periods[period].count > 0 {
			break
		}
	}
	if waited >= longWait && starts > 0 {
		e.notef("%s starts at %s, %.3g hours before the log has any arrival", k.Name, k.Starts, float64(waited)/hourSlots)
	}
}
