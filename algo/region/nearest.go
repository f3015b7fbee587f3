package region

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file projects onto a continuous region with any linear constraints, equations among them. It is what a gradient
// method needs to search such a region. Whole numbers and steps are left to feasible.go.

// ProjectScaled moves x, in place, to the nearest point within the bounds and all the linear constraints. Distance
// along each coordinate is measured in units of its scale, which must be above 0 if the coordinate is free.
//
// A method that moves each coordinate by its slope times the square of its scale must project with those scales. With
// any others, its steps and the projection would cancel at a point that is not the optimum.
func (r *Region) ProjectScaled(x, scale []float64) {
	constraints := r.Constraints()
	if r.isInBox(x) && totalViolation(constraints, x, strict) == 0 {
		return
	}
	// A step that has run away, so far that the region is lost in its rounding error, is first cut to the box. If even
	// that fails, the start is the one point that is known to be allowed.
	if !r.moveToNearest(x, scale, constraints) {
		r.clip(x)
		if !r.moveToNearest(x, scale, constraints) {
			copy(x, r.Start)
		}
	}
}

// moveToNearest does the work of [Region.ProjectScaled]. It reports whether it could, and leaves x as it is otherwise.
func (r *Region) moveToNearest(x, scale []float64, constraints []Linear) bool {
	// Redundant inequalities may contradict each other by a rounding error, so they are given that much room.
	const roundingErrorsInside = -1
	nearest := r.nearestByOneConstraint(x, scale, constraints)
	if nearest == nil {
		nearest = slices.Clone(x)
		if !r.projectSome(nearest, scale, constraints, r.IsFree, roundingErrorsInside) {
			return false
		}
	}
	// The result is off by the rounding error of a move that may have been long. A coordinate that is so near to a
	// bound belongs on it: a weight that the search has dropped should be 0, and not 1e-17.
	const relativeRounding = 1e-13
	longestMove := 0.0 // in units of the scales
	for i := range x {
		if r.IsFree(i) {
			longestMove = max(longestMove, math.Abs(nearest[i]-x[i])/scale[i])
		}
	}
	for i, v := range nearest {
		for _, bound := range [2]float64{r.Lower[i], r.Upper[i]} {
			if math.Abs(v-bound) <= relativeRounding*(longestMove*scale[i]+math.Abs(v)) {
				nearest[i] = bound
			}
		}
	}
	if !r.removeRounding(nearest, scale, constraints) {
		return false
	}
	copy(x, nearest)
	return true
}

// removeRounding makes a point meet the constraints that it misses only by rounding error, and reports whether it
// could. If possible, the coordinates that are on their bounds stay there.
func (r *Region) removeRounding(x, scale []float64, constraints []Linear) bool {
	if totalViolation(constraints, x, strict) == 0 {
		return true
	}
	isOffBounds := func(i int) bool { return r.Lower[i] < x[i] && x[i] < r.Upper[i] }
	return r.repair(x, scale, constraints, isOffBounds) || r.repair(x, scale, constraints, r.IsFree) ||
		totalViolation(constraints, x, lenient) == 0
}

func (r *Region) isInBox(x []float64) bool {
	for i, v := range x {
		if !(r.Lower[i] <= v && v <= r.Upper[i]) {
			return false
		}
	}
	return true
}

// Followable returns the part of a gradient at x that the region lets a search follow. The rest only pushes against
// the equations, and against the bounds and inequalities that x lies on. The scales are those of
// [Region.ProjectScaled]. The result is 0 exactly where x meets the Karush–Kuhn–Tucker conditions.
//
// A method that sizes its steps by the gradient's length should take the length of this. When weights must sum to 1 and
// every asset returns about 1.05, nearly all of the whole gradient's length says only that more money would be better.
func (r *Region) Followable(x, gradient, scale []float64) []float64 {
	// The trial step is so short that it meets only the constraints that x lies on, but far above rounding error.
	const trialStep = 1e-6
	followable := make([]float64, len(x))
	steepest := 0.0
	for i, slope := range gradient {
		steepest = max(steepest, math.Abs(slope*scale[i]))
	}
	if steepest == 0 {
		return followable
	}
	size := trialStep / steepest
	to := slices.Clone(x)
	for i, slope := range gradient {
		to[i] -= size * scale[i] * scale[i] * slope
	}
	r.ProjectScaled(to, scale)
	for i := range x {
		const roundingOfMove = 1e-13 // relative to the coordinate
		if move := x[i] - to[i]; r.IsFree(i) && math.Abs(move) > roundingOfMove*(math.Abs(x[i])+scale[i]) {
			followable[i] = move / (size * scale[i] * scale[i])
		}
	}
	return followable
}

// Tighten lets the linear constraints narrow each coordinate's [Region.Span], and fixes a coordinate to which they
// leave only one value. Weights that are at least 0 and sum to 1 then have a span of 1, whatever their upper bounds.
// It does nothing to a region that has only bounds and a limit on the sum. The start must be in the region.
func (r *Region) Tighten() {
	if r.Linear == nil {
		return
	}
	// Bounds that the constraints imply are often far tighter than those that the user has troubled to state.
	implied := Region{Start: r.Start, Lower: slices.Clone(r.Lower), Upper: slices.Clone(r.Upper)}
	const passes = 3 // a bound that one constraint implies may tighten those that the others imply
	for range passes {
		for _, c := range r.Constraints() {
			implied.narrowBounds(c.Weights, c.Limit)
			if c.Equal {
				implied.narrowBounds(vector.Scaled(-1, c.Weights), -c.Limit)
			}
		}
	}
	const pinned = 1e-9 // the relative range that is put down to rounding error
	lower, upper, spans := slices.Clone(r.Lower), slices.Clone(r.Upper), implied.Spans()
	scale := make([]float64, len(spans))
	for i, start := range r.Start {
		scale[i] = max(spans[i], pinned*math.Abs(start))
		if scale[i] <= 0 {
			scale[i] = 1 // the coordinate cannot move, so any scale will do
		}
	}
	// Several equations may pin a coordinate although none does so alone. A step along it is then projected back.
	for i, start := range r.Start {
		highest, lowest := vector.With(r.Start, i, start+scale[i]), vector.With(r.Start, i, start-scale[i])
		r.ProjectScaled(highest, scale)
		r.ProjectScaled(lowest, scale)
		if highest[i]-lowest[i] <= pinned*max(scale[i], math.Abs(start)) {
			lower[i], upper[i], spans[i] = start, start, 0
		}
	}
	r.Lower, r.Upper, r.narrowedSpans = lower, upper, spans
}

// narrowBounds tightens each coordinate's bounds to what weights·x ≤ limit leaves it, when all the other coordinates
// are at the bounds that leave the most.
func (r *Region) narrowBounds(weights []float64, limit float64) {
	for i, weight := range weights {
		room := limit
		for other, w := range weights {
			if other != i && w != 0 {
				room -= min(w*r.Lower[other], w*r.Upper[other])
			}
		}
		switch {
		case weight > 0:
			r.Upper[i] = min(r.Upper[i], room/weight)
		case weight < 0:
			r.Lower[i] = max(r.Lower[i], room/weight)
		}
	}
}

// Spans returns the [Region.Span] of every coordinate.
func (r *Region) Spans() []float64 {
	spans := make([]float64, len(r.Start))
	for i := range spans {
		spans[i] = r.Span(i)
	}
	return spans
}
