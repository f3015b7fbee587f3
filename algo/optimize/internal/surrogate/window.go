package surrogate

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/space"
)

// A window is the part of the space that the Gaussian processes cover, which they see as the unit cube.
//
// The user's bounds may be infinite, or far too wide to show the problem's scale. So the window widens where the
// incumbent comes near one of its sides, and narrows where all the plausible winners lie close together.
type window struct {
	space *space.Space
	box   *box
	// coordinates has the coordinate of a point for each dimension of the cube: the numeric ones, and then the choices.
	coordinates []int
}

// A box has the ends of a window for every coordinate of a point, on the scale of [transform].
type box struct{ Low, High []float64 }

const (
	// zoom is the factor by which a window widens. It narrows only if it can do so by more than this factor.
	zoom = 4.0
	// rimWidth is the fraction of the window's width within which a point counts as near a side.
	rimWidth = 0.05
	// leastWholeReach is how many whole numbers a window keeps to either side of the point around which it is set.
	leastWholeReach = 4.0
)

func newWindow(sp *space.Space, b *box) window {
	return window{space: sp, box: b, coordinates: slices.Concat(sp.Numeric, sp.Categorical)}
}

// isLogarithmic reports whether the cube is linear in the logarithm of a coordinate. It is if the user has said so.
// It also is if the bounds are positive and far apart, since such a variable mostly matters by its order of magnitude.
func isLogarithmic(sp *space.Space, i int) bool {
	const farApart = 100.0 // the ratio of the bounds
	return sp.IsLog(i) || (sp.IsBounded(i) && sp.Lower[i] > 0 && sp.Upper[i] >= farApart*sp.Lower[i])
}

// transform returns a value of coordinate i on the scale in which the cube is linear.
func transform(sp *space.Space, i int, value float64) float64 {
	if isLogarithmic(sp, i) {
		return math.Log(value)
	}
	return value
}

// transformedBounds returns the widest that the window may be along a coordinate. For whole numbers that is half a unit
// beyond the bounds, so that as much of the cube rounds to a bound as to any other value.
func transformedBounds(sp *space.Space, i int) (lower, upper float64) {
	beyond := 0.0
	if sp.IsWhole(i) {
		beyond = 0.5
	}
	return transform(sp, i, sp.Lower[i]-beyond), transform(sp, i, sp.Upper[i]+beyond)
}

// firstBox returns the box of the bounds. An infinite bound is replaced by one at twice the start's size from the
// start.
func firstBox(sp *space.Space, start []float64) (b box) {
	for i := range start {
		centre := transform(sp, i, start[i])
		reach := 2 * cmp.Or(math.Abs(centre), 1)
		if sp.IsWhole(i) && !isLogarithmic(sp, i) {
			reach = max(reach, leastWholeReach)
		}
		lower, upper := transformedBounds(sp, i)
		if math.IsInf(lower, 0) {
			lower = centre - reach
		}
		if math.IsInf(upper, 0) {
			upper = centre + reach
		}
		b.Low = append(b.Low, lower)
		b.High = append(b.High, upper)
	}
	return b
}

func (w window) width(i int) float64 { return w.box.High[i] - w.box.Low[i] }

// toCube returns a point's position in the cube. It lies outside the cube if the point lies outside the window.
func (w window) toCube(point []float64) []float64 {
	u := make([]float64, len(w.coordinates))
	for k, i := range w.coordinates {
		u[k] = (transform(w.space, i, point[i]) - w.box.Low[i]) / w.width(i)
	}
	return u
}

// fromCube returns a legal point near a position, which is first clipped to the cube. It returns nil if it finds none.
func (w window) fromCube(u []float64) []float64 {
	sp := w.space
	// The cube has only the free coordinates. A fixed one keeps its value from the start.
	point := slices.Clone(sp.Start)
	scale := slices.Clone(sp.Spans) // how far the point moves for a unit move in the cube
	for k, i := range w.coordinates {
		scale[i] = w.width(i)
		point[i] = w.box.Low[i] + min(max(u[k], 0), 1)*w.width(i)
		if isLogarithmic(sp, i) {
			point[i] = math.Exp(point[i])
			scale[i] *= point[i]
		}
		// A decision on a bound should be exactly on it, without the rounding error of the steps above.
		lower, upper := transformedBounds(sp, i)
		switch {
		case u[k] <= 0 && w.box.Low[i] == lower:
			point[i] = sp.Lower[i]
		case u[k] >= 1 && w.box.High[i] == upper:
			point[i] = sp.Upper[i]
		}
	}
	// The legal point should be near as the cube measures distance, and not in the user's units.
	return sp.LegalOnScale(point, scale)
}

