package compute

import (
	"slices"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// This file takes finite differences under any linear constraints. On the surface of an equation, no coordinate can be
// shifted by itself. So each shifted decision is projected back into the region, which makes its difference oblique:
// it moves several coordinates. The gradient is then the one that explains all the differences, by least squares.
//
// The differences say nothing of the direction across an equation, and the gradient gets no part along it. A search
// cannot move that way either.

// A stencil is the shifted decisions around one centre, and the way from their costs to a gradient. Its work is shared
// by all the chunks that have that centre, and it does not change once it is made.
type stencil struct {
	// These are what it was made for.
	region         *region.Region
	estimator      part.Estimator
	centre, deltas []float64

	// decisions are in the order that [endsOf] expects.
	decisions [][]float64
	// weights[k] is the gradient that follows from a change of 1 in the cost over the k-th difference alone.
	weights [][]float64
	// isStraight[k] tells that the centre lies on the line between the ends of the k-th central difference, which
	// then shows a curvature.
	isStraight []bool
}

// prepareOblique is [Job.prepareShifted] for a region with linear constraints.
func (j *Job) prepareOblique(w *Workspace, c *chunk, centre *part.Call, next int) int {
	allowed, request := &j.cell.Problem.Region, j.Request
	last := w.stencil
	isReusable := last != nil && last.region == allowed && last.estimator == request.Gradient &&
		slices.Equal(last.centre, centre.X) && slices.Equal(last.deltas, request.Delta)
	if !isReusable {
		w.stencil = newStencil(allowed, request.Gradient, centre.X, request.Delta)
	}
	c.stencil = w.stencil
	for _, decision := range c.stencil.decisions {
		copy(w.copyCall(next, centre).X, decision)
		next++
	}
	c.endShifted = next
	return next
}

func newStencil(allowed *region.Region, estimator part.Estimator, centre, deltas []float64) *stencil {
	s := &stencil{
		region: allowed, estimator: estimator, centre: slices.Clone(centre), deltas: slices.Clone(deltas),
		isStraight: make([]bool, len(centre)),
	}
	// Every length here is counted in deltas, so that the variables' units do not matter.
	var differences [][]float64
	for k, x := range centre {
		up, down := vector.With(centre, k, x+deltas[k]), vector.With(centre, k, x-deltas[k])
		allowed.ProjectScaled(up, deltas)
		allowed.ProjectScaled(down, deltas)
		rise, fall := s.move(centre, up), s.move(down, centre)
		const sameLength = 1e-6 // the relative difference that is put down to rounding
		switch {
		case estimator != part.Forward:
			s.decisions = append(s.decisions, up, down)
			differences = append(differences, s.move(down, up))
			s.isStraight[k] = vector.Dot(rise, fall) > (1-sameLength)*vector.Norm(rise)*vector.Norm(fall)
		// A forward difference turns into a backward one if the region leaves more room that way.
		case vector.Norm(fall) > (1+sameLength)*vector.Norm(rise):
			s.decisions = append(s.decisions, down)
			differences = append(differences, s.move(centre, down))
		default:
			s.decisions = append(s.decisions, up)
			differences = append(differences, rise)
		}
	}
	s.fit(differences)
	return s
}

// move returns the way from one decision to another, in deltas. A coordinate that its bounds fix does not move.
func (s *stencil) move(from, to []float64) []float64 {
	move := make([]float64, len(from))
	for i := range move {
		if s.region.IsFree(i) {
			move[i] = (to[i] - from[i]) / s.deltas[i]
		}
	}
	return move
}

// fit sets the weights. With the differences as the rows of D, they are the columns of (DᵀD + λI)⁻¹Dᵀ.
func (s *stencil) fit(differences [][]float64) {
	// λ is this fraction of the trace of DᵀD. It gives a slope of 0 to the directions that no difference takes, and
	// is too small to change the others.
	const ridge = 1e-10
	d := len(s.centre)
	normal, trace := make([]float64, d*d), 0.0
	for _, difference := range differences {
		for row, a := range difference {
			for column, b := range difference {
				normal[row*d+column] += a * b
			}
			trace += a * a
		}
	}
	for i := range d {
		normal[i*d+i] += ridge * trace
	}
	s.weights = vector.Zeros(d, d)
	if !vector.Cholesky(normal, d) { // The region is a single point, so every slope is 0.
		return
	}
	for k, weights := range s.weights {
		copy(weights, differences[k])
		vector.SolveCholesky(normal, weights)
		for i := range weights {
			if weights[i] != 0 {
				weights[i] /= s.deltas[i]
			}
		}
	}
}

// takeDifferences sets the gradient of each of a chunk's simulations from the calls at the stencil's decisions.
func (s *stencil) takeDifferences(gradients []float64, centre *part.Call, shifted []part.Call) {
	d := len(s.centre)
	clear(gradients)
	for k, weights := range s.weights {
		one, other := endsOf(k, centre, shifted)
		for i := range centre.Values {
			change := one.Values[i] - other.Values[i]
			for coordinate, weight := range weights {
				gradients[i*d+coordinate] += change * weight
			}
		}
	}
}
