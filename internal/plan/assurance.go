package plan

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/stats"
)

// A study may ask that its limits hold with an assurance: with at least some probability over θ, given the data. When
// such a study adds runs in rounds until its best cell is known, each round must judge which cells meet the assurance.
// This file supplies that evidence to until.go.

// shortfalls returns, for each cell, by how many standard errors its runs so far fall short of its assurance.
// The entry is NaN if the cell has no assurance, or if its runs cannot tell.
func shortfalls(ctx context.Context, s *record.Study) ([]float64, error) {
	found := slices.Repeat([]float64{math.NaN()}, len(s.Cells))
	if !s.HasAssurance() {
		return found, nil
	}
	// A limit is judged on its output's own column where it is a simple bound, and otherwise on its excess.
	columns := slices.Clone(s.Outputs)
	for limit := range s.MostLimits() {
		columns = append(columns, measure.ExcessColumn(limit))
	}
	// First find each column's mean over all of a cell's runs. The tally of column k is at cell*len(columns) + k.
	tallies := make([]stats.Tally, len(s.Cells)*len(columns))
	// Only narrows the reading to these columns, which then come in this order.
	err := s.Only(columns...).Each(ctx, record.Final, func(rows *record.Rows) error {
		for k, values := range rows.Numbers {
			for _, v := range values {
				tallies[rows.Cell*len(columns)+k].AddKnown(v)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	// Then regress the results of each cell's first runs on their draws of θ.
	// That shows how each limit's long-run mean varies with θ, and so how likely the limits are to hold.
	return found, EachDraws(ctx, s, FittedRuns(s), func(d *Draws) {
		fits := ranges.Fits{Design: d.Design, Results: func(column string) ([]float64, stats.Interval) {
			t := &tallies[d.Cell*len(columns)+slices.Index(columns, column)]
			// The fit takes the results at each draw, and the mean of all the runs. The 1 says that each result counts
			// as one simulation.
			return d.Results[column], ranges.MeanOf(t, 1)
		}}
		spec := s.Cells[d.Cell].Spec
		// The bounds are the limits with their fitted surfaces.
		if bounds := fits.Bounds(spec.Limits); bounds != nil && spec.Assurance > 0 {
			found[d.Cell] = bounds.Shortfall(spec.Assurance)
		}
	})
}
