package analysis

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
)

// Percents are the points at which the outcomes of single simulations are described.
var Percents = [...]int{5, 50, 95}

// Percentiles are an outcome's values at those.
type Percentiles [len(Percents)]float64

// A percentileReader finds those of the cells whose runs are single simulations.
type percentileReader struct {
	*analyser
	values [][]float64 // by outcome
}

func newPercentileReader(a *analyser) *percentileReader {
	return &percentileReader{analyser: a, values: make([][]float64, len(a.Outcomes))}
}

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
		p.values[k] = values[:0]
	}
}

// percentilesOf sorts values, and interpolates between them as R, NumPy and spreadsheets do.
func percentilesOf(values []float64) (found Percentiles) {
	slices.Sort(values)
	last := len(values) - 1
	for i, percent := range Percents {
		below, fraction := math.Modf(float64(percent) / 100 * float64(last))
		low, high := values[int(below)], values[min(int(below)+1, last)]
		switch {
		case fraction == 0 || math.IsInf(low, 0):
			found[i] = low
		case math.IsInf(high, 0):
			found[i] = high
		default:
			found[i] = low + fraction*(high-low)
		}
	}
	return found
}

// A Choice is the value of a variable that most of a cell's runs chose.
type Choice struct {
	Label    string
	Fraction float64 // of the runs
}

// A choiceReader finds those.
type choiceReader struct {
	*analyser
	counts map[string][]int // by column, the runs that made each choice
}

func newChoiceReader(a *analyser) *choiceReader {
	r := &choiceReader{analyser: a, counts: map[string][]int{}}
	for _, column := range a.Study.Final {
		if a.Study.IsChoice(column) {
			r.counts[column] = make([]int, len(a.Study.Variable(column).Choices))
		}
	}
	return r
}

func (r *choiceReader) add(rows *record.Rows) {
	for column, counts := range r.counts {
		for _, choice := range rows.Numbers[r.columns[column]] {
			if !math.IsNaN(choice) {
				counts[int(choice)]++
			}
		}
	}
}

func (r *choiceReader) endCell(cell int) {
	c := &r.Cells[cell]
	for column, counts := range r.counts {
		most := slices.Max(counts)
		if most == 0 {
			continue
		}
		if c.Choices == nil {
			c.Choices = map[string]Choice{}
		}
		label := r.Study.Variable(column).Label(slices.Index(counts, most))
		c.Choices[column] = Choice{Label: label, Fraction: float64(most) / r.tally(cell, column).N}
		clear(counts)
	}
}

// IsOutcome reports whether a column is one of the result's Outcomes.
func (r *Result) IsOutcome(column string) bool {
	return len(r.Outcomes) > 0 && (column == r.Outcomes[0] || r.Study.IsOutput(column))
}
