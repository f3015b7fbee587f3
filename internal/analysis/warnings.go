package analysis

import (
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/run"
)

// A Warning is one that runs gave.
type Warning struct {
	Text  string
	Runs  int
	Cells []int // in order
}

// mostWarnings bounds the distinct ones. A study has only a few, unless each of many inputs has its own.
const mostWarnings = 100

// addWarnings counts those of one run. Runs come in the order of their cells.
func (a *analyser) addWarnings(cell int, all string) {
	for sentence := range strings.SplitSeq(all, run.WarningSeparator) {
		at := slices.IndexFunc(a.RunWarnings, func(w Warning) bool { return w.Text == sentence })
		if at < 0 {
			if len(a.RunWarnings) == mostWarnings {
				continue
			}
			at = len(a.RunWarnings)
			a.RunWarnings = append(a.RunWarnings, Warning{Text: sentence})
		}
		w := &a.RunWarnings[at]
		w.Runs++
		if len(w.Cells) == 0 || w.Cells[len(w.Cells)-1] != cell {
			w.Cells = append(w.Cells, cell)
		}
	}
}
