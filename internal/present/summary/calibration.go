package summary

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/part"
)

// This file words the result of a calibration, which learns a simulator's unknown constants from what the real system
// did. It has the answer, the conclusion and the table's columns for such a study. A mode is one of several separate
// peaks of the posterior.

// percentileWords returns a median with its 90% interval. The percentiles are the 5th, the 50th and the 95th. If the
// outer two are equal, the median stands alone.
func percentileWords(at analysis.Percentiles) string {
	if at[2] <= at[0] {
		return strconv.FormatFloat(at[1], 'g', 5, 64)
	}
	// All three are rounded to the second significant digit of the interval's width.
	write := toPrecisionOf(analysis.Range{Low: at[0], High: at[2]})
	return fmt.Sprintf("%s (%s to %s)", write(at[1]), write(at[0]), write(at[2]))
}

// learntWords returns an unknown's median with its 90% interval, for each mode if there are several; or "".
func (s *Summary) learntWords(cell int, unknown string) string {
	_, at, ok := s.Learnt(cell, unknown)
	if !ok {
		return ""
	}
	k := slices.IndexFunc(s.Study.Cells[cell].Unknowns, func(in part.Input) bool { return in.Name == unknown })
	var each []string
	for _, mode := range s.Modes(cell) {
		each = append(each, percentileWords(mode.Unknowns[k]))
	}
	return cmp.Or(strings.Join(each, " or "), percentileWords(at))
}

// foundWords lists what a cell has found of its unknowns, or is "" if it has none.
func (s *Summary) foundWords(cell int) string {
	unknowns := s.Study.Cells[cell].Unknowns
	named := func(words func(k int) string) string {
		var found []string
		for k, unknown := range unknowns {
			found = append(found, unknown.Name+" "+words(k))
		}
		return listOf(found)
	}
	modes := s.Modes(cell)
	if modes == nil {
		return named(func(k int) string { return s.learntWords(cell, unknowns[k].Name) })
	}
	var each []string
	for _, mode := range modes {
		values := named(func(k int) string { return percentileWords(mode.Unknowns[k]) })
		each = append(each, values+", with a share of "+percent(mode.Share))
	}
	count := cmp.Or(map[int]string{2: "two", 3: "three"}[len(modes)], strconv.Itoa(len(modes)))
	return count + " separate answers (modes): " + strings.Join(each, "; or ")
}

// calibratedSentences say what the observations show of the unknowns, and whether the model could have given them.
func (s *Summary) calibratedSentences() (sentences []string) {
	// The examples are the few cells that the analysis has picked for the answer to quote.
	for _, cell := range s.Answer.Examples {
		// This is the p-value of the test that the calibrated model could have given the observations.
		p := s.Mean(cell, "fit_p_value").Mean
		verdict := "the model could have given the observations"
		if p < part.MisfitLevel {
			verdict = "the model cannot reproduce the observations"
		}
		sentence := fmt.Sprintf("%s (p = %.2g)", verdict, p)
		switch found := s.foundWords(cell); {
		case found == "":
		case p < part.MisfitLevel:
			sentence += "; it comes nearest with " + found
		default:
			sentence += ", with " + found
		}
		if label := s.Label(cell); label != "" {
			sentence = "with " + label + ", " + sentence
		}
		sentences = append(sentences, capitalised(sentence)+".")
	}
	// This holds if some of a cell's posterior draws lie where the simulator gives no number.
	takesInFailures := func(cell int) bool {
		found := s.Cells[cell].Calibration
		return found != nil && found.TakesInFailures
	}
	switch {
	case slices.ContainsFunc(s.Answer.Examples, takesInFailures):
		sentences = append(sentences, "The ranges take in values at which the simulator fails.")
	case s.Unknowns() != nil:
		sentences = append(sentences, "Each range holds 90% of what they allow.")
	}
	return sentences
}

// calibratedAdvice says how to go on from a calibration.
func (s *Summary) calibratedAdvice() []string {
	unknowns := s.Unknowns()
	if unknowns == nil {
		return nil
	}
	stated := strings.Join(unknowns, ": {file: draws.csv}, ") + ": {file: draws.csv}"
	return []string{fmt.Sprintf("To decide with this doubt, save submit results %s --table draws as draws.csv, "+
		"and give another study model.unknowns: {%s}.", s.Study.Name, stated)}
}

// addCalibration adds a column for each unknown, and one for the test of the fit.
func (t *table) addCalibration() {
	for k, unknown := range t.Unknowns() {
		// The false makes it a column of text, which is aligned on the left. Earlier unknowns get a higher priority.
		t.add(unknown, false, variablePriority-k, func(i int) string { return t.learntWords(i, unknown) })
	}
	if t.Study.Has("fit_p_value") {
		t.add("fit p-value", true, objectivePriority, func(i int) string {
			if p := t.Mean(i, "fit_p_value").Mean; !math.IsNaN(p) {
				return strconv.FormatFloat(p, 'g', 2, 64)
			}
			return ""
		})
	}
}
