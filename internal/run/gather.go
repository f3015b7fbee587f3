package run

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// differences sets a unit's gradients from its sides.
func differences(u *unit, centre *part.Call, sides []part.Call) {
	d := len(centre.X)
	for j := range d {
		one, other := &sides[j], centre
		if len(sides) > d {
			one, other = &sides[2*j], &sides[2*j+1]
		}
		step := one.X[j] - other.X[j]
		for s := range centre.Values {
			if u.gradients[s*d+j] = 0; step != 0 {
				u.gradients[s*d+j] = (one.Values[s] - other.Values[s]) / step
			}
		}
	}
}

// addScores adds (h − b)·∇ₓ log f to each of a unit's gradients.
func (r *Run) addScores(b *Bench, u *unit, c *part.Call) {
	d, columns := len(c.X), r.view.columns
	b.score = part.Grow(b.score, 2*d+len(c.Theta))
	score := b.score[:d]
	mixture, mixes := r.belief.(part.Mixture)
	for s, h := range c.Values {
		if row := c.Inputs[s*columns : (s+1)*columns]; mixes && r.request.Mixture {
			mixture.Score(row, c.X, score, b.score[d:])
		} else {
			r.plan.Problem.Model.Inputs.(part.Scorer).Score(row, c.X, c.Theta, score)
		}
		floats.AddScaled(u.gradients[s*d:(s+1)*d], h-r.request.Baseline, score)
	}
}

// gather merges a unit into its row (Chan, Golub and LeVeque's update).
func (r *Run) gather(b *Bench, u *unit, c *part.Call) error {
	if u.last > u.first {
		differences(u, c, b.sides[u.first:u.last])
	}
	if r.plan.Problem.Region.Sign < 0 {
		floats.Scale(-1, c.Values)
		floats.Scale(-1, u.gradients)
	}
	if r.request.Gradient == part.Score {
		r.addScores(b, u, c)
	}
	row, d := r.reply.Row(u.row), r.reply.Slopes
	if u.done == 0 {
		clear(row)
	}
	n, before := float64(len(c.Values)), float64(u.done)
	share := n / (n + before)
	mean := sum(c.Values, 1) / n
	off := mean - row[part.Mean]
	row[part.Mean] += share * off
	row[part.Spent] += n * float64(1+u.last-u.first)
	if !finite(off) {
		return notFinite("cost", r.plan.Problem.Region.Sign*mean, c)
	}
	if r.request.Moments {
		row[part.Variance] += comoment(c.Values, mean, c.Values, mean, 1) + off*off*before*share
	}
	for j := range d {
		slope := sum(u.gradients[j:], d) / n
		if !finite(slope) {
			return notFinite("gradient", r.plan.Problem.Region.Sign*slope, c)
		}
		gap := slope - row.Gradient()[j]
		if row.Gradient()[j] += share * gap; r.request.Moments {
			row.Covariance()[j] += comoment(c.Values, mean, u.gradients[j:], slope, d) + off*gap*before*share
		}
	}
	if total := r.request.Count(u.row); r.request.Moments && u.done+len(c.Values) == total && total > 1 {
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
