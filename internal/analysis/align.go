package analysis

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/run/ranges"
)

// To compare cells of single simulations as θ varies, their runs must be matched draw by draw. Replication k of every
// cell has the same θ, as long as the cells have the same inputs and data. But a cell may lack some replications,
// because they failed or have not ended. This file lines the runs up.

// alignedDraws returns the runs of some cells, all lined up with those of the first. It returns nil if a cell has no
// runs, or if the cells do not share their draws of θ. The worth of more data is found from these; see dataworth.go. A
// [plan.Draws] has the first runs of one cell: their replications, their draws of θ, their results by column, and the
// design for regressing those results on θ.
func (a *analyser) alignedDraws(ctx context.Context, cells []int) ([]*plan.Draws, error) {
	draws := make([]*plan.Draws, len(cells))
	keep := func(d *plan.Draws) { draws[slices.Index(cells, d.Cell)] = d }
	// A regression takes at most MostDraws runs of a cell, which bounds its time.
	if err := plan.EachDraws(ctx, a.Study, ranges.MostDraws, keep, cells...); err != nil {
		return nil, err
	}
	if slices.Contains(draws, nil) {
		return nil, nil
	}
	for k := 1; k < len(draws); k++ {
		draws[k] = align(draws[k], draws[0])
		if draws[k] == nil {
			return nil, nil
		}
	}
	return draws, nil
}

// align returns a cell's results at the replications of a reference, with NaN where the cell has no such run.
// It returns nil if some replication had another θ in the two.
func align(d, reference *plan.Draws) *plan.Draws {
	if d.Design == reference.Design { // cells get the same design only if they have the very same draws
		return d
	}
	aligned := *reference
	aligned.Cell = d.Cell
	aligned.Results = map[string][]float64{}
	for column := range d.Results {
		aligned.Results[column] = nans(len(reference.Replications))
	}
	for from, replication := range d.Replications {
		to, found := slices.BinarySearch(reference.Replications, replication)
		if !found {
			continue
		}
		if !isSameTheta(d, from, reference, to) {
			return nil
		}
		for column, results := range d.Results {
			aligned.Results[column][to] = results[from]
		}
	}
	return &aligned
}

// isSameTheta reports whether the i-th run of one cell and the j-th run of another had the same draw.
// It compares bits, because a regressor (one of the numbers that describe a draw) that does not apply is NaN in both.
func isSameTheta(one *plan.Draws, i int, other *plan.Draws, j int) bool {
	return slices.EqualFunc(one.Thetas, other.Thetas, func(ownValues, otherValues []float64) bool {
		return math.Float64bits(ownValues[i]) == math.Float64bits(otherValues[j])
	})
}
