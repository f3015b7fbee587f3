package table

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/record"
)

// This file tabulates what a calibration has learnt: the posterior distribution of the model's unknown parameters.

// drawsOf returns the table that has a row for each posterior draw of each cell, and a column for each unknown.
func drawsOf(ctx context.Context, s *record.Study) ([]record.Field, rowSource, error) {
	result, err := analysis.Of(ctx, s)
	if err != nil {
		return nil, nil, err
	}
	unknowns := result.Unknowns()
	// The rows start with the cell's number and swept keys. A key is left out if an unknown has the same name.
	fields := slices.DeleteFunc(s.LabelFields(), func(f record.Field) bool { return slices.Contains(unknowns, f.Name) })
	for k, name := range unknowns {
		fields = append(fields, record.Field{Name: name, Number: func(r *record.Rows, i int) float64 {
			if r.Numbers[k] == nil { // This unknown belongs only to other cells.
				return math.NaN()
			}
			return r.Numbers[k][i]
		}})
	}
	return fields, func(visit func(*record.Rows) error) error {
		for cell := range result.Cells {
			calibration := result.Cells[cell].Calibration
			if calibration == nil {
				continue
			}
			// A cell's draws are one batch. The length of Replication gives its number of rows.
			rows := &record.Rows{Cell: cell, Replication: make([]int, len(calibration.Draws))}
			for _, name := range unknowns {
				rows.Numbers = append(rows.Numbers, result.DrawsOf(cell, name))
			}
			if err := visit(rows); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

// addUnknowns adds columns to the summary table for the posterior mean and percentiles of each unknown.
func (t *summaryTable) addUnknowns() {
	for _, unknown := range t.Unknowns() {
		add := func(suffix string, of func(mean float64, at analysis.Percentiles) float64) {
			// The column is left out if one of the user's own names has taken its name. A cell with no draws of the
			// unknown gets a blank.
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
