package run

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// gather adds a simulated chunk to its row.
func (r *Run) gather(w *Workspace, c *chunk, call *part.Call) error {
	if c.before == 0 {
		clear(r.Reply(c.row, c.row+1))
	}
	if c.endSide > c.firstSide {
		sides := w.sides[c.firstSide:c.endSide]
		takeDifferences(c, call, sides)
		if r.request.Extra == part.Rises {
			r.mergeRises(c, call, sides)
		}
	}
	if r.plan.Problem.Region.Sign < 0 {
		floats.Scale(-1, call.Values)
		floats.Scale(-1, c.gradients)
	}
	if r.request.Gradient == part.Score {
		r.addScores(w, c, call)
	}
	if r.request.Extra == part.Halves {
		halves := r.reply.Extra(c.row)
		halves[part.EvenSum] += sum(call.Values[c.before%2:], 2)
		if c.before == 0 {
			halves[part.FirstCost] = call.Values[0]
		}
	}
	for i, v := range call.Outputs {
		if !math.IsNaN(v) {
			r.reply.Output(c.row, i%r.reply.Outputs).Add(v)
		}
	}
	return r.mergeCosts(c, call)
}

// mergeCosts merges a chunk's costs and gradients into its row, by the update
// of Chan, Golub and LeVeque. Until the row's last chunk, its variance and
// covariances are sums of products.
func (r *Run) mergeCosts(c *chunk, call *part.Call) error {
	row := r.reply.Row(c.row)
	sign, d := r.plan.Problem.Region.Sign, r.reply.Slopes
	n, before := float64(len(call.Values)), float64(c.before)
	share := 1.0 // of the chunk in the row so far
	if c.before > 0 {
		share = n / (n + before)
	}

	mean := sum(call.Values, 1) / n
	off := mean - row[part.Mean]
	if !finite(off) {
		return notFinite("cost", sign*mean, call)
	}
	row[part.Mean] += share * off
	row[part.Spent] += n * float64(1+c.endSide-c.firstSide)
	if r.request.Moments {
		row[part.Variance] += comoment(call.Values, mean, call.Values, mean, 1) + off*off*before*share
	}
	for j := range d {
		slope := sum(c.gradients[j:], d) / n
		if !finite(slope) {
			return notFinite("gradient", sign*slope, call)
		}
		slopeOff := slope - row.Gradient()[j]
		row.Gradient()[j] += share * slopeOff
		if r.request.Moments {
			row.Covariance()[j] += comoment(call.Values, mean, c.gradients[j:], slope, d) + off*slopeOff*before*share
		}
	}

	total := r.request.Count(c.row)
	isLast := c.before+len(call.Values) == total
	if r.request.Moments && isLast && total > 1 {
		row[part.Variance] /= float64(total - 1)
		floats.Scale(1/float64(total-1), row.Covariance())
	}
	return nil
}

// sum adds every stride-th number, in order. The sum of gonum's floats would
// depend on where in memory the numbers lie.
func sum(v []float64, stride int) (total float64) {
	for i := 0; i < len(v); i += stride {
		total += v[i]
	}
	return total
}

// comoment sums the products of the deviations of a and of every stride-th number of b.
func comoment(a []float64, meanA float64, b []float64, meanB float64, stride int) (total float64) {
	for i, v := range a {
		total += (v - meanA) * (b[i*stride] - meanB)
	}
	return total
}

func notFinite(what string, v float64, c *part.Call) error {
	return fmt.Errorf("the model gave a %s of %g at x = %g, θ = %g", what, v, c.X, c.Theta)
}

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
