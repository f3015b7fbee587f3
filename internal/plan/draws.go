package plan

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/run/ranges"
)

// Draws are the first good runs of a cell whose runs are single simulations, each at a draw of θ.
type Draws struct {
	Cell         int
	Replications []int
	Thetas       [][]float64          // by regressor
	Results      map[string][]float64 // by column
	Design       *posterior.Design
}

// HasDraws reports whether a cell's runs record theirs.
func HasDraws(c *record.Cell) bool {
	return c.Kind.IsOneSimulation() && c.Regressors != nil && !c.Excluded
}

// FittedRuns returns how many of each cell's runs are fitted. Many cells get fewer, which bounds the time.
func FittedRuns(s *record.Study) int {
	const fullCells, leastShare = 40, 10
	most := ranges.MostDraws
	if s.HasAssurance() {
		most = ranges.MostAssuredDraws
	}
	return min(max(most*fullCells/len(s.Cells), most/leastShare), most)
}

// EachDraws shows visit the draws among the first so many runs of each cell that has any. With cells, it shows only theirs.
func EachDraws(ctx context.Context, s *record.Study, runs int, visit func(*Draws), cells ...int) error {
	if s.Draws == nil {
		return nil
	}
	results := append(slices.Clone(s.Outputs), "value")
	for limit := range s.MostLimits() {
		results = append(results, measure.ExcessColumn(limit))
	}
	var current *Draws
	var design *posterior.Design // cells mostly share theirs
	endCell := func() {
		if current == nil || current.Replications == nil {
			return
		}
		if design == nil || !design.Has(current.Thetas) {
			design = posterior.NewDesign(s.Cells[current.Cell].Regressors, current.Thetas)
		}
		current.Design = design
		visit(current)
	}
	err := s.UpTo(runs).Only(slices.Concat(results, s.Draws)...).Each(ctx, record.Final, func(rows *record.Rows) error {
		cell := &s.Cells[rows.Cell]
		if !HasDraws(cell) {
			return nil
		}
		if current == nil || current.Cell != rows.Cell {
			endCell()
			current = &Draws{Cell: rows.Cell, Thetas: make([][]float64, len(cell.Regressors)), Results: map[string][]float64{}}
		}
		current.add(rows, results, runs)
		return nil
	}, cells...)
	if err == nil {
		endCell()
	}
	return err
}

// add takes those of some rows that are among the first runs and have a draw. Their columns are the results, and then the draws.
func (d *Draws) add(rows *record.Rows, results []string, runs int) {
	thetas := rows.Numbers[len(results):]
	var taken []int
	for i, replication := range rows.Replication {
		if replication <= runs && !math.IsNaN(thetas[0][i]) {
			taken = append(taken, i)
			d.Replications = append(d.Replications, replication)
		}
	}
	appendTaken := func(dst, column []float64) []float64 {
		for _, i := range taken {
			dst = append(dst, column[i])
		}
		return dst
	}
	for k := range d.Thetas {
		d.Thetas[k] = appendTaken(d.Thetas[k], thetas[k])
	}
	for k, column := range results {
		d.Results[column] = appendTaken(d.Results[column], rows.Numbers[k])
	}
}
