package analysis

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
)

// A variable may be a choice among labels, such as a policy. Its column holds the index of the label, and a mean of
// those would say nothing. So a cell is described by the mode.

// A Choice is the value of such a variable that most of a cell's runs chose.
type Choice struct {
	Label    string
	Fraction float64 // of the runs, that chose it
}

// A choiceReader is the [rowReader] that finds each cell's Choices, in the one pass over the final table.
type choiceReader struct {
	*analyser
	counts map[string][]int // by column and label, the runs of the current cell that chose it
}

func newChoiceReader(a *analyser) *choiceReader {
	r := &choiceReader{analyser: a, counts: map[string][]int{}}
	// Final has the names of the final table's columns.
	for _, column := range a.Study.Final {
		if a.Study.IsChoice(column) {
			r.counts[column] = make([]int, len(a.Study.Variable(column).Choices))
		}
	}
	return r
}

// add counts the choices of some runs of the current cell. A NaN is a run that has no decision.
func (r *choiceReader) add(rows *record.Rows) {
	for column, counts := range r.counts {
		for _, choice := range rows.Numbers[r.columns[column]] {
			if !math.IsNaN(choice) {
				counts[int(choice)]++
			}
		}
	}
}

// endCell is called after a cell's last run. It sets the cell's Choices, and clears the counts for the next cell.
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
		label := r.Study.Variable(column).Label(slices.Index(counts, most)) // the first, if several tie
		// The tally counts the cell's runs that have a number in the column.
		c.Choices[column] = Choice{Label: label, Fraction: float64(most) / r.tally(cell, column).N}
		clear(counts)
	}
}
