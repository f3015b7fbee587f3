package analysis

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/sensitivity"
	"github.com/simsweep/simsweep/internal/record"
)

// This file is the global sensitivity analysis of a study with samples. Its cells are a space-filling design over the
// swept keys, so the variance of a result between the cells can be divided among those keys.

// An Influence is how much each swept key matters to one result.
type Influence struct {
	Column string
	sensitivity.Shares
}

// These bound the time of the fits.
const (
	mostInfluencedOutputs = 12
	mostFittedCells       = 5000 // the first so many cells of the design fill the space too
)

// findInfluences sets the influences on the column that ranks the cells, or else the objective, and on the outputs.
func (a *analyser) findInfluences() {
	// The fit takes the keys to vary independently, which the columns of scenarios do not.
	if a.Study.Samples == 0 || a.Study.ScenarioKeys > 0 {
		return
	}
	columns := []string{cmp.Or(a.Study.Yardstick, objectiveColumn)}
	columns = append(columns, a.Study.Outputs[:min(len(a.Study.Outputs), mostInfluencedOutputs)]...)
	for _, column := range columns {
		var cells []int
		var means []float64
		for cell := range a.Cells {
			// The tally is of the cell's runs. A cell that has no result in the column is left out of the fit.
			if t := a.tally(cell, column); t.N > 0 && len(cells) < mostFittedCells {
				cells = append(cells, cell)
				means = append(means, t.Mean)
			}
		}
		if slices.ContainsFunc(means, func(mean float64) bool { return math.IsInf(mean, 0) }) {
			continue // it has no variance to divide
		}
		// The shares are those of the variance that each key explains, alone and with its interactions.
		if shares, ok := sensitivity.Of(a.factors(cells), means); ok {
			a.Influences = append(a.Influences, Influence{Column: column, Shares: shares})
		}
	}
}

// factors returns each swept key's values in some cells. A key whose values are not numbers is categorical, and its
// values are numbered from 0 as they appear.
func (a *analyser) factors(cells []int) (factors []sensitivity.Factor) {
	// These are the columns that show the swept keys in a table. One has a Number function if all its values are
	// numbers.
	keys := a.Study.LabelFields()[1:] // the first field is the cell's own number
	for k, key := range keys {
		factor := sensitivity.Factor{Unordered: key.Number == nil}
		byLabel := map[string]float64{}
		for _, cell := range cells {
			label := a.Study.Cells[cell].Labels[k]
			value, isSeen := byLabel[label]
			if !isSeen {
				if factor.Unordered {
					value = float64(len(byLabel))
				} else {
					value = key.Number(&record.Rows{Cell: cell}, 0) // any row of the cell has the same
				}
				byLabel[label] = value
			}
			factor.Values = append(factor.Values, value)
		}
		factors = append(factors, factor)
	}
	return factors
}
