package run

import (
	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// prepareSides sets up, from index next on, the calls that chunk i's differences
// need: on its own random numbers, and inside the bounds. It returns the index after them.
func (r *Run) prepareSides(w *Workspace, i, next int) int {
	c, centre := &w.chunks[i], &w.calls[i]
	region := &r.plan.Problem.Region
	addSide := func(coordinate int, x float64) {
		if next == len(w.sides) {
			w.sides = append(w.sides, part.Call{})
		}
		side := &w.sides[next]
		side.X = append(side.X[:0], centre.X...)
		side.X[coordinate] = x
		side.Theta = centre.Theta
		side.Values = part.Grow(side.Values, len(centre.Values))
		side.Stream.Open(c.key)
		next++
	}
	c.firstSide = next
	for j, x := range centre.X {
		delta := r.request.Delta[j]
		up := min(x+delta, region.Upper[j])
		down := max(x-delta, region.Lower[j])
		switch {
		case r.request.Gradient != part.Forward:
			addSide(j, up)
			addSide(j, down)
		case up < x+delta && x-down > up-x: // there is more room backwards
			addSide(j, down)
		default:
			addSide(j, up)
		}
	}
	c.endSide = next
	return next
}

// takeDifferences sets a chunk's gradients from its sides, of which each coordinate has one or two.
func takeDifferences(c *chunk, centre *part.Call, sides []part.Call) {
	d := len(centre.X)
	for j := range d {
		one, other := &sides[j], centre
		if len(sides) > d {
			one, other = &sides[2*j], &sides[2*j+1]
		}
		step := one.X[j] - other.X[j]
		for s := range centre.Values {
			slope := 0.0 // of a coordinate that its bounds fix
			if step != 0 {
				slope = (one.Values[s] - other.Values[s]) / step
			}
			c.gradients[s*d+j] = slope
		}
	}
}

// addScores adds (h − b)·∇ₓ log f to each of a chunk's gradients.
func (r *Run) addScores(w *Workspace, c *chunk, call *part.Call) {
	d, columns := len(call.X), r.plan.dataColumns
	w.score = part.Grow(w.score, 2*d+len(call.Theta))
	score, scratch := w.score[:d], w.score[d:]
	mixture, isMixture := r.belief.(part.Mixture)
	for s, h := range call.Values {
		inputs := call.Inputs[s*columns : (s+1)*columns]
		if isMixture && r.request.Mixture {
			mixture.Score(inputs, call.X, score, scratch)
		} else {
			r.plan.Problem.Model.Inputs.(part.Scorer).Score(inputs, call.X, call.Theta, score)
		}
		floats.AddScaled(c.gradients[s*d:(s+1)*d], h-r.request.Baseline, score)
	}
}
