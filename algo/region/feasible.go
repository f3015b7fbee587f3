package region

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/polytope"
)

// IsWhole reports whether a coordinate takes only whole numbers, as an integer or as the index of a choice.
func (r *Region) IsWhole(i int) bool { return r.Whole != nil && r.Whole[i] }

// IsChoice reports whether a coordinate is the index of a choice.
func (r *Region) IsChoice(i int) bool {
	return slices.ContainsFunc(r.Variables, func(v Variable) bool { return v.Choices != nil && v.First <= i && i < v.First+v.Len() })
}

// Names returns the decision's variables. One that has none is the list x.
func (r *Region) Names() Variables {
	if r.Variables == nil && len(r.Start) > 0 {
		return Variables{{Name: "x", Size: len(r.Start)}}
	}
	return r.Variables
}

// IsFree reports whether a coordinate's bounds leave it room to move.
func (r *Region) IsFree(i int) bool { return r.Lower[i] < r.Upper[i] }

// Constraints returns the linear constraints, with the limit on the sum among them.
func (r *Region) Constraints() []Linear {
	if math.IsInf(r.SumAtMost, 1) {
		return r.Linear
	}
	return append(slices.Clip(r.Linear), Linear{Weights: slices.Repeat([]float64{1}, len(r.Start)), Limit: r.SumAtMost})
}

// excess returns how far x is outside the constraint, and how much of that may be rounding error.
func (c *Linear) excess(x []float64) (excess, rounding float64) {
	const epsilon = 0x1p-52
	size, terms := math.Abs(c.Limit), 0.0
	exact := true
	for i, w := range c.Weights {
		if term := w * x[i]; term != 0 {
			excess += term
			size += math.Abs(term)
			terms++
			exact = exact && term == math.Round(term)
		}
	}
	if exact {
		return excess - c.Limit, 0
	}
	return excess - c.Limit, terms * size * epsilon
}

// breach is 0 if x meets the constraint, and otherwise how far it is from doing so. An inequality must hold in whatever order a
// simulator adds it up, unless it is allowed rounding error, as an equation always is.
func (c *Linear) breach(x []float64, allowRounding bool) float64 {
	excess, rounding := c.excess(x)
	switch {
	case c.Equal:
		return max(0, math.Abs(excess)-4*rounding)
	case allowRounding:
		return max(0, excess-rounding)
	}
	return max(0, excess+rounding)
}

func breach(constraints []Linear, x []float64, allowRounding bool) (total float64) {
	for i := range constraints {
		total += constraints[i].breach(x, allowRounding)
	}
	return total
}

// Allows reports whether x, which is within the bounds, meets the linear constraints but for rounding error.
func (r *Region) Allows(x []float64) bool { return breach(r.Constraints(), x, true) == 0 }

// Legalise moves x to a nearby point that may be simulated: within the bounds and
// the linear constraints, and whole where it must be. Distance along each
// coordinate is measured in its scale. It reports whether it found one.
func (r *Region) Legalise(x, scale []float64) bool {
	if r.Step != nil {
		return r.legaliseSteps(x, scale)
	}
	target := slices.Clone(x)
	constraints := r.Constraints()
	r.clip(x)
	r.round(x)
	if breach(constraints, x, false) == 0 {
		return true
	}
	if !r.project(target, scale, constraints, r.IsFree, 0) {
		return false
	}
	copy(x, target)
	r.round(x)
	isContinuous := func(i int) bool { return r.IsFree(i) && !r.IsWhole(i) }
	for {
		// A margin makes room for rounding error. Some regions are too thin to have one.
		for _, margin := range []float64{4, 0} {
			trial := slices.Clone(x)
			if r.project(trial, scale, constraints, isContinuous, margin) && breach(constraints, trial, margin == 0) == 0 {
				copy(x, trial)
				return true
			}
		}
		if !r.takeWholeStep(x, target, scale, constraints) {
			return false
		}
	}
}

func (r *Region) legaliseSteps(x, scale []float64) bool {
	chart := r.stepChart()
	point, scale := chart.Point(x), slices.Clone(scale)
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
			x[i] = math.Round(x[i]) + 0 // not −0
		}
	}
}

// project moves those coordinates of x that may move to the nearest point
// within the bounds and constraints, with a margin of so many rounding errors.
func (r *Region) project(x, scale []float64, constraints []Linear, moves func(int) bool, margin float64) bool {
	var rows []polytope.Constraint
	add := func(weights []float64, sign, room float64) {
		normal := make([]float64, len(x))
		for i, w := range weights {
			if moves(i) {
				normal[i] = sign * w * scale[i]
			}
		}
		// What cannot move is judged by the caller, which knows about rounding.
		if !math.IsInf(room, 1) && slices.ContainsFunc(normal, func(v float64) bool { return v != 0 }) {
			rows = append(rows, polytope.Constraint{Normal: normal, Room: room})
		}
	}
	for i := range x {
		if !r.IsFree(i) {
			x[i] = r.Lower[i]
		}
		axis := make([]float64, len(x))
		axis[i] = 1
		add(axis, 1, r.Upper[i]-x[i])
		add(axis, -1, x[i]-r.Lower[i])
	}
	for _, c := range constraints {
		excess, rounding := c.excess(x)
		if c.Equal {
			add(c.Weights, 1, rounding-excess)
			add(c.Weights, -1, rounding+excess)
		} else {
			add(c.Weights, 1, -excess-margin*rounding)
		}
	}
	u, _, ok := polytope.Nearest(len(x), rows)
	for i := range x {
		x[i] += u[i] * scale[i]
	}
	r.clip(x)
	return ok
}

// takeWholeStep changes whole coordinates of x by a step that lessens its breach of the
// constraints: the one that stays nearest to the target. It reports whether there was one.
func (r *Region) takeWholeStep(x, target, scale []float64, constraints []Linear) bool {
	type step struct {
		coordinate int
		by         float64
	}
	stepsUpTo := func(longest int) (steps []step) {
		for i := range x {
			for by := float64(-longest); by <= float64(longest) && r.IsWhole(i); by++ {
				if by != 0 && x[i]+by >= r.Lower[i] && x[i]+by <= r.Upper[i] {
					steps = append(steps, step{coordinate: i, by: by})
				}
			}
		}
		return steps
	}
	before := breach(constraints, x, true)
	var best []float64
	nearest := math.Inf(1)
	try := func(taken ...step) {
		trial := slices.Clone(x)
		for _, s := range taken {
			trial[s.coordinate] += s.by
		}
		distance := 0.0
		for i := range trial {
			off := (trial[i] - target[i]) / scale[i]
			distance += off * off
		}
		if distance < nearest && breach(constraints, trial, true) < before*(1-1e-9) {
			best, nearest = trial, distance
		}
	}
	for _, s := range stepsUpTo(1) {
		try(s)
	}
	// An equation such as 3a + 2b = 7 may need two longer steps at once.
	const longestInAll = 50 // over the coordinates; it bounds the pairs
	for longest := 1; best == nil && (longest == 1 || longest*len(x) <= longestInAll); longest *= 2 {
		steps := stepsUpTo(longest)
		for k, s := range steps {
			for _, other := range steps[k+1:] {
				if other.coordinate != s.coordinate {
					try(s, other)
				}
			}
		}
	}
	copy(x, best)
	return best != nil
}
