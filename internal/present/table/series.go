package table

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/record"
)

// seriesOf returns the table that has a row for each item of each cell's series. A row has the item's mean with its
// confidence interval, and the percentiles of single simulations.
func seriesOf(ctx context.Context, s *record.Study) ([]record.Field, rowSource, error) {
	result, err := analysis.Of(ctx, s)
	// A curve is one series of one cell, and makes one batch of rows. The fields read from this variable, which is
	// set to each curve in turn as the table is written.
	var curve *analysis.Curve
	number := func(name string, of func(item int) float64) record.Field {
		return record.Field{Name: name, Whole: name == "item", Number: func(_ *record.Rows, i int) float64 {
			return of(i)
		}}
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
	// The rows start with the cell's number and swept keys. A key is left out if a column above has the same name.
	labels := slices.DeleteFunc(s.LabelFields(), func(label record.Field) bool {
		return slices.ContainsFunc(own, func(f record.Field) bool { return f.Name == label.Name })
	})
	// The second result is the source of the rows, which the writer of the table calls with its own visit.
	return append(labels, own...), func(visit func(*record.Rows) error) error {
		var failure error // EachCurve cannot be stopped, so the curves after a failed write are passed over.
		err := result.EachCurve(ctx, func(next *analysis.Curve) {
			curve = next
			if failure == nil {
				// The fields take their values from the curve, so the replications serve only to give the number of
				// rows.
				failure = visit(&record.Rows{Cell: curve.Cell, Replication: make([]int, len(curve.Means))})
			}
		})
		return cmp.Or(failure, err)
	}, err
}
