package table

import (
	"context"
	"math"

	"github.com/simsweep/simsweep/internal/record"
)

// usageOf returns the table that has a row for each cell, with the time and the memory that computing it has taken. The
// figures cover all attempts, under all the budgets that the cell has had. [Write] comes here for the table of usage.
func usageOf(ctx context.Context, s *record.Study) ([]record.Field, rowSource, error) {
	used, err := s.Usage(ctx)
	if err != nil {
		return nil, nil, err
	}
	const secondsPerHour = 3600
	// A row begins with the cell's number and its swept values. The peak of memory is in bytes, and is left empty if it
	// was not measured.
	fields := append(s.LabelFields(),
		record.Field{Name: "seconds", Number: func(r *record.Rows, _ int) float64 { return used[r.Cell].Seconds }},
		record.Field{Name: "core_hours", Number: func(r *record.Rows, _ int) float64 {
			return used[r.Cell].CoreSeconds / secondsPerHour
		}},
		record.Field{Name: "peak_memory", Whole: true, Number: func(r *record.Rows, _ int) float64 {
			if used[r.Cell].PeakMemory == 0 {
				return math.NaN()
			}
			return float64(used[r.Cell].PeakMemory)
		}},
	)
	// A swept key may have the name of one of these columns, so the names are made distinct.
	return withDistinctNames(fields), func(visit func(*record.Rows) error) error {
		for cell := range used {
			// The fields look their values up by the cell. The length of Replication only says that there is one row.
			if err := visit(&record.Rows{Cell: cell, Replication: make([]int, 1)}); err != nil {
				return err
			}
		}
		return nil
	}, nil
}
