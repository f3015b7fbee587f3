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

// This file words the answer: the few sentences that open a summary and say what to do and what to expect.
// The analysis has already chosen the answer's form, the cells that it is about, and any doubt.

// AnswerText says what to do and what to expect, in the study's own names.
// Until some run has succeeded, it gives a search's best decision so far, or is empty.
func (s *Summary) AnswerText() string {
	if s.Answer.Form == analysis.NoAnswer {
		// The interim decision may be nil, whose text is "".
		return s.Answer.Interim.String()
	}
	w := &answerWriter{Summary: s}
	sentences := w.sentences()
	// The sentences give only the weightiest doubt. A loss of data is told even if another doubt outweighs it.
	if s.MayLackLiveData && s.Answer.Doubt != analysis.LostData {
		sentences = append(sentences, "Some of the live data may have been lost.")
	}
	answer := joinGiven(" ", sentences...)
	if !s.Finished {
		return "So far: " + strings.ToLower(answer[:1]) + answer[1:]
	}
	return answer
}

// An answerWriter words an answer. It records how it has quoted numbers, so that a later sentence can explain the
// notation. The method scope must therefore be called after the sentences that quote them.
type answerWriter struct {
	*Summary
	quotedRange    bool // A number has been given with its range, as in 180 (144 to 216).
	quotedInterval bool // A number has been given with its interval, as in 180 ± 2.
}

// sentences returns the sentences for the answer's form. Some of them may be empty.
func (w *answerWriter) sentences() []string {
	switch w.Answer.Form {
	case analysis.OneCell:
		cell := w.Answer.Cell
		advice := w.advice(cell)
		// The answer must stay short, so the chance of keeping the limits takes the place of the sentence on rivals.
		// The conclusion names the rivals in any case.
		return []string{advice, w.scope(cell), w.tailSentence(cell), cmp.Or(w.keptSentence(cell), w.rivalSentence())}
	// The cells are simulations that are not ranked. The examples are those with the least and the greatest mean.
	case analysis.Extremes:
		extremes := w.extremesSentence()
		return []string{extremes, w.doubtSentence(), w.scope(w.Answer.Examples[0])}
	case analysis.Calibrated:
		return append(w.calibratedSentences(), w.doubtSentence())
	// The answer quotes the two ends of the front, which is the cells that no other beats on both sides of the
	// trade-off.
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

// quote writes a mean with its interval, or alone if it is exact, and records whether an interval was shown.
func (w *answerWriter) quote(i stats.Interval) string {
	w.quotedInterval = w.quotedInterval || hasError(i)
	return plainly(i)
}

// quoteDecision words a cell's decision. If that is the mean over several searches, it may be shown with intervals,
// and quoteDecision records that.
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
	case w.quotedRange: // The sentence below explains the ranges.
	case !w.quotedInterval:
		return ""
	case w.Omission(cell) == analysis.NoOmission: // The cell has ranges, but the answer quoted a risk or a series.
		return "The ± is only the simulation's error; the summary table has the ranges that the data allows."
	}
	return w.scopeSentence(cell)
}

// advice returns the sentence about the only or best cell. It says "Use" only if nothing casts doubt on the decision.
func (w *answerWriter) advice(cell int) string {
	// The setting is the cell's swept values that are no part of the decision.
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
	case w.Study.Stream && searches: // Each run simulates its own data, so there is no one decision to use.
		return fmt.Sprintf("On average the runs end at %s: %s.", decision, results)
	}
	return fmt.Sprintf("Use %s: %s.", decision, results)
}

// joinGiven joins the texts that are not empty.
func joinGiven(separator string, texts ...string) string {
	return strings.Join(slices.DeleteFunc(texts, func(t string) bool { return t == "" }), separator)
}

// rivalSentence mentions the cells that the best cell has not been shown to beat, or is "" if there are none.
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

