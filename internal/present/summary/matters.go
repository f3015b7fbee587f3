package summary

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/sensitivity"
	"github.com/simsweep/simsweep/internal/record"
)

// An Influence is how much each swept key matters to one result.
type Influence struct {
	Column string
	sensitivity.Shares
}

// Influences returns those of a study with samples, for its objective and its outputs.
func (s *Summary) Influences() (influences []Influence) {
	if s.Study.Samples == 0 {
		return nil
	}
	for _, column := range slices.Concat([]string{cmp.Or(s.Study.Yardstick, "value")}, s.Study.Outputs[:min(len(s.Study.Outputs), mostOutputs)]) {
		const mostCells = 5000 // the first so many fill the space too
		var cells []int
		var means []float64
		for i := 0; i < len(s.Cells) && len(cells) < mostCells; i++ {
			if t := s.Tally(i, column); t.N > 0 {
				cells = append(cells, i)
				means = append(means, t.mean)
			}
		}
		if shares, ok := sensitivity.Of(s.factors(cells), means); ok {
			influences = append(influences, Influence{Column: column, Shares: shares})
		}
	}
	return influences
}

// factors returns the swept keys' values in some cells.
func (s *Summary) factors(cells []int) (factors []sensitivity.Factor) {
	for k, field := range s.Study.LabelFields()[1:] {
		f := sensitivity.Factor{Unordered: field.Number == nil}
		levels := map[string]float64{}
		for _, i := range cells {
			label := s.Study.Cells[i].Labels[k]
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

// influenceSentence names the key that matters most to the first result.
func (s *Summary) influenceSentence() []string {
	influences := s.Influences()
	if len(influences) == 0 || len(s.Study.Keys) == 1 || slices.Max(influences[0].Total) == 0 {
		return nil
	}
	first := influences[0]
	k := floats.MaxIdx(first.Total)
	return []string{fmt.Sprintf("%s matters most to %s, with a part in %s of its variance between cells; submit report has the rest.",
		s.Key(k), first.Column, percent(first.Total[k]))}
}
