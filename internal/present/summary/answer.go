package summary

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// AnswerText says what to do and what to expect, in the study's own names.
// Until some run has ended well, it is a search's best decision so far, or empty.
func (s *Summary) AnswerText() string {
	if s.Answer.Form == analysis.NoAnswer {
		return s.Answer.Interim.String()
	}
	w := &answerWriter{Summary: s}
	sentences := w.sentences()
	if s.MayLackLiveData && s.Answer.Doubt != analysis.LostData { // a weightier doubt has taken its place
		sentences = append(sentences, "Some of the live data may have been lost.")
	}
	answer := joinGiven(" ", sentences...)
	if !s.Finished {
		return "So far: " + strings.ToLower(answer[:1]) + answer[1:]
	}
	return answer
}

// An answerWriter words an answer. It notes how it has quoted its numbers, so that a later sentence can explain them.
type answerWriter struct {
	*Summary
	quotedRange    bool // as in 180 (144 to 216)
	quotedInterval bool // as in 180 ± 2
}

func (w *answerWriter) sentences() []string {
	switch w.Answer.Form {
	case analysis.OneCell:
		cell := w.Answer.Cell
		advice := w.advice(cell)
		// One more sentence is all that can be read aloud. The conclusion names the rivals in any case.
		return []string{advice, w.scope(cell), cmp.Or(w.keptSentence(cell), w.rivalSentence())}
	case analysis.Extremes:
		extremes := w.extremesSentence()
		return []string{extremes, w.doubtSentence(), w.scope(w.Answer.Examples[0])}
	case analysis.Calibrated:
		return append(w.calibratedSentences(), w.doubtSentence())
	case analysis.Tradeoff:
		sentences := []string{w.frontSentence(), w.doubtSentence()}
		if w.quotedInterval {
			sentences = append(sentences, "The ± is only the simulation's error.")
		}
		return sentences
	case analysis.Unranked:
		sentences := w.unrankedSentences()
		return append(sentences, w.scope(w.Answer.Examples[0]))
	}
	return []string{"Nothing that was tried keeps the constraints.", w.doubtSentence()}
}

// quote writes a mean with its interval, unless it is exact.
func (w *answerWriter) quote(i stats.Interval) string {
	w.quotedInterval = w.quotedInterval || hasError(i)
	return plainly(i)
}

// quoteDecision words a cell's decision. One that is the mean over several searches has an interval.
func (w *answerWriter) quoteDecision(cell int) string {
	if w.Study.Cells[cell].Kind.Searches() && w.Cells[cell].Recommended == nil {
		varies := func(column string) bool { return !w.Study.IsChoice(column) && hasError(w.Mean(cell, column)) }
		w.quotedInterval = w.quotedInterval || slices.ContainsFunc(w.Study.DecisionColumns(), varies)
	}
	return w.decisionWords(cell)
}

// scope says what the ranges or the intervals that have been quoted are, or is "" if there were neither.
func (w *answerWriter) scope(cell int) string {
	switch {
	case w.quotedRange:
	case !w.quotedInterval:
		return ""
	case w.Omission(cell) == analysis.NoOmission: // it has ranges, but the words are of a risk or a series
		return "The ± is only the simulation's error; the summary table has the ranges that the data allows."
	}
	return w.scopeSentence(cell)
}

// advice is the sentence about the chosen cell. It says "use" only of a decision that nothing casts doubt on.
func (w *answerWriter) advice(cell int) string {
	decision, setting, results := w.quoteDecision(cell), w.settingWords(cell), w.resultWords(cell)
	both := joinGiven(", with ", setting, decision)
	searches := w.Study.Cells[cell].Kind.Searches()
	switch {
	case len(w.Cells) == 1 && !searches:
		sentence := "On average: " + results + "."
		if decision != "" {
			sentence = fmt.Sprintf("With %s: %s.", decision, results)
		}
		return joinGiven(" ", sentence, w.doubtSentence())
	case w.Answer.Doubt != analysis.NoDoubt:
		const format = "There is no sure answer. The best that was found is %s: %s. %s"
		return fmt.Sprintf(format, both, results, w.doubtSentence())
	case setting != "":
		return fmt.Sprintf("The best is %s: %s.", both, results)
	case w.Study.Stream && searches: // each run has data of its own
		return fmt.Sprintf("On average the runs end at %s: %s.", decision, results)
	}
	return fmt.Sprintf("Use %s: %s.", decision, results)
}

