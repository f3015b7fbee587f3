// Package polytope finds the point nearest to the origin under linear
// constraints. After a change of coordinates, that is any projection and any
// strictly convex quadratic program.
package polytope

import (
	"math"
	"slices"
)

// A Constraint is Normal·u ≤ Room.
type Constraint struct {
	Normal []float64
	Room   float64
}

// Nearest returns the shortest u that meets the constraints, and their Lagrange
// multipliers for ‖u‖²/2. If there is none, ok is false.
//
// It is the dual method of Goldfarb and Idnani, "A Numerically Stable Dual Method for Solving Strictly Convex
// Quadratic Programs": add the most violated constraint, and drop any whose multiplier would turn negative.
func Nearest(dimension int, constraints []Constraint) (u, multipliers []float64, ok bool) {
	s := solver{constraints: constraints, u: make([]float64, dimension), multipliers: make([]float64, len(constraints))}
	for _, c := range constraints {
		s.lengths = append(s.lengths, math.Sqrt(Dot(c.Normal, c.Normal)))
	}
	// Each pass makes u longer, so only rounding could make them cycle.
	for range 10 * (len(constraints) + 1) {
		worst := s.mostViolated()
		if worst < 0 {
			return s.u, s.multipliers, true
		}
		if !s.activate(worst) {
			break
		}
	}
	return s.u, s.multipliers, false
}

// Dot returns a·b, added in order. The sum of gonum's floats would depend on where in memory the numbers lie.
func Dot(a, b []float64) (sum float64) {
	b = b[:len(a)]
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

type solver struct {
	constraints    []Constraint
	lengths        []float64 // of their normals
	u, multipliers []float64

	// The normals of the active constraints are basis·triangle, column by column.
	active   []int
	basis    [][]float64 // orthonormal
	triangle [][]float64 // column k has k+1 numbers
}

// rounding is the relative error that is put down to floating point.
const rounding = 1e-11

func (s *solver) excess(i int) float64 {
	return Dot(s.constraints[i].Normal, s.u) - s.constraints[i].Room
}

// mostViolated returns the inactive constraint that u is farthest outside, or −1.
func (s *solver) mostViolated() int {
	worst, farthest := -1, rounding*math.Sqrt(Dot(s.u, s.u))
	for i, length := range s.lengths {
		if distance := s.excess(i) / length; distance > farthest && !slices.Contains(s.active, i) {
			worst, farthest = i, distance
		}
	}
	return worst
}

// activate moves u onto a constraint, and reports whether the others allow that.
func (s *solver) activate(added int) bool {
	for {
		along, across := s.split(s.constraints[added].Normal)
		squared := Dot(across, across)
		step := math.Inf(1)
		if math.Sqrt(squared) > rounding*s.lengths[added] {
			step = s.excess(added) / squared
		}
		// As the new multiplier rises, the active ones fall at these rates.
		rates := s.solve(along)
		blocking := -1
		for k, rate := range rates {
			if limit := s.multipliers[s.active[k]] / rate; rate > 0 && limit < step {
				blocking, step = k, limit
			}
		}
		if math.IsInf(step, 1) || math.IsNaN(step) {
			return false
		}
		for i, v := range across {
			s.u[i] -= step * v
		}
		for k, rate := range rates {
			s.multipliers[s.active[k]] -= step * rate
		}
		s.multipliers[added] += step
		if blocking < 0 {
			s.push(added, along, across)
			return true
		}
		s.drop(blocking)
	}
}

// split returns a normal's coordinates in the basis, and what is left of it.
func (s *solver) split(normal []float64) (along, across []float64) {
	along = make([]float64, len(s.basis))
	across = slices.Clone(normal)
	for range 2 { // the second pass removes the rounding error of the first
		for k, axis := range s.basis {
			share := Dot(axis, across)
			along[k] += share
			for i, v := range axis {
				across[i] -= share * v
			}
		}
	}
	return along, across
}

// solve returns r such that triangle·r = along.
func (s *solver) solve(along []float64) []float64 {
	r := slices.Clone(along)
	for k, column := range slices.Backward(s.triangle) {
		r[k] /= column[k]
		for i := range k {
			r[i] -= r[k] * column[i]
		}
	}
	return r
}

func (s *solver) push(constraint int, along, across []float64) {
	length := math.Sqrt(Dot(across, across))
	for i := range across {
		across[i] /= length
	}
	s.active = append(s.active, constraint)
	s.basis = append(s.basis, across)
	s.triangle = append(s.triangle, append(along, length))
}

// drop removes the k-th active constraint, and factors the later ones anew.
func (s *solver) drop(k int) {
	s.multipliers[s.active[k]] = 0
	later := slices.Clone(s.active[k+1:])
	s.active = s.active[:k]
	s.basis = s.basis[:k]
	s.triangle = s.triangle[:k]
	for _, constraint := range later {
		along, across := s.split(s.constraints[constraint].Normal)
		s.push(constraint, along, across)
	}
}
