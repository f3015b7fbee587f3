package trustregion

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/polytope"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file takes a search's step, once the round's model has been fitted. The trust-region subproblem is a convex
// quadratic program. It minimises gᵀp + pᵀHp/2, where g is the cost's gradient and H is the merit's Hessian. The step p
// must stay within the region, the bounds and the linear constraints, and must keep the limits as far as their slopes
// tell.
//
// It is solved in whitened coordinates, in which H is the identity. There the solution is simply the allowed point that
// is nearest to the Newton step.

// A subproblem is the quadratic program's objective, in whitened coordinates.
type subproblem struct {
	basis  [][]float64 // the local move that each whitened coordinate stands for
	newton []float64   // the step that would be best without constraints
	noise  float64     // the squared length that noise alone would be expected to give that step
}

// newSubproblem whitens a model, given its sections along the Hessian's eigenvectors. A section is the model along one
// line, with its slope and curvature; see sections.go.
func newSubproblem(principal []section) subproblem {
	// No curvature may be so far below the others, or below a slope, that the program is ill-conditioned.
	floor := 0.0
	for _, sec := range principal {
		floor = max(floor, 1e-8*sec.curvature, 1e-4*math.Abs(sec.slope))
	}
	var p subproblem
	for _, sec := range principal {
		// Nor may it be so low that one standard error of the slope would carry the step beyond the region.
		curvature := max(sec.curvature, sec.slopeSE*vector.MaxAbs(sec.direction), floor)
		length := 1 / math.Sqrt(cmp.Or(curvature, 1))
		p.basis = append(p.basis, vector.Scaled(length, sec.direction))
		p.newton = append(p.newton, -sec.slope*length)
		p.noise += sec.slopeSE * length * sec.slopeSE * length
	}
	return p
}

// step moves the centre to the model's minimum within the region, and then resizes the region. mayGrow is false if this
// round or the last has failed, and the region must then not be enlarged.
func (s *Search) step(f *fit, mayGrow bool) {
	// The first sections are along the Hessian's eigenvectors. The second are those by which the radii are set.
	principal, forRadii := s.sections(f)
	p := newSubproblem(principal)
	// The search keeps the whitened axes, because Slide needs them after the last step.
	s.conjugate = nil
	for _, local := range p.basis {
		s.conjugate = append(s.conjugate, s.frame.numeric(local))
	}

	whitened, multipliers := nearestAllowed(p.newton, s.linearisedLimits(f, p), s.hardConstraints(p))
	s.updateMultipliers(f, multipliers)
	step := vector.Combine(p.basis, whitened)

	// Compare the step with what noise alone would give. A round of one group says nothing about the noise. The descent
	// reads both verdicts through progress.go.
	const clearRatio, noisyRatio = 30, 2
	squaredLength := vector.Dot(whitened, whitened)
	if len(s.lastRound().Weights) > 1 {
		s.slopeIsClear = squaredLength > clearRatio*p.noise
		if squaredLength > noisyRatio*p.noise {
			s.noisySteps = 0
		} else {
			s.noisySteps++
		}
	}

	// Shrink a step by the part of it that is noise, unless the fit rests mostly on earlier rounds, which have already
	// averaged that noise out. A step that ends on the region's edge, or that may be held by a limit, is taken whole.
	const leastFraction, insideEdge = 0.3, 0.99
	if len(s.multipliers) == 0 && vector.MaxAbs(step) < insideEdge {
		signalFraction := 1 - p.noise/cmp.Or(squaredLength, 1)
		floats.Scale(max(signalFraction, leastFraction, 1-f.latestFraction), step)
	}

	s.move(f, step)
	s.resize(f, forRadii, step, mayGrow)
}

// hardConstraints returns the inequalities that a whitened step must meet in any case: the bounds, the linear
// constraints, and the region itself, which is the box from −1 to 1 in local coordinates.
func (s *Search) hardConstraints(p subproblem) []polytope.Constraint {
	constraints := s.space.MoveConstraints(s.space.WithNumericPart(s.point, s.centre), s.conjugate)
	for k := range s.dimension() {
		for _, side := range []float64{1, -1} {
			normal := vector.MulVec(p.basis, vector.Axis(s.dimension(), k, side))
			constraints = append(constraints, polytope.Constraint{Normal: normal, Room: 1})
		}
	}
	return constraints
}

