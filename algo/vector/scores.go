package vector

import (
	"cmp"
	"iter"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// This file ranks values. Regressions and correlations are often taken on ranks or normal scores, so that neither a
// quantity's scale nor its few extreme values decide the result.

// Order returns the indices of some values, from that of the least to that of the greatest.
// Equal values keep their order.
func Order(values []float64) []int {
	indices := make([]int, len(values))
	for i := range indices {
		indices[i] = i
	}
	slices.SortFunc(indices, func(i, j int) int { return cmp.Or(cmp.Compare(values[i], values[j]), i-j) })
	return indices
}

// Ties visits each group of equal values, from the least to the greatest. It gives the number of values below the
// group, and the indices of the group's members. It serves to give equal values one rank, here and in package
// posterior.
func Ties(values []float64) iter.Seq2[int, []int] {
	return func(yield func(int, []int) bool) {
		ranked := Order(values)
		first := 0
		for end := 1; end <= len(ranked); end++ {
			if end < len(ranked) && values[ranked[end]] == values[ranked[first]] {
				continue
			}
			if !yield(first, ranked[first:end]) {
				return
			}
			first = end
		}
	}
}

// NormalScores returns Φ⁻¹((rank − ½)/n) for each of n values, with ranks from 1. Equal values share their middle rank.
// A calibration and the checks of an input's data use them to put values of any distribution on one scale.
func NormalScores(values []float64) []float64 {
	scores := make([]float64, len(values))
	for below, tied := range Ties(values) {
		middle := float64(below) + float64(len(tied))/2
		score := distuv.UnitNormal.Quantile(middle / float64(len(values)))
		for _, i := range tied {
			scores[i] = score
		}
	}
	return scores
}
