package optimize

import (
	"cmp"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file chooses the challengers for a polish, which races the incumbent against the discrete points next to it.

// neighbours returns as many challengers as a race with the given budget can pay for. They are taken from the points
// that the last polish found promising, those with one other choice, and those with a step in one or two whole numbers.
// The search is the leading trust region, whose quadratic model ranks the challengers if there are too many.
func (p polish) neighbours(budget int) [][]float64 {
	singles, doubles := p.wholeSteps()
	// The number of double steps grows as the square of the dimension, so only about as many are kept as there are
	// single ones.
	doubles = p.mostPromising(doubles, len(singles)+2)
	for i, point := range doubles {
		// Legal returns nil if it finds no legal point nearby, and Distinct drops those below.
		doubles[i] = p.search.Legal(point)
	}
	otherChoices := p.space.OtherChoices(p.incumbent.point)
	points := space.Distinct(slices.Concat(p.notes.promising, otherChoices, singles, doubles))

	affordable := max(p.affordableEntrants(budget)-1, 1) // the incumbent takes one place
	if len(p.space.Categorical) > 0 {                    // the search's model knows nothing of other choices
		return space.AtMost(affordable, points, p.pointStream())
	}
	return p.mostPromising(points, affordable)
}

// wholeSteps returns the points at a step of ±1 from the incumbent in one whole number, each legal or else nil, and
// those at such a step in two. A double step can trade one number for another, where a limit or a sum blocks each
// alone.
func (p polish) wholeSteps() (singles, doubles [][]float64) {
	sp, from := p.space, p.incumbent.point
	for k, i := range sp.Numeric {
		for _, by := range []float64{1, -1} {
			if !sp.IsWhole(i) || !sp.WithinBounds(i, from[i]+by) {
				continue
			}
			stepped := vector.With(from, i, from[i]+by)
			if sp.HasContinuous() && hasModel(p.search) {
				// A step may be good only if the continuous coordinates change with it.
				singles = append(singles, p.search.Legal(p.search.AdjustContinuous(from, stepped)))
			} else {
				// Legal works in place. So if this step breaks a linear constraint, the second steps below start from
				// the legal point that it has been moved to.
				singles = append(singles, p.search.Legal(stepped))
			}
			for _, j := range sp.Numeric[k+1:] {
				for _, second := range []float64{1, -1} {
					// Each pair of coordinates is taken once. The double steps are made legal later, after most have
					// been dropped.
					if sp.IsWhole(j) && sp.CanStep(stepped, j, second) {
						doubles = append(doubles, vector.With(stepped, j, stepped[j]+second))
					}
				}
			}
		}
	}
	return singles, doubles
}

// mostPromising returns the n points at which the search's model predicts the lowest merit.
// Without a model it returns the first n.
func (p polish) mostPromising(points [][]float64, n int) [][]float64 {
	if len(points) <= n || !hasModel(p.search) {
		return points[:min(n, len(points))]
	}
	type prediction struct {
		point []float64
		merit float64
	}
	var predictions []prediction
	for _, point := range points {
		predictions = append(predictions, prediction{point: point, merit: p.search.PredictMerit(point)})
	}
	slices.SortStableFunc(predictions, func(a, b prediction) int { return cmp.Compare(a.merit, b.merit) })
	best := make([][]float64, n)
	for i := range best {
		best[i] = predictions[i].point
	}
	return best
}
