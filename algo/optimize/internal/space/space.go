// Package space is the set of decisions as a search sees it, and makes the points that a search tries.
//
// A point is a whole decision, in the coordinates of a [region.Chart]. Its free coordinates are of two kinds. A numeric
// one has an order, and is either continuous or whole. A categorical one is an index into a list of choices. A point is
// legal if it may be simulated: it keeps the bounds and the linear constraints, and is whole wherever it must be.
//
// The package knows nothing of simulations or their results.
package space

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/polytope"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
)

// A Space is a region whose free coordinates have been sorted by kind. It does not change once it is made.
type Space struct {
	*region.Region
	Numeric     []int // the indices of the free numeric coordinates
	Categorical []int // the indices of the free categorical coordinates
	// Spans has a typical size for every coordinate of a point, which is never 0. It is the distance between the bounds
	// where that is finite and positive.
	Spans []float64

	continuous  int // how many of the numeric coordinates are continuous
	constraints []region.Linear
}

// New returns the space of a region, which must have no steps. The region of a [region.Chart] is such a region, since a
// chart counts steps as whole numbers.
func New(r *region.Region) *Space {
	s := &Space{Region: r, constraints: r.Constraints()}
	for i := range r.Start {
		s.Spans = append(s.Spans, cmp.Or(r.Span(i), 1))
		if !r.IsFree(i) {
			continue
		}
		if r.IsChoice(i) {
			s.Categorical = append(s.Categorical, i)
			continue
		}
		s.Numeric = append(s.Numeric, i)
		if !r.IsWhole(i) {
			s.continuous++
		}
	}
	return s
}

// Dimension returns the number of free coordinates.
func (s *Space) Dimension() int { return len(s.Numeric) + len(s.Categorical) }

// HasNumeric reports whether some free coordinate is numeric.
func (s *Space) HasNumeric() bool { return len(s.Numeric) > 0 }

// HasContinuous reports whether some free coordinate is continuous. Without one, the method can only move by whole
// steps and changes of choice.
func (s *Space) HasContinuous() bool { return s.continuous > 0 }

// WholeCount returns how many of the numeric coordinates take only whole numbers. The polish is planned by it, and a
// trust region that has any must not grow too thin.
func (s *Space) WholeCount() int { return len(s.Numeric) - s.continuous }

// IsBounded reports whether both bounds of a coordinate are finite.
func (s *Space) IsBounded(i int) bool { return !math.IsInf(s.Upper[i]-s.Lower[i], 0) }

// WithinBounds reports whether a value is within the bounds of a coordinate. The moves to a point's neighbours are
// tested with it.
func (s *Space) WithinBounds(i int, value float64) bool {
	return value >= s.Lower[i] && value <= s.Upper[i]
}

// NumericPart returns the vector of a point's numeric coordinates. Its k-th element is coordinate Numeric[k]. A trust
// region works on such vectors, since it never changes a choice.
func (s *Space) NumericPart(point []float64) []float64 {
	x := make([]float64, len(s.Numeric))
	for k, i := range s.Numeric {
		x[k] = point[i]
	}
	return x
}

// WithNumericPart returns a copy of a point whose numeric part is x.
func (s *Space) WithNumericPart(point, x []float64) []float64 {
	point = slices.Clone(point)
	for k, i := range s.Numeric {
		point[i] = x[k]
	}
	return point
}

// Legal moves a point, in place, to a legal one nearby, and returns it. It returns nil if it finds none.
func (s *Space) Legal(point []float64) []float64 { return s.LegalOnScale(point, s.Spans) }

// LegalOnScale is like [Space.Legal], but measures distance along each coordinate in units of the given scale. A search
// passes its own radii or window, so that the point moves little by that search's measure.
func (s *Space) LegalOnScale(point, scale []float64) []float64 {
	if slices.ContainsFunc(point, math.IsNaN) || !s.Legalise(point, scale) {
		return nil
	}
	return point
}

// SameChoices reports whether two points agree in every categorical coordinate. Only between such points can a search
// interpolate or extrapolate.
func (s *Space) SameChoices(a, b []float64) bool {
	return !slices.ContainsFunc(s.Categorical, func(i int) bool { return a[i] != b[i] })
}

// EquationNormals returns the normal vector of each linear equation, over the numeric coordinates. No legal point lies
// across an equation, so a trust region must leave those directions out of its model.
func (s *Space) EquationNormals() (normals [][]float64) {
	for _, c := range s.constraints {
		if c.Equal {
			normals = append(normals, s.NumericPart(c.Weights))
		}
	}
	return normals
}

// MoveConstraints expresses the bounds and the linear constraints as inequalities on a vector u, where the numeric part
// of a point is to move by Σ u[j]·directions[j].
//
// The point itself is taken to be legal. So no inequality has negative room, and u = 0 meets them all. A trust region
// solves for its step under these inequalities.
func (s *Space) MoveConstraints(point []float64, directions [][]float64) (inequalities []polytope.Constraint) {
	// require adds sign·normal·u ≤ room, unless no u could break that.
	require := func(normal []float64, sign, room float64) {
		if !math.IsInf(room, 0) && vector.MaxAbs(normal) > 0 {
			c := polytope.Constraint{Normal: vector.Scaled(sign, normal), Room: max(room, 0)}
			inequalities = append(inequalities, c)
		}
	}
	for k, i := range s.Numeric {
		normal := make([]float64, len(directions))
		for j, direction := range directions {
			normal[j] = direction[k]
		}
		require(normal, 1, s.Upper[i]-point[i])
		require(normal, -1, point[i]-s.Lower[i])
	}
	for _, c := range s.constraints {
		normal := vector.MulVec(directions, s.NumericPart(c.Weights))
		room := c.Limit - vector.Dot(c.Weights, point)
		require(normal, 1, room)
		if c.Equal {
			require(normal, -1, -room)
		}
	}
	return inequalities
}
