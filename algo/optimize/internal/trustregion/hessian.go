package trustregion

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file estimates the merit's Hessian H from the points of [Search.DesignRotation], and rotates the region so that
// its axes are conjugate under H. The merit then has no cross terms in local coordinates, so the search can go on with
// a cheap model that lacks them. rotation.go says when that is done.

// secondDifferences estimates mᵢᵀHmⱼ, where mᵢ is the move along axis i. It is indexed by i, by j ≤ i, and by unit.
// An entry that was not measured is nil.
type secondDifferences [][][]float64

// LearnRotation takes in the results of the points that [Search.DesignRotation] returned.
// It rotates the region if they show cross terms that matter.
func (s *Search) LearnRotation(results *sample.Results) {
	// A rotation pays if the merit curves this many times more in some direction than in another, after each axis has
	// been scaled to the same curvature.
	const coupledRatio = 2

	differences := s.secondDifferences(results)
	threshold := differences.threshold()
	roots := s.curvatureRoots(differences, threshold)
	eigenvalues, eigenvectors := differences.eigenOfCorrelations(roots, threshold)
	// While the coordinates are coupled, the next rotation comes sooner.
	s.rotations.Coupled = slices.Max(eigenvalues) > coupledRatio*slices.Min(eigenvalues)
	if s.rotations.Coupled {
		s.rotate(roots, eigenvalues, eigenvectors)
	}
	s.rotations.Moves, s.rotations.Pairs = nil, nil // the next batch is an ordinary round
}

func (s *Search) secondDifferences(results *sample.Results) secondDifferences {
	moves := s.rotations.Moves
	h := make(secondDifferences, len(moves))
	// The merit of point p, in each unit. The batch begins with the region's centre x, at currentPoint.
	merit := func(p int) []float64 { return results.Merits(p, s.MeritWeights()) }
	pointOfMove := make([]int, len(moves)) // the index of the point x + mᵢ
	// slopeChange returns (g(x + mᵢ) − g(x))·mⱼ, where g is the gradient.
	slopeChange := func(i, j int) []float64 {
		return vector.Sub(
			vector.Combine(results.Gradients[pointOfMove[i]], moves[j]),
			vector.Combine(results.Gradients[currentPoint], moves[j]),
		)
	}

	next := currentPoint + 1 // the points are read in the order in which they were designed
	for i, move := range moves {
		h[i] = make([][]float64, i+1)
		// The batch has no points for an axis that a bound or a constraint has blocked.
		if len(move) == 0 {
			continue
		}
		pointOfMove[i] = next
		next++
		if results.Gradients == nil { // f(x + 2mᵢ) + f(x) − 2f(x + mᵢ)
			h[i][i] = vector.AddScaled(vector.Add(merit(next), merit(currentPoint)), -2, merit(pointOfMove[i]))
			next++
			continue
		}
		for j := range i + 1 {
			if len(moves[j]) > 0 { // H is symmetric, so there are two estimates to average
				h[i][j] = vector.Combine([][]float64{slopeChange(i, j), slopeChange(j, i)}, []float64{0.5, 0.5})
			}
		}
	}
	// Without gradients, a cross term takes one more point, which only the chosen pairs of axes have.
	for _, pair := range s.rotations.Pairs { // f(x + mᵢ + mⱼ) + f(x) − f(x + mᵢ) − f(x + mⱼ)
		i, j := pair[0], pair[1]
		h[i][j] = vector.Sub(
			vector.Add(merit(next), merit(currentPoint)),
			vector.Add(merit(pointOfMove[i]), merit(pointOfMove[j])),
		)
		next++
	}
	return h
}

// threshold returns the size below which a second difference is taken to be noise. It is the universal threshold
// σ·√(2 log n), which the largest of n errors with the standard deviation σ seldom exceeds.
func (h secondDifferences) threshold() float64 {
	var variances sample.Tally
	for _, row := range h {
		for _, units := range row {
			if units != nil {
				se := sample.TallyOf(units).SE()
				variances.Add(se*se, 1)
			}
		}
	}
	return math.Sqrt(variances.Mean * 2 * math.Log(variances.N+1))
}

// curvatureRoots returns the square root of the second difference along each axis, or 0 if that is not clearly
// positive. A root is negative if its move went backwards along the axis, so that dividing by it also undoes that sign.
func (s *Search) curvatureRoots(h secondDifferences, threshold float64) []float64 {
	roots := make([]float64, len(h))
	for i := range roots {
		if units := h[i][i]; units != nil && vector.Mean(units) > threshold {
			roots[i] = math.Copysign(math.Sqrt(vector.Mean(units)), s.localLengthOfMove(i))
		}
	}
	return roots
}

// localLengthOfMove returns how many radii the rotation's move along axis i goes. It is negative for a backward move.
// The frame is the region's axes and radii, and turns a move into local coordinates.
func (s *Search) localLengthOfMove(i int) float64 { return s.frame.local(s.rotations.Moves[i])[i] }

// eigenOfCorrelations returns the eigensystem of the Hessian after it is scaled to a unit diagonal, as a covariance
// matrix is scaled to correlations. Cross terms that are below the threshold, or were not measured, count as 0.
func (h secondDifferences) eigenOfCorrelations(roots []float64, threshold float64) ([]float64, [][]float64) {
	// The matrix is built as a sum of outer products. The product c·(eᵢ + eⱼ)(eᵢ + eⱼ)ᵀ gives the cross term c, but
	// also adds c to two diagonal elements, which the products of the axes then take off again.
	d := len(roots)
	var vectors [][]float64
	var weights []float64
	axisWeights := vector.Filled(d, 1)
	for i := range d {
		for j, units := range h[i][:i] {
			if units == nil || roots[i] == 0 || roots[j] == 0 || math.Abs(vector.Mean(units)) <= threshold {
				continue
			}
			correlation := min(max(vector.Mean(units)/(roots[i]*roots[j]), -1), 1)
			vectors = append(vectors, vector.With(vector.Axis(d, i, 1), j, 1))
			weights = append(weights, correlation)
			axisWeights[i] -= correlation
			axisWeights[j] -= correlation
		}
	}
	return vector.EigenOfOuterSum(slices.Concat(vectors, vector.Identity(d)), slices.Concat(weights, axisWeights))
}

// rotate changes the region so that the merit curves equally in every local direction. It takes the roots of the
// curvatures along the axes, and the eigensystem of the Hessian's correlations.
func (s *Search) rotate(roots, eigenvalues []float64, eigenvectors [][]float64) {
	s.clampRadii()

	// First scale the axes to equal curvature, as the correlations suppose. The median axis keeps its length, and so
	// does any axis whose curvature is not known.
	factors := vector.Filled(len(roots), 1)
	var known []float64
	for k, root := range roots {
		if root != 0 {
			factors[k] = s.localLengthOfMove(k) / root // the length, in radii, over which the second difference is 1
			known = append(known, factors[k])
		}
	}
	slices.Sort(known)
	for k, root := range roots {
		if root != 0 {
			factors[k] /= known[len(known)/2]
		}
	}
	s.frame = s.frame.scaled(factors)

	// Then multiply by the inverse square root of the correlation matrix.
	const leastEigenvalue = 1e-3 // a lower one is more likely to be an error
	for j, eigenvalue := range eigenvalues {
		// No direction is stretched by more than the ratio of length to width that the region may have.
		factors[j] = min(1/math.Sqrt(max(math.Abs(eigenvalue), leastEigenvalue)), 1/s.leastAspectRatio())
	}
	s.frame = s.frame.deformed(eigenvectors, factors)
	s.clampRadii()
}
