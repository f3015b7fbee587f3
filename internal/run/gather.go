package run

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// gather adds a simulated chunk to its row.
func (r *Run) gather(ctx context.Context, w *Workspace, c *chunk, call *part.Call) error {
	if c.before == 0 {
		clear(r.Reply(c.row, c.row+1))
	}
	for i := 0; i < len(call.Values) && len(call.Series) > 0; i++ {
		if err := r.plan.checkLengths(seriesOf(call, i)); err != nil {
			return err
		}
	}
	r.keepSeries(c, call)
	if r.request.Extra == part.Likeness {
		r.keepLikeness(c.row, call)
	}
	if r.reply.Outputs > 0 {
		r.addMeasures(c.row, call)
	}
	sides := w.sides[c.firstSide:c.endSide]
	if r.plan.checksObjectives {
		if err := r.takeAllObjectives(ctx, c.row, call, sides); err != nil {
			return err
		}
	}
	if len(sides) > 0 {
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
		before := c.before + call.First
		halves[part.EvenSum] += sum(call.Values[before%2:], 2)
		if before == 0 {
			halves[part.FirstCost] = call.Values[0]
		}
	}
	if r.request.Extra == part.Features {
		copy(r.reply.Extra(c.row), call.Theta)
	}
	return r.mergeCosts(c, call)
}

// takeAllObjectives is takeObjectives for a call and its sides.
func (r *Run) takeAllObjectives(ctx context.Context, row int, call *part.Call, sides []part.Call) error {
	spent, err := r.takeObjectives(ctx, call)
	for i := 0; i < len(sides) && err == nil; i++ {
		var further int
		further, err = r.takeObjectives(ctx, &sides[i])
		spent += further
	}
	r.reply.Row(row)[part.Spent] += float64(spent)
	return err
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
	if !stats.IsFinite(off) {
		return r.notFinite("cost", sign*mean, call)
	}
	row[part.Mean] += share * off
	row[part.Spent] += n * float64(1+c.endSide-c.firstSide)
	if r.request.Moments {
		row[part.Variance] += comoment(call.Values, mean, call.Values, mean, 1) + off*off*before*share
	}
	for j := range d {
		slope := sum(c.gradients[j:], d) / n
		if !stats.IsFinite(slope) {
			return r.notFinite("gradient", sign*slope, call)
		}
		slopeOff := slope - row.Gradient()[j]
		row.Gradient()[j] += share * slopeOff
		if r.request.Moments {
			row.Covariance()[j] += comoment(call.Values, mean, c.gradients[j:], slope, d) + off*slopeOff*before*share
		}
	}

	if r.request.Moments && c.before+len(call.Values) == r.part(c.row).count {
		normalise(row, r.part(c.row).count)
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

func (r *Run) notFinite(what string, v float64, c *part.Call) error {
	return fmt.Errorf("the model gave a %s of %g at x = %g, θ = %g", what, v, c.X, r.plan.Problem.Model.Shown(c.Theta))
}
