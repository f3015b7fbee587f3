package table

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/tried"
	"github.com/simsweep/simsweep/internal/text"
)

// This file tabulates the points at which the runs of optimize and calibrate have simulated.

// simulationsOf returns the table that has a row for each point of each run that has succeeded.
// If a run's list of points is not complete, a last row with no point and no outputs counts its other simulations. The
// fields are the table's columns, and the source hands over its rows, one run at a time.
func simulationsOf(ctx context.Context, s *record.Study) ([]record.Field, rowSource, error) {
	// The cells may differ in their variables and outputs, so a first pass over the runs collects the columns.
	var coordinates, outputs []string
	err := s.EachPoints(ctx, func(_, _ int, p *tried.Points) error {
		coordinates = text.Distinct(append(coordinates, p.Coordinates...))
		outputs = text.Distinct(append(outputs, p.Outputs...))
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	// A swept key is left out if it is a variable, which has its column among the coordinates. The label fields are the
	// cell's number and its swept values.
	fields := slices.DeleteFunc(s.LabelFields(), func(f record.Field) bool {
		return s.Variable(f.Name) != nil && slices.Contains(coordinates, f.Name)
	})
	replication := func(r *record.Rows, i int) float64 { return float64(r.Replication[i]) }
	fields = append(fields, record.Field{Name: "replication", Whole: true, Number: replication})
	for c, name := range slices.Concat(coordinates, []string{"simulations"}, outputs) {
		number := func(r *record.Rows, i int) float64 { return r.Numbers[c][i] }
		f := record.Field{Name: name, Number: number}
		switch v := s.Variable(name); {
		case c > len(coordinates): // the mean of an output
		case c == len(coordinates):
			f.Whole = true
		case v != nil && v.Choices != nil:
			f = record.ChoiceField(name, v, number)
		default:
			// A calibration has one further coordinate, the number of the observed case, which is whole too.
			f.Whole = v != nil && v.Integer || v == nil && name == tried.CaseColumn
		}
		fields = append(fields, f)
	}
	return withDistinctNames(fields), func(visit func(*record.Rows) error) error {
		return s.EachPoints(ctx, func(cell, replication int, p *tried.Points) error {
			rows := pointRows(p, coordinates, outputs)
			rows.Cell = cell
			rows.Replication = slices.Repeat([]int{replication}, len(rows.Numbers[0]))
			return visit(rows)
		})
	}, nil
}

// pointRows returns the numbers of one run's points, in the columns of the given coordinates, then the count of
// simulations, and then the given outputs.
func pointRows(p *tried.Points, coordinates, outputs []string) *record.Rows {
	length := p.Len()
	// A run's list has a bounded size. Unlisted counts the simulations at the points that it leaves out.
	if p.Unlisted > 0 {
		length++
	}
	rows := &record.Rows{}
	// addColumn adds the column that is the k-th of its kind in this run, or that the run lacks if k is −1.
	addColumn := func(k int, value func(i, k int) float64) []float64 {
		column := slices.Repeat([]float64{math.NaN()}, length)
		if k >= 0 {
			for i := range p.Len() {
				column[i] = value(i, k)
			}
		}
		rows.Numbers = append(rows.Numbers, column)
		return column
	}
	for _, name := range coordinates {
		addColumn(slices.Index(p.Coordinates, name), p.Coordinate)
	}
	counts := addColumn(0, func(i, _ int) float64 { return float64(p.Simulations(i)) })
	if p.Unlisted > 0 {
		counts[length-1] = float64(p.Unlisted)
	}
	for _, name := range outputs {
		addColumn(slices.Index(p.Outputs, name), p.Mean)
	}
	return rows
}

// withDistinctNames adds underscores to the name of any field that an earlier field has too. The user's own names may
// be anything, and so may clash with those of a table's fixed columns.
func withDistinctNames(fields []record.Field) []record.Field {
	isTaken := map[string]bool{}
	for i := range fields {
		for isTaken[fields[i].Name] {
			fields[i].Name += "_"
		}
		isTaken[fields[i].Name] = true
	}
	return fields
}
