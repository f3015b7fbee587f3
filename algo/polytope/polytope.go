// Package polytope finds the point nearest to the origin that meets some linear inequalities.
//
// That one problem covers two others. To project a point onto a polytope, move the origin to the point. To solve a
// strictly convex quadratic program, also change coordinates so that its Hessian becomes the identity. Package region
// does the first to bring a decision within its linear constraints, and the trust region of the optimize method does
// the second to find its step.
package polytope

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
)

// A Constraint is the inequality Normal·u ≤ Room. So the origin meets it if Room is at least 0.
type Constraint struct {
	Normal []float64
	Room   float64
}

// Nearest minimises ‖u‖²/2 subject to the constraints. It returns the solution u, and the Lagrange multiplier of each
// constraint. If no point meets them all, ok is false.
//
// It is the dual active-set method of Goldfarb and Idnani, "A Numerically Stable Dual Method for Solving Strictly
// Convex Quadratic Programs". It starts at the origin, which is the solution without constraints. Each pass makes the
// most violated constraint active, and drops any active one whose multiplier would turn negative.
func Nearest(dimension int, constraints []Constraint) (u, multipliers []float64, ok bool) {
	s := solver{
		constraints: constraints,
		u:           make([]float64, dimension),
		multipliers: make([]float64, len(constraints)),
	}
	for _, c := range constraints {
		s.normalLengths = append(s.normalLengths, vector.Norm(c.Normal))
	}
	// Each pass makes u longer, so no active set comes twice. The cap only guards against a cycle caused by rounding.
	const passesPerConstraint = 10
	for range passesPerConstraint * (len(constraints) + 1) {
		worst, isViolated := s.mostViolated()
		if !isViolated {
			return s.u, s.multipliers, true
		}
		if !s.activate(worst) {
			break
		}
	}
	return s.u, s.multipliers, false
}

// A solver is the state of [Nearest]. Between passes, u is the nearest point that lies on all the active constraints.
type solver struct {
	constraints []Constraint
	// normalLengths turns each constraint's violation into a distance, so that constraints can be compared.
	normalLengths  []float64
	u, multipliers []float64

	// active lists the constraints that hold with equality. The matrix whose columns are their normals is kept as its
	// QR factorization.
	active []int
	q      [][]float64 // the columns of Q, which are orthonormal
	r      [][]float64 // the columns of R, each down to the diagonal
}

// rounding is the relative error that is put down to floating-point arithmetic.
const rounding = 1e-11

// violation returns Normal·u − Room for the i-th constraint, which is positive if u breaks it.
func (s *solver) violation(i int) float64 {
	return vector.Dot(s.constraints[i].Normal, s.u) - s.constraints[i].Room
}

// mostViolated returns the inactive constraint that u is farthest outside, if there is one.
func (s *solver) mostViolated() (worst int, isViolated bool) {
	// A violation that rounding could explain does not count.
	farthest := rounding * vector.Norm(s.u)
	for i, length := range s.normalLengths {
		distance := s.violation(i) / length
		if distance > farthest && !slices.Contains(s.active, i) {
			worst, farthest, isViolated = i, distance, true
		}
	}
	return worst, isViolated
}

// activate moves u onto a violated constraint, and adds that to the active set.
// It reports false if the constraint cannot be met together with the active ones.
func (s *solver) activate(added int) bool {
	const none = -1
	for {
		// To stay on the active constraints, u may move only along the part of the new normal that is orthogonal to
		// theirs. The full step reaches the new constraint. It is infinite if there is no such part.
		components, orthogonal := s.decompose(s.constraints[added].Normal)
		squaredLength := vector.Dot(orthogonal, orthogonal)
		step := math.Inf(1)
		if math.Sqrt(squaredLength) > rounding*s.normalLengths[added] {
			step = s.violation(added) / squaredLength
		}

		// As the new multiplier rises, the active ones fall at these rates. The first to reach 0 cuts the step short.
		rates := s.backSubstitute(components)
		blocking := none
		for k, rate := range rates {
			stepToZero := s.multipliers[s.active[k]] / rate
			if rate > 0 && stepToZero < step {
				blocking, step = k, stepToZero
			}
		}
		if math.IsInf(step, 1) || math.IsNaN(step) {
			return false
		}

		floats.AddScaled(s.u, -step, orthogonal)
		for k, rate := range rates {
			s.multipliers[s.active[k]] -= step * rate
		}
		s.multipliers[added] += step
		if blocking == none {
			s.appendActive(added, components, orthogonal)
			return true
		}
		s.dropActive(blocking)
	}
}

// decompose splits a normal into its components along the columns of Q, and the part that is orthogonal to them.
func (s *solver) decompose(normal []float64) (components, orthogonal []float64) {
	components = make([]float64, len(s.q))
	orthogonal = slices.Clone(normal)
	for range 2 { // the second pass removes the rounding error of the first
		// Orthogonalize takes the columns of Q out of its first argument, and returns how much it took of each.
		floats.Add(components, vector.Orthogonalize(orthogonal, s.q))
	}
	return components, orthogonal
}

// backSubstitute returns the x that solves R·x = b.
func (s *solver) backSubstitute(b []float64) []float64 {
	x := slices.Clone(b)
	for k, column := range slices.Backward(s.r) {
		x[k] /= column[k]
		for i := range k {
			x[i] -= x[k] * column[i]
		}
	}
	return x
}

// appendActive adds a constraint to the active set and its factorization, given what decompose made of its normal.
func (s *solver) appendActive(constraint int, components, orthogonal []float64) {
	length := vector.Norm(orthogonal)
	for i := range orthogonal {
		orthogonal[i] /= length
	}
	s.active = append(s.active, constraint)
	s.q = append(s.q, orthogonal)
	s.r = append(s.r, append(components, length))
}

// dropActive removes the k-th active constraint. The later columns of the factorization depend on it, so they are
// computed again.
func (s *solver) dropActive(k int) {
	s.multipliers[s.active[k]] = 0
	later := slices.Clone(s.active[k+1:])
	s.active = s.active[:k]
	s.q = s.q[:k]
	s.r = s.r[:k]
	for _, constraint := range later {
		components, orthogonal := s.decompose(s.constraints[constraint].Normal)
		s.appendActive(constraint, components, orthogonal)
	}
}