// linearisedLimits returns each limit as an inequality on the whitened step: level + slopes·step ≤ 0.
func (s *Search) linearisedLimits(f *fit, p subproblem) (limits []polytope.Constraint) {
	// A limit that is far from holding is asked only for what this many radii can give. That keeps the program
	// feasible, and leaves the step some room to lower the cost too.
	const mostRadii = 0.8
	// There is one multiplier for each limit. A limit's level is its fitted excess at the model's origin.
	for limit := range s.multipliers {
		response := sample.Excess(limit)
		slopes := f.model.slopes(response)
		room := max(-f.levels[response], -mostRadii*vector.Norm(slopes))
		limits = append(limits, polytope.Constraint{Normal: vector.MulVec(p.basis, slopes), Room: room})
	}
	return limits
}

// nearestAllowed returns the point nearest to a target that meets some limits and some hard constraints, and the
// multipliers of the limits. The origin must meet the hard constraints.
//
// If the limits cannot all be met, each that the origin breaks is asked for half as much, again and again. In the last
// attempt it is asked only not to get worse. If even that fails, the result is the origin.
func nearestAllowed(target []float64, limits, hard []polytope.Constraint) (point, multipliers []float64) {
	for _, demand := range []float64{1, 1.0 / 2, 1.0 / 4, 1.0 / 8, 1.0 / 16, 0} {
		constraints := slices.Concat(limits, hard)
		for k := range constraints {
			c := &constraints[k]
			if k < len(limits) && c.Room < 0 {
				c.Room *= demand
			}
			c.Room -= vector.Dot(c.Normal, target) // the solver measures from the target
		}
		if offset, all, ok := polytope.Nearest(len(target), constraints); ok {
			return vector.Add(target, offset), all[:len(limits)]
		}
		if len(limits) == 0 {
			break
		}
	}
	return make([]float64, len(target)), make([]float64, len(limits))
}

// updateMultipliers moves each multiplier halfway to that of the latest subproblem, which is noisy.
//
// The multiplier of a limit that cannot be met would grow without end. At a regular minimum it is about the ratio of
// the cost's slope to the limit's, so it is capped at a few times that ratio.
func (s *Search) updateMultipliers(f *fit, latest []float64) {
	const mostRatio = 5
	costSlope := vector.Norm(f.model.slopes(sample.Cost))
	for limit, multiplier := range latest {
		// A limit may be flat here and yet far from 0, which would make the cap useless. So its slope counts as at
		// least what would bring it to 0 within a few radii.
		response := sample.Excess(limit)
		limitSlope := max(vector.Norm(f.model.slopes(response)), math.Abs(f.levels[response])/mostRatio)
		if limitSlope > 0 {
			s.multipliers[limit] = min((s.multipliers[limit]+multiplier)/2, mostRatio*costSlope/limitSlope)
		}
	}
}

// move takes a step, which is in local coordinates. The search stays where it is if no legal point lies near its end.
func (s *Search) move(f *fit, step []float64) {
	// A step that is shorter than this, in radii, can do too little harm to be worth a point of the next round.
	const shortestChecked = 0.15
	centre := vector.Add(s.centre, s.frame.numeric(step))
	s.snapToBounds(centre)
	s.previous = nil
	if point := s.Legal(s.space.WithNumericPart(s.point, centre)); point != nil {
		// With previous set, the next round simulates the old point too, and may take the step back (acceptance.go).
		if vector.MaxAbs(step) > shortestChecked && !slices.Equal(point, s.point) {
			s.previous = s.point
		}
		s.centre, s.point = centre, point
	}
	// The centre is where the search stands in continuous coordinates. Its point is the legal one near that, which is
	// simulated.
	s.path = append(s.path, s.centre)

	// A standard error times the root of the number of simulations behind it is the standard deviation of one. The fit
	// has one influence for each group of simulations. The next round's test of this step uses the result as a floor on
	// its noise.
	simulations := float64(len(f.influences)) * vector.Mean(s.lastRound().Weights)
	s.predictionSD = f.standardError(f.model.terms(step)) * math.Sqrt(simulations)
}

// snapToBounds clips a new centre to the bounds, in place. The solver leaves rounding error, so a coordinate that has
// moved to within that of a bound is put exactly on it. The user then sees 0, and not 1e-17.
func (s *Search) snapToBounds(centre []float64) {
	const rounding = 1e-9 // as a fraction of the move
	for k, i := range s.space.Numeric {
		lower, upper := s.space.Lower[i], s.space.Upper[i]
		centre[k] = min(max(centre[k], lower), upper)
		for _, bound := range []float64{lower, upper} {
			if math.Abs(centre[k]-bound) < rounding*math.Abs(centre[k]-s.centre[k]) {
				centre[k] = bound
			}
		}
	}
}
