package input

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file has two tests for a pattern in a log of arrivals that the input's fit cannot have: a rush hour under
// independent gaps, and a difference between the days of the week under a daily cycle. They find such a pattern from
// far fewer days than a comparison of spreads does, since they know where to look. Each returns a misfit, which is a
// clause that says how the log and the fit disagree, or "" if they agree.

// arrivalSeconds returns the times at which the gaps end. Times of day that go backwards begin a new day. That gives
// dates to a log that has none, so that it can be laid out on a calendar.
func (g *gapSeries) arrivalSeconds() []float64 {
	// The series' ends are the places in the log of the arrivals that end its gaps.
	all, seconds := g.log.seconds(), make([]float64, len(g.ends))
	day := 0.0
	for k, end := range g.ends {
		if k > 0 && all[end] < all[g.ends[k-1]] && all[end] < daySeconds {
			day++
		}
		seconds[k] = all[end] + day*daySeconds
	}
	return seconds
}

// dailyPeak tests whether the open hours differ in their rates, by more than their counts differ from day to day.
func (l *gapsLearner) dailyPeak(g *gapSeries) string {
	const leastVariation = 0.1 // the standard deviation of the rate, over its mean
	if len(g.gaps) < fewestToCheck {
		return ""
	}
	// The log is laid out as for a cycle of 1 day. The last argument is the longest lull, in seconds, that is not a
	// break.
	c := newCycleCalendar(g.arrivalSeconds(), 1, l.input.LongestGap*g.log.unit)
	if typicalDay(c.loggedDays()) < busyDay { // so that no queue forms at any hour
		return ""
	}
	// The periods that are compared last two hours. hourBins is the number of bins in an hour.
	t := c.table(2 * hourBins)
	var bins float64
	for _, p := range t.periods {
		bins += p.bins
	}
	// The statistic is Pearson's χ² for the periods' totals, if they all had one rate.
	rate, periods := float64(c.total)/bins, 0.0
	quietest, busiest, statistic := math.Inf(1), 0.0, 0.0
	for _, p := range t.periods {
		if p.bins == 0 {
			continue
		}
		periods++
		statistic += square(p.count-rate*p.bins) / (rate * p.bins)
		if p.bins >= hourBins*float64(p.days) { // a period of under an hour would make an extreme by chance
			quietest, busiest = min(quietest, p.count/p.bins), max(busiest, p.count/p.bins)
		}
	}
	freedom := t.periodFreedom()
	if periods < 2 || freedom < 1 || busiest == 0 {
		return ""
	}
	// This is an F test of a quasi-Poisson model. The statistic's excess over its mean, for each arrival, estimates the
	// square of the variation of the rate. The dispersion is how much more the single counts vary than Poisson's would.
	// The 0 allows the periods no variance of their own.
	dispersion := max(t.periodStatistic(0)/freedom, 1)
	isSure := distuv.F{D1: periods - 1, D2: freedom}.Survival(statistic/(periods-1)/dispersion) < misfitLevel
	if isSure && statistic-dispersion*(periods-1) > leastVariation*leastVariation*float64(c.total) {
		return fmt.Sprintf("they follow the time of day, from %s to %s an hour, "+
			"and one rate hides the queues at the peak", countWords(hourBins*quietest), countWords(hourBins*busiest))
	}
	return ""
}

// unevenWeekdays tests whether the days of the week differ in their totals under a daily cycle,
// by an analysis of the variance of their roots.
func unevenWeekdays(t *countTable) string {
	// The busiest day must have so many times the arrivals of the quietest for the difference to matter.
	const leastRatio = 1.25
	// A weekly cycle already tells the days apart.
	if t.cycleDays > 1 {
		return ""
	}
	// The root of a Poisson count has about the same variance whatever its mean, as an analysis of variance needs.
	var weekdays [weekDays]stats.Tally
	var all stats.Tally
	within := 0.0 // the sum of squares
	// The first day and the last may be partly logged.
	for _, d := range t.days[min(1, len(t.days)):max(len(t.days)-1, 1)] {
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
		return ""
	}
	const poissonVariance = 0.25 // of a root
	statistic := (all.Squares - within) / (groups - 1) / max(within/freedom, poissonVariance)
	low, high := square(weekdays[quietest].Mean), square(weekdays[busiest].Mean)
	if high > leastRatio*low && (distuv.F{D1: groups - 1, D2: freedom}).Survival(statistic) < misfitLevel {
		return fmt.Sprintf("the days of the week differ, from about %s arrivals on %s to %s on %s, "+
			"and only cycle: week tells them apart",
			countWords(low), formula.Weekdays[quietest], countWords(high), formula.Weekdays[busiest])
	}
	return ""
}
