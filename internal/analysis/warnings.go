package analysis

import (
	"slices"

	"github.com/simsweep/simsweep/internal/run"
)

// This file gathers the warnings of all the runs, so that a summary can give each one once, with the cells that it came
// from.

// A Warning is one sentence that some runs gave. A sentence has none of a run's own numbers, so runs with the same
// trouble give the same one.
type Warning struct {
	Text string
	// Cause is where the trouble lies. If that is in the simulator, one run's warning casts doubt on every cell.
	Cause run.Cause
	Runs  int   // that gave it
	Cells []int // of those runs, in order
}

// WarningsOf returns the warnings that a cell's runs gave. The summary uses them to qualify what it says of that cell.
func (r *Result) WarningsOf(cell int) (warnings []Warning) {
	for _, w := range r.RunWarnings {
		if _, found := slices.BinarySearch(w.Cells, cell); found {
			warnings = append(warnings, w)
		}
	}
	return warnings
}

// mostWarnings bounds the distinct ones. A study has only a few, unless each of many inputs has its own.
const mostWarnings = 100

// addWarnings counts the warnings of one run, which its row has joined into one text. causes has the cause of each
// sentence. Runs come in the order of their cells.
func (a *analyser) addWarnings(cell int, joined string, causes run.Causes) {
	// Once the list is full, a new sentence is dropped, but those that are listed are still counted.
	for _, sentence := range run.Sentences(joined) {
		at := slices.IndexFunc(a.RunWarnings, func(w Warning) bool { return w.Text == sentence })
		if at < 0 {
			if len(a.RunWarnings) == mostWarnings {
				continue
			}
			at = len(a.RunWarnings)
			a.RunWarnings = append(a.RunWarnings, Warning{Text: sentence, Cause: causes[sentence]})
		}
		w := &a.RunWarnings[at]
		w.Runs++
		isListed := len(w.Cells) > 0 && w.Cells[len(w.Cells)-1] == cell
		if !isListed {
			w.Cells = append(w.Cells, cell)
		}
	}
}
