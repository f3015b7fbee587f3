package optimize

import (
	"math"
	"slices"
)

// renew returns the evidence that still holds when the data has changed.
func (e *evidence) renew() evidence {
	return evidence{Jumps: e.Jumps, FirstValue: e.FirstValue, Noiseless: e.Noiseless, Differed: e.Differed, Resolved: e.Resolved}
}

func (e *evidence) observe(r *results) {
	if e.Jumps == nil {
		e.Jumps = make([]float64, len(r.units[0])-1)
	}
	if len(r.points) > 1 {
		e.Compared++
	}
	for _, own := range r.units {
		for measure, units := range own {
			difference := tallyOf(minus(units, r.units[0][measure]), nil)
			e.Differed = e.Differed || difference.Mean != 0 || difference.Squares > 0
			e.Resolved = e.Resolved || isBeyondChance(difference)
			if measure > 0 && r.layout.effort() == r.layout.units {
				e.Jumps[measure-1] = max(e.Jumps[measure-1], slices.Max(units)-slices.Min(units))
			}
		}
	}
}

// isBeyondChance reports whether a difference stands out among all the comparisons of a run.
func isBeyondChance(difference tally) bool {
	if difference.Mean == 0 || difference.N <= 1 {
		return false
	}
	if isExact := difference.Squares <= 1e-18*difference.Mean*difference.Mean; isExact {
		return true
	}
	margin := clearDifference + fewUnitsMargin/math.Pow(difference.N-1, 1.5)
	return difference.N > tooFewUnits && math.Abs(difference.Mean) > margin*difference.se()
}

// areNoiseless reports whether each point was simulated several times, and always gave the same.
func (r *results) areNoiseless() bool {
	varies := func(units []float64) bool { return slices.Min(units) < slices.Max(units) }
	return r.layout.units > 1 && !slices.ContainsFunc(slices.Concat(r.units...), varies)
}

func (r *results) medianCost() float64 {
	var costs []float64
	for _, own := range r.units {
		costs = append(costs, mean(own[0]))
	}
	return slices.Sorted(slices.Values(costs))[len(costs)/2]
}

// noteRound takes in a round of the main descent, and the regret that the search then expects.
func (e *evidence) noteRound(r *results, regret float64) {
	e.Rounds++
	kept := min(mostNotedRounds, 1+e.Rounds/4) // whose centres are near the last
	e.Shapes = append(e.Shapes[max(0, len(e.Shapes)+1-kept):], shapeOf(r.units[0][0], r.layout))
	e.Regrets = append(e.Regrets[max(0, len(e.Regrets)+1-kept):], regret)
}

// regret returns the median of the latest.
func (e *evidence) regret() float64 { return slices.Sorted(slices.Values(e.Regrets))[len(e.Regrets)/2] }
