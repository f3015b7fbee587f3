package summary

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/text"
)

// This file words the warnings and notes that are listed under the table of a summary.

// WarningLines returns each distinct warning as a sentence: those about the whole study, and then those of runs.
func (s *Summary) WarningLines() (lines []string) {
	// Lacks.Checks marks a study that an earlier version of simsweep stored. Continued means that this one added runs.
	switch {
	case s.Study.Lacks.Checks && s.Study.Continued:
		lines = append(lines, "Warning: the runs are mixed: an earlier version began this study, "+
			"and the runs that it finished "+
			"lack the later checks and corrections; submit run --fresh computes them all anew.")
	case s.Study.Lacks.Checks:
		lines = append(lines, "Warning: an earlier version began this study, and its runs "+
			"lack the later checks and corrections; submit run --fresh computes them all anew.")
	}
	// The study is the one that finished under a lower budget, and stands in for the unfinished one.
	if s.Study.StandsIn {
		lines = append(lines, "These are the results from before the budget was raised, "+
			"since the higher budget has not been spent yet. "+
			"submit resume goes on with it, and submit run with a lower budget takes it back.")
	}
	// A mixture is a method, or the input models, of which more than one revision has computed runs.
	for _, mixture := range s.Mixtures {
		lines = append(lines, mixtureLine(mixture))
	}
	for _, sentence := range s.StudyWarnings {
		lines = append(lines, "Warning: "+text.Printable(sentence)+".")
	}
	lines = append(lines, s.gapLines()...)
	for _, w := range s.RunWarnings {
		// The same sentence has been given above, for the whole study.
		if slices.Contains(s.StudyWarnings, w.Text) {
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

// mixtureLine warns that different revisions of a method, or of the input models, have computed the study's runs.
func mixtureLine(m analysis.Mixture) string {
	var revisions []string
	for _, revision := range m.Revisions {
		revisions = append(revisions, strconv.Itoa(revision))
	}
	return fmt.Sprintf("Warning: the runs are mixed: simsweep was upgraded after the study began, "+
		"so they are of revisions %s of %s; "+
		"submit run --fresh computes them all anew.", listOf(revisions), cmp.Or(m.Method, "the input models"))
}

// NoteLines returns the notes under the table: what was kept after a fix, and which outputs are missing.
func (s *Summary) NoteLines() []string { return append(s.fixLines(), s.missingLines()...) }

// missingLines returns a sentence for each output that some simulations did not give, saying how often it was missing.
// These are notes and not warnings, because a missing output alone casts no doubt on the answer.
func (s *Summary) missingLines() (lines []string) {
	outputs := s.Outcomes
	if outputs == nil { // Only a study whose runs are single simulations has Outcomes.
		outputs = s.Study.Outputs
		// The objective may be missing too. It gets its own note unless it is simply one of the outputs.
		if s.Study.Has("value_missing") && !slices.Contains(outputs, s.Name("value")) {
			outputs = append([]string{"value"}, outputs...)
		}
	}
	// Each note has a subject: an output, or a series for all its items. The note reports the subject's widest gap,
	// which is the output and cell with the largest fraction missing.
	type gap struct {
		output  string
		cell    int
		missing float64
	}
	var subjects []string
	widest := map[string]gap{}
	for _, output := range outputs {
		// SeriesOf names the series of which an output is an item, or gives "".
		subject := cmp.Or(s.SeriesOf(output), output)
		for i := range s.Cells {
			if missing := s.Statistic(i, output).Missing; missing > widest[subject].missing {
				widest[subject] = gap{output: output, cell: i, missing: missing}
			}
		}
		subjects = append(subjects, subject)
	}
	for _, subject := range text.Distinct(subjects) {
		own, isMissing := widest[subject]
		if !isMissing {
			continue
		}
		line := fmt.Sprintf("%s is missing in %.3g%% of the simulations", own.output, 100*own.missing)
		if len(s.Cells) > 1 {
			line += fmt.Sprintf(" of cell %d, and no more often in any other", own.cell+1)
		}
		line += "; its means leave those out."
		if subject != own.output {
			line += " No other item of " + subject + " is missing more often."
		}
		lines = append(lines, line)
	}
	return lines
}

// gapLines warns of each limit whose output some simulations lack. The limit was judged on the other simulations,
// although the missing ones may be just those that break it.
func (s *Summary) gapLines() (lines []string) {
	var limits []string
	for _, c := range s.Cells {
		if c.MissingOutput != nil {
			limits = append(limits, c.MissingOutput.Limit)
		}
	}
	for _, limit := range text.Distinct(limits) {
		where := ""
		if len(s.Cells) > 1 {
			cells := s.CellsThat(func(c *analysis.Cell) bool {
				return c.MissingOutput != nil && c.MissingOutput.Limit == limit
			})
			where = " of " + cellList(cells)
		}
		const format = "Warning: some simulations%s lack an output of the limit %s, " +
			"and they may be the ones that break it; %s."
		// The cure is the same advice as a run gives in its own warning of this.
		lines = append(lines, fmt.Sprintf(format, where, text.Printable(limit), run.MissingInLimitCure))
	}
	return lines
}

// warningsOf returns the warnings that a cell's runs gave. They are made safe to print, for the conclusion to quote.
func (s *Summary) warningsOf(cell int) (sentences []string) {
	for _, w := range s.WarningsOf(cell) {
		sentences = append(sentences, text.Printable(w.Text))
	}
	return sentences
}

// repeatWarnings returns a sentence with the warnings of a cell that the conclusion names, or nil if it has none.
func (s *Summary) repeatWarnings(cell int) []string {
	warnings := s.warningsOf(cell)
	if warnings == nil {
		return nil
	}
	c := &s.Cells[cell]
	return []string{fmt.Sprintf("Cell %d has a warning in %s of its %s: %s.",
		cell+1, text.Count(c.Warned, ""), text.Count(c.OK, "run"), strings.Join(warnings, "; and "))}
}
