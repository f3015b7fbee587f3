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

// Where every run of a cell is one simulation at its own draw of θ, regressing the results on the draws shows how much
// the answer depends on what the data leaves unknown. Ranges and assurances rest on that regression.
// This file reads the draws and the results from the store, and arranges them for it.

// Draws are the data for one cell's regression. They come from the cell's first runs, without those that failed.
// Index i means the same run in all the slices.
type Draws struct {
	Cell         int
	Replications []int
	Thetas       [][]float64          // Thetas[k][i] is regressor k, a number that describes run i's draw of θ.
	Results      map[string][]float64 // Results[column][i] is an output, the value or a limit's excess in run i.
	Design       *posterior.Design    // The regression's design, which is made from Thetas.
}

// HasDraws reports whether a cell's runs record their draws of θ. Only such a cell can be regressed on θ, for a worth
// or an assurance.
func HasDraws(c *record.Cell) bool {
	return c.Kind.IsOneSimulation() && c.Regressors != nil && !c.Excluded
}

// FittedRuns returns how many of each cell's first runs are used in its regression. The analysis and the rounds of
// `until` both use so many, so that they judge a cell alike.
func FittedRuns(s *record.Study) int {
	// Up to fullCells cells, each gets the most runs. Beyond that the cells share the same total, which bounds the
	// time, but no cell's number is divided by more than greatestCut.
	const fullCells, greatestCut = 40, 10
	most := ranges.MostDraws
	if s.HasAssurance() {
		most = ranges.MostAssuredDraws
	}
	return min(max(most*fullCells/len(s.Cells), most/greatestCut), most)
}

// EachDraws calls visit once for each cell that has draws, with the draws of its replications 1 to runs.
// If cells are given, it visits only those cells.
// The analysis finds ranges with it, and assurance.go judges the limits.
func EachDraws(ctx context.Context, s *record.Study, runs int, visit func(*Draws), cells ...int) error {
	if s.Draws == nil {
		// The stored files have no columns of draws.
		return nil
	}
	results := append(slices.Clone(s.Outputs), "value")
	for limit := range s.MostLimits() {
		results = append(results, measure.ExcessColumn(limit))
	}
	var current *Draws
	var design *posterior.Design // Most cells have the same draws, so the last design is reused where it fits.
	// Rows arrive cell by cell, in several portions. endCell visits the current cell once all its rows have arrived.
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
	// This reads only the blocks that have such runs, and only the columns that are needed.
	firstRuns := s.UpTo(runs).Only(slices.Concat(results, s.Draws)...)
	err := firstRuns.Each(ctx, record.Final, func(rows *record.Rows) error {
		cell := &s.Cells[rows.Cell]
		if !HasDraws(cell) {
			return nil
		}
		if current == nil || current.Cell != rows.Cell {
			endCell()
			current = &Draws{
				Cell:    rows.Cell,
				Thetas:  make([][]float64, len(cell.Regressors)),
				Results: map[string][]float64{},
			}
		}
		current.add(rows, results, runs)
		return nil
	}, cells...)
	if err == nil {
		endCell()
	}
	return err
}

// add appends the rows whose replication is at most runs, and that have a draw of θ. A failed run has none.
// The rows' columns must be those that results names, followed by the regressors.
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
