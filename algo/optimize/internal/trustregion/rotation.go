package trustregion

import (
	"math"

	"github.com/simsweep/simsweep/algo/vector"
)

// With many coordinates, a round that measured every cross term would leave few scenarios for the slopes. A search then
// uses a model without cross terms, and now and then spends one batch on the whole Hessian. It rotates its region until
// the axes are conjugate. In the new local coordinates the cross terms vanish, so the cheap model is right again.
//
// This file says when a rotation is due and which points it needs. hessian.go makes use of their results.

// rotations is the state of a search's rotations. Checkpoints hold it, so its fields keep their names.
type rotations struct {
	Since   int  // rounds since a rotation was last considered
	Done    int  // how many there have been
	Spent   int  // the simulations that they have been allowed
	Coupled bool // the last one found cross terms that matter

	// These describe the batch that is being simulated, and are nil if there is none.
	Moves [][]float64 // a move along each axis, in numeric coordinates; empty if that axis is blocked
	Pairs [][2]int    // the pairs of axes whose moves were also taken together
}

// RotationIsDue reports whether the search would now like a batch from [Search.DesignRotation] in place of a round.
func (s *Search) RotationIsDue() bool {
	// These are numbers of rounds.
	const (
		beforeFirst  = 5 // by which the radii have come to fit the problem
		whileCoupled = 8
		otherwise    = 30
	)
	r := s.rotations
	switch {
	// A model that has its own cross terms needs no rotation.
	case s.hasCrossTerms:
		return false
	case r.Done == 0:
		return r.Since >= beforeFirst
	case r.Coupled:
		return r.Since >= whileCoupled
	}
	return r.Since >= otherwise
}

// DesignRotation returns the points that show the merit's Hessian. The caller must then call either
// [Search.ConfirmRotation] or, if it cannot pay for the points, [Search.CancelRotation].
//
// With x the current point and mᵢ the move along axis i, the points are, in this order:
//
//	x;   x + mᵢ and x + 2mᵢ for each axis;   x + mᵢ + mⱼ for each pair of axes.
//
// With gradients, x and the points x + mᵢ are enough.
func (s *Search) DesignRotation(withGradients bool) [][]float64 {
	r := &s.rotations
	r.Since = 0
	r.Moves = make([][]float64, s.dimension())
	points := [][]float64{s.point}
	for k := range r.Moves {
		move, once, twice := s.moveAlongAxis(k)
		if move == nil {
			continue
		}
		r.Moves[k] = move
		points = append(points, once)
		if !withGradients {
			points = append(points, twice)
		}
	}
	if withGradients {
		return points
	}
	for i, first := range r.Moves {
		for j, second := range r.Moves[:i] {
			if first == nil || second == nil {
				continue
			}
			if point := s.exactlyAt(vector.Add(first, second)); point != nil {
				r.Pairs = append(r.Pairs, [2]int{i, j})
				points = append(points, point)
			}
		}
	}
	return points
}

// moveAlongAxis returns a move along axis k that can be taken twice from the current point, and the points that it
// leads to. It tries both sides, and then a shorter move. All three are nil if the axis is blocked.
func (s *Search) moveAlongAxis(k int) (move, once, twice []float64) {
	// These are the lengths to try, in radii. Taken twice, the longer move ends just outside the region.
	for _, radii := range []float64{0.6, -0.6, 0.3, -0.3} {
		move = vector.Scaled(radii, s.frame.Axes[k])
		// A move has only the numeric coordinates, of which the j-th is coordinate i of a point.
		for j, i := range s.space.Numeric {
			if s.space.IsWhole(i) {
				move[j] = math.Round(move[j])
			}
		}
		once, twice = s.exactlyAt(move), s.exactlyAt(vector.Scaled(2, move))
		if once != nil && twice != nil && vector.MaxAbs(move) > 0 {
			return move, once, twice
		}
	}
	return nil, nil, nil
}

// exactlyAt returns the point at a move from the current one, or nil if that point is not legal as it is.
// A second difference needs its points exactly where they were planned.
func (s *Search) exactlyAt(move []float64) []float64 {
	const tolerance = 1e-6 // in radii
	wanted := vector.Add(s.space.NumericPart(s.point), move)
	point := s.Legal(s.space.WithNumericPart(s.point, wanted))
	if point == nil || vector.MaxAbs(s.frame.local(vector.Sub(s.space.NumericPart(point), wanted))) > tolerance {
		return nil
	}
	return point
}

// ConfirmRotation notes that the rotation's points will be simulated, with an allowance of so many simulations.
func (s *Search) ConfirmRotation(simulations int) {
	s.rotations.Spent += simulations
	s.rotations.Done++
}

// CancelRotation forgets the rotation's points.
func (s *Search) CancelRotation() { s.rotations.Moves, s.rotations.Pairs = nil, nil }

// SpentOnRotations returns the sum of the allowances of the search's rotations. The caller holds that sum to a part of
// the budget.
func (s *Search) SpentOnRotations() int { return s.rotations.Spent }

// AwaitsRotation reports whether the search's next results are for [Search.LearnRotation], and not for [Search.Learn].
func (s *Search) AwaitsRotation() bool { return s.rotations.Moves != nil }
