package region

import (
	"math"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file projects onto a region, and has the closed form for one that is only a box and the limit Σx ≤ SumAtMost.
// Other linear constraints are in nearest.go, and whole numbers and steps in feasible.go.

// Project moves x, in place, to the nearest point that is within the bounds and the linear constraints. Methods call it
// after each step, to stay within the region.
func (r *Region) Project(x []float64) {
	if r.Linear != nil {
		r.ProjectScaled(x, vector.Filled(len(x), 1))
		return
	}
	// By the Karush–Kuhn–Tucker conditions, the point is x with one common shift taken from every coordinate, and then
	// clipped to the bounds. The shift is the multiplier of the limit: the least one, from 0 up, that meets the limit.
	shift := 0.0
	if !math.IsInf(r.SumAtMost, 1) && r.clippedSum(x, 0) > r.SumAtMost {
		shift = r.shiftToLimit(x)
	}
	for i := range x {
		x[i] = min(max(x[i]-shift, r.Lower[i]), r.Upper[i])
	}
}

// clippedSum returns the sum of the coordinates of x, after each is lowered by a shift and clipped to its bounds.
func (r *Region) clippedSum(x []float64, shift float64) (sum float64) {
	for i := range x {
		sum += min(max(x[i]-shift, r.Lower[i]), r.Upper[i])
	}
	return sum
}

// shiftToLimit returns the shift at which the clipped sum equals SumAtMost.
//
// The clipped sum is a falling, piecewise linear function of the shift. It has a breakpoint wherever a coordinate
// leaves its upper bound or reaches its lower one.
func (r *Region) shiftToLimit(x []float64) float64 {
	// Find the last breakpoint at which the sum is still above the limit.
	last := 0.0
	for i := range x {
		for _, breakpoint := range [2]float64{x[i] - r.Upper[i], x[i] - r.Lower[i]} {
			if breakpoint > last && !math.IsInf(breakpoint, 0) && r.clippedSum(x, breakpoint) > r.SumAtMost {
				last = breakpoint
			}
		}
	}
	// From there on, the sum falls at the rate of 1 for each coordinate that is not held at a bound.
	unclipped := 0.0
	for i := range x {
		if x[i]-r.Upper[i] <= last && last < x[i]-r.Lower[i] {
			unclipped++
		}
	}
	return last + (r.clippedSum(x, last)-r.SumAtMost)/max(unclipped, 1)
}

// Slack returns how far the sum of x is below its limit. It is negative if x breaks the limit, and +Inf if there is no
// limit.
func (r *Region) Slack(x []float64) float64 {
	slack := r.SumAtMost
	for _, v := range x {
		slack -= v
	}
	return slack
}

// OnBoundary reports whether a free coordinate of x is at a bound, or x is at the limit of an inequality. Nelder-Mead
// and the checks of sgd ask, because a boundary can halt a search where the cost still slopes.
func (r *Region) OnBoundary(x []float64) bool {
	const rounding = 1e-12 // the relative slack that still counts as none
	magnitude := 0.0
	for i, v := range x {
		// A coordinate is free unless its two bounds are equal.
		if r.IsFree(i) && (v == r.Lower[i] || v == r.Upper[i]) {
			return true
		}
		magnitude += math.Abs(v)
	}
	for _, c := range r.Linear {
		// A projected point lies a few of its sum's rounding errors inside.
		const roundingErrors = 16
		if residual, ofSum := c.residual(x); !c.Equal && residual >= -roundingErrors*ofSum {
			return true
		}
	}
	return r.Slack(x) <= rounding*magnitude
}

// Contain lowers one coordinate of a projected point by a few rounding errors, if that is needed for its sum to be
// within the limit in whatever order a simulator adds it up. A run calls it before a user's simulator sees the
// decision, since that simulator may refuse a sum that is a few bits too high.
//
// Under other linear constraints it may move several coordinates. A mean of projected points needs that.
func (r *Region) Contain(x []float64) {
	if r.Linear != nil {
		r.ProjectScaled(x, r.Spans())
		return
	}
	if math.IsInf(r.SumAtMost, 1) {
		return
	}
	magnitude, terms := math.Abs(r.SumAtMost), 0.0
	for _, v := range x {
		magnitude += math.Abs(v)
		if v != 0 {
			terms++
		}
	}
	if terms <= 1 && r.Slack(x) >= 0 { // a sum of one term is exact
		return
	}
	// The margin bounds the rounding error of the sum, in any order of its terms.
	margin := roundingOfSum(terms, magnitude)
	if slack := r.Slack(x); slack < margin {
		i := r.FarthestFromLower(x)
		x[i] = max(x[i]+slack-2*margin, r.Lower[i])
	}
}

// FarthestFromLower returns the coordinate of x that is farthest above its lower bound. That coordinate can best give
// way under the limit on the sum, in [Region.Contain] or to make room for a finite difference.
func (r *Region) FarthestFromLower(x []float64) (farthest int) {
	for i := range x {
		if x[i]-r.Lower[i] > x[farthest]-r.Lower[farthest] {
			farthest = i
		}
	}
	return farthest
}
