package compute

import (
	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
)

// This file estimates the gradient of the cost where the model does not give all of it: by finite differences, or by
// the score function.
//
// A finite difference repeats a chunk's call, the centre, at decisions that are shifted in one coordinate. The shifted
// calls have the centre's θ and random numbers, so that most of the noise cancels. They never leave the region, since
// a simulator may refuse a decision outside it.

// noDonor is a chunk's donor if none of its shifted calls needs one.
const noDonor = -1

// An extent is how far one coordinate can be shifted each way.
type extent struct {
	up, down float64 // the coordinate's values at the two ends
	// At the upper end, the coordinate donor is lower by borrowed.
	donor    int
	borrowed float64
}

// extentOf returns the extent of coordinate k of x, for a step of delta. Slack is the room under the limit on the sum.
//
// A coordinate at its lower bound, in a decision at the limit on the sum, can move neither way by itself. It then
// rises at the expense of a donor: the coordinate that has the most to give. A region may limit the sum of the
// coordinates, as when they share a budget.
func extentOf(allowed *region.Region, x []float64, k int, delta, slack float64) extent {
	e := extent{
		up:    min(x[k]+delta, allowed.Upper[k], x[k]+slack),
		down:  max(x[k]-delta, allowed.Lower[k]),
		donor: noDonor,
	}
	// The coordinate counts as unable to move if it has less than half a step each way.
	isCornered := max(slack, x[k]-e.down) < delta/2
	if !isCornered {
		return e
	}
	donor := allowed.FarthestFromLower(x)
	if donor != k {
		e.donor = donor
		e.up = min(x[k]+delta, allowed.Upper[k], x[k]+slack+x[donor]-allowed.Lower[donor])
		e.borrowed = max(0, e.up-x[k]-slack)
	}
	return e
}

// prepareShifted sets up the shifted calls of the workspace's i-th chunk, from index next on, and returns the index
// after them. Each coordinate gets two for a central difference, the upper one first, and one for a forward difference.
func (j *Job) prepareShifted(w *Workspace, i, next int) int {
	c, centre := &w.chunks[i], &w.calls[i]
	allowed := &j.cell.Problem.Region
	slack := max(0, allowed.Slack(centre.X))
	c.firstShifted = next
	c.donor = noDonor
	c.stencil = nil
	if allowed.Linear != nil {
		return j.prepareOblique(w, c, centre, next)
	}
	for k, x := range centre.X {
		delta := j.Request.Delta[k]
		e := extentOf(allowed, centre.X, k, delta, slack)
		if e.donor != noDonor {
			c.donor = e.donor
		}
		goesUp, goesDown := true, true
		if j.Request.Gradient == part.Forward {
			// It turns into a backward difference if the step up is cut short and the step down is longer.
			goesDown = e.up < x+delta && x-e.down > e.up-x
			goesUp = !goesDown
		}
		if goesUp {
			decision := w.copyCall(next, centre).X
			next++
			decision[k] = e.up
			if e.borrowed > 0 {
				decision[e.donor] = max(decision[e.donor]-e.borrowed, allowed.Lower[e.donor])
			}
		}
		if goesDown {
			w.copyCall(next, centre).X[k] = e.down
			next++
		}
	}
	c.endShifted = next
	// Rounding may leave the sum a few bits over its limit, which a user's simulator might refuse.
	if j.cell.MustContainDecisions() {
		for _, call := range w.shifted[c.firstShifted:c.endShifted] {
			allowed.Contain(call.X)
		}
	}
	return next
}

// copyCall makes the workspace's i-th shifted call repeat the centre, with a decision and results of its own.
func (w *Workspace) copyCall(i int, centre *part.Call) *part.Call {
	if i == len(w.shifted) {
		w.shifted = append(w.shifted, part.Call{})
	}
	call := &w.shifted[i]
	call.X = append(call.X[:0], centre.X...)
	call.Theta = centre.Theta
	call.Values = part.Grow(call.Values, len(centre.Values))
	call.Outputs = part.Grow(call.Outputs, len(centre.Outputs))
	call.Open(centre.Key, centre.First)
	// The origin only says where to file what the simulations leave behind, such as their logs.
	call.Origin = centre.Origin
	return call
}

