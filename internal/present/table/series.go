package table

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/record"
)

// seriesOf is the table that has a row for each item of each cell's series.
func seriesOf(ctx context.Context, s *record.Study) ([]record.Field, source, error) {
	result, err := analysis.Of(ctx, s)
	var curve *analysis.Curve // whose rows are being written
	number := func(name string, of func(item int) float64) record.Field {
		return record.Field{Name: name, Whole: name == "item", Number: func(_ *record.Rows, i int) float64 { return of(i) }}
	}
	own := []record.Field{
		{Name: "output", Text: func(*record.Rows, int) string { return curve.Name }},
		number("item", func(i int) float64 { return float64(i + 1) }),
		number("mean", func(i int) float64 { return curve.Means[i].Mean }),
		number("ci_low", func(i int) float64 { return curve.Means[i].Low }),
		number("ci_high", func(i int) float64 { return curve.Means[i].High }),
	}
	for k, percent := range analysis.Percents {
		own = append(own, number(fmt.Sprint("p", percent), func(i int) float64 { return curve.Percentiles[i][k] }))
	}
	labels := slices.DeleteFunc(s.LabelFields(), func(label record.Field) bool { // a swept key yields to a column of its name
		return slices.ContainsFunc(own, func(f record.Field) bool { return f.Name == label.Name })
	})
	return append(labels, own...), func(visit func(*record.Rows) error) error {
		var failure error
		err := result.EachCurve(ctx, func(next *analysis.Curve) {
			curve = next
			if failure == nil {
				failure = visit(&record.Rows{Cell: curve.Cell, Replication: make([]int, len(curve.Means))})
			}
		})
		return cmp.Or(failure, err)
	}, err
}
