package analysis

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stats"
)

// The final table may have millions of rows, so it is never held whole. One pass over it feeds the tallies of every
// column, and each step that needs to see single runs. Later steps read again only the few columns that they need.

// A rowReader is a step that sees single runs. The rows come cell after cell, so it need hold only one cell's.
type rowReader interface {
	// add takes some rows, which are all of one cell.
	add(*record.Rows)
	// endCell follows the last rows of a cell. It is not called for a cell that has none.
	endCell(cell int)
}

// readRuns makes that pass.
func (a *analyser) readRuns(ctx context.Context) error {
	// These readers find the percentiles of single runs, what the runs chose for variables that have choices, the run
	// whose decision each cell recommends, the revisions that computed the runs, and the tails that are limited.
	revisions := newRevisionReader(a.Study)
	readers := []rowReader{
		newPercentileReader(a), newChoiceReader(a), &recommender{analyser: a}, revisions,
		&tailReader{analyser: a, excesses: map[int][]float64{}},
	}
	current := noCell
	endCurrentCell := func() {
		if current == noCell {
			return
		}
		for _, reader := range readers {
			reader.endCell(current)
		}
	}
	// The stored files also have columns that no table shows, such as each run's draw of θ.
	withoutHiddenColumns := a.Study.Only(a.Study.Final...)
	err := withoutHiddenColumns.Each(ctx, record.Final, func(rows *record.Rows) error {
		if rows.Cell != current {
			endCurrentCell()
			current = rows.Cell
		}
		a.countRuns(rows)
		a.tallyNumbers(rows)
		for _, reader := range readers {
			reader.add(rows)
		}
		return nil
	})
	if err != nil {
		return err
	}
	endCurrentCell()
	// A mixture is a method, or the input models, of which more than one revision has computed runs.
	a.Mixtures = revisions.mixtures()
	slices.SortStableFunc(a.RunWarnings, func(one, other Warning) int { return cmp.Compare(other.Runs, one.Runs) })
	return nil
}

// countRuns counts the rows as their cell's failed, good and warned runs, and collects the warnings.
func (a *analyser) countRuns(rows *record.Rows) {
	c := &a.Cells[rows.Cell]
	for i, warnings := range rows.Warning {
		if rows.Error[i] != "" {
			c.Failed++
			continue
		}
		c.OK++
		if warnings != "" {
			c.Warned++
			a.addWarnings(rows.Cell, warnings, rows.Causes)
		}
	}
}

// tallyNumbers counts the rows' numbers in their columns' tallies. A failed run has only NaNs, which do not count.
func (a *analyser) tallyNumbers(rows *record.Rows) {
	for at, values := range rows.Numbers {
		tally := &a.tallies[rows.Cell][at]
		for _, v := range values {
			tally.AddKnown(v)
		}
		// A quantity that is only ever 0 or 1 gets the interval of a proportion; see estimate.go.
		if slices.ContainsFunc(values, isNotZeroOne) {
			a.notZeroOne[a.quantityOf(rows.Cell, a.Study.Final[at])] = true
		}
	}
}

// tally returns a cell's tally of the named column, which is empty if the study has no such column.
func (a *analyser) tally(cell int, column string) *stats.Tally {
	if at, ok := a.columns[column]; ok {
		return &a.tallies[cell][at]
	}
	return &stats.Tally{}
}

// mean returns the plain mean of a column over a cell's runs, or NaN if none has a number there.
func (a *analyser) mean(cell int, column string) float64 {
	if t := a.tally(cell, column); t.N > 0 {
		return t.Mean
	}
	return math.NaN()
}

// nans returns so many NaNs, to be overwritten where a number is known.
func nans(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }
