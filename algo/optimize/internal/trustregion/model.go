package trustregion

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file has the quadratic model that a search fits in each round (fit.go). Its exported methods serve the phases
// that follow the descent, which rank neighbours and correct the limits by the last model.

// A model is a quadratic for each response, without its constant term. At the local coordinates u it is
//
//	Σₖ slopes[k]·u[k] + Σⱼ squares[j]·(Directions[j]·u)².
//
// The first directions are the axes. With one diagonal for each pair of axes, this is a general quadratic. With fewer
// directions it is cheaper to measure. Checkpoints hold a model, so its fields keep their names.
type model struct {
	Origin     []float64 // in numeric coordinates; u is 0 there
	Frame      frame
	Directions [][]float64 // unit vectors in local coordinates
	// Coefficients has, for each response, its slopes followed by its squares.
	Coefficients [][]float64
}

// A quadratic is one vector of a model's coefficients, in its two parts.
type quadratic struct {
	slopes  []float64 // by axis
	squares []float64 // by direction
}

func (m *model) dimension() int { return len(m.Origin) }

// termCount returns the number of coefficients of one response.
func (m *model) termCount() int { return m.dimension() + len(m.Directions) }

// slopes returns a response's gradient at the origin, in local coordinates.
func (m *model) slopes(response int) []float64 { return m.Coefficients[response][:m.dimension()] }

// merit returns the quadratic of a weighted sum of the responses. With the weight 1 for the cost and a Lagrange
// multiplier for each limit, that sum is the merit.
func (m *model) merit(weights []float64) quadratic {
	coefficients := vector.Combine(m.Coefficients, weights)
	return quadratic{slopes: coefficients[:m.dimension()], squares: coefficients[m.dimension():]}
}

// localOf returns the local coordinates of a position that is given in numeric ones. The frame holds the region's axes,
// each as long as the radius along it. Numeric coordinates are those of a point without its choices.
func (m *model) localOf(x []float64) []float64 { return m.Frame.local(vector.Sub(x, m.Origin)) }

// terms returns the regressors at the local coordinates u: what each coefficient is multiplied by.
func (m *model) terms(u []float64) []float64 {
	terms := append(make([]float64, 0, m.termCount()), u...)
	for _, v := range u { // the directions that are axes need no inner product
		terms = append(terms, v*v)
	}
	for _, direction := range m.Directions[len(u):] {
		along := vector.Dot(direction, u)
		terms = append(terms, along*along)
	}
	return terms
}

// termDerivatives returns, for each axis, the derivatives of all the terms along that axis at the local coordinates u.
// They are the regressors of a gradient that the simulator has given.
func (m *model) termDerivatives(u []float64) [][]float64 {
	d := m.dimension()
	derivatives := make([][]float64, d)
	for k := range derivatives {
		derivatives[k] = vector.Axis(m.termCount(), k, 1)
	}
	for j, direction := range m.Directions {
		along := vector.Dot(direction, u)
		for k, component := range direction {
			derivatives[k][d+j] = 2 * along * component
		}
	}
	return derivatives
}

// predict returns how much higher each response is at a position, in numeric coordinates, than at the origin.
func (m *model) predict(x []float64) []float64 {
	return vector.MulVec(m.Coefficients, m.terms(m.localOf(x)))
}

// HasModel reports whether the search has fitted a model yet. The methods below need one.
func (s *Search) HasModel() bool { return s.model != nil }

// Gradient returns the model's gradient of a response at its origin, in numeric coordinates.
func (s *Search) Gradient(response int) []float64 {
	// The slopes are per local coordinate. By the chain rule, the inverse of the frame's axes converts them.
	return vector.Combine(s.model.Frame.Inverse, s.model.slopes(response))
}

// PredictChange returns by how much the model's gradient says that a move of a point changes a response. It carries
// what was measured of a limit at one point to a point nearby.
func (s *Search) PredictChange(response int, move []float64) float64 {
	return vector.Dot(s.Gradient(response), s.space.NumericPart(move))
}

// PredictMerit returns the model's merit at a point, up to a constant. It serves to pick the neighbours that are worth
// simulating.
func (s *Search) PredictMerit(point []float64) float64 {
	return vector.Dot(s.MeritWeights(), s.model.predict(s.space.NumericPart(point)))
}

// AdjustContinuous takes a point that differs from a good one, from, in some whole coordinates. It returns a copy in
// which the continuous coordinates have followed that change, as the model's cross terms say that they should. A step
// in a whole number then gets a fair trial.
//
// If H is the Hessian of the merit and Δ the change, the best value of coordinate k alone moves by −(HΔ)ₖ/Hₖₖ.
// Each move is capped at the region's radius.
func (s *Search) AdjustContinuous(from, point []float64) []float64 {
	sp, m := s.space, s.model
	squares := m.merit(s.MeritWeights()).squares
	alongDirections := func(move []float64) []float64 { return vector.MulVec(m.Directions, m.Frame.local(move)) }
	change := alongDirections(vector.Sub(sp.NumericPart(point), sp.NumericPart(from)))
	// The region may be rotated, so these are how far it reaches along each numeric coordinate.
	radii := extents(m.Frame.Axes)

	point = slices.Clone(point)
	for k, i := range sp.Numeric {
		// For two moves a and b, aᵀHb is twice the sum over the directions of squares[j]·aⱼ·bⱼ. The 2 cancels.
		unitMove := alongDirections(vector.Axis(m.dimension(), k, 1))
		weighted := floats.MulTo(make([]float64, len(unitMove)), unitMove, squares)
		curvature := vector.Dot(weighted, unitMove)
		if curvature > 0 && !sp.IsWhole(i) {
			point[i] -= min(max(vector.Dot(weighted, change)/curvature, -radii[k]), radii[k])
		}
	}
	return point
}
