package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// This file estimates how much the arrivals of a cycle vary from day to day, beyond what Poisson's distribution gives.
//
// A cycle is cut into periods, within which the rate is constant. The count of arrivals in one period of one day is
// taken to be Poisson's, with the mean
//
//	the period's rate × its length × the day's factor × a factor of its own
//
// Both factors are gamma variates with a mean of 1. The first makes whole days busy or quiet, and the second single
// periods. The model follows Avramidis, Deslauriers and L'Ecuyer, "Modeling Daily Arrivals to a Telephone Call Center".
// The variance of each factor is estimated by the method of moments: it is the one at which Pearson's χ² statistic
// equals its degrees of freedom.

// A countTable is the arrivals in each period of each day of a log. Times are in bins of five minutes.
type countTable struct {
	ends      []int // The bin at which each period ends, counted from the beginning of the cycle's first day.
	cycleDays int   // 1 for a daily cycle, and 7 for a weekly one.
	dayStart  int   // The bins from midnight to the beginning of a day.
	counts    []periodCount

	// The method fit sets these.
	periods []periodTotal
	days    []dayTotal // Only the days on which some arrivals were to be expected.
}

// A periodCount is the arrivals in one period of one day.
type periodCount struct {
	day, period int
	count       float64
	bins        float64 // For how long the period was open and logged.
	usual       float64 // The mean count in that time, at the period's rate over all days.
	expected    float64 // That mean, times the estimate of the day's factor.
}

// A periodTotal adds up the counts of one period over all days.
type periodTotal struct {
	days        int // On how many days the period was logged.
	count, bins float64
}

// A dayTotal adds up the counts of one day over all its periods.
type dayTotal struct {
	day          int
	count, usual float64
	squares      float64 // The sum of the squares of its periods' usual counts.
}

// fit sets the totals, and what is expected of each count. The log spans so many days.
// It drops the counts of any period that never had an arrival, since those say nothing of the factors. The calendar of
// a log makes the table, and then calls fit.
func (t *countTable) fit(days int) {
	t.periods = make([]periodTotal, len(t.ends))
	for _, c := range t.counts {
		t.periods[c.period].days++
		t.periods[c.period].count += c.count
		t.periods[c.period].bins += c.bins
	}
	t.counts = slices.DeleteFunc(t.counts, func(c periodCount) bool { return t.periods[c.period].count == 0 })
	t.days = make([]dayTotal, days)
	for i := range t.counts {
		c := &t.counts[i]
		c.usual = c.bins * t.periods[c.period].count / t.periods[c.period].bins
		d := &t.days[c.day]
		d.day = c.day
		d.count += c.count
		d.usual += c.usual
		d.squares += c.usual * c.usual
	}
	// A day's factor is estimated as its arrivals over the usual ones.
	for i, c := range t.counts {
		t.counts[i].expected = c.usual * t.days[c.day].count / t.days[c.day].usual
	}
	t.days = slices.DeleteFunc(t.days, func(d dayTotal) bool { return d.usual == 0 })
}

// periodsInUse returns how many periods ever had an arrival. Each of those has a rate to estimate.
func (t *countTable) periodsInUse() (n int) {
	for _, p := range t.periods {
		if p.count > 0 {
			n++
		}
	}
	return n
}

// daysOfCycle returns how many days were logged of each day of the cycle, such as how many Mondays. A cycle's summary
// stores these counts.
func (t *countTable) daysOfCycle() []float64 {
	days := make([]float64, t.cycleDays)
	for _, d := range t.days {
		days[d.day%t.cycleDays]++
	}
	return days
}

// dayFreedom returns the degrees of freedom of the days' totals: the days, less one mean for each day of the cycle.
func (t *countTable) dayFreedom() float64 {
	return float64(len(t.days) - floats.Count(func(days float64) bool { return days > 0 }, t.daysOfCycle()))
}