// extremesSentence says how far one result varies over the sweep, by quoting its lowest cell and its highest.
func (w *answerWriter) extremesSentence() string {
	column, least, most := w.Answer.Column, w.Answer.Examples[0], w.Answer.Examples[1]
	if w.IsSeries(column) {
		peak := func(cell int) string {
			return w.quote(w.Cells[cell].SeriesSummaries[column].Peak) + " (" + w.Label(cell) + ")"
		}
		return fmt.Sprintf("The peak of the mean of %s goes from %s to %s.", column, peak(least), peak(most))
	}
	at := func(cell int) string {
		// The amount has its range or else its interval. The nil leaves out any limits.
		amount := w.amountWords(cell, column, nil)
		if _, ok := w.quotableRange(cell, column); ok { // The range is in brackets, so the label is not.
			return amount + " with " + w.Label(cell)
		}
		return amount + " (" + w.Label(cell) + ")"
	}
	return fmt.Sprintf("On average %s goes from %s to %s.", w.Name(column), at(least), at(most))
}

// unrankedSentences say that no cell can be called best, and give the results of the cells chosen as examples.
func (w *answerWriter) unrankedSentences() []string {
	sentences := []string{"The cells are not ranked."}
	// The ranking's obstacle is what keeps the cells from being ranked. Here they minimise different risks.
	if w.Ranking.Obstacle == analysis.MixedRisks {
		sentences[0] = "It depends on how cautious you are."
	}
	for _, i := range w.Answer.Examples {
		sentence := "With " + w.Label(i)
		if !w.Study.Cells[i].Kind.IsOneSimulation() { // A simulation's label already shows its decision.
			if decision := w.quoteDecision(i); decision != "" { // It is empty if the sweep fixes every variable.
				sentence += ", the decision is " + decision
			}
		}
		sentences = append(sentences, joinGiven(", but ", sentence+": "+w.resultWords(i), w.ownDoubtWords(i))+".")
	}
	if w.Answer.Doubt.IsOfStudy() { // A doubt about the whole study has not been told with any cell.
		sentences = append(sentences, w.doubtSentence())
	}
	return sentences
}

// resultWords lists what a cell's decision gives: its objective, the outputs that have limits, and a few others.
func (w *answerWriter) resultWords(cell int) string {
	const enough = 3 // Outputs that the user has not asked for are listed only up to this many results in all.
	c, objective := &w.Cells[cell], w.objectiveName(cell)
	var parts []string
	add := func(name, column string) {
		if !math.IsNaN(w.AtDecision(cell, column).Mean) {
			parts = append(parts, name+" "+w.amountWords(cell, column, c.LimitsOn(name)))
		}
	}
	// The headline is the column that best tells how good the decision is. If the method minimizes a risk measure,
	// the column "value" holds that risk and not a mean.
	name := w.nameWith(c.Headline, objective)
	switch risk := w.Study.Cells[cell].Risk; {
	case risk.Kind == "":
	case c.Headline == "value":
		name = riskName(risk, objective)
	default: // The headline is a mean, and the risk that was asked for comes before it.
		add(riskName(risk, objective), "value")
	}
	add(name, c.Headline)

	// The outputs that have limits or are under the show key are all wanted. The others only fill up the list.
	isLimited := func(output string) bool {
		return slices.ContainsFunc(w.Study.Cells[cell].Limits, func(l part.LimitSpec) bool {
			return cmp.Or(l.Series, l.Output) == output
		})
	}
	var wanted, others []string
	// The notable outputs are those that the study names or that vary.
	for _, output := range w.Notable() {
		switch {
		case name == output, name == "mean "+output: // The headline has given this output.
		case isLimited(output), slices.Contains(w.Study.Show, output):
			wanted = append(wanted, output)
		default:
			others = append(others, output)
		}
	}
	for k, output := range append(wanted, others...) {
		switch {
		case k >= len(wanted) && len(parts) >= enough: // There is no room for this output.
		case !w.IsSeries(output):
			add(output, output)
		case w.seriesWords(cell, output) != "":
			parts = append(parts, w.seriesWords(cell, output))
		}
	}
	if parts == nil { // With nothing else to say, fall back on the outputs that never vary.
		for _, output := range w.Outputs[len(w.Notable()):] {
			if len(parts) < enough {
				add(output, output)
			}
		}
	}
	return cmp.Or(strings.Join(parts, ", "), "no output has a value")
}

// limitWords returns "limit 5" for an upper limit and "at least 5" for a lower one, or "" if there are no limits.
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
