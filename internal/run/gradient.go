package run

import (
	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// prepareSides sets up, from index next on, the calls that chunk i's differences
// need: on its own random numbers, and inside the region. It returns the index after them.
func (r *Run) prepareSides(w *Workspace, i, next int) int {
	c, centre := &w.chunks[i], &w.calls[i]
	region := &r.plan.Problem.Region
	addSide := func(coordinate int, x float64) []float64 {
		if next == len(w.sides) {
			w.sides = append(w.sides, part.Call{})
		}
		side := &w.sides[next]
		side.X = append(side.X[:0], centre.X...)
		side.X[coordinate] = x
		side.Theta = centre.Theta
		side.Values = part.Grow(side.Values, len(centre.Values))
		side.Outputs = part.Grow(side.Outputs, len(centre.Outputs))
		side.Open(centre.Key, centre.First)
		next++
		return side.X
	}
	slack := max(0, region.Slack(centre.X))
	c.firstSide = next
	c.donor = -1
	for j, x := range centre.X {
		delta := r.request.Delta[j]
		up := min(x+delta, region.Upper[j], x+slack)
		down := max(x-delta, region.Lower[j])

		// Between its lower bound and the limit on the sum, a coordinate can rise only at another's expense.
		borrowed := 0.0
		if cornered := max(slack, x-down) < delta/2; cornered {
			if donor := region.FarthestFromLower(centre.X); donor != j {
				c.donor = donor
				up = min(x+delta, region.Upper[j], x+slack+centre.X[donor]-region.Lower[donor])
				borrowed = max(0, up-x-slack)
			}
		}
		backwards := r.request.Gradient == part.Forward && up < x+delta && x-down > up-x
		if !backwards {
			if side := addSide(j, up); borrowed > 0 {
				side[c.donor] = max(side[c.donor]-borrowed, region.Lower[c.donor])
			}
		}
		if backwards || r.request.Gradient != part.Forward {
			addSide(j, down)
		}
	}
	c.endSide = next
	if r.plan.containsCalls() {
		for _, side := range w.sides[c.firstSide:c.endSide] {
			region.Contain(side.X)
		}
	}
	return next
}

// sidesOf returns the two ends of coordinate j's difference, for which there are one or two sides.
func sidesOf(j int, centre *part.Call, sides []part.Call) (one, other *part.Call) {
	if len(sides) > len(centre.X) {
		return &sides[2*j], &sides[2*j+1]
	}
	return &sides[j], centre
}

// takeDifferences sets a chunk's gradients from its sides.
func takeDifferences(c *chunk, centre *part.Call, sides []part.Call) {
	d := len(centre.X)
	for k := range d {
		j := (k + max(c.donor, 0)) % d // the donor's slope is needed first
		one, other := sidesOf(j, centre, sides)
		step := one.X[j] - other.X[j]
		for s := range centre.Values {
			change := one.Values[s] - other.Values[s]
			if c.donor >= 0 && j != c.donor {
				change -= c.gradients[s*d+c.donor] * (one.X[c.donor] - other.X[c.donor])
			}
			slope := 0.0 // of a coordinate that its bounds fix
			if step != 0 {
				slope = change / step
			}
			c.gradients[s*d+j] = slope
		}
	}
}

// mergeRises merges a chunk's [part.Rises] into its row. It needs the costs in the model's own sign.
func (r *Run) mergeRises(c *chunk, centre *part.Call, sides []part.Call) {
	rises := r.reply.Extra(c.row)
	n := float64(len(centre.Values))
	for j, x := range centre.X {
		up, down := sidesOf(j, centre, sides)
		above, below := up.X[j]-x, x-down.X[j]
		rise := 0.0
		if wider := max(above, below); min(above, below) > wider/10 && c.donor < 0 {
			// The chord's height over the centre, scaled to what a parabola would give over a whole step each way.
			middle := sum(centre.Values, 1)
			height := (below*(sum(up.Values, 1)-middle) + above*(sum(down.Values, 1)-middle)) / (above + below)
			delta := r.request.Delta[j]
			rise = height / n * (delta * delta / (above * below))
		}
		rises[j] += n / (n + float64(c.before)) * (r.plan.Problem.Region.Sign*rise - rises[j])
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
