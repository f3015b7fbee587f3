package random

import "math/big"

// A Halton is a low-discrepancy sequence: its points fill the unit cube evenly, however many of them are taken.
// A study that samples its settings takes its cells from one.
//
// Coordinate k of point i is made by writing i in the k-th prime base and mirroring the digits about the radix point.
// In base 2, the number 6 is 110, which gives 0.011. Each digit also goes through a random permutation, which breaks up
// the correlation between coordinates with large bases (Owen, "A Randomized Halton Algorithm in R").
type Halton struct {
	// permutations[k][j] is the permutation of the j-th digit of coordinate k. Its length is that coordinate's base.
	permutations [][][]int
}

// NewHalton returns a sequence with so many coordinates, whose permutations are drawn from the streams below k.
func NewHalton(dimension int, k Key) *Halton {
	const resolution = 1 << 40 // A coordinate has enough digits to tell this many points apart.
	h := new(Halton)
	for base := 2; len(h.permutations) < dimension; base++ {
		if !big.NewInt(int64(base)).ProbablyPrime(0) { // The test is exact for numbers this small.
			continue
		}
		var s Stream
		s.Open(k.Child(base))
		var digits [][]int
		for placeValue := 1; placeValue < resolution; placeValue *= base {
			digits = append(digits, s.Permutation(base))
		}
		h.permutations = append(h.permutations, digits)
	}
	return h
}

// At returns one coordinate of the i-th point. The result is at least 0 and below 1. A point does not depend on how
// many are taken, so a larger sample keeps the cells of a smaller one.
func (h *Halton) At(i, coordinate int) (u float64) {
	scale := 1.0
	for _, permutation := range h.permutations[coordinate] {
		base := len(permutation)
		scale /= float64(base)
		u += scale * float64(permutation[i%base])
		i /= base
	}
	return u
}

// Permutation returns the numbers from 0 to n − 1 in a random order, by the inside-out Fisher–Yates shuffle. Besides
// scrambling digits here, it serves the searches and the calibration wherever they need a random order.
func (s *Stream) Permutation(n int) []int {
	order := make([]int, n)
	for i := range order {
		j := int(s.Uniform() * float64(i+1))
		order[i] = order[j]
		order[j] = i
	}
	return order
}
