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

// shortfalls returns by how many standard errors each cell's runs so far fall short of its assurance. It is NaN where they cannot tell.
func shortfalls(ctx context.Context, s *record.Study) ([]float64, error) {
	found := slices.Repeat([]float64{math.NaN()}, len(s.Cells))
	if !s.HasAssurance() {
		return found, nil
	}
	columns := slices.Clone(s.Outputs)
	for limit := range s.MostLimits() {
		columns = append(columns, measure.ExcessColumn(limit))
	}
	tallies := make([]stats.Tally, len(s.Cells)*len(columns))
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
	return found, EachDraws(ctx, s, FittedRuns(s), func(d *Draws) {
		fits := ranges.Fits{Design: d.Design, Results: func(column string) ([]float64, stats.Interval) {
			t := &tallies[d.Cell*len(columns)+slices.Index(columns, column)]
			return d.Results[column], ranges.MeanOf(t, 1)
		}}
		spec := s.Cells[d.Cell].Spec
		if bounds := fits.Bounds(spec.Limits); bounds != nil && spec.Assurance > 0 {
			found[d.Cell] = bounds.Shortfall(spec.Assurance)
		}
	})
}
