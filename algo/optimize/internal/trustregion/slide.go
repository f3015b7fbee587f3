package trustregion

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/polytope"
	"github.com/simsweep/simsweep/algo/vector"
)

// Slide corrects a point that is near the constrained minimum, given a fresh estimate of each limit's excess there.
// It returns the nearest legal point at which, by the model's slopes, every limit holds and every binding limit only
// just holds. It returns nil if there is no such legal point. Only continuous coordinates move.
//
// Distance is measured by the merit's Hessian, so the nearest point is the one that loses least.
// The search itself does not move. It must have a model. The optimize method calls Slide after the descent, to bring
// its decision to just inside the limits.
func (s *Search) Slide(point, excesses []float64) []float64 {
	// The move is Σ u[k]·directions[k]. The directions are conjugate, and each is scaled to a curvature of 1, so the
	// distance is the plain length of u. They leave out the whole coordinates.
	directions := make([][]float64, len(s.conjugate))
	for k, direction := range s.conjugate {
		directions[k] = slices.Clone(direction)
		for j, i := range s.space.Numeric {
			if s.space.IsWhole(i) {
				directions[k][j] = 0
			}
		}
	}

	target := make([]float64, len(directions))
	var limits []polytope.Constraint
	for limit, excess := range excesses {
		// This is the model's slope of the limit's excess, along each direction.
		normal := vector.MulVec(directions, s.Gradient(sample.Excess(limit)))
		limits = append(limits, polytope.Constraint{Normal: normal, Room: -excess})
		// A positive multiplier says that the cost falls towards the limit. Any room under such a limit is wasted, so
		// the target moves up to the limit's boundary.
		if s.multipliers[limit] > 0 && excess < 0 && vector.Norm(normal) > 0 {
			floats.AddScaled(target, -excess/vector.Dot(normal, normal), normal)
		}
	}
	// MoveConstraints gives the bounds and the linear constraints, as inequalities on u. Those must hold in any case,
	// while nearestAllowed asks less of limits that cannot all be met.
	u, _ := nearestAllowed(target, limits, s.space.MoveConstraints(point, directions))
	move := vector.Combine(directions, u)

	// The model rests on points within its reach, so the move is cut short there. The reach is in radii; see fit.go.
	fraction := 1 / max(1, vector.MaxAbs(s.model.Frame.local(move))/reach)
	moved := vector.AddScaled(s.space.NumericPart(point), fraction, move)
	return s.Legal(s.space.WithNumericPart(point, moved))
}
