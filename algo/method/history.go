package method

import "github.com/simsweep/simsweep/internal/stats"

// A history sums up the steps of an sgd run, for the checks of convergence at its end (see sgdcheck.go).
//
// A run may have a billion steps, so the history keeps only running statistics, for a fixed number of periods of equal
// length. When all the periods are full, neighbours merge in pairs and the length doubles.
//
// Checkpoints hold these types as they are, so their fields keep their names.
type history struct {
	Periods []period
	Current int     // The index of the period that is being filled.
	Length  float64 // The number of steps in a full period, or 0 before the first step.
	// The checks compare the end of the run with its opening, to see what the search has gained.
	Opening    period  // The first openingSteps steps, which are never merged with later ones.
	FirstValue float64 // The first step's estimate of the risk.
	// Curvatures has, for each coordinate, the second derivatives that central differences saw over all steps.
	Curvatures []stats.Tally

	Differenced bool // The slopes are finite differences, not the model's own gradients.
	FirstStage  int  // The stage of data in which the first step was taken.
	Streamed    bool // The steps span several stages of data, so the objective has changed during the search.
}

const (
	mostPeriods  = 16
	openingSteps = 8
)

// A period has the statistics of some consecutive steps.
type period struct {
	Value       stats.Tally // The steps' estimates of the risk. Value.N is the number of steps.
	Spread      spread      // The mean of the steps' spreads.
	Coordinates []coordinateSums
}

// coordinateSums are the statistics of one coordinate of the decision over a period.
type coordinateSums struct {
	// X tallies the iterate, and Slope the gradient.
	// Rise tallies how far the mean cost at the two ends of a central difference lay above the cost at the iterate.
	X, Slope, Rise stats.Tally
	SlopeFourths   float64 // The sum of the slopes' fourth powers, which shows whether a few slopes dominate.
	Delta          float64 // The step of the latest finite difference, or 0 if there is none.
}

// add takes in one step, which estimated the risk and its gradient at x in the given stage of data. The facts are what
// the step's reply showed besides: how its rows spread, and its finite differences (nestedcheck.go).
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
		// A rise is 0 where no central difference was taken.
		if rise != 0 {
			// A parabola with second derivative f″ rises by f″·δ²/2 at a distance δ.
			h.Curvatures[i].Add(2 * rise / (facts.deltas[i] * facts.deltas[i]))
		}
	}
}

// begin sets up the history at the first step. All the periods take their coordinates from one allocation.
func (h *history) begin(stage, dimension int, value float64) {
	*h = history{
		Length: 1, FirstStage: stage, FirstValue: value,
		Curvatures: make([]stats.Tally, dimension), Periods: make([]period, mostPeriods),
	}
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
	// All periods are full. Merge each pair, and move the result into the first half.
	// It is swapped and not copied, so that no two periods come to share their coordinates' memory.
	for i := range mostPeriods / 2 {
		h.Periods[2*i].merge(&h.Periods[2*i+1])
		h.Periods[2*i+1].clear()
		h.Periods[i], h.Periods[2*i] = h.Periods[2*i], h.Periods[i]
	}
	h.Length *= 2
	h.Current = mostPeriods / 2
	return &h.Periods[h.Current]
}

// between returns the steps from one fraction of the run to another, merged into one period.
// For example, between(0.5, 1) is the last half. A period is included if its middle step lies in that range. The checks
// of convergence compare such parts of a run with each other.
func (h *history) between(from, to float64) *period {
	steps := 0.0
	for i := range h.Periods {
		steps += h.Periods[i].Value.N
	}
	all := &period{Coordinates: make([]coordinateSums, len(h.Curvatures))}
	for i := range h.Periods {
		middle := (float64(i)*h.Length + h.Periods[i].Value.N/2) / steps
		if middle >= from && middle < to {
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

// merge adds the steps of a later period to p.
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

// clear empties the period, but keeps its memory.
func (p *period) clear() {
	clear(p.Coordinates)
	*p = period{Coordinates: p.Coordinates}
}

// blend moves s a fraction of the way to another spread, which is one update of a running mean.
func (s *spread) blend(fraction float64, to spread) {
	s.Between += fraction * (to.Between - s.Between)
	s.Noise += fraction * (to.Noise - s.Noise)
	s.Outer += fraction * (to.Outer - s.Outer)
	s.Inner += fraction * (to.Inner - s.Inner)
}
