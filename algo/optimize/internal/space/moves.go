package space

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file has the moves that respect whole numbers and choices. A trust region treats its coordinates as continuous
// and never changes a choice, so the phases around it make their points with these.

// OtherChoices returns every point that differs from the given one in a single categorical coordinate. Such a
// coordinate holds the index of its choice. These points are the challengers in a race or a contest among choices.
func (s *Space) OtherChoices(point []float64) (others [][]float64) {
	for _, i := range s.Categorical {
		for choice := s.Lower[i]; choice <= s.Upper[i]; choice++ {
			if choice != point[i] {
				others = append(others, vector.With(point, i, choice))
			}
		}
	}
	return others
}

// CanStep reports whether adding an amount to one coordinate of a point keeps the bounds and the linear constraints.
func (s *Space) CanStep(point []float64, i int, by float64) bool {
	value := point[i] + by
	return s.WithinBounds(i, value) && s.Allows(vector.With(point, i, value))
}

// Bisect returns a legal point at or near to, and the legal point halfway between from and that one.
// Either may be nil.
//
// The end is moved so that each whole coordinate is an even distance from its start. A midpoint that had to be rounded
// would lie off the line, and could cost more than both ends even if the cost is linear. The search for other valleys
// simulates both points, to see whether a ridge lies between the two ends.
func (s *Space) Bisect(from, to []float64) (end, midpoint []float64) {
	half := vector.Scaled(0.5, vector.Sub(to, from))
	end = slices.Clone(to)
	for _, i := range s.Numeric {
		if s.IsWhole(i) {
			half[i] = math.Trunc(half[i])
			end[i] = from[i] + 2*half[i]
		}
	}
	// Legal returns a nearby legal point, or nil if it finds none.
	return s.Legal(end), s.Legal(vector.Add(from, half))
}

// MergeChange combines the changes that several points make to one base. It copies into merged, in place, each
// coordinate in which other differs from the base, and returns how many those are.
// If merged has already changed any of them, there is a conflict, and it copies nothing. After a race, a search uses
// MergeChange to take the improvements of several entrants at once.
func MergeChange(merged, base, other []float64) (changed int, isConflict bool) {
	for i, v := range other {
		if v != base[i] && merged[i] != base[i] {
			return 0, true
		}
	}
	for i, v := range other {
		if v != base[i] {
			merged[i] = v
			changed++
		}
	}
	return changed, false
}

// StepInside takes greedy steps of ±1 in a point's numeric coordinates, until some linearised limits hold or no step
// helps. Each step is the one that removes most violation for what it adds to the cost. The search repairs in this way
// a decision whose numeric coordinates are all whole.
//
// Limit l has the excess excesses[l] at the point, and holds where its excess is at most 0. The gradients of the
// excesses and of the cost are over the numeric coordinates.
func (s *Space) StepInside(point, costGradient, excesses []float64, excessGradients [][]float64) []float64 {
	// A gradient holds only nearby, so no coordinate moves further than this. The caller can measure again, and go on.
	const farthest = 4
	violation := func(excesses []float64) (total float64) {
		for _, excess := range excesses {
			total += max(0, excess)
		}
		return total
	}
	// A step that is free, or that lowers the cost, is given this tiny price, so that it can be divided by. Rounding is
	// the relative size below which a number counts as none.
	leastPrice := Rounding * cmp.Or(vector.MaxAbs(costGradient), 1)

	moved := make([]float64, len(s.Numeric))
	for range farthest * len(s.Numeric) {
		var bestStep, bestExcesses []float64
		bestRatio := 0.0
		for k, i := range s.Numeric {
			for _, by := range []float64{1, -1} {
				if math.Abs(moved[k]+by) > farthest || !s.CanStep(point, i, by) {
					continue
				}
				step := vector.Axis(len(s.Numeric), k, by)
				after := vector.Add(excesses, vector.MulVec(excessGradients, step))
				price := max(by*costGradient[k], leastPrice)
				if ratio := (violation(excesses) - violation(after)) / price; ratio > bestRatio {
					bestStep, bestExcesses, bestRatio = step, after, ratio
				}
			}
		}
		if bestStep == nil {
			break
		}
		point = s.WithNumericPart(point, vector.Add(s.NumericPart(point), bestStep))
		moved = vector.Add(moved, bestStep)
		excesses = bestExcesses
	}
	return point
}
