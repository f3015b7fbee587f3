package part

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/mathext"

	"github.com/simsweep/simsweep/algo/random"
)

// This file turns a draw of θ into the random inputs that a user's simulator asks for. A [Sampler] reads one input's
// [Distribution] out of θ, and the distribution then gives values from a random stream.

// A Sampler draws one input of a user's own model.
type Sampler struct {
	Input
	// End is the index in θ at which the input's coordinates end. They begin at the End of the sampler before.
	End int
	// MayBeTable tells that the distribution may be a table of values in rising order.
	MayBeTable bool
	// At returns the input's distribution at a θ. The distribution shares memory with θ.
	At func(theta []float64) Distribution
}

// A Distribution is the distribution of one input at one θ. It takes one of five forms: a parametric family, a table of
// weighted entries, a distribution for each of some groups, a cycle of arrivals, or a replay of recorded arrivals.
type Distribution struct {
	Family string

	Names      []Parameter
	Parameters []float64
	// Quantile is nil unless the distribution is a parametric family.
	Quantile func(parameters []float64, p float64) float64

	// Cumulative has the total weight up to each entry of a table. Its last number is 1.
	Cumulative []float64
	// Values has the table's entries, one after another.
	Values []float64
	// Block is how many consecutive draws an entry holds, for a block bootstrap. It is 0 if an entry is one draw.
	Block int

	// Labels names the groups if there are any. Otherwise it names the categories that Values has the indices of.
	Labels []string
	Groups []Distribution
	Cycle  *Cycle
	// Replay, if it is set, has recorded arrivals, which are drawn in place of all the above.
	Replay *Replay
}

// Draw sets entry to the quantile at p, which must be strictly between 0 and 1. The distribution must be a family or a
// table.
func (d *Distribution) Draw(p float64, entry []float64) {
	if d.Quantile != nil {
		entry[0] = d.Quantile(d.Parameters, p)
		return
	}
	copy(entry, d.Values[sort.SearchFloat64s(d.Cumulative[:len(d.Cumulative)-1], p)*len(entry):])
}

// Drawer returns a function that gives one draw after another, each of width numbers. A draw may overwrite the one
// before it. The distribution must not have groups.
func (d *Distribution) Drawer(s *random.Stream, width int) func() []float64 {
	entry := make([]float64, width*max(d.Block, 1))
	if d.Replay != nil {
		playhead := d.Replay.start(s)
		return func() []float64 {
			entry[0] = playhead.gap()
			return entry
		}
	}
	if d.Cycle != nil {
		clock := d.Cycle.start(s)
		return func() []float64 {
			// A gap of a Poisson process ends when the integral of the rate reaches a standard exponential number.
			entry[0] = clock.gap(-math.Log1p(-s.Uniform()))
			return entry
		}
	}
	// left holds the draws of the current entry that have not been handed out.
	var left []float64
	return func() []float64 {
		if len(left) == 0 {
			d.Draw(s.Uniform(), entry)
			left = entry
		}
		row := left[:width]
		left = left[width:]
		return row
	}
}

// A Cycle is a Poisson process whose rate follows the clock. Each day, and each period of it, scales
// that rate by a gamma factor with mean 1. Times are in the input's unit.
type Cycle struct {
	// Lengths and Rates are indexed by day and then by period.
	Lengths, Rates [][]float64
	// DaySD and PeriodSD are the standard deviations of the gamma factors.
	DaySD, PeriodSD float64
	// Starts is how long after the beginning of the first day a simulation begins.
	Starts float64
}

// A clock is where one simulation stands in a cycle.
type clock struct {
	*Cycle
	// factors is a separate stream for the gamma factors, so that they do not depend on how many arrivals there have
	// been.
	factors random.Stream
	// day and period are the indices of the period that comes next.
	day, period int
	dayFactor   float64
	// left is the time that remains of the current period, and rate is that period's rate with its factors.
	left, rate float64
}

// start returns the clock of a new simulation, moved on to the time at which simulations begin.
func (c *Cycle) start(s *random.Stream) *clock {
	k := &clock{Cycle: c}
	k.factors.Open(random.NewKey(s.Uint64()))
	k.advance()
	skipped := c.Starts
	for skipped >= k.left {
		skipped -= k.left
		k.advance()
	}
	k.left -= skipped
	return k
}

// factor draws a gamma factor with mean 1 and the given standard deviation, by inversion. It takes one number from the
// stream even if the factor is constant.
func (k *clock) factor(sd float64) float64 {
	p := k.factors.Uniform()
	if sd == 0 {
		return 1
	}
	return sd * sd * mathext.GammaIncRegInv(1/(sd*sd), p)
}

// advance begins the next period.
func (k *clock) advance() {
	if k.period == 0 {
		k.dayFactor = k.factor(k.DaySD)
	}
	k.left = k.Lengths[k.day][k.period]
	k.rate = k.Rates[k.day][k.period] * k.dayFactor * k.factor(k.PeriodSD)
	k.period++
	if k.period == len(k.Lengths[k.day]) {
		k.day, k.period = (k.day+1)%len(k.Lengths), 0
	}
}

// gap moves the clock on until the integral of the rate reaches expected, and returns the time that has passed.
func (k *clock) gap(expected float64) (waited float64) {
	for expected >= k.left*k.rate {
		expected -= k.left * k.rate
		waited += k.left
		k.advance()
	}
	k.left -= expected / k.rate
	return waited + expected/k.rate
}