// periodFreedom returns the degrees of freedom of the single counts: their number, less the rates and the days' factors
// that were estimated from them. A day without arrivals adds neither counts nor a factor.
func (t *countTable) periodFreedom() float64 {
	informative := 0.0
	for _, c := range t.counts {
		if c.expected > 0 {
			informative++
		}
	}
	emptyDays := 0.0
	for _, d := range t.days {
		if d.count == 0 {
			emptyDays++
		}
	}
	return informative - float64(t.periodsInUse()) - (t.dayFreedom() - emptyDays)
}

// mostVariance bounds the variance of a factor, which a few days could put anywhere.
const mostVariance = 2

// varianceAt solves statistic(variance) = value, for a χ² statistic that falls as the variance rises.
// It returns 0 if the statistic is no higher than the value even then.
func varianceAt(statistic func(variance float64) float64, value float64) float64 {
	if !(value > 0) || statistic(0) <= value {
		return 0
	}
	// This bisects the standard deviation, to within about 0.0001.
	const halvings = 14
	low, high := 0.0, math.Sqrt(mostVariance)
	for range halvings {
		sd := (low + high) / 2
		if statistic(sd*sd) > value {
			low = sd
		} else {
			high = sd
		}
	}
	return square((low + high) / 2)
}

// periodStatistic is Pearson's χ² for the single counts, if the periods' factors have the given variance v.
// A count with the mean m is then negative binomial, with the variance m(1 + v·m).
func (t *countTable) periodStatistic(variance float64) (sum float64) {
	for _, c := range t.counts {
		if c.expected > 0 {
			sum += square(c.count-c.expected) / (c.expected * (1 + variance*c.expected))
		}
	}
	return sum
}

// periodVariance returns the estimate of the variance of the periods' factors.
func (t *countTable) periodVariance() float64 {
	return varianceAt(t.periodStatistic, t.periodFreedom())
}

// dayStatistic returns Pearson's χ² for the days' totals, as a function of the variance of the days' factors.
// A total's variance has three terms: Poisson's own, that of its periods' factors, and that of the day's factor.
func (t *countTable) dayStatistic(periodVariance float64) func(variance float64) float64 {
	return func(variance float64) (sum float64) {
		for _, d := range t.days {
			sum += square(d.count-d.usual) / (d.usual + periodVariance*d.squares + variance*d.usual*d.usual)
		}
		return sum
	}
}

// varianceNodes is how many equally likely values stand for the posterior of a variance. A cycle's summary stores them,
// and each draw of θ picks one.
const varianceNodes = 33

// variances returns those values. They are the variances at which a statistic equals evenly spaced quantiles of its χ²
// distribution. With no degree of freedom the log shows no variation, and they are all 0. A cycle's summary has one
// such list for the days' factors, and one for the periods'.
func variances(statistic func(float64) float64, freedom float64) []float64 {
	nodes := make([]float64, varianceNodes)
	if freedom < 1 {
		return nodes
	}
	for k := range nodes {
		nodes[k] = varianceAt(statistic, distuv.ChiSquared{K: freedom}.Quantile((float64(k)+0.5)/varianceNodes))
	}
	return nodes
}

// logLikelihood is that of the arrivals' own times, and not only of their counts, so that tables with periods of other
// lengths can be compared. Given their count n, the times in a period are uniform, with the density n!/lengthⁿ. The
// calendar chooses the length of the periods by it.
func (t *countTable) logLikelihood() (sum float64) {
	// With no variance the counts are Poisson's, for which the largest size that the family allows stands in.
	size := 1 / max(t.periodVariance(), 1/largestSize) // of the negative binomial
	for _, c := range t.counts {
		if c.expected > 0 {
			ofCount := negativeBinomialLogMass([]float64{c.expected, size}, c.count)
			sum += ofCount + logGamma(c.count+1) - c.count*math.Log(c.bins)
		}
	}
	return sum
}
