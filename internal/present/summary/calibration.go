package summary

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/part"
)

// learntWords returns an unknown's median with its 90% interval, or "".
func (s *Summary) learntWords(cell int, unknown string) string {
	_, at, ok := s.Learnt(cell, unknown)
	if !ok {
		return ""
	}
	if at[2] <= at[0] {
		return strconv.FormatFloat(at[1], 'g', 5, 64)
	}
	write := toPrecisionOf(analysis.Range{Low: at[0], High: at[2]})
	return fmt.Sprintf("%s (%s to %s)", write(at[1]), write(at[0]), write(at[2]))
}

// calibratedSentences say what the observations show of the unknowns, and whether the model could have given them.
func (s *Summary) calibratedSentences() (sentences []string) {
	for _, cell := range s.Answer.Examples {
		var found []string
		for _, unknown := range s.Study.Cells[cell].Unknowns {
			found = append(found, unknown.Name+" "+s.learntWords(cell, unknown.Name))
		}
		p := s.Mean(cell, "fit_p_value").Mean
		verdict := "the model could have given the observations"
		if p < part.MisfitLevel {
			verdict = "the model cannot reproduce the observations"
		}
		sentence := fmt.Sprintf("%s (p = %.2g)", verdict, p)
		switch {
		case found == nil:
		case p < part.MisfitLevel:
			sentence += "; it comes nearest with " + listOf(found)
		default:
			sentence += ", with " + listOf(found)
		}
		if label := s.Label(cell); label != "" {
			sentence = "with " + label + ", " + sentence
		}
		sentences = append(sentences, capitalised(sentence)+".")
	}
	if s.Unknowns() != nil {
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