// contains reports whether a point lies in the window.
func (w window) contains(point []float64) bool {
	isOutside := func(u float64) bool { return u < -space.Rounding || u > 1+space.Rounding }
	return !slices.ContainsFunc(w.toCube(point), isOutside)
}

// inside returns those of some points that lie in the window.
func (w window) inside(points [][]float64) [][]float64 {
	return slices.DeleteFunc(slices.Clone(points), func(point []float64) bool { return !w.contains(point) })
}

// widenAround moves outwards each side that a point is near, unless that side is a bound. It reports whether any moved.
func (w window) widenAround(point []float64) (hasGrown bool) {
	sp, b, u := w.space, w.box, w.toCube(point)
	for k, i := range sp.Numeric {
		width, rim := w.width(i), rimWidth
		if sp.IsWhole(i) { // the last whole number in the window is near its side, however far off that is
			oneStep := math.Abs(transform(sp, i, point[i]+1) - transform(sp, i, point[i]))
			rim = max(rim, oneStep/width)
		}
		lower, upper := transformedBounds(sp, i)
		if u[k] < rim && b.Low[i] > lower {
			b.Low[i] = max(b.Low[i]-(zoom-1)*width, lower)
			hasGrown = true
		}
		if u[k] > 1-rim && b.High[i] < upper {
			b.High[i] = min(b.High[i]+(zoom-1)*width, upper)
			hasGrown = true
		}
	}
	return hasGrown
}

// cover widens the window until it holds all of some observations. It reports whether it had to. The search falls back
// on this when the window seems to hold no point that keeps the limits.
func (w window) cover(observations []Observation) (hasGrown bool) {
	b := w.box
	for _, seen := range observations {
		for _, i := range w.space.Numeric {
			if v := transform(w.space, i, seen.Point[i]); v < b.Low[i] || v > b.High[i] {
				b.Low[i], b.High[i] = min(b.Low[i], v), max(b.High[i], v)
				hasGrown = true
			}
		}
	}
	return hasGrown
}

// narrowAround closes the window in on a point, along each numeric coordinate in which the plausible winners take up
// little room. It keeps enough of the observed points inside for the next fit. A winner is the best candidate in one
// draw from the posterior, so the winners show where the optimum may lie.
func (w window) narrowAround(point []float64, winners, observed [][]float64) {
	const (
		roomForWinners = 8.0 // the window reaches this many times as far as the farthest winner
		mostNarrowing  = zoom * zoom * zoom
	)
	sp, b := w.space, w.box
	// Keep a third of the observations, and at least twice what a quadratic without cross terms would need.
	kept := max(6+4*len(sp.Numeric), len(observed)/3)
	for _, i := range sp.Numeric {
		inside := w.inside(observed) // fewer with each coordinate that narrows
		if len(inside) < kept {
			return
		}
		centre := transform(sp, i, point[i])
		sortedDistances := func(points [][]float64) (distances []float64) {
			for _, other := range points {
				distances = append(distances, math.Abs(transform(sp, i, other[i])-centre))
			}
			slices.Sort(distances)
			return distances
		}
		reach := max(
			roomForWinners*slices.Max(sortedDistances(winners)),
			sortedDistances(inside)[kept-1],
			w.width(i)/mostNarrowing,
		)
		if sp.IsWhole(i) {
			reach = max(reach, transform(sp, i, point[i]+leastWholeReach)-centre)
		}
		low, high := max(centre-reach, b.Low[i]), min(centre+reach, b.High[i])
		isWorthwhile := zoom*(high-low) < w.width(i)
		// The second test keeps the window wider than rounding error, since toCube divides by its width.
		if isWorthwhile && high-low > space.Rounding*math.Abs(centre) {
			b.Low[i], b.High[i] = low, high
		}
	}
}
