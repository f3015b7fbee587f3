// Package region holds the set of allowed decisions: their variables, bounds and linear
// constraints, and how to move a point into that set.
package region

import "math"

// A Region is the set of allowed decisions: a box, cut by Σx ≤ SumAtMost and by
// any further linear constraints. Bounds may be infinite.
type Region struct {
	Start, Lower, Upper []float64
	SumAtMost           float64
	Sign                float64 // 1 to minimise, −1 to maximise

	// Project ignores these three. Only a method that calls Legalise keeps them.
	Whole  []bool    // nil if no coordinate is
	Step   []float64 // a coordinate that has one is its lower bound plus a multiple; nil if all are 0
	Linear []Linear

	Log []bool // which coordinates matter by their logarithm; nil if none does

	Variables Variables
}

// A Linear constraint is Weights·x ≤ Limit, or = Limit.
type Linear struct {
	Weights []float64
	Limit   float64
	Equal   bool
}

// Bounded reports whether every bound of the box is finite.
func (r *Region) Bounded() bool {
	for i := range r.Start {
		if math.IsInf(r.Upper[i]-r.Lower[i], 0) {
			return false
		}
	}
	return true
}

// Span returns the width of the box along i, or a guess from the start if it has none.
func (r *Region) Span(i int) float64 {
	if w := r.Upper[i] - r.Lower[i]; !math.IsInf(w, 0) {
		return w
	}
	return 10 * max(1, math.Abs(r.Start[i]))
}

// Project moves x to the nearest point of the region.
func (r *Region) Project(x []float64) {
	// The nearest point is clip(x − shift) for the least shift ≥ 0 that meets the sum.
	shift := 0.0
	if !math.IsInf(r.SumAtMost, 1) && r.sum(x, 0) > r.SumAtMost {
		shift = r.shift(x)
	}
	for i := range x {
		x[i] = min(max(x[i]-shift, r.Lower[i]), r.Upper[i])
	}
}

func (r *Region) sum(x []float64, shift float64) (sum float64) {
	for i := range x {
		sum += min(max(x[i]-shift, r.Lower[i]), r.Upper[i])
	}
	return sum
}

// shift solves sum(x, shift) = SumAtMost. The sum is piecewise linear and
// falling, so find the last corner above the limit and follow its line.
func (r *Region) shift(x []float64) float64 {
	corner := 0.0
	for i := range x {
		for _, c := range [2]float64{x[i] - r.Upper[i], x[i] - r.Lower[i]} {
			if c > corner && !math.IsInf(c, 0) && r.sum(x, c) > r.SumAtMost {
				corner = c
			}
		}
	}
	free := 0.0
	for i := range x {
		if x[i]-r.Upper[i] <= corner && corner < x[i]-r.Lower[i] {
			free++
		}
	}
	return corner + (r.sum(x, corner)-r.SumAtMost)/max(free, 1)
}

// Slack returns how far the sum of x is below its limit.
func (r *Region) Slack(x []float64) float64 {
	slack := r.SumAtMost
	for _, v := range x {
		slack -= v
	}
	return slack
}

// OnBoundary reports whether x is at a bound that leaves it room to move, or at the limit on the sum.
func (r *Region) OnBoundary(x []float64) bool {
	size := 0.0
	for i, v := range x {
		if r.IsFree(i) && (v == r.Lower[i] || v == r.Upper[i]) {
			return true
		}
		size += math.Abs(v)
	}
	return r.Slack(x) <= 1e-12*size
}

// Contain removes rounding error from a point of the region, so that its sum is
// within the limit in whatever order a simulator adds it up.
func (r *Region) Contain(x []float64) {
	if math.IsInf(r.SumAtMost, 1) {
		return
	}
	const epsilon = 0x1p-52
	size, terms := math.Abs(r.SumAtMost), 0.0
	for _, v := range x {
		size += math.Abs(v)
		if v != 0 {
			terms++
		}
	}
	if terms <= 1 && r.Slack(x) >= 0 { // nothing is rounded
		return
	}
	margin := terms * size * epsilon
	if slack := r.Slack(x); slack < margin {
		i := r.FarthestFromLower(x)
		x[i] = max(x[i]+slack-2*margin, r.Lower[i])
	}
}

// FarthestFromLower returns the coordinate of x that is farthest above its lower bound.
func (r *Region) FarthestFromLower(x []float64) (farthest int) {
	for i := range x {
		if x[i]-r.Lower[i] > x[farthest]-r.Lower[farthest] {
			farthest = i
		}
	}
	return farthest
}
