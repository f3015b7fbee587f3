package table

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/record"
)

// drawsOf is the table that has a row for each draw of a calibration's unknowns.
func drawsOf(ctx context.Context, s *record.Study) ([]record.Field, source, error) {
	result, err := analysis.Of(ctx, s)
	if err != nil {
		return nil, nil, err
	}
	unknowns := result.Unknowns()
	fields := slices.DeleteFunc(s.LabelFields(), func(f record.Field) bool { return slices.Contains(unknowns, f.Name) })
	for k, name := range unknowns {
		fields = append(fields, record.Field{Name: name, Number: func(r *record.Rows, i int) float64 {
			if r.Numbers[k] == nil {
				return math.NaN()
			}
			return r.Numbers[k][i]
		}})
	}
	return fields, func(visit func(*record.Rows) error) (err error) {
		for cell := 0; cell < len(result.Cells) && err == nil; cell++ {
			if found := result.Cells[cell].Calibration; found != nil {
				rows := &record.Rows{Cell: cell, Replication: make([]int, len(found.Draws))}
				for _, name := range unknowns {
					rows.Numbers = append(rows.Numbers, result.DrawsOf(cell, name))
				}
				err = visit(rows)
			}
		}
		return err
	}, nil
}

// addUnknowns adds what a calibration has learnt of each.
func (t *summaryTable) addUnknowns() {
	for _, unknown := range t.Unknowns() {
		add := func(suffix string, of func(mean float64, at analysis.Percentiles) float64) {
			t.numberIfFree(unknown+suffix, func(cell int) float64 {
				if mean, at, ok := t.Learnt(cell, unknown); ok {
					return of(mean, at)
				}
				return math.NaN()
			})
		}
		add("_mean", func(mean float64, _ analysis.Percentiles) float64 { return mean })
		for k, percent := range analysis.Percents {
			add(fmt.Sprint("_p", percent), func(_ float64, at analysis.Percentiles) float64 { return at[k] })
		}
	}
}
