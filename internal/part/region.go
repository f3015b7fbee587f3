package part

import "math"

// A Region is the set of allowed decisions: a box, cut by Σx ≤ SumAtMost.
// Bounds may be infinite.
type Region struct {
	Start, Lower, Upper []float64
	SumAtMost           float64
	Sign                float64 // 1 to minimise, −1 to maximise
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
