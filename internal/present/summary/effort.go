package summary

import (
	"fmt"
	"math"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/text"
)

// This file says what the cells' runs have spent. A method that wins with a hundred times the simulations has not been
// shown to be the better method, so wherever cells that differ in that are compared, the cost is told too.

// simulationsColumn has the simulations that a run has spent, without its post-replications.
const simulationsColumn = "simulations"

// effortExtremes returns the cells whose runs have spent the fewest and the most simulations on average, and whether
// those differ enough to be told.
func (s *Summary) effortExtremes() (least, most int, differ bool) {
	// A search leaves a little of its budget unspent, which is no difference between cells.
	const notable = 1.1
	spent := func(cell int) float64 { return s.Mean(cell, simulationsColumn).Mean }
	least, most = -1, -1
	for cell := range s.Cells {
		own := &s.Study.Cells[cell]
		if own.Excluded || own.Kind.IsOneSimulation() || math.IsNaN(spent(cell)) {
			continue
		}
		if least < 0 || spent(cell) < spent(least) {
			least = cell
		}
		if most < 0 || spent(cell) > spent(most) {
			most = cell
		}
	}
	return least, most, least >= 0 && spent(most) > notable*spent(least)
}

// EffortsDiffer reports whether some cells' runs have spent notably more simulations than others'.
func (s *Summary) EffortsDiffer() bool {
	_, _, differ := s.effortExtremes()
	return differ
}

// Effort writes the simulations that a cell's runs have spent on average, or is "" if none has ended.
func (s *Summary) Effort(cell int) string {
	spent := s.Mean(cell, simulationsColumn).Mean
	if math.IsNaN(spent) {
		return ""
	}
	return text.Count(int(math.Round(spent)), "")
}

// effortSentence gives the cost of the best cell beside that of the cheapest and the dearest, if the costs differ.
func (s *Summary) effortSentence() []string {
	least, most, differ := s.effortExtremes()
	if !differ || s.Answer.Form == analysis.Calibrated {
		return nil
	}
	first := s.Ranking.Best
	if first < 0 {
		first = most
	}
	parts := []string{fmt.Sprintf("a run of cell %d spent %s simulations", first+1, s.Effort(first))}
	for _, cell := range []int{least, most} {
		if cell != first {
			parts = append(parts, fmt.Sprintf("one of %s spent %s", s.cellName(cell), s.Effort(cell)))
		}
	}
	return []string{"The cells differ in cost: " + listOf(parts) + "."}
}
