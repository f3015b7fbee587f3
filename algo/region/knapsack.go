package region

import (
	"math"
	"slices"
	"sort"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file projects onto the bounds and one linear constraint, which is the continuous quadratic knapsack problem.
// That takes a sort, whereas the general solver's time grows as the cube of the number of bounds that the point ends
// on. A portfolio of many assets ends on most of its bounds, and finite differences project twice for each asset.

// nearestByOneConstraint returns the point of the region that is nearest to x, if only one of the linear constraints
// has a part in placing it. Otherwise it returns nil.
func (r *Region) nearestByOneConstraint(x, scale []float64, constraints []Linear) []float64 {
	for k, c := range constraints {
		// The nearest point of a larger set is also the nearest of the region, if it lies in the region.
		nearest := r.nearestUnder(c, x, scale)
		if nearest != nil && totalViolation(slices.Concat(constraints[:k], constraints[k+1:]), nearest, lenient) == 0 {
			return nearest
		}
	}
	return nil
}

// nearestUnder returns the point nearest to x that is within the bounds and meets one constraint, but for rounding
// error. It returns nil if it finds none.
//
// By the Karush–Kuhn–Tucker conditions, that point is x moved against the constraint's normal by some multiplier, and
// then clipped to the bounds. The constraint's residual is a falling, piecewise linear function of the multiplier.
func (r *Region) nearestUnder(c Linear, x, scale []float64) []float64 {
	rates := make([]float64, len(x)) // at which the coordinates fall as the multiplier rises
	for i, weight := range c.Weights {
		if r.IsFree(i) {
			rates[i] = weight * scale[i] * scale[i]
		}
	}
	pointAt := func(multiplier float64) []float64 {
		point := vector.AddScaled(x, -multiplier, rates)
		r.clip(point)
		return point
	}
	excessAt := func(multiplier float64) float64 { return vector.Dot(c.Weights, pointAt(multiplier)) - c.Limit }
	switch excess := excessAt(0); {
	case math.IsNaN(excess):
		return nil
	case excess == 0, excess < 0 && !c.Equal:
		return pointAt(0)
	case excess < 0: // An equation that is missed from below is its own negation, missed from above.
		return r.nearestUnder(Linear{Weights: vector.Scaled(-1, c.Weights), Limit: -c.Limit}, x, scale)
	}

	// Coordinate i is off its bounds, and so moves, while the multiplier is between leaves[i] and arrives[i].
	leaves, arrives := make([]float64, len(x)), make([]float64, len(x))
	for i, rate := range rates {
		if rate != 0 {
			atLower, atUpper := (x[i]-r.Lower[i])/rate, (x[i]-r.Upper[i])/rate
			leaves[i], arrives[i] = min(atLower, atUpper), max(atLower, atUpper)
		}
	}
	breakpoints := slices.DeleteFunc(slices.Concat(leaves, arrives), func(b float64) bool {
		return b <= 0 || math.IsInf(b, 0)
	})
	slices.Sort(breakpoints)
	last := 0.0 // the last breakpoint at which the constraint is still broken
	if met := sort.Search(len(breakpoints), func(k int) bool { return excessAt(breakpoints[k]) <= 0 }); met > 0 {
		last = breakpoints[met-1]
	}
	slope := 0.0
	for i, rate := range rates {
		if leaves[i] <= last && last < arrives[i] {
			slope += c.Weights[i] * rate
		}
	}
	nearest := pointAt(last + excessAt(last)/slope)
	if slope == 0 || !r.isInBox(nearest) {
		return nil
	}
	return nearest
}
