package trustregion

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file has the shape of a search's region, and the ways in which the search changes that shape. Numeric
// coordinates are a point's ordered variables, without its choices. Local coordinates are along the region's axes, in
// radii.

// A frame is the shape of a trust region: a set of axes, each as long as the region's radius along it.
// The local coordinates u stand for the move Σ u[k]·Axes[k]. Checkpoints hold it, so its fields keep their names.
type frame struct {
	Axes    [][]float64 // in numeric coordinates
	Inverse [][]float64 // the matrix that takes a move in numeric coordinates to local ones
	Plain   bool        // axis k lies along numeric coordinate k, so both matrices are diagonal
}

// axisAlignedFrame returns the frame that has the given radius along each numeric coordinate.
func axisAlignedFrame(radii []float64) frame {
	f := frame{Plain: true}
	for k, radius := range radii {
		f.Axes = append(f.Axes, vector.Axis(len(radii), k, radius))
		f.Inverse = append(f.Inverse, vector.Axis(len(radii), k, 1/radius))
	}
	return f
}

// local converts a move from numeric to local coordinates.
func (f frame) local(move []float64) []float64 {
	if !f.Plain {
		return vector.MulVec(f.Inverse, move)
	}
	local := make([]float64, len(move))
	for k, v := range move {
		local[k] = v * f.Inverse[k][k]
	}
	return local
}

// numeric converts a move from local to numeric coordinates.
func (f frame) numeric(local []float64) []float64 { return vector.Combine(f.Axes, local) }

// scaled returns a new frame in which each axis is multiplied by its factor.
func (f frame) scaled(factors []float64) frame {
	result := frame{Plain: f.Plain}
	for k, factor := range factors {
		result.Axes = append(result.Axes, vector.Scaled(factor, f.Axes[k]))
		result.Inverse = append(result.Inverse, vector.Scaled(1/factor, f.Inverse[k]))
	}
	return result
}

// deformed returns a new frame that is stretched along each of some orthonormal local directions by its factor.
//
// It multiplies the axes by the symmetric matrix Σ factor·v·vᵀ over the directions v. Of all the sets of axes that
// describe the same ellipsoid, that gives the one nearest to the old axes.
func (f frame) deformed(directions [][]float64, factors []float64) frame {
	var result frame
	for k := range f.Axes {
		row, inverseRow := make([]float64, len(factors)), make([]float64, len(factors))
		for j, v := range directions {
			floats.AddScaled(row, v[k]*factors[j], v)
			floats.AddScaled(inverseRow, v[k]/factors[j], v)
		}
		result.Axes = append(result.Axes, vector.Combine(f.Axes, row))
		result.Inverse = append(result.Inverse, vector.Combine(f.Inverse, inverseRow))
	}
	return result
}

// extents returns how far the ellipsoid with the given axes reaches along each numeric coordinate.
func extents(axes [][]float64) []float64 {
	radii := make([]float64, len(axes[0]))
	for _, axis := range axes {
		for k, v := range axis {
			radii[k] += v * v
		}
	}
	for k, squares := range radii {
		radii[k] = math.Sqrt(squares)
	}
	return radii
}

// Radii returns how far the region reaches along each numeric coordinate. A search that challenges this one from
// another choice gets radii that are wider than these.
func (s *Search) Radii() []float64 { return extents(s.frame.Axes) }

// Legal is [space.Space.Legal], with distance measured in the region's radii. The region may be far narrower along some
// coordinates than others, and a point that is made legal should stay near it.
func (s *Search) Legal(point []float64) []float64 {
	return s.space.LegalOnScale(point, s.space.WithNumericPart(s.space.Spans, s.Radii()))
}

// radiusBounds returns the least and the greatest radius that the region may have along numeric coordinate k.
func (s *Search) radiusBounds(k int) (least, greatest float64) {
	sp, i := s.space, s.space.Numeric[k]
	least = 1e-8*math.Abs(s.centre[k]) + 1e-14*sp.Spans[i] // below this, differences would be mostly rounding error
	if sp.IsWhole(i) {
		least = 1
	}
	greatest = (sp.Upper[i] - sp.Lower[i]) / 2
	if !sp.IsBounded(i) {
		greatest = 2 * max(math.Abs(s.centre[k]), sp.Spans[i])
	}
	return least, max(greatest, least)
}

// stretch multiplies each axis of the region by its factor, as far as the bounds on the radii allow.
func (s *Search) stretch(factors []float64) {
	allowed := make([]float64, len(factors))
	for k, factor := range factors {
		axis := s.frame.Axes[k]
		// The axis may not reach beyond the greatest radius of any coordinate.
		for j, component := range axis {
			_, greatest := s.radiusBounds(j)
			factor = min(factor, greatest/math.Abs(component))
		}
		// It must reach the least radius of its own coordinate. An axis that has been rotated may have almost no
		// component along that coordinate, so this rule may at most double it.
		least, _ := s.radiusBounds(k)
		allowed[k] = max(factor, least/max(math.Abs(axis[k]), least/2))
	}
	s.frame = s.frame.scaled(allowed)
}

// clampRadii changes the region only as far as the bounds on the radii require.
func (s *Search) clampRadii() { s.stretch(vector.Filled(s.dimension(), 1)) }

// shrinkAlong narrows the region in the direction of a move, which is in numeric coordinates.
// The axis that the move follows most is multiplied by the factor, and each other axis by a factor nearer to 1. The
// search shrinks in this way along a step that was rejected, or a probe whose result was an outlier.
func (s *Search) shrinkAlong(move []float64, factor float64) {
	local := s.frame.local(move)
	factors := make([]float64, len(local))
	for k, component := range local {
		relative := component / cmp.Or(vector.MaxAbs(local), 1)
		factors[k] = math.Pow(factor, relative*relative)
	}
	s.stretch(factors)
}

// reshape makes the region the ellipsoid that has the given axes, as far as the bounds on the radii allow.
// It overwrites its argument.
//
// The frame does not take those axes themselves, but the equivalent ones that lie nearest to the numeric coordinates.
// A probe of one whole number, or of a coordinate near its bound, then leaves the others nearly alone. radius.go calls
// it with the axes that it has chosen for the next round.
func (s *Search) reshape(axes [][]float64) {
	// Split the ellipsoid as one splits a covariance matrix: into a radius for each coordinate, and correlations.
	radii := extents(axes)
	for _, axis := range axes {
		floats.Div(axis, radii)
	}
	// The sum of the scaled axes' outer products, each with the weight 1, is the matrix of correlations.
	eigenvalues, eigenvectors := vector.EigenOfOuterSum(axes, vector.Filled(len(axes), 1))

	for k := range radii {
		least, greatest := s.radiusBounds(k)
		radii[k] = max(min(radii[k], greatest), least)
	}
	factors := make([]float64, len(eigenvalues))
	for j, eigenvalue := range eigenvalues {
		factors[j] = max(math.Sqrt(max(eigenvalue, 0)), s.leastAspectRatio())
	}
	s.frame = axisAlignedFrame(radii).deformed(eigenvectors, factors)
}

// leastAspectRatio returns how much narrower the region may be across a valley than along it.
func (s *Search) leastAspectRatio() float64 {
	if s.space.WholeCount() > 0 { // a thin, slanted region may hold no whole point
		return 0.3
	}
	return 1e-4
}
