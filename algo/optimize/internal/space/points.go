package space

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
)

// This file has the helpers for lists of points that the searches and the races share.

// Rounding is the relative difference that floating-point arithmetic alone may make to a coordinate. The searches use
// it too, as the relative size below which a width, a radius or a variance counts as none.
const Rounding = 1e-9

// equalButForRounding reports whether two points differ by rounding error at most. [Space.Scatter] needs it to drop a
// point that, in being made legal, has landed on the start again.
func equalButForRounding(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(u, v float64) bool { return math.Abs(u-v) <= Rounding*math.Abs(u) })
}

// Distinct returns the points in their order, without repeats. It also drops nil points, so a caller may collect the
// results of [Space.Legal] without checking each.
func Distinct(points [][]float64) (kept [][]float64) {
	for _, point := range points {
		isRepeat := slices.ContainsFunc(kept, func(other []float64) bool { return slices.Equal(point, other) })
		if point != nil && !isRepeat {
			kept = append(kept, point)
		}
	}
	return kept
}

// AtMost returns all the points if there are at most n, and otherwise a random subset of n. It cuts a list of
// challengers down to what a budget can pay for.
func AtMost(n int, points [][]float64, stream *random.Stream) [][]float64 {
	// A caller takes the incumbent's place off what it can pay for, which leaves −1 if the budget pays for nothing.
	n = max(n, 0)
	if len(points) <= n {
		return points
	}
	kept := make([][]float64, n)
	for k, i := range stream.Permutation(len(points))[:n] {
		kept[k] = points[i]
	}
	return kept
}

// LatinHypercube returns count random points of the unit cube. Along each coordinate, exactly one of them lies in each
// of count equal strata. The surrogate search takes its initial design from one, and in each round the candidates that
// explore its window.
func LatinHypercube(count, dimension int, stream *random.Stream) [][]float64 {
	points := make([][]float64, count)
	for range dimension {
		for k, stratum := range stream.Permutation(count) {
			points[k] = append(points[k], inStratum(stratum, count, stream))
		}
	}
	return points
}

// inStratum returns a uniform draw from one of so many equal strata of the interval from 0 to 1.
func inStratum(stratum, strata int, stream *random.Stream) float64 {
	return (float64(stratum) + stream.Uniform()) / float64(strata)
}
