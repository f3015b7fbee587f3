package region

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/polytope"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file turns any point into a decision that may be simulated. A study's start, the points that optimize tries and
// a decision's neighbours all go through it. The strict and the lenient test of a constraint differ only in how they
// count rounding error. A strict test passes only if the inequality holds in whatever order a simulator adds up its
// terms. A lenient one forgives a violation that may be only rounding.

// Legalise moves x, in place, to a nearby legal point: one that is within the bounds and the linear constraints, and
// is whole or on a step wherever it must be. Distance along each coordinate is measured in units of its scale.
// It reports whether it found such a point.
//
// The nearest legal point is the solution of an integer program, so this is a heuristic. It solves the continuous
// relaxation, rounds that, and then repairs what the rounding has broken.
func (r *Region) Legalise(x, scale []float64) bool {
	// A step restricts a coordinate to its lower bound plus a multiple of that step.
	if r.Step != nil {
		return r.legaliseSteps(x, scale)
	}
	relaxed := slices.Clone(x)
	constraints := r.Constraints()
	r.clip(x)
	r.round(x)
	// Clipping and rounding are enough unless they leave a linear constraint broken.
	if totalViolation(constraints, x, strict) == 0 {
		return true
	}

	// In the relaxation every coordinate that its bounds leave free may move, and the point may lie on the boundary.
	if !r.projectSome(relaxed, scale, constraints, r.IsFree, 0) {
		return false
	}
	copy(x, relaxed)
	r.round(x)
	// Each whole step lessens the violation, so this loop ends.
	isContinuous := func(i int) bool { return r.IsFree(i) && !r.IsWhole(i) }
	for !r.repair(x, scale, constraints, isContinuous) {
		if !r.takeWholeStep(x, relaxed, scale, constraints) {
			return false
		}
	}
	return true
}

// legaliseSteps is Legalise for a region that has steps. Counted in steps, those coordinates are whole numbers.
func (r *Region) legaliseSteps(x, scale []float64) bool {
	// The chart converts between decisions and points that are counted in steps. Its Rate is the length of one such
	// unit in the decision's own, and its Region has no steps.
	chart := r.stepChart()
	point := chart.Point(x)
	scale = slices.Clone(scale)
	for i := range scale {
		scale[i] /= chart.Rate(point, i)
	}
	found := chart.Region.Legalise(point, scale)
	copy(x, chart.Decision(point))
	return found
}

func (r *Region) clip(x []float64) {
	for i := range x {
		x[i] = min(max(x[i], r.Lower[i]), r.Upper[i])
	}
}

func (r *Region) round(x []float64) {
	for i := range x {
		if r.IsWhole(i) {
			// A small negative number rounds to −0, which a table or a simulator would show with its sign. Adding 0
			// turns that into 0, and changes no other number.
			x[i] = math.Round(x[i]) + 0
		}
	}
}

// repair tries to meet the constraints by changing only those coordinates of x that may move.
// It reports whether it could, and leaves x as it is otherwise.
func (r *Region) repair(x, scale []float64, constraints []Linear, mayMove func(int) bool) bool {
	try := func(margin float64, how strictness) bool {
		trial := slices.Clone(x)
		isProjected := r.projectSome(trial, scale, constraints, mayMove, margin)
		if isProjected && totalViolation(constraints, trial, how) == 0 {
			copy(x, trial)
			return true
		}
		return false
	}
	// A point that lies a few rounding errors inside the inequalities meets them strictly. Some regions are too thin
	// to have such a point, and there one on the boundary has to do.
	const roundingErrorsInside = 4
	return try(roundingErrorsInside, strict) || try(0, lenient)
}

