package risk

import (
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// Only the bad days tell anything about a risk of outcomes, and a scenario that is harmless at one point is mostly
// harmless at the points nearby. So a batch can first be screened: many scenarios are simulated at its first point
// alone, and only the worst of them at all its points. The worst tenth of all is then the worse half of the worst
// fifth.

// An OutcomeScreen knows how many of the screened scenarios must be kept. Checkpoints hold it.
type OutcomeScreen struct {
	// Wanted is the fraction of the scenarios that the latest batches have called for, or 0 before the first.
	Wanted float64
	// HasJump tells that the costs have been seen to jump near a VaR.
	HasJump bool
}

// ClearEffort returns how many scenarios a batch should have, to show the risk with little bias.
func (s OutcomeScreen) ClearEffort(r part.Risk) int {
	// One batch whose quantile falls on the wrong side of a jump can outweigh many right ones, so that must be rare.
	const atJump = 8
	if s.HasJump {
		return atJump * sample.ClearEffort(r)
	}
	return sample.ClearEffort(r)
}

// Kept returns the fraction of so many screened scenarios that a batch should keep. It is at most 1.
func (s OutcomeScreen) Kept(r part.Risk, screened int) float64 {
	const (
		atFirst = 3   // times the tail, while it is not known how far the points disagree on the bad days
		least   = 1.3 // times the scenarios that have any weight at the first point itself
	)
	wanted := s.Wanted
	if wanted == 0 {
		wanted = atFirst * (1 - r.Alpha)
	}
	return min(max(wanted, least*(1-bandOf(r, screened).from)), 1)
}

// Learn takes in a batch whose scenarios were the worst fraction kept at its first point, which is 1 if it was not
// screened. The costs are by point and row.
//
// It finds how far down the first point's ranking the other points' tails reach. That is not far if the points are
// close and share their random numbers, and is all the way if the random numbers fall out of step.
func (s *OutcomeScreen) Learn(r part.Risk, costs [][]float64, kept float64) {
	const (
		mayLose = 0.03 // of the weight in the tails
		margin  = 1.2
		// If the tails reach this near to the end of what was kept, they probably go on beyond it.
		nearEnd = 0.9
	)
	weights := make([]float64, len(costs[0]))
	for _, pointCosts := range costs[1:] {
		estimate := OfWorstOutcomes(r, pointCosts, kept)
		weights = vector.Add(weights, estimate.RowWeights)
		s.HasJump = s.HasJump || estimate.HasJump
	}
	// Go up from the mildest scenario. Those that tie could not have been told apart, so they are passed together.
	reach, lost, total := 0.0, 0.0, vector.Sum(weights)
	for milder, tied := range vector.Ties(costs[0]) {
		for _, row := range tied {
			lost += weights[row]
		}
		if lost > mayLose*total {
			reach = 1 - float64(milder)/float64(len(weights))
			break
		}
	}
	wanted := margin * reach * kept
	if reach > nearEnd {
		wanted = 2 * kept
	}
	// Keeping too few biases the search, and keeping too many only slows it. So the fraction falls only by halves.
	s.Wanted = min(max(wanted, (s.Wanted+wanted)/2), 1)
}

// Worst returns the indices of the count highest costs. They are in rising order, so that any run of them is a random
// sample of the tail.
func Worst(costs []float64, count int) []int {
	return slices.Sorted(slices.Values(vector.Order(costs)[len(costs)-count:]))
}
