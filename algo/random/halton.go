package random

import "math/big"

// A Halton is a sequence of points that fill the unit cube evenly, however many of them are taken.
//
// Coordinate k of point i is i's digits in the k-th prime base, mirrored about the point. Each digit is
// permuted at random, which breaks the patterns between large bases (Owen, "A Randomized Halton Algorithm in R").
type Halton struct {
	permutations [][][]int // by coordinate and by digit; the length of one is its base
}

// NewHalton returns a sequence whose permutations are drawn at a key.
func NewHalton(dimension int, k Key) *Halton {
	const resolution = 1 << 40 // beyond it, digits are left out
	h := new(Halton)
	for base := 2; len(h.permutations) < dimension; base++ {
		if !big.NewInt(int64(base)).ProbablyPrime(0) { // which is exact for numbers this small
			continue
		}
		var s Stream
		s.Open(k.Child(base))
		var digits [][]int
		for reach := 1; reach < resolution; reach *= base {
			digits = append(digits, s.Permutation(base))
		}
		h.permutations = append(h.permutations, digits)
	}
	return h
}

// At returns a coordinate of the i-th point, which is at least 0 and below 1.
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

// Permutation returns the numbers from 0 up to n in a random order.
func (s *Stream) Permutation(n int) []int {
	order := make([]int, n)
	for i := range order {
		j := int(s.Uniform() * float64(i+1))
		order[i] = order[j]
		order[j] = i
	}
	return order
}
