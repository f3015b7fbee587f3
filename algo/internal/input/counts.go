package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// A countTable is the arrivals in each period of each day. A count is taken to be Poisson's, with a mean that is its period's
// rate times a gamma factor for its day and another of its own. That follows Avramidis, Deslauriers
// and L'Ecuyer, "Modeling Daily Arrivals to a Telephone Call Center". The factors' variances are found from moments.
type countTable struct {
	ends      []int // of the periods, in slots
	cycleDays int
	dayStart  int // the slots from midnight to where the ends are counted from
	counts    []periodCount

	periods []periodCount // the sums over all days, whose day is how many there were
	days    []dayCount    // that had any period
}

type periodCount struct {
	day, period  int
	count, slots float64
	usual        float64 // the count at the period's rate
	expected     float64 // that, times the day's factor
}

type dayCount struct {
	day                   int
	count, usual, squares float64 // the last is the sum of each period's usual count, squared
}

// fit sets the sums, and what is expected of each count.
func (t *countTable) fit(days int) {
	t.periods = make([]periodCount, len(t.ends))
	for _, c := range t.counts {
		t.periods[c.period].day++
		t.periods[c.period].count += c.count
		t.periods[c.period].slots += c.slots
	}
	t.counts = slices.DeleteFunc(t.counts, func(c periodCount) bool { return t.periods[c.period].count == 0 })
	t.days = make([]dayCount, days)
	for i := range t.counts {
		c := &t.counts[i]
		c.usual = c.slots * t.periods[c.period].count / t.periods[c.period].slots
		d := &t.days[c.day]
		d.day = c.day
		d.count += c.count
		d.usual += c.usual
		d.squares += c.usual * c.usual
	}
	for i, c := range t.counts {
		t.counts[i].expected = c.usual * t.days[c.day].count / t.days[c.day].usual
	}
	t.days = slices.DeleteFunc(t.days, func(d dayCount) bool { return d.usual == 0 })
}

func (t *countTable) periodsInUse() (n int) {
	for _, p := range t.periods {
		if p.count > 0 {
			n++
		}
	}
	return n
}

// daysOfCycle returns how many days were logged of each day of the cycle.
func (t *countTable) daysOfCycle() []float64 {
	days := make([]float64, t.cycleDays)
	for _, d := range t.days {
		days[d.day%t.cycleDays]++
	}
	return days
}

// dayFreedom and periodFreedom are the degrees of freedom behind each factor's variance.
func (t *countTable) dayFreedom() float64 {
	return float64(len(t.days) - floats.Count(func(days float64) bool { return days > 0 }, t.daysOfCycle()))
}

func (t *countTable) periodFreedom() float64 {
	withArrivals := 0.0
	for _, c := range t.counts {
		if c.expected > 0 {
			withArrivals++
		}
	}
	emptyDays := 0.0
	for _, d := range t.days {
		if d.count == 0 {
			emptyDays++
		}
	}
	return withArrivals - float64(t.periodsInUse()) - (t.dayFreedom() - emptyDays)
}

// mostVariance bounds that of a factor, which a few days could put anywhere.
const mostVariance = 2

// varianceAt returns the variance at which a falling chi-squared statistic has a value, or 0 if it is no higher even there.
func varianceAt(statistic func(variance float64) float64, value float64) float64 {
	if !(value > 0) || statistic(0) <= value {
		return 0
	}
	low, high := 0.0, math.Sqrt(mostVariance)
	for range 14 {
		if sd := (low + high) / 2; statistic(sd*sd) > value {
			low = sd
		} else {
			high = sd
		}
	}
	return square((low + high) / 2)
}

// periodStatistic is Pearson's, for the counts around their days' levels.
func (t *countTable) periodStatistic(variance float64) (sum float64) {
	for _, c := range t.counts {
		if c.expected > 0 {
			sum += (c.count - c.expected) * (c.count - c.expected) / (c.expected * (1 + variance*c.expected))
		}
	}
	return sum
}

func (t *countTable) periodVariance() float64 {
	return varianceAt(t.periodStatistic, t.periodFreedom())
}

// dayStatistic returns the same for the days' totals, given the variance of the periods' factors.
func (t *countTable) dayStatistic(periodVariance float64) func(variance float64) float64 {
	return func(variance float64) (sum float64) {
		for _, d := range t.days {
			sum += (d.count - d.usual) * (d.count - d.usual) / (d.usual + periodVariance*d.squares + variance*d.usual*d.usual)
		}
		return sum
	}
}

// varianceNodes is how many equally likely values stand for the posterior of a variance.
const varianceNodes = 33

// variances returns those: the ones at which a statistic equals each quantile of its distribution.
func variances(statistic func(float64) float64, freedom float64) []float64 {
	nodes := make([]float64, varianceNodes)
	for k := 0; k < len(nodes) && freedom >= 1; k++ {
		nodes[k] = varianceAt(statistic, distuv.ChiSquared{K: freedom}.Quantile((float64(k)+0.5)/varianceNodes))
	}
	return nodes
}

// logLikelihood is that of the arrivals' own times, so that tables with other periods can be compared.
func (t *countTable) logLikelihood() (sum float64) {
	size := 1 / max(t.periodVariance(), 1/largestSize)
	for _, c := range t.counts {
		if c.expected > 0 {
			sum += negativeBinomialLogMass([]float64{c.expected, size}, c.count) + logGamma(c.count+1) - c.count*math.Log(c.slots)
		}
	}
	return sum
}
