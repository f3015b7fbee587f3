package part

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/mathext"

	"github.com/simsweep/simsweep/algo/random"
)

// A Sampler draws one input of a user's own model.
type Sampler struct {
	Input
	End int // of its coordinates of θ, which follow those of the input before it
	// MayBeTable tells that its distribution may be a table of values in rising order.
	MayBeTable bool
	// At returns its distribution, which shares memory with θ.
	At func(theta []float64) Distribution
}

// A Distribution is that of one input at one θ. It is a parametric family, a table of weighted entries, a cycle or some groups.
type Distribution struct {
	Family string

	Names      []Parameter
	Parameters []float64
	Quantile   func(parameters []float64, p float64) float64 // nil unless it is parametric

	Cumulative []float64 // the weights up to each entry, the last being 1
	Values     []float64 // entry after entry
	Block      int       // the draws in an entry, which are taken in turn; 0 if an entry is one draw

	// Labels are those of its groups, or else those into which its values are indices.
	Labels []string
	Groups []Distribution
	Cycle  *Cycle
	// Replay, if it is set, has recorded arrivals, which are drawn in place of all the above.
	Replay *Replay
}

// Draw sets an entry by inversion of a probability strictly between 0 and 1. It is for a family or a table.
func (d *Distribution) Draw(p float64, entry []float64) {
	if d.Quantile != nil {
		entry[0] = d.Quantile(d.Parameters, p)
		return
	}
	copy(entry, d.Values[sort.SearchFloat64s(d.Cumulative[:len(d.Cumulative)-1], p)*len(entry):])
}

// Drawer returns a function that gives one draw after another, of so many numbers. Each overwrites the last. It is not for groups.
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
			entry[0] = clock.gap(-math.Log1p(-s.Uniform()))
			return entry
		}
	}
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
	Lengths, Rates  [][]float64 // by day and period
	DaySD, PeriodSD float64     // of those factors
	Starts          float64     // after the beginning of the first day
}

// A clock is where one simulation stands in a cycle.
type clock struct {
	*Cycle
	factors     random.Stream // of their own, so that they do not hang on how many arrivals there have been
	day, period int           // that come next
	dayFactor   float64
	left, rate  float64 // of the current period
}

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

// gap returns the time until so many arrivals are to be expected.
func (k *clock) gap(expected float64) (waited float64) {
	for expected >= k.left*k.rate {
		expected -= k.left * k.rate
		waited += k.left
		k.advance()
	}
	k.left -= expected / k.rate
	return waited + expected/k.rate
}
