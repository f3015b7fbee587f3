package analysis

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/sensitivity"
	"github.com/simsweep/simsweep/internal/record"
)

// An Influence is how much each swept key matters to one result.
type Influence struct {
	Column string
	sensitivity.Shares
}

const (
	mostInfluencedOutputs = 12
	mostFittedCells       = 5000 // the first so many fill the space too
)

// findInfluences sets those of a study with samples.
func (a *analyser) findInfluences() {
	if a.Study.Samples == 0 {
		return
	}
	outputs := a.Study.Outputs[:min(len(a.Study.Outputs), mostInfluencedOutputs)]
	for _, column := range slices.Concat([]string{cmp.Or(a.Study.Yardstick, "value")}, outputs) {
		var cells []int
		var means []float64
		for i := range a.Cells {
			if t := a.tally(i, column); t.N > 0 && len(cells) < mostFittedCells {
				cells = append(cells, i)
				means = append(means, t.Mean)
			}
		}
		if slices.ContainsFunc(means, func(mean float64) bool { return math.IsInf(mean, 0) }) {
			continue // it has no variance to share out
		}
		if shares, ok := sensitivity.Of(a.factors(cells), means); ok {
			a.Influences = append(a.Influences, Influence{Column: column, Shares: shares})
		}
	}
}

// factors returns the swept keys' values in some cells.
func (a *analyser) factors(cells []int) (factors []sensitivity.Factor) {
	for k, field := range a.Study.LabelFields()[1:] {
		f := sensitivity.Factor{Unordered: field.Number == nil}
		levels := map[string]float64{}
		for _, i := range cells {
			label := a.Study.Cells[i].Labels[k]
			if _, seen := levels[label]; !seen && f.Unordered {
				levels[label] = float64(len(levels))
			} else if !seen {
				levels[label] = field.Number(&record.Rows{Cell: i}, 0)
			}
			f.Values = append(f.Values, levels[label])
		}
		factors = append(factors, f)
	}
	return factors
}
