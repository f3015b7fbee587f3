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

// percentileWords returns a median with its 90% interval.
func percentileWords(at analysis.Percentiles) string {
	if at[2] <= at[0] {
		return strconv.FormatFloat(at[1], 'g', 5, 64)
	}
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
	for _, cell := range s.Answer.Examples {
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
	return []string{fmt.Sprintf("To decide with this doubt, save submit results %s --table draws as draws.csv, and give another study model.unknowns: {%s}.", s.Study.Name, stated)}
}

func (t *table) addCalibration() {
	for k, unknown := range t.Unknowns() {
		t.add(unknown, false, variableWorth-k, func(i int) string { return t.learntWords(i, unknown) })
	}
	if t.Study.Has("fit_p_value") {
		t.add("fit p-value", true, objectiveWorth, func(i int) string {
			if p := t.Mean(i, "fit_p_value").Mean; !math.IsNaN(p) {
				return strconv.FormatFloat(p, 'g', 2, 64)
			}
			return ""
		})
	}
}
