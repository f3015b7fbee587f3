package region

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file judges whether a decision meets the linear constraints, such as a budget over several variables. It takes
// care over rounding error, because a user's simulator may check a constraint itself, and refuse a decision that is
// over by the last bit.

// A Linear constraint is the inequality Weights·x ≤ Limit, or if Equal is set the equation Weights·x = Limit.
type Linear struct {
	Weights []float64
	Limit   float64
	Equal   bool
}

// Constraints returns the linear constraints, with the limit on the sum among them. That limit, SumAtMost, bounds the
// sum of all the coordinates, and is infinite if there is none.
func (r *Region) Constraints() []Linear {
	if math.IsInf(r.SumAtMost, 1) {
		return r.Linear
	}
	sum := Linear{Weights: vector.Filled(len(r.Start), 1), Limit: r.SumAtMost}
	// Clip keeps append from writing into the region's own slice, which runs share.
	return append(slices.Clip(r.Linear), sum)
}

// Allows reports whether x meets the linear constraints, but for rounding error. It does not check the bounds.
func (r *Region) Allows(x []float64) bool { return totalViolation(r.Constraints(), x, lenient) == 0 }

// roundingOfSum bounds the rounding error of a floating-point sum in any order, given how many terms it has and the
// sum of their absolute values.
func roundingOfSum(terms, magnitude float64) float64 {
	const machineEpsilon = 0x1p-52
	return terms * magnitude * machineEpsilon
}

// residual returns Weights·x − Limit, and a bound on its rounding error.
func (c *Linear) residual(x []float64) (residual, rounding float64) {
	sum, magnitude, terms := 0.0, math.Abs(c.Limit), 0.0
	allWhole := true
	for i, weight := range c.Weights {
		if term := weight * x[i]; term != 0 {
			sum += term
			magnitude += math.Abs(term)
			terms++
			allWhole = allWhole && term == math.Round(term)
		}
	}
	if allWhole { // whole numbers add up exactly
		return sum - c.Limit, 0
	}
	return sum - c.Limit, roundingOfSum(terms, magnitude)
}

// A strictness says which way the rounding error of an inequality counts.
type strictness int

const (
	// strict asks that the inequality hold in whatever order a simulator adds up its terms.
	strict strictness = iota
	// lenient forgives a violation that may be only rounding error.
	lenient
)

// violation returns 0 if x meets the constraint, and otherwise how far it is from doing so.
func (c *Linear) violation(x []float64, how strictness) float64 {
	// An equation can seldom hold exactly in floating point, so it is always allowed this many rounding errors.
	const equationTolerance = 4
	residual, rounding := c.residual(x)
	switch {
	case c.Equal:
		return max(0, math.Abs(residual)-equationTolerance*rounding)
	case how == lenient:
		return max(0, residual-rounding)
	}
	return max(0, residual+rounding)
}

// totalViolation is 0 if x meets all the constraints. Otherwise it is the amount that feasible.go tries to lessen, step
// by step, as it repairs a point.
func totalViolation(constraints []Linear, x []float64, how strictness) (total float64) {
	for i := range constraints {
		total += constraints[i].violation(x, how)
	}
	return total
}