// joinGiven joins those of some texts that are not empty.
func joinGiven(separator string, texts ...string) string {
	return strings.Join(slices.DeleteFunc(texts, func(t string) bool { return t == "" }), separator)
}

func (s *Summary) rivalSentence() string {
	switch rivals := s.Answer.Rivals; len(rivals) {
	case 0:
		return ""
	case 1:
		return capitalised(s.cellName(rivals[0])) + " may be as good."
	default:
		return text.Count(len(rivals), "other cell") + " may be as good."
	}
}

func (w *answerWriter) extremesSentence() string {
	column, least, most := w.Answer.Column, w.Answer.Examples[0], w.Answer.Examples[1]
	if w.IsSeries(column) {
		peak := func(cell int) string {
			return w.quote(w.Cells[cell].SeriesSummaries[column].Peak) + " (" + w.Label(cell) + ")"
		}
		return fmt.Sprintf("The peak of the mean of %s goes from %s to %s.", column, peak(least), peak(most))
	}
	at := func(cell int) string {
		amount := w.amountWords(cell, column, nil)
		if _, ok := w.quotableRange(cell, column); ok { // which has brackets of its own
			return amount + " with " + w.Label(cell)
		}
		return amount + " (" + w.Label(cell) + ")"
	}
	return fmt.Sprintf("On average %s goes from %s to %s.", w.Name(column), at(least), at(most))
}

func (w *answerWriter) unrankedSentences() []string {
	sentences := []string{"The cells are not ranked."}
	if w.Ranking.Obstacle == analysis.MixedRisks {
		sentences[0] = "It depends on how cautious you are."
	}
	for _, i := range w.Answer.Examples {
		sentence := "With " + w.Label(i)
		if !w.Study.Cells[i].Kind.IsOneSimulation() { // whose label has any decision
			if decision := w.quoteDecision(i); decision != "" { // it is empty if the sweep fixes every variable
				sentence += ", the decision is " + decision
			}
		}
		sentences = append(sentences, joinGiven(", but ", sentence+": "+w.resultWords(i), w.ownDoubtWords(i))+".")
	}
	if w.Answer.Doubt.IsOfStudy() { // and so has not been said of either cell
		sentences = append(sentences, w.doubtSentence())
	}
	return sentences
}

// resultWords lists what a cell's decision gives: its objective, the outputs that have limits, and a few others.
func (w *answerWriter) resultWords(cell int) string {
	const enough = 3
	c, objective := &w.Cells[cell], w.objectiveName(cell)
	var parts []string
	add := func(name, column string) {
		if !math.IsNaN(w.AtDecision(cell, column).Mean) {
			parts = append(parts, name+" "+w.amountWords(cell, column, c.LimitsOn(name)))
		}
	}
	name := w.nameWith(c.Headline, objective)
	if risk := w.Study.Cells[cell].Risk; c.Headline == "value" && risk.Kind != "" {
		name = riskWords(risk) + " of " + objective
	}
	add(name, c.Headline)

	isLimited := func(output string) bool {
		return slices.ContainsFunc(w.Study.Cells[cell].Limits, func(l part.LimitSpec) bool {
			return cmp.Or(l.Series, l.Output) == output
		})
	}
	var wanted, others []string
	for _, output := range w.Notable() {
		switch {
		case name == output, name == "mean "+output:
		case isLimited(output), slices.Contains(w.Study.Show, output):
			wanted = append(wanted, output)
		default:
			others = append(others, output)
		}
	}
	for k, output := range append(wanted, others...) {
		switch {
		case k >= len(wanted) && len(parts) >= enough:
		case !w.IsSeries(output):
			add(output, output)
		case w.seriesWords(cell, output) != "":
			parts = append(parts, w.seriesWords(cell, output))
		}
	}
	if parts == nil { // outputs that never vary are passed over only where there is something else to say
		for _, output := range w.Outputs[len(w.Notable()):] {
			if len(parts) < enough {
				add(output, output)
			}
		}
	}
	return cmp.Or(strings.Join(parts, ", "), "no output has a value")
}

// limitWords returns "limit 5" or the like, or "".
func limitWords(limits []analysis.Limit) string {
	var parts []string
	for _, limit := range limits {
		word := "at least"
		if limit.IsUpper {
			word = "limit"
		}
		parts = append(parts, fmt.Sprintf("%s %.6g", word, limit.Value))
	}
	return strings.Join(parts, ", ")
}
