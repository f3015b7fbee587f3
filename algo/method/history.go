package method

import "github.com/simsweep/simsweep/internal/stats"

// A history sums up a run's steps in a few periods of equal length, for the
// checks at its end. When they are full, neighbours merge and the length doubles.
//
// Checkpoints hold these types as they are, so their fields keep their names.
type history struct {
	Periods    []period
	Current    int     // the one that is being filled
	Length     float64 // of a full period, in steps
	Opening    period  // the first few steps
	FirstValue float64
	// Curvatures are over all steps, for each coordinate: the second derivatives that central differences saw.
	Curvatures []stats.Tally

	Differenced bool // the slopes are finite differences
	FirstStage  int
	Streamed    bool // the steps are of several stages, so the objective has changed under them
}

const (
	mostPeriods  = 16
	openingSteps = 8
)

// A period is some consecutive steps.
type period struct {
	Value       stats.Tally
	Spread      spread // the mean over its steps
	Coordinates []coordinateSums
}

type coordinateSums struct {
	X, Slope, Rise stats.Tally
	SlopeFourths   float64 // the sum of the slopes' fourth powers
	Delta          float64 // the latest
}

// add takes in a step's estimate at x.
func (h *history) add(stage int, x []float64, value float64, gradient []float64, facts *replyFacts) {
	if h.Length == 0 {
		h.begin(stage, len(x), value)
	}
	h.Differenced = facts.differenced
	h.Streamed = h.Streamed || stage != h.FirstStage
	if h.Opening.Value.N < openingSteps {
		h.Opening.add(x, value, gradient, facts)
	}
	h.current().add(x, value, gradient, facts)
	for i, rise := range facts.rises {
		if rise != 0 {
			h.Curvatures[i].Add(2 * rise / (facts.deltas[i] * facts.deltas[i]))
		}
	}
}

func (h *history) begin(stage, dimension int, value float64) {
	*h = history{Length: 1, FirstStage: stage, FirstValue: value, Curvatures: make([]stats.Tally, dimension), Periods: make([]period, mostPeriods)}
	memory := make([]coordinateSums, (mostPeriods+1)*dimension)
	for i := range h.Periods {
		h.Periods[i].Coordinates = memory[i*dimension:][:dimension]
	}
	h.Opening.Coordinates = memory[mostPeriods*dimension:]
}

// current returns the period that the next step belongs to.
func (h *history) current() *period {
	if h.Periods[h.Current].Value.N == h.Length {
		h.Current++
	}
	if h.Current < mostPeriods {
		return &h.Periods[h.Current]
	}
	for i := range mostPeriods / 2 {
		h.Periods[2*i].merge(&h.Periods[2*i+1])
		h.Periods[2*i+1].clear()
		h.Periods[i], h.Periods[2*i] = h.Periods[2*i], h.Periods[i]
	}
	h.Length *= 2
	h.Current = mostPeriods / 2
	return &h.Periods[h.Current]
}

// between returns the steps from one share of the run to another, to the nearest period.
func (h *history) between(from, to float64) *period {
	steps := 0.0
	for i := range h.Periods {
		steps += h.Periods[i].Value.N
	}
	all := &period{Coordinates: make([]coordinateSums, len(h.Curvatures))}
	for i := range h.Periods {
		if middle := (float64(i)*h.Length + h.Periods[i].Value.N/2) / steps; middle >= from && middle < to {
			all.merge(&h.Periods[i])
		}
	}
	return all
}

func (p *period) add(x []float64, value float64, gradient []float64, facts *replyFacts) {
	p.Value.Add(value)
	p.Spread.blend(1/p.Value.N, facts.spread)
	for i, g := range gradient {
		c := &p.Coordinates[i]
		c.X.Add(x[i])
		c.Slope.Add(g)
		c.SlopeFourths += g * g * g * g
		c.Delta = facts.deltas[i]
		if c.Delta > 0 {
			c.Rise.Add(facts.rises[i])
		}
	}
}

func (p *period) merge(later *period) {
	if later.Value.N == 0 {
		return
	}
	p.Value.Merge(later.Value)
	p.Spread.blend(later.Value.N/p.Value.N, later.Spread)
	for i, other := range later.Coordinates {
		c := &p.Coordinates[i]
		c.X.Merge(other.X)
		c.Slope.Merge(other.Slope)
		c.Rise.Merge(other.Rise)
		c.SlopeFourths += other.SlopeFourths
		c.Delta = other.Delta
	}
}

func (p *period) clear() {
	clear(p.Coordinates)
	*p = period{Coordinates: p.Coordinates}
}

// blend moves s a share of the way to another spread.
func (s *spread) blend(share float64, to spread) {
	s.Between += share * (to.Between - s.Between)
	s.Noise += share * (to.Noise - s.Noise)
	s.Outer += share * (to.Outer - s.Outer)
	s.Inner += share * (to.Inner - s.Inner)
}
