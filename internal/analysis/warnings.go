package analysis

import (
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/optimize"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/followup"
)

// A Warning is one sentence that some runs gave. A sentence has none of a run's own numbers, so runs with the same
// trouble give the same one.
type Warning struct {
	Text  string
	Cause Cause
	Runs  int   // that gave it
	Cells []int // of those runs, in order
}

// A Cause is where the trouble behind a warning lies.
type Cause int

// The causes.
const (
	// InRun is how one run's own search or belief went. Other runs may have gone well.
	InRun Cause = iota
	// InSimulator is something that the simulator does, such as ignoring its seed.
	InSimulator
	// InMissingOutput is that the simulator sometimes gives no number for the output of a limit.
	InMissingOutput
)

// isInSimulator reports whether all the study's runs share the cause, so that one run's warning casts doubt on all.
// Indeed, only a cell's first run checks how the simulator uses its seed.
func (c Cause) isInSimulator() bool { return c == InSimulator || c == InMissingOutput }

// causeOf returns the cause of a stored warning. The final table holds only the sentences, in every format, so they
// are recognised here as they are read. No other code looks at a warning's text.
func causeOf(sentence string) Cause {
	switch {
	case strings.HasSuffix(sentence, run.MissingInLimitCure): // it begins with the user's own limit
		return InMissingOutput
	case sentence == followup.IgnoresSeed, sentence == followup.FixedSeed, optimize.IsAboutSimulator(sentence):
		return InSimulator
	}
	return InRun
}

// WarningsOf returns the warnings that a cell's runs gave.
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

// addWarnings counts the warnings of one run, as its row has them. Runs come in the order of their cells.
func (a *analyser) addWarnings(cell int, joined string) {
	for sentence := range strings.SplitSeq(joined, run.WarningSeparator) {
		at := slices.IndexFunc(a.RunWarnings, func(w Warning) bool { return w.Text == sentence })
		if at < 0 {
			if len(a.RunWarnings) == mostWarnings {
				continue
			}
			at = len(a.RunWarnings)
			a.RunWarnings = append(a.RunWarnings, Warning{Text: sentence, Cause: causeOf(sentence)})
		}
		w := &a.RunWarnings[at]
		w.Runs++
		isListed := len(w.Cells) > 0 && w.Cells[len(w.Cells)-1] == cell
		if !isListed {
			w.Cells = append(w.Cells, cell)
		}
	}
}
