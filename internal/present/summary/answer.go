package summary

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// AnswerText says what to do and what to expect, in the study's own names. Until some run has ended well, it is a search's best decision so far, or empty.
func (s *Summary) AnswerText() string {
	var sentences []string
	switch s.Answer.Form {
	case analysis.NoAnswer:
		return s.Answer.Interim.String()
	case analysis.NoneFeasible:
		sentences = []string{"Nothing that was tried keeps the constraints."}
	case analysis.OneCell:
		cell := s.Answer.Cell
		advice := s.advice(cell)
		// One more sentence is all that can be read aloud. The conclusion names the rivals in any case.
		sentences = []string{advice, s.scopeOf(advice, cell), cmp.Or(s.keptSentence(cell), s.rivalSentence())}
	case analysis.Extremes:
		extremes := s.extremesSentence()
		sentences = []string{extremes, s.scopeOf(extremes, s.Answer.Examples[0])}
	case analysis.Calibrated:
		sentences = s.calibratedSentences()
	case analysis.Tradeoff:
		sentences = []string{s.frontSentence()}
		if strings.Contains(sentences[0], "±") {
			sentences = append(sentences, "The ± is only the simulation's error.")
		}
	case analysis.Unranked:
		unranked := strings.Join(s.unrankedSentences(), " ")
		sentences = []string{unranked, s.scopeOf(unranked, s.Answer.Examples[0])}
	}
	if s.MayLackLiveData && (s.Answer.Form != analysis.OneCell || s.Cells[s.Answer.Cell].Doubt != analysis.LostData) {
		sentences = append(sentences, "Some of the live data may have been lost.")
	}
	answer := joinGiven(" ", sentences...)
	if !s.Finished {
		return "So far: " + strings.ToLower(answer[:1]) + answer[1:]
	}
	return answer
}

var writtenRange = regexp.MustCompile(`\(-?\d[^ ()]* to -?\d`)

// scopeOf says what the ranges or the intervals in some words about a cell are, or is "" if they have neither.
func (s *Summary) scopeOf(words string, cell int) string {
	switch {
	case writtenRange.MatchString(words):
	case !strings.Contains(words, "±"):
		return ""
	case s.Omission(cell) == analysis.NoOmission: // it has ranges, but the words are of a risk or a series
		return "The ± is only the simulation's error; the summary table has the ranges that the data allows."
	}
	return s.scopeSentence(cell)
}

// advice is the sentence about the chosen cell. It says "use" only of a decision that nothing casts doubt on.
func (s *Summary) advice(cell int) string {
	decision, setting, results := s.decisionWords(cell), s.settingWords(cell), s.resultWords(cell)
	both := joinGiven(", with ", setting, decision)
	doubt := s.doubtWords(cell)
	searches := s.Study.Cells[cell].Kind.Searches()
	switch {
	case len(s.Cells) == 1 && !searches:
		sentence := "On average: " + results + "."
		if decision != "" {
			sentence = fmt.Sprintf("With %s: %s.", decision, results)
		}
		if doubt != "" {
			sentence += fmt.Sprintf(" But %s.", doubt)
		}
		return sentence
	case doubt != "":
		return fmt.Sprintf("There is no sure answer. The best that was found is %s: %s. But %s.", both, results, doubt)
	case setting != "":
		return fmt.Sprintf("The best is %s: %s.", both, results)
	case s.Study.Stream && searches: // each run has data of its own
		return fmt.Sprintf("On average the runs end at %s: %s.", decision, results)
	}
	return fmt.Sprintf("Use %s: %s.", decision, results)
}

// joinGiven joins those of some texts that are not empty.
func joinGiven(separator string, texts ...string) string {
	return strings.Join(slices.DeleteFunc(texts, func(t string) bool { return t == "" }), separator)
}

// doubtWords returns the reason not to act on a cell's result, or "".
func (s *Summary) doubtWords(cell int) string {
	switch c := &s.Cells[cell]; c.Doubt {
	case analysis.BreaksLimit:
		if c.BrokenLimit != "" {
			return "it breaks a limit, " + text.Printable(c.BrokenLimit)
		}
		return "it breaks a limit"
	case analysis.FailedRuns:
		return "that leaves out " + text.Count(c.Failed, "failed run")
	case analysis.LostData:
		return "some of the live data may have been lost"
	case analysis.RunsDisagree:
		return "its runs do not agree"
	case analysis.RunsWarn:
		return "its runs warn, as told below"
	case analysis.NearLimit:
		return "it is too near a limit to tell whether it keeps it"
	}
	return ""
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

func (s *Summary) extremesSentence() string {
	column, least, most := s.Answer.Column, s.Answer.Examples[0], s.Answer.Examples[1]
	if s.IsSeries(column) {
		peak := func(cell int) string { return plainly(s.Cells[cell].Shapes[column].Peak) + " (" + s.Label(cell) + ")" }
		return fmt.Sprintf("The peak of the mean of %s goes from %s to %s.", column, peak(least), peak(most))
	}
	at := func(cell int) string {
		amount := s.amountWords(cell, column, nil)
		if strings.HasSuffix(amount, ")") {
			return amount + " with " + s.Label(cell)
		}
		return amount + " (" + s.Label(cell) + ")"
	}
	return fmt.Sprintf("On average %s goes from %s to %s.", s.Name(column), at(least), at(most))
}

func (s *Summary) unrankedSentences() []string {
	sentences := []string{"The cells are not ranked."}
	if s.Ranking.Obstacle == analysis.MixedRisks {
		sentences[0] = "It depends on how cautious you are."
	}
	for _, i := range s.Answer.Examples {
		sentence := "With " + s.Label(i)
		if s.Study.Cells[i].Kind != part.Simulation { // whose label has any decision
			sentence += ", the decision is " + s.decisionWords(i)
		}
		sentences = append(sentences, joinGiven(", but ", sentence+": "+s.resultWords(i), s.doubtWords(i))+".")
	}
	return sentences
}

// resultWords lists what a cell's decision gives: its objective, the outputs that have limits, and a few others.
func (s *Summary) resultWords(cell int) string {
	const enough = 3
	c, objective := &s.Cells[cell], s.objectiveName(cell)
	var parts []string
	add := func(name, column string) {
		if !math.IsNaN(s.AtDecision(cell, column).Mean) {
			parts = append(parts, name+" "+s.amountWords(cell, column, c.LimitsOn(name)))
		}
	}
	name := s.nameWith(c.Headline, objective)
	if risk := s.Study.Cells[cell].Risk; c.Headline == "value" && risk.Kind != "" {
		name = riskWords(risk) + " of " + objective
	}
	add(name, c.Headline)

	isLimited := func(output string) bool {
		return slices.ContainsFunc(s.Study.Cells[cell].Limits, func(l part.LimitSpec) bool { return cmp.Or(l.Series, l.Output) == output })
	}
	var wanted, others []string
	for _, output := range s.Notable() {
		switch {
		case name == output, name == "mean "+output:
		case isLimited(output), slices.Contains(s.Study.Show, output):
			wanted = append(wanted, output)
		default:
			others = append(others, output)
		}
	}
	for k, output := range append(wanted, others...) {
		switch {
		case k >= len(wanted) && len(parts) >= enough:
		case !s.IsSeries(output):
			add(output, output)
		case s.seriesWords(cell, output) != "":
			parts = append(parts, s.seriesWords(cell, output))
		}
	}
	return strings.Join(parts, ", ")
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
