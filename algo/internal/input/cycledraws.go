package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/text"
)

// This file draws arrivals from a fitted cycle, and writes the cycle for a simulator that draws for itself. The Python
// and R runners have the same algorithm. cycle.go fits the cycle.

// A cycleProcess is a Poisson process whose rate follows the clock. Each day, and each period of it, scales
// that rate by a gamma factor with mean 1. Times are in the input's unit.
type cycleProcess struct {
	// lengths and rates are indexed by day and then by period.
	lengths, rates [][]float64
	// daySD and periodSD are the standard deviations of the gamma factors.
	daySD, periodSD float64
	// starts is how long after the beginning of the first day a simulation begins.
	starts float64
}

// AppendMembers implements [part.Process].
func (c *cycleProcess) AppendMembers(line []byte) []byte {
	line = text.AppendNumber(append(line, `,"starts":`...), c.starts)
	line = text.AppendList(append(line, `,"lengths":`...), slices.Values(c.lengths), text.AppendNumbers)
	line = text.AppendList(append(line, `,"rates":`...), slices.Values(c.rates), text.AppendNumbers)
	line = text.AppendNumber(append(line, `,"day_sd":`...), c.daySD)
	return text.AppendNumber(append(line, `,"period_sd":`...), c.periodSD)
}

// Start implements [part.Process].
func (c *cycleProcess) Start(s *random.Stream) func() []float64 {
	clock, draw := c.newClock(s), make([]float64, 1)
	return func() []float64 {
		// A gap of a Poisson process ends when the integral of the rate reaches a standard exponential number.
		draw[0] = clock.gap(-math.Log1p(-s.Uniform()))
		return draw
	}
}

// A clock is where one simulation stands in a cycle.
type clock struct {
	*cycleProcess
	// factors is a separate stream for the gamma factors, so that they do not depend on how many arrivals there have
	// been.
	factors random.Stream
	// day and period are the indices of the period that comes next.
	day, period int
	dayFactor   float64
	// left is the time that remains of the current period, and rate is that period's rate with its factors.
	left, rate float64
}

// newClock returns the clock of a new simulation, moved on to the time at which simulations begin.
func (c *cycleProcess) newClock(s *random.Stream) *clock {
	k := &clock{cycleProcess: c}
	k.factors.Open(random.NewKey(s.Uint64()))
	// The clock enters the first period, and then passes over the time before the simulation's start.
	k.advance()
	skipped := c.starts
	for skipped >= k.left {
		skipped -= k.left
		k.advance()
	}
	k.left -= skipped
	return k
}

// factor draws a gamma factor with mean 1 and the given standard deviation, by inversion. It takes one number from the
// stream even if the factor is constant. So the factors keep common random numbers across draws of θ.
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
		k.dayFactor = k.factor(k.daySD)
	}
	k.left = k.lengths[k.day][k.period]
	k.rate = k.rates[k.day][k.period] * k.dayFactor * k.factor(k.periodSD)
	k.period++
	if k.period == len(k.lengths[k.day]) {
		k.day, k.period = (k.day+1)%len(k.lengths), 0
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
