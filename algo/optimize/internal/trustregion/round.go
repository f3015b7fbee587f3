package trustregion

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file has a search's record of one batch, to which later models are also fitted, and the test that keeps wild
// results out of those fits.

// A round is what a search keeps of one batch: the means of a few groups of units, which all the points share.
// Checkpoints hold it, so its fields keep their names.
type round struct {
	Numbers [][]float64   // the numeric part of each point
	Weights []float64     // the number of simulations in each group
	Values  [][][]float64 // by point, response and group
	Slopes  [][][]float64 // the cost's gradient, by point, numeric coordinate and group; nil without gradients
}

// newRound returns the record of a batch's results. Keeping only the means of groups bounds the size of a checkpoint.
func newRound(sp *space.Space, results *sample.Results) round {
	groupEach := func(series [][]float64) (grouped [][]float64) {
		for _, units := range series {
			grouped = append(grouped, sample.GroupMeans(units))
		}
		return grouped
	}
	r := round{Weights: results.Layout.GroupWeights()}
	for p, point := range results.Points {
		r.Numbers = append(r.Numbers, sp.NumericPart(point))
		r.Values = append(r.Values, groupEach(results.Values[p]))
		if results.Gradients != nil {
			r.Slopes = append(r.Slopes, groupEach(results.Gradients[p]))
		}
	}
	return r
}

// merits returns the merit, by point and group.
func (r *round) merits(meritWeights []float64) (merits [][]float64) {
	for _, values := range r.Values {
		merits = append(merits, vector.Combine(values, meritWeights))
	}
	return merits
}

// best returns the numeric part of the point that has the lowest merit. The search moves there if its own point has
// proved to be an outlier.
func (r *round) best(meritWeights []float64) []float64 {
	totals := vector.MulVec(r.merits(meritWeights), r.Weights)
	return r.Numbers[floats.MinIdx(totals)]
}

// remove drops point p. The search removes its outliers before it fits a model.
func (r *round) remove(p int) {
	r.Numbers = slices.Delete(r.Numbers, p, p+1)
	r.Values = slices.Delete(r.Values, p, p+1)
	if r.Slopes != nil {
		r.Slopes = slices.Delete(r.Slopes, p, p+1)
	}
}

// outliers returns, in increasing order, the points whose merit lies far from that of the others, as it does beyond a
// pole or where a queue explodes. One such point would swamp a least-squares fit.
//
// A point must be far off in most groups, so a rare event, which shows in few groups, does not make it an outlier.
// Nor is a point an outlier if it is surely far better than the others.
func (r *round) outliers(meritWeights []float64) (outliers []int) {
	// No smooth cost puts one point of a design this many times further from the median than is usual.
	const far = 25
	n := len(r.Values)
	if n < 3 { // of two points that differ, neither can be called the odd one
		return nil
	}
	merits := r.merits(meritWeights)
	deviations := deviationsFromMedian(merits)

	var variances, distances []float64 // by point: the noise of its merit, and its root mean square deviation
	for p := range n {
		variances = append(variances, sample.WeightedTally(merits[p], r.Weights).Variance())
		distances = append(distances, vector.Norm(deviations[p])/math.Sqrt(float64(len(r.Weights))))
	}
	medianVariance := vector.Sorted(variances)[n/2]
	slices.Sort(distances)
	medianDistance := distances[n/2]
	usualDistance := distances[min(n-2, 3*n/4)] // the upper quartile, but never the largest

	for p := range n {
		threshold := far * usualDistance
		// If the point's noise has exploded too, that is evidence of its own, and a lower threshold will do.
		if medianVariance > 0 && variances[p] > far*medianVariance {
			threshold = min(threshold, math.Sqrt(far)*max(medianDistance, math.Sqrt(medianVariance)/2))
		}
		groupsWithin := floats.Count(func(v float64) bool { return math.Abs(v) <= threshold }, deviations[p])
		isMostlyBeyond := 2*groupsWithin < len(r.Weights)
		deviation := sample.WeightedTally(deviations[p], r.Weights)
		mayBeWorse := deviation.Mean+3*deviation.SE() > 0
		if usualDistance > 0 && isMostlyBeyond && mayBeWorse {
			outliers = append(outliers, p)
		}
	}
	return outliers
}

// deviationsFromMedian takes numbers by point and group, and subtracts from each the median of its group over the
// points. That removes the effect of the group's scenarios in a way that an outlier cannot disturb.
func deviationsFromMedian(values [][]float64) (deviations [][]float64) {
	medians := make([]float64, len(values[0]))
	group := make([]float64, len(values))
	for g := range medians {
		for p := range values {
			group[p] = values[p][g]
		}
		slices.Sort(group)
		medians[g] = group[(len(group)-1)/2]
	}
	for _, groups := range values {
		deviations = append(deviations, vector.Sub(groups, medians))
	}
	return deviations
}
