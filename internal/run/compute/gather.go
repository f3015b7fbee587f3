package compute

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file is the last step for each chunk: it reduces the model's results to the statistics that a reply holds. A
// request may ask for one kind of extra statistics beside the cost; see [part.Extra].

// gather adds a simulated chunk to its shard's entry in the reply.
//
// The order of the steps matters, because call.Values changes its meaning on the way. It holds the model's own
// values at first, then the study's objective, and at last the cost, which is always to be minimised.
func (j *Job) gather(ctx context.Context, w *Workspace, c *chunk, call *part.Call) error {
	if c.before == 0 {
		// This is the shard's first chunk, and the reply's memory may still hold an earlier request's numbers.
		clear(j.Reply.Numbers(c.shard, c.shard+1))
	}

	// The model's own values, and its outputs.
	if len(call.Series) > 0 {
		for i := range call.Values {
			if err := measure.CheckLengths(&j.cell.Problem, measure.Series(call, i)); err != nil {
				return err
			}
		}
		// A few simulations' series are kept, for the run's details.
		j.keepSeries(c, call)
	}
	// A calibration wants the simulated counterparts of the observed numbers.
	if j.Request.Extra == part.Likeness {
		j.keepLikeness(c.shard, call)
	}
	if j.Reply.Outputs > 0 {
		j.addMeasures(c.shard, call)
	}

	// The objective.
	shifted := w.shifted[c.firstShifted:c.endShifted]
	// This applies the study's formula, and deals with an objective that is missing. It is skipped where the cost is
	// simply a built-in model's value.
	if j.checksObjectives {
		if err := j.takeAllObjectives(ctx, c.shard, call, shifted); err != nil {
			return err
		}
	}
	if len(shifted) > 0 {
		takeDifferences(c, call, shifted)
		// The method also wants the curvature that the central differences show.
		if j.Request.Extra == part.Rises {
			j.mergeRises(c, call, shifted)
		}
	}

	// The cost.
	if j.cell.Problem.Region.Sign < 0 {
		floats.Scale(-1, call.Values)
		floats.Scale(-1, c.gradients)
	}
	// Where the inputs' distribution depends on the decision, the gradient needs a likelihood-ratio term too.
	if j.Request.Gradient == part.Score {
		j.addScoreFunction(w, c, call)
	}
	if j.Request.Extra == part.Halves {
		j.addHalves(c, call)
	}
	// The asker will regress the costs on θ, so the reply carries θ's first coordinates.
	if j.Request.Extra == part.Features {
		copy(j.Reply.Extra(c.shard), call.Theta)
	}
	return j.mergeCosts(c, call)
}

// addMeasures counts a call's simulations in the measures of a shard. An infinite measure counts, and a missing one
// does not.
func (j *Job) addMeasures(shard int, call *part.Call) {
	for i := range call.Values {
		k := 0
		measure.Each(&j.cell.Problem, call, i, func(v float64) {
			if !math.IsNaN(v) {
				j.Reply.Output(shard, k).Add(v)
			}
			k++
		})
	}
}

// addHalves adds a chunk to its shard's [part.Halves]. Whether a simulation is an even one goes by its place in the
// whole row, so a chunk that starts at an odd place skips its first.
// The halves are a row's even and odd simulations. They are independent, which tells the effect of θ from noise.
func (j *Job) addHalves(c *chunk, call *part.Call) {
	halves := j.Reply.Extra(c.shard)
	placeInRow := call.First + c.before
	firstEven := placeInRow % 2
	halves[part.EvenSum] += sum(call.Values[firstEven:], 2)
	if placeInRow == 0 {
		halves[part.FirstCost] = call.Values[0]
	}
}

// mergeCosts merges a chunk's costs and gradients into its shard's entry, by the update of Chan, Golub and LeVeque.
// If the entry has m simulations, the chunk has n, and the chunk's mean is higher by δ, then
//
//	mean           += δ · n/(m+n)
//	sum of squares += the chunk's own sum of squares + δ² · m · n/(m+n)
//
// and likewise for the sum of products of cost and gradient. The shard's last chunk turns those sums into a variance
// and covariances.
func (j *Job) mergeCosts(c *chunk, call *part.Call) error {
	entry := j.Reply.Row(c.shard)
	sign, dimension := j.cell.Problem.Region.Sign, j.Reply.Slopes
	n, before := float64(len(call.Values)), float64(c.before)
	weight := 1.0
	if c.before > 0 {
		weight = n / (n + before)
	}

	mean := sum(call.Values, 1) / n
	meanShift := mean - entry[part.Mean]
	// The error has the cost times the sign, which is the objective as the user knows it.
	if !stats.IsFinite(meanShift) {
		return j.notFinite("cost", sign*mean, call)
	}
	entry[part.Mean] += weight * meanShift
	calls := 1 + c.endShifted - c.firstShifted
	entry[part.Spent] += n * float64(calls)
	if j.Request.Moments {
		entry[part.Variance] += comoment(call.Values, mean, call.Values, mean, 1) + meanShift*meanShift*before*weight
	}

	for k := range dimension {
		slopes := c.gradients[k:] // coordinate k of each simulation's gradient, at a stride of dimension
		slope := sum(slopes, dimension) / n
		if !stats.IsFinite(slope) {
			return j.notFinite("gradient", sign*slope, call)
		}
		slopeShift := slope - entry.Gradient()[k]
		entry.Gradient()[k] += weight * slopeShift
		if j.Request.Moments {
			own := comoment(call.Values, mean, slopes, slope, dimension)
			entry.Covariance()[k] += own + meanShift*slopeShift*before*weight
		}
	}

	if j.Request.Moments {
		total := j.shard(c.shard).count
		if c.before+len(call.Values) == total {
			finishMoments(entry, total)
		}
	}
	return nil
}

// finishMoments turns the sums of products of some simulations into their sample variance and covariances.
func finishMoments(entry part.Row, simulations int) {
	if simulations > 1 {
		entry[part.Variance] /= float64(simulations - 1)
		floats.Scale(1/float64(simulations-1), entry.Covariance())
	}
}

// sum adds every stride-th number, in order. The rounding of gonum's floats.Sum would depend on where in memory the
// numbers lie.
func sum(v []float64, stride int) (total float64) {
	for i := 0; i < len(v); i += stride {
		total += v[i]
	}
	return total
}

// comoment returns Σ (aᵢ − meanA)(bᵢ − meanB), where the bᵢ are every stride-th number of b.
func comoment(a []float64, meanA float64, b []float64, meanB float64, stride int) (total float64) {
	for i, v := range a {
		total += (v - meanA) * (b[i*stride] - meanB)
	}
	return total
}

// notFinite returns the error of a cost or a gradient that is NaN or infinite. It gives only the shown coordinates of
// θ.
func (j *Job) notFinite(what string, v float64, call *part.Call) error {
	theta := j.cell.Problem.Model.Shown(call.Theta)
	return fmt.Errorf("the model gave a %s of %g at x = %g, θ = %g", what, v, call.X, theta)
}