// projectSome moves x, in place, to the nearest point within the bounds and the constraints, changing only the
// coordinates that may move. It aims for a point that is margin rounding errors inside each inequality.
// It reports whether there is such a point.
func (r *Region) projectSome(x, scale []float64, constraints []Linear, mayMove func(int) bool, margin float64) bool {
	// The unknown is the move u in scaled coordinates, so that x[i] becomes x[i] + u[i]·scale[i].
	var inequalities []polytope.Constraint
	// require adds the inequality sign·weights·(the change of x) ≤ room.
	require := func(weights []float64, sign, room float64) {
		normal := make([]float64, len(x))
		for i, weight := range weights {
			if mayMove(i) {
				normal[i] = sign * weight * scale[i]
			}
		}
		// An inequality that no move can affect is left to the caller, which knows how much rounding to forgive.
		canBeAffected := slices.ContainsFunc(normal, func(v float64) bool { return v != 0 })
		if canBeAffected && !math.IsInf(room, 1) {
			inequalities = append(inequalities, polytope.Constraint{Normal: normal, Room: room})
		}
	}
	for i := range x {
		if !r.IsFree(i) {
			// Equal bounds fix the coordinate, and no move will bring it to its value, so it is put there.
			x[i] = r.Lower[i]
		}
		axis := vector.Axis(len(x), i, 1)
		require(axis, 1, r.Upper[i]-x[i])
		require(axis, -1, x[i]-r.Lower[i])
	}
	for _, c := range constraints {
		residual, rounding := c.residual(x)
		// An equation becomes two inequalities, with room between them for its rounding error.
		if c.Equal {
			require(c.Weights, 1, rounding-residual)
			require(c.Weights, -1, rounding+residual)
		} else {
			require(c.Weights, 1, -residual-margin*rounding)
		}
	}
	u, _, ok := polytope.Nearest(len(x), inequalities)
	for i := range x {
		x[i] += u[i] * scale[i]
	}
	r.clip(x)
	return ok
}

// A wholeStep changes one whole coordinate by a whole amount.
type wholeStep struct {
	coordinate int
	by         float64
}

// wholeSteps returns every step from x, up to the given length, that stays within the bounds.
func (r *Region) wholeSteps(x []float64, longest int) (steps []wholeStep) {
	for i := range x {
		if !r.IsWhole(i) {
			continue
		}
		for by := float64(-longest); by <= float64(longest); by++ {
			if by != 0 && x[i]+by >= r.Lower[i] && x[i]+by <= r.Upper[i] {
				steps = append(steps, wholeStep{coordinate: i, by: by})
			}
		}
	}
	return steps
}

// takeWholeStep changes one or two whole coordinates of x so that it violates the constraints less. Of the changes that
// do so, it takes the one that ends nearest to the target. It reports whether there was one.
func (r *Region) takeWholeStep(x, target, scale []float64, constraints []Linear) bool {
	const leastProgress = 1e-9 // as a fraction of the violation; less may be only rounding
	// The test is lenient, because a whole point that lies exactly on a boundary must count as legal.
	mustBeBelow := totalViolation(constraints, x, lenient) * (1 - leastProgress)
	var best []float64
	nearest := math.Inf(1)
	try := func(steps ...wholeStep) {
		trial := slices.Clone(x)
		for _, step := range steps {
			trial[step.coordinate] += step.by
		}
		squaredDistance := 0.0
		for i := range trial {
			gap := (trial[i] - target[i]) / scale[i]
			squaredDistance += gap * gap
		}
		if squaredDistance < nearest && totalViolation(constraints, trial, lenient) < mustBeBelow {
			best, nearest = trial, squaredDistance
		}
	}
	for _, step := range r.wholeSteps(x, 1) {
		try(step)
	}

	// An equation such as 3a + 2b = 7 may need two longer steps at once. The number of pairs grows as the square of
	// the steps' length times the dimension, so that product is capped.
	const mostLengthTimesDimension = 50
	for longest := 1; best == nil; longest *= 2 {
		if longest > 1 && longest*len(x) > mostLengthTimesDimension {
			return false
		}
		steps := r.wholeSteps(x, longest)
		for k, first := range steps {
			for _, second := range steps[k+1:] {
				if second.coordinate != first.coordinate {
					try(first, second)
				}
			}
		}
	}
	copy(x, best)
	return true
}
