package summary

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/text"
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
func (s *Summary) addWarnings(cell int, all string) {
	for sentence := range strings.SplitSeq(all, run.WarningSeparator) {
		at := slices.IndexFunc(s.Warnings, func(w Warning) bool { return w.Text == sentence })
		if at < 0 {
			if len(s.Warnings) == mostWarnings {
				continue
			}
			at = len(s.Warnings)
			s.Warnings = append(s.Warnings, Warning{Text: sentence})
		}
		w := &s.Warnings[at]
		w.Runs++
		if len(w.Cells) == 0 || w.Cells[len(w.Cells)-1] != cell {
			w.Cells = append(w.Cells, cell)
		}
	}
}

func (c *Cell) mostlyWarned() bool { return c.Warned > 0 && 2*c.Warned >= c.OK }

// warningsOf returns the warnings that a cell's runs gave.
func (s *Summary) warningsOf(cell int) (sentences []string) {
	for _, w := range s.Warnings {
		if _, found := slices.BinarySearch(w.Cells, cell); found {
			sentences = append(sentences, text.Printable(w.Text))
		}
	}
	return sentences
}

// WarningLines returns each distinct warning as a sentence: those about the whole study, and then those of runs.
func (s *Summary) WarningLines() (lines []string) {
	if s.Study.Format == 1 {
		lines = append(lines, "Warning: an earlier version began this study, and all its runs are computed as that version did, "+
			"without the later checks and corrections; run it under a new name to get them.")
	}
	for _, sentence := range slices.Concat(s.Study.Warnings, s.dataWarnings) {
		lines = append(lines, "Warning: "+text.Printable(sentence)+".")
	}
	lines = append(lines, s.MissingLines()...)
	for _, w := range s.Warnings {
		if slices.Contains(s.Study.Warnings, w.Text) {
			continue
		}
		where := text.Count(w.Runs, "run")
		if len(s.Cells) > 1 {
			where += " of " + cellList(w.Cells)
		}
		lines = append(lines, fmt.Sprintf("Warning in %s: %s.", where, text.Printable(w.Text)))
	}
	return lines
}

// hasRealData reports whether the study reads a file or live data, which all its runs share.
func (s *Summary) hasRealData() bool { return len(s.Study.Tables) > 0 || s.Study.Live != nil }

func (s *Summary) statesTruth() bool {
	return bytes.Contains(bytes.ToLower(s.Study.Document), []byte(`truth":`))
}

// assumesTruth reports whether a study of format 1 scored real data under a built-in θ that it never stated.
func (s *Summary) assumesTruth() bool {
	return s.Study.Format == 1 && s.hasRealData() && !s.statesTruth() && slices.Contains(s.Study.Final, "true_value")
}
