package analysis

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
)

// Percentiles show how much single simulations differ, such as a good day from a bad one. Unlike the interval of a
// mean, they do not narrow as more runs end.

// Percents are the points at which the outcomes of single simulations are described.
var Percents = [...]int{5, 50, 95}

// Percentiles are an outcome's values at those points.
type Percentiles [len(Percents)]float64

// A percentileReader is the [rowReader] that finds them, for the cells whose runs are single simulations.
type percentileReader struct {
	*analyser
	values [][]float64 // of the current cell, for each of the result's Outcomes
}

// newPercentileReader returns a reader for the Outcomes, which are the columns of the objective and the outputs.
func newPercentileReader(a *analyser) *percentileReader {
	return &percentileReader{analyser: a, values: make([][]float64, len(a.Outcomes))}
}

// add collects the outcomes of some of the current cell's runs. p.columns has each column's place in the rows.
func (p *percentileReader) add(rows *record.Rows) {
	if !p.Study.Cells[rows.Cell].Kind.IsOneSimulation() {
		return
	}
	for k, column := range p.Outcomes {
		for _, v := range rows.Numbers[p.columns[column]] {
			if !math.IsNaN(v) {
				p.values[k] = append(p.values[k], v)
			}
		}
	}
}

// endCell puts the percentiles of a cell whose runs have all been read into the result.
func (p *percentileReader) endCell(cell int) {
	c := &p.Cells[cell]
	for k, values := range p.values {
		if len(values) == 0 {
			continue
		}
		if c.Percentiles == nil {
			c.Percentiles = map[string]Percentiles{}
		}
		c.Percentiles[p.Outcomes[k]] = percentilesOf(values)
		// The next cell reuses the memory.
		p.values[k] = values[:0]
	}
}

// percentilesOf sorts some values, of which there must be at least one, and returns their percentiles.
//
// The p-quantile of n values lies at place p·(n−1), counted from 0, and is interpolated between its two neighbours.
// That is the default of R, NumPy and spreadsheets, so users get the same numbers from the final table.
func percentilesOf(values []float64) (found Percentiles) {
	slices.Sort(values)
	last := len(values) - 1
	for i, percent := range Percents {
		place, fraction := math.Modf(float64(percent) / 100 * float64(last))
		below, above := values[int(place)], values[min(int(place)+1, last)]
		// Next to an infinity, the formula for interpolating could give NaN.
		switch {
		case fraction == 0 || math.IsInf(below, 0):
			found[i] = below
		case math.IsInf(above, 0):
			found[i] = above
		default:
			found[i] = below + fraction*(above-below)
		}
	}
	return found
}
