package optimize

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A frame is the shape of a trust region. Local coordinates are along its axes, and the region reaches to 1 in each.
type frame struct {
	Axes    [][]float64 // each a vector of numbers
	Inverse [][]float64 // rows, which take such a vector to local coordinates
	Plain   bool        // each axis is along its own number
}

func diagonalFrame(radii []float64) frame {
	f := frame{Plain: true}
	for k, radius := range radii {
		f.Axes = append(f.Axes, with(make([]float64, len(radii)), k, radius))
		f.Inverse = append(f.Inverse, with(make([]float64, len(radii)), k, 1/radius))
	}
	return f
}

// local returns a move in local coordinates.
func (f *frame) local(move []float64) []float64 {
	if !f.Plain {
		return times(f.Inverse, move)
	}
	local := make([]float64, len(move))
	for k, v := range move {
		local[k] = v * f.Inverse[k][k]
	}
	return local
}

// extents returns how far an ellipsoid with the given axes reaches along each number.
func extents(axes [][]float64) []float64 {
	radii := make([]float64, len(axes[0]))
	for _, a := range axes {
		for k, v := range a {
			radii[k] += v * v
		}
	}
	for k, squares := range radii {
		radii[k] = math.Sqrt(squares)
	}
	return radii
}

func (s *search) radii() []float64 { return extents(s.Frame.Axes) }

// scale returns a size for each coordinate of a point, by which to measure what is near.
func (s *search) scale(sp *space) []float64 { return sp.withNumbers(sp.spans, s.radii()) }

// stretch scales each axis of the region by a factor, within what the bounds and whole numbers allow.
func (s *search) stretch(sp *space, factors []float64) {
	f := frame{Plain: s.Frame.Plain}
	for k, factor := range factors {
		own := s.Frame.Axes[k]
		narrowest, _ := s.limitsOfRadius(sp, k)
		for j, v := range own {
			_, widest := s.limitsOfRadius(sp, j)
			factor = min(factor, widest/math.Abs(v))
		}
		factor = max(factor, narrowest/max(math.Abs(own[k]), narrowest*shrink))
		f.Axes = append(f.Axes, floats.ScaleTo(make([]float64, len(own)), factor, own))
		f.Inverse = append(f.Inverse, floats.ScaleTo(make([]float64, len(own)), 1/factor, s.Frame.Inverse[k]))
	}
	s.Frame = f
}

// limitsOfRadius returns how narrow and how wide the region may be along the k-th number.
func (s *search) limitsOfRadius(sp *space, k int) (narrowest, widest float64) {
	i := sp.numbers[k]
	narrowest = 1e-8*math.Abs(s.Centre[k]) + 1e-14*sp.spans[i] // so that differences are not all rounding
	widest = (sp.Upper[i] - sp.Lower[i]) / 2
	if !sp.isBounded(i) {
		widest = 2 * max(math.Abs(s.Centre[k]), sp.spans[i])
	}
	if sp.IsWhole(i) {
		narrowest = 1
	}
	return narrowest, max(widest, narrowest)
}

// reshape makes the region the ellipsoid with the given axes. Its own axes are those
// nearest to the numbers', so that a probe of one whole number or near one bound leaves the others alone.
func (s *search) reshape(sp *space, axes [][]float64) {
	d := len(s.Centre)
	radii := extents(axes)
	for _, a := range axes {
		floats.Div(a, radii)
	}
	for k := range radii {
		narrowest, widest := s.limitsOfRadius(sp, k)
		radii[k] = max(min(radii[k], widest), narrowest)
	}
	s.Frame = diagonalFrame(radii)
	correlations, vectors := eigen(axes, slices.Repeat([]float64{1}, d))
	sizes := make([]float64, d)
	for j, correlation := range correlations {
		sizes[j] = max(math.Sqrt(max(correlation, 0)), sp.thinnest())
	}
	s.Frame.turn(vectors, sizes)
}

// thinnest is how much narrower a region may be across a valley than along it. A thin sliver may hold no whole point.
func (s *space) thinnest() float64 {
	if s.continuous < len(s.numbers) {
		return 0.3
	}
	return 1e-4
}

// turn stretches the frame along some orthonormal local directions, each by a factor. Of all ways to get that ellipsoid, this turns its axes least.
func (f *frame) turn(directions [][]float64, factors []float64) {
	var turned frame
	for k := range f.Axes {
		forward, backward := make([]float64, len(factors)), make([]float64, len(factors))
		for j, v := range directions {
			floats.AddScaled(forward, v[k]*factors[j], v)
			floats.AddScaled(backward, v[k]/factors[j], v)
		}
		turned.Axes = append(turned.Axes, combine(f.Axes, forward))
		turned.Inverse = append(turned.Inverse, combine(f.Inverse, backward))
	}
	*f = turned
}
