package optimize

import (
	"cmp"
	"math"
	"slices"
)

// A window is the box that a surrogate covers, which it sees as the unit cube. Bounds may be open, or far too wide to
// show a problem's scale. So a window widens where the best point nears its side, and narrows where it has room to spare.
type window struct {
	*space
	*box
}

// isLogarithmic reports whether the cube takes the logarithm of a coordinate.
// It does so unasked where the bounds are positive and far apart.
func (s *space) isLogarithmic(i int) bool {
	return s.IsLog(i) || s.isBounded(i) && s.Lower[i] > 0 && s.Upper[i] >= logarithmicRatio*s.Lower[i]
}

func (s *space) scaled(i int, v float64) float64 {
	if s.isLogarithmic(i) {
		return math.Log(v)
	}
	return v
}

// ends returns a coordinate's scaled bounds. Whole numbers at the bounds get as much room as the others.
func (s *space) ends(i int) (lower, upper float64) {
	room := 0.0
	if s.IsWhole(i) {
		room = 0.5
	}
	return s.scaled(i, s.Lower[i]-room), s.scaled(i, s.Upper[i]+room)
}

// firstBox returns the bounds, with an open one at a few times the size of the start.
func (s *space) firstBox(start []float64) (b box) {
	for i, v := range start {
		lower, upper := s.ends(i)
		v = s.scaled(i, v)
		reach := openReach * cmp.Or(math.Abs(v), 1)
		if s.IsWhole(i) && !s.isLogarithmic(i) {
			reach = max(reach, leastWholeWidth)
		}
		if math.IsInf(lower, 0) {
			lower = v - reach
		}
		if math.IsInf(upper, 0) {
			upper = v + reach
		}
		b.Low, b.High = append(b.Low, lower), append(b.High, upper)
	}
	return b
}

// free returns the coordinates of the cube: the numbers, and then the choices.
func (s *space) free() []int { return slices.Concat(s.numbers, s.choices) }

func (w window) toCube(point []float64) (u []float64) {
	for _, i := range w.free() {
		u = append(u, (w.scaled(i, point[i])-w.Low[i])/(w.High[i]-w.Low[i]))
	}
	return u
}

// fromCube returns a legal point near one of the cube, or nil.
func (w window) fromCube(u []float64) []float64 {
	point, widths := slices.Clone(w.Start), slices.Clone(w.spans)
	for k, i := range w.free() {
		widths[i] = w.High[i] - w.Low[i]
		point[i] = w.Low[i] + min(max(u[k], 0), 1)*widths[i]
		if w.isLogarithmic(i) {
			point[i] = math.Exp(point[i])
			widths[i] *= point[i]
		}
		// A decision on a bound should say so exactly.
		switch lower, upper := w.ends(i); {
		case u[k] <= 0 && w.Low[i] == lower:
			point[i] = w.Lower[i]
		case u[k] >= 1 && w.High[i] == upper:
			point[i] = w.Upper[i]
		}
	}
	return w.legal(point, widths)
}

func (w window) holds(point []float64) bool {
	return !slices.ContainsFunc(w.toCube(point), func(u float64) bool { return u < -rounding || u > 1+rounding })
}

// widen moves away each side that a point is near, unless it is a bound. It reports whether there was one.
func (w window) widen(point []float64) (widened bool) {
	u := w.toCube(point)
	for k, i := range w.numbers {
		lower, upper := w.ends(i)
		width := w.High[i] - w.Low[i]
		rim := windowRim
		if w.IsWhole(i) {
			rim = max(rim, math.Abs(w.scaled(i, point[i]+1)-w.scaled(i, point[i]))/width)
		}
		if u[k] < rim && w.Low[i] > lower {
			w.Low[i], widened = max(w.Low[i]-(zoom-1)*width, lower), true
		}
		if u[k] > 1-rim && w.High[i] < upper {
			w.High[i], widened = min(w.High[i]+(zoom-1)*width, upper), true
		}
	}
	return widened
}

// cover widens the window until it holds all of some observations, and reports whether it had to.
func (w window) cover(observations []observation) (widened bool) {
	for _, seen := range observations {
		for _, i := range w.numbers {
			if v := w.scaled(i, seen.Point[i]); v < w.Low[i] || v > w.High[i] {
				w.Low[i], w.High[i], widened = min(w.Low[i], v), max(w.High[i], v), true
			}
		}
	}
	return widened
}

// narrow closes in on a point along each number in which the plausible winners
// take up little room, as far as leaves so many of the observed points inside.
func (w window) narrow(point []float64, winners, observed [][]float64, kept int) {
	for _, i := range w.numbers {
		inside := slices.DeleteFunc(slices.Clone(observed), func(p []float64) bool { return !w.holds(p) })
		if len(inside) < kept {
			return
		}
		centre := w.scaled(i, point[i])
		distances := func(points [][]float64) (sorted []float64) {
			for _, p := range points {
				sorted = append(sorted, math.Abs(w.scaled(i, p[i])-centre))
			}
			slices.Sort(sorted)
			return sorted
		}
		width := w.High[i] - w.Low[i]
		reach := max(winnersRoom*slices.Max(distances(winners)), distances(inside)[kept-1], width/(zoom*zoom*zoom))
		if w.IsWhole(i) {
			reach = max(reach, w.scaled(i, point[i]+leastWholeWidth)-centre)
		}
		low, high := max(centre-reach, w.Low[i]), min(centre+reach, w.High[i])
		if zoom*(high-low) < width && high-low > rounding*math.Abs(centre) {
			w.Low[i], w.High[i] = low, high
		}
	}
}
