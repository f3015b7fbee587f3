package summary

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/text"
)

// Answer says what to do and what to expect, in the study's own names. It is empty until some run has ended well.
func (s *Summary) Answer() string {
	cells := s.cellsThat(func(c *Cell) bool { return c.OK > 0 })
	var sentences []string
	switch {
	case !slices.ContainsFunc(cells, func(i int) bool { return !s.Study.Cells[i].Excluded }):
		return ""
	case len(s.Cells) > 1 && s.cellsThat(func(c *Cell) bool { return c.Verdict != Infeasible }) == nil:
		sentences = []string{"Nothing that was tried keeps the constraints."}
	case s.Chosen() >= 0:
		sentences = append([]string{s.advice(s.Chosen())}, s.rivalSentence()...)
	case s.Study.Cells[0].Single:
		sentences = s.rangeSentence(cells)
	default:
		sentences = s.unrankedSentences(cells)
	}
	answer := strings.Join(append(sentences, s.scarcitySentence()...), " ")
	if answer != "" && s.isUnfinished() {
		return "So far: " + strings.ToLower(answer[:1]) + answer[1:]
	}
	return answer
}

// Chosen returns the cell that the answer is about, or −1.
func (s *Summary) Chosen() int {
	if len(s.Cells) == 1 {
		return 0
	}
	return s.Best
}

func (s *Summary) isUnfinished() bool {
	if s.standing != nil {
		return s.hasMoreToRun()
	}
	return slices.ContainsFunc(s.Cells, func(c Cell) bool { return c.OK+c.Failed < s.Study.Replications })
}

// advice is the sentence about the chosen cell. It says "use" only of a decision that nothing casts doubt on.
func (s *Summary) advice(cell int) string {
	decision, setting, results := s.decisionWords(cell), s.settingWords(cell), s.resultWords(cell)
	both := strings.Join(slices.DeleteFunc([]string{setting, decision}, func(words string) bool { return words == "" }), ", with ")
	doubt := s.doubtAbout(cell)
	isSearch := !s.Study.Cells[cell].Single && !s.Study.Has("input_sd") // which is evaluate's
	switch {
	case len(s.Cells) == 1 && !isSearch:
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
	case s.Study.Stream && isSearch: // each run has data of its own
		return fmt.Sprintf("On average the runs end at %s: %s.", decision, results)
	}
	return fmt.Sprintf("Use %s: %s.", decision, results)
}

// doubtAbout returns the weightiest reason not to act on a cell's result, or "".
func (s *Summary) doubtAbout(cell int) string {
	c := &s.Cells[cell]
	switch {
	case c.feasibility == infeasible:
		return "it breaks a limit"
	case c.Failed > 0:
		return "that leaves out " + text.Count(c.Failed, "failed run")
	case c.Recommended != nil && c.Recommended.Agreeing < c.Recommended.Runs:
		return "its runs do not agree"
	case c.mostlyWarned():
		return "its runs warn, as told below"
	case c.feasibility == borderline && c.Recommended == nil: // optimize warns of that itself
		return "it is too near a limit to tell whether it keeps it"
	}
	return ""
}

// rivalSentence tells of the cells that the best has not been shown to beat.
func (s *Summary) rivalSentence() []string {
	rivals := s.cellsThat(func(c *Cell) bool { return c.Verdict == Tied || c.Verdict == Unsure || c.Verdict == "" })
	rivals = slices.DeleteFunc(rivals, func(i int) bool { return i == s.Chosen() })
	if s.selected() >= 0 { // a selection has its own word on each
		rivals = slices.DeleteFunc(rivals, func(i int) bool { return s.standing.Selection.States[i] != sequential.Open })
	}
	switch len(rivals) {
	case 0:
		return nil
	case 1:
		return []string{fmt.Sprintf("%s may be as good.", capitalised(s.name(rivals[0])))}
	}
	return []string{fmt.Sprintf("%s may be as good.", text.Count(len(rivals), "other cell"))}
}

// rangeSentence is the answer of simulations that have not been ranked.
func (s *Summary) rangeSentence(cells []int) []string {
	outcomes := s.outcomes()
	if len(outcomes) == 0 {
		return nil
	}
	column := outcomes[0]
	cells = slices.DeleteFunc(cells, func(i int) bool { return s.Tally(i, column).N == 0 })
	if len(cells) == 0 {
		return nil
	}
	byMean := func(a, b int) int { return cmp.Compare(s.Tally(a, column).mean, s.Tally(b, column).mean) }
	least, most := slices.MinFunc(cells, byMean), slices.MaxFunc(cells, byMean)
	return []string{fmt.Sprintf("On average %s goes from %s (%s) to %s (%s).",
		s.Name(column), s.Estimate(least, column), s.Label(least), s.Estimate(most, column), s.Label(most))}
}

// unrankedSentences give the decisions of the first and last of some cells, none of which is the best.
func (s *Summary) unrankedSentences(cells []int) []string {
	const most = 2
	sentences := []string{"The cells are not ranked."}
	if s.mixesRisks() {
		sentences[0] = "It depends on how cautious you are."
	}
	for _, i := range Spread(cells, most) {
		sentence := fmt.Sprintf("With %s, the decision is %s: %s", s.Label(i), s.decisionWords(i), s.resultWords(i))
		if doubt := s.doubtAbout(i); doubt != "" {
			sentence += ", but " + doubt
		}
		sentences = append(sentences, sentence+".")
	}
	return sentences
}