// endsOf returns the two calls whose difference gives coordinate k's slope.
func endsOf(k int, centre *part.Call, shifted []part.Call) (one, other *part.Call) {
	// Central differences have two calls for each coordinate, and forward ones only one.
	isCentral := len(shifted) > len(centre.X)
	if isCentral {
		return &shifted[2*k], &shifted[2*k+1]
	}
	return &shifted[k], centre
}

// takeDifferences sets the gradient of each of a chunk's simulations from its shifted calls.
func takeDifferences(c *chunk, centre *part.Call, shifted []part.Call) {
	if c.stencil != nil {
		c.stencil.takeDifferences(c.gradients, centre, shifted)
		return
	}
	// Where the donor has moved too, its effect is taken out of the difference. So its own slope is needed first.
	if c.donor != noDonor {
		takeDifference(c, c.donor, centre, shifted)
	}
	for k := range centre.X {
		if k != c.donor {
			takeDifference(c, k, centre, shifted)
		}
	}
}

// takeDifference sets coordinate k of each simulation's gradient.
func takeDifference(c *chunk, k int, centre *part.Call, shifted []part.Call) {
	dimension := len(centre.X)
	one, other := endsOf(k, centre, shifted)
	step := one.X[k] - other.X[k]
	for i := range centre.Values {
		gradient := c.gradients[i*dimension:]
		change := one.Values[i] - other.Values[i]
		if c.donor != noDonor && k != c.donor {
			change -= gradient[c.donor] * (one.X[c.donor] - other.X[c.donor])
		}
		if step == 0 { // the coordinate's bounds fix it
			gradient[k] = 0
		} else {
			gradient[k] = change / step
		}
	}
}

// mergeRises merges a chunk's [part.Rises] into its shard's entry. The calls must hold objectives, and not yet costs.
//
// A rise shows curvature: it is the height of the chord between the two shifted calls over the centre. With steps of a
// above and b below, a parabola f has a height of a·b·f″/2. So multiplying by δ²/(a·b) gives the height for whole
// steps of δ, also where a bound has cut one short.
func (j *Job) mergeRises(c *chunk, centre *part.Call, shifted []part.Call) {
	const mostImbalance = 10 // between the two steps; beyond it, that scaling would mostly magnify noise
	rises := j.Reply.Extra(c.shard)
	n := float64(len(centre.Values))
	for k, x := range centre.X {
		up, down := endsOf(k, centre, shifted)
		above, below := up.X[k]-x, x-down.X[k]
		isBalanced := min(above, below) > max(above, below)/mostImbalance
		rise := 0.0
		if isBalanced && c.donor == noDonor && (c.stencil == nil || c.stencil.isStraight[k]) {
			// The 1 is the stride, so all the values are added.
			middle := sum(centre.Values, 1)
			height := (below*(sum(up.Values, 1)-middle) + above*(sum(down.Values, 1)-middle)) / (above + below)
			delta := j.Request.Delta[k]
			rise = height / n * (delta * delta / (above * below))
		}
		// The entry is a running mean over the shard, whose earlier chunks had c.before simulations. Sign turns an
		// objective into a cost.
		weight := n / (n + float64(c.before))
		rises[k] += weight * (j.cell.Problem.Region.Sign*rise - rises[k])
	}
}

// addScoreFunction adds the score-function (likelihood-ratio) term to the gradient of each of a chunk's simulations.
// It is needed where the density f of the inputs ξ depends on the decision x. For a cost h and a baseline b,
//
//	∇ₓ E[h] = E[∇ₓh + (h − b) · ∇ₓ log f(ξ; x, θ)].
//
// The model has given the first term. The baseline lowers the variance, and does not change the mean.
func (j *Job) addScoreFunction(w *Workspace, c *chunk, call *part.Call) {
	dimension, columns := len(call.X), j.dataColumns
	w.score = part.Grow(w.score, 2*dimension+len(call.Theta))
	score, scratch := w.score[:dimension], w.score[dimension:]
	mixture, isMixture := j.belief.(part.Mixture)
	for i, cost := range call.Values {
		inputs := call.Inputs[i*columns : (i+1)*columns]
		if isMixture && j.Request.Mixture { // f is then averaged over the belief about θ
			mixture.Score(inputs, call.X, score, scratch)
		} else {
			j.cell.Problem.Model.Inputs.(part.Scorer).Score(inputs, call.X, call.Theta, score)
		}
		floats.AddScaled(c.gradients[i*dimension:(i+1)*dimension], cost-j.Request.Baseline, score)
	}
}
