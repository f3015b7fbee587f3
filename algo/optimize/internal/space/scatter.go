package space

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
)

// Bounds often say nothing about a problem's scale: a user writes 0 to 1e7 for a stock whose best value is 400. Points
// that fill such a box evenly all miss the part that matters. So this file mixes them with points at every order of
// magnitude of distance, both from a given point and from 0.

// Scatter returns a start, followed by up to count distinct legal points from all over the space. They are the entrants
// of the first look, the race with which a search by trust regions begins.
func (s *Space) Scatter(start []float64, count int, stream *random.Stream) [][]float64 {
	// The points' positions form a Latin hypercube. Its strata are all drawn before any position within them, which is
	// another order than that of LatinHypercube. A change of order would change every study's numbers.
	strata := make([][]int, len(start))
	for i := range strata {
		strata[i] = stream.Permutation(count)
	}
	points := [][]float64{start}
	for k := range count {
		positions := make([]float64, len(start))
		for i := range positions {
			positions[i] = inStratum(strata[i][k], count, stream)
		}
		// With many coordinates, a random point is poor in some of them, while one that treats them all alike may be
		// good in all. So every other cycle of patterns lies on the diagonal.
		if cycle := k / len(patterns); len(s.Numeric) > 2 && cycle%2 == 1 {
			for _, i := range s.Numeric {
				positions[i] = positions[s.Numeric[0]]
			}
		}

		point := slices.Clone(start)
		for _, i := range s.Categorical {
			// A choice is an index from 0 to its upper bound.
			point[i] = math.Floor(positions[i] * (s.Upper[i] + 1))
		}
		closeness := float64(k) / float64(count)
		for _, i := range s.Numeric {
			point[i] = s.valueAround(i, start[i], patternOf(k), closeness, positions[i])
		}
		point = s.Legal(point)
		// Under a linear equation, many points are projected back onto the start.
		if point != nil && !equalButForRounding(point, start) {
			points = append(points, point)
		}
	}
	return Distinct(points)
}

// FarPoints returns distinct legal points that each differ from a centre in one coordinate, by more than a local search
// would try. There are up to perCoordinate for each numeric coordinate, and one for each other choice. Halfway through
// its descent, a search races them to find a coordinate that is stuck in a poor valley.
func (s *Space) FarPoints(centre []float64, perCoordinate int, stream *random.Stream) [][]float64 {
	const mostCloseness = 0.8 // anything closer is left to the local search
	var points [][]float64
	for _, i := range s.Numeric {
		for k, stratum := range stream.Permutation(perCoordinate) {
			position := inStratum(k, perCoordinate, stream)
			closeness := inStratum(stratum, perCoordinate, stream) * mostCloseness
			value := s.valueAround(i, centre[i], patternOf(k), closeness, position)
			points = append(points, s.Legal(vector.With(centre, i, value)))
		}
	}
	return Distinct(append(points, s.OtherChoices(centre)...))
}

// A pattern is a way to choose the interval from which a coordinate's value is taken.
type pattern int

const (
	wholeRange   pattern = iota // between the bounds; the same as aroundCentre if a bound is infinite
	aroundZero                  // around 0, or around the bound that is nearest to 0
	aroundCentre                // around the given value
)

// patterns is the cycle in which successive points take their patterns.
var patterns = [...]pattern{wholeRange, aroundZero, wholeRange, aroundCentre}

// PatternCycle is how many points [Space.Scatter] needs to try each of its patterns. The first look asks for at least
// so many, if it can pay for them.
const PatternCycle = len(patterns)

func patternOf(k int) pattern { return patterns[k%len(patterns)] }

// valueAround returns a value for coordinate i. As closeness goes from 0 to 1, the pattern's interval narrows by orders
// of magnitude. The position, also from 0 to 1, places the value within that interval.
func (s *Space) valueAround(i int, centre float64, p pattern, closeness, position float64) float64 {
	// The interval narrows to this many powers of ten below the distance between the bounds. If a bound is infinite,
	// the centre's own size stands in for that distance, and the interval starts some powers of ten above it.
	// It goes less far up than down, because a simulator may take very long at a huge value.
	const decadesDown, decadesUp = 4, 2

	lower, upper := s.Lower[i], s.Upper[i]
	if p == wholeRange && s.IsBounded(i) {
		return lower + position*(upper-lower)
	}
	// Both exponents are quadratic in the closeness, which gives more points to the wide intervals.
	var halfWidth float64
	if s.IsBounded(i) {
		halfWidth = (upper - lower) * math.Pow(10, -decadesDown*closeness*closeness)
	} else {
		exponent := decadesUp - (decadesUp+decadesDown)*closeness*(1+closeness)/2
		halfWidth = cmp.Or(math.Abs(centre), 1) * math.Pow(10, exponent)
	}
	if p == aroundZero {
		centre = min(max(0, lower), upper)
	}
	from, to := max(centre-halfWidth, lower), min(centre+halfWidth, upper)
	return from + position*(to-from)
}
