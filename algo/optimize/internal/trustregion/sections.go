package trustregion

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/vector"
)

// A fitted Hessian is noisy, and may be indefinite. This file splits it into one-dimensional problems, and makes each
// of those convex. The step and the new radii are then worked out from them.

// A section is the model along one line through its origin.
type section struct {
	direction []float64 // a unit vector in local coordinates
	slope     float64   // of the cost
	// curvature is the merit's second derivative, made positive, and raised to what its noise could hide.
	curvature float64

	// The standard errors say how far noise could move the minimum along the line, which sets the radius (radius.go).
	slopeSE  float64 // the standard error of the merit's slope
	squareSE float64 // that of the coefficient of the square, which is half the curvature

	// crossesEquation tells that the line leaves a linear equation of the space, so that nothing is known along it.
	crossesEquation bool
}

// sectionAlong returns the section along a unit direction, in which the fitted merit has the given second derivative.
func (f *fit) sectionAlong(direction []float64, fittedCurvature float64) section {
	// At one radius along the direction, the linear terms give the slope and the other terms give the square. The
	// model's terms are one for each local coordinate, followed by a square for each of its directions.
	linearTerms := append(slices.Clone(direction), make([]float64, len(f.model.Directions))...)
	squareTerms := vector.Sub(f.model.terms(direction), linearTerms)
	squareSE := f.standardError(squareTerms)
	return section{
		direction: direction,
		slope:     vector.Dot(f.model.Coefficients[sample.Cost], linearTerms),
		curvature: max(math.Abs(fittedCurvature), 2*squareSE),
		slopeSE:   f.standardError(linearTerms),
		squareSE:  squareSE,
	}
}

// sections returns two sets of sections of a fit, each along orthonormal directions.
//
// The first set is along the eigenvectors of the merit's Hessian, and is for the step. The second is for setting the
// radii. With cross terms it is the same set. Without them it is along the region's own axes, whose curvatures are
// measured directly, and so are known far better than those of mixed directions.
func (s *Search) sections(f *fit) (principal, forRadii []section) {
	// The Hessian is Σ curvatures[j]·v·vᵀ over the model's directions v.
	curvatures := vector.Scaled(2, f.model.merit(s.MeritWeights()).squares)
	if s.hasCrossTerms {
		principal = s.principalSections(f, curvatures)
		return principal, principal
	}
	for k, axis := range vector.Identity(s.dimension()) {
		diagonal := 0.0 // the Hessian's k-th diagonal element
		for j, direction := range f.model.Directions {
			diagonal += curvatures[j] * direction[k] * direction[k]
		}
		forRadii = append(forRadii, f.sectionAlong(axis, diagonal))
		// Give the Hessian the section's convex curvature too. Direction k is axis k, so only this element changes.
		curvatures[k] += forRadii[k].curvature - diagonal
	}
	return s.principalSections(f, curvatures), forRadii
}

// principalSections returns the sections along the eigenvectors of a Hessian, given as a curvature for each of the
// model's directions.
//
// Under a linear equation, such as fractions that add up to 1, no legal point shows what lies across the equation. The
// model's slope and curvature that way are arbitrary, and would distort the step and the region. So the Hessian is
// first projected onto the directions that keep the equations. The sections across the equations come last.
func (s *Search) principalSections(f *fit, curvatures []float64) (sections []section) {
	normals := s.equationNormals()
	var projected [][]float64
	for _, direction := range f.model.Directions {
		direction = slices.Clone(direction)
		vector.Orthogonalize(direction, normals)
		projected = append(projected, direction)
	}
	// The normals get a curvature above every other eigenvalue, which sorts them to the end.
	aboveAll := cmp.Or(2*floats.Norm(curvatures, 1), 1)
	eigenvalues, eigenvectors := vector.EigenOfOuterSum(
		slices.Concat(projected, normals),
		slices.Concat(curvatures, vector.Filled(len(normals), aboveAll)),
	)
	steepest := 0.0
	for k := range s.dimension() - len(normals) {
		sections = append(sections, f.sectionAlong(eigenvectors[k], eigenvalues[k]))
		steepest = max(steepest, sections[k].curvature)
	}
	for _, normal := range normals { // no step goes this way, so any curvature of the usual size will do
		sections = append(sections, section{direction: normal, curvature: steepest, crossesEquation: true})
	}
	return sections
}

// equationNormals returns an orthonormal basis, in local coordinates, of the normals of the space's linear equations.
func (s *Search) equationNormals() (basis [][]float64) {
	for _, weights := range s.space.EquationNormals() {
		normal := vector.MulVec(s.frame.Axes, weights)
		length := vector.Norm(normal)
		vector.Orthogonalize(normal, basis)
		// Nothing is left of an equation that follows from the earlier ones, or that has only fixed coordinates.
		if left := vector.Norm(normal); left > space.Rounding*length {
			basis = append(basis, vector.Scaled(1/left, normal))
		}
	}
	return basis
}
