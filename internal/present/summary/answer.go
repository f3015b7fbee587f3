package summary

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// AnswerText says what to do and what to expect, in the study's own names. It is empty until some run has ended well.
func (s *Summary) AnswerText() string {
	var sentences []string
	switch s.Answer.Form {
	case analysis.NoAnswer:
		return ""
	case analysis.NoneFeasible:
		sentences = []string{"Nothing that was tried keeps the constraints."}
	case analysis.OneCell:
		sentences = append([]string{s.advice(s.Answer.Cell)}, s.rivalSentence()...)
	case analysis.Extremes:
		sentences = []string{s.extremesSentence()}
	case analysis.Unranked:
		sentences = s.unrankedSentences()
	}
	if scarcest := s.Scarcest; scarcest != nil {
		sentences = append(sentences, fmt.Sprintf("More data on %s would help most: it has %.0f%% of what the data leaves unknown.",
			scarcest.Input, 100*scarcest.Fraction))
	}
	answer := strings.Join(sentences, " ")
	if !s.Finished {
		return "So far: " + strings.ToLower(answer[:1]) + answer[1:]
	}
	return answer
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
		return "it breaks a limit"
	case analysis.FailedRuns:
		return "that leaves out " + text.Count(c.Failed, "failed run")
	case analysis.RunsDisagree:
		return "its runs do not agree"
	case analysis.RunsWarn:
		return "its runs warn, as told below"
	case analysis.NearLimit:
		return "it is too near a limit to tell whether it keeps it"
	}
	return ""
}

func (s *Summary) rivalSentence() []string {
	switch rivals := s.Answer.Rivals; len(rivals) {
	case 0:
		return nil
	case 1:
		return []string{capitalised(s.cellName(rivals[0])) + " may be as good."}
	default:
		return []string{text.Count(len(rivals), "other cell") + " may be as good."}
	}
}

func (s *Summary) extremesSentence() string {
	column, least, most := s.Answer.Column, s.Answer.Examples[0], s.Answer.Examples[1]
	return fmt.Sprintf("On average %s goes from %s (%s) to %s (%s).",
		s.Name(column), PlusMinus(s.Mean(least, column)), s.Label(least), PlusMinus(s.Mean(most, column)), s.Label(most))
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
		if result := s.AtDecision(cell, column); !math.IsNaN(result.Mean) {
			parts = append(parts, name+" "+PlusMinus(result)+limitWords(c.LimitsOn(name)))
		}
	}
	name := s.nameWith(c.Headline, objective)
	if risk := s.Study.Cells[cell].Risk; c.Headline == "value" && risk.Kind != "" {
		name = riskWords(risk) + " of " + objective
	}
	add(name, c.Headline)

	others := slices.DeleteFunc(slices.Clone(s.Study.Outputs), func(output string) bool {
		return name == output || name == "mean "+output
	})
	for _, output := range others {
		if c.LimitsOn(output) != nil {
			add(output, output)
		}
	}
	for _, output := range others {
		if c.LimitsOn(output) == nil && len(parts) < enough {
			add(output, output)
		}
	}
	return strings.Join(parts, ", ")
}

// limitWords returns " (limit 5)" or the like, or "".
func limitWords(limits []analysis.Limit) string {
	if limits == nil {
		return ""
	}
	var parts []string
	for _, limit := range limits {
		word := "at least"
		if limit.IsUpper {
			word = "limit"
		}
		parts = append(parts, fmt.Sprintf("%s %.6g", word, limit.Value))
	}
	return " (" + strings.Join(parts, ", ") + ")"
}
