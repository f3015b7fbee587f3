package optimize

import (
	"math"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
)

// A signal records whether the decision has been seen to make any difference to the simulator's results.
// A run that has seen none must warn that its decision is arbitrary. Every batch adds to the signal, and warnings.go
// reads it. With no comparison at all, the warning blames the budget and not the simulator.
type signal struct {
	// typicalCost is the median cost of the first batch's points, which are spread over the space.
	// Its distance from the final cost shows how much there was to gain.
	typicalCost float64
	isNoiseless bool // the first batch showed no noise

	comparisons       int  // how many batches of the current agenda have had several points
	hasDiffered       bool // some two points have given different results
	hasSurelyDiffered bool // and by more than chance explains
}

// observeFirst takes in what only a run's first batch is asked to show.
func (s *signal) observeFirst(results *sample.Results) {
	s.typicalCost = results.MedianCost()
	s.isNoiseless = results.AreNoiseless()
}

// observe compares each point of a batch with the batch's first point, in every response.
func (s *signal) observe(results *sample.Results) {
	if len(results.Points) > 1 {
		s.comparisons++
	}
	// Values is indexed by point, response and unit.
	first := results.Values[0]
	for _, responses := range results.Values {
		for response, units := range responses {
			difference := sample.PairedDifference(units, first[response])
			if difference.Mean != 0 || difference.Squares > 0 {
				s.hasDiffered = true
			}
			if isBeyondChance(difference) {
				s.hasSurelyDiffered = true
			}
		}
	}
}

// isBeyondChance reports whether a paired difference would stand out even among the thousands that a run looks at.
func isBeyondChance(difference sample.Tally) bool {
	if difference.Mean == 0 || difference.N <= 1 {
		return false
	}
	// A difference that is the same on every scenario, but for rounding, needs no test.
	if difference.Squares <= 1e-18*difference.Mean*difference.Mean {
		return true
	}
	// Otherwise this is a t test. The critical value is 4 for many units, and rises steeply for few, as a far quantile
	// of Student's distribution does.
	const leastUnits = 4
	critical := 4 + 60/math.Pow(difference.N-1, 1.5)
	return difference.N >= leastUnits && math.Abs(difference.Mean) > critical*difference.SE()
}
