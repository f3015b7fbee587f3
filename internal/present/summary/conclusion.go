package summary

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/text"
)

// Conclusion gives the reasons for the [Summary.Answer], and how sure it is. It may be empty for a single cell.
func (s *Summary) Conclusion() string {
	return strings.TrimSpace(strings.Join(slices.Concat([]string{s.comparison()}, s.agreementSentences(), s.untilSentences(), s.influenceSentence()), " "))
}

// comparison says which cell is best and how sure that is, or how to find out.
func (s *Summary) comparison() string {
	var sentences []string
	switch {
	case len(s.Cells) == 1 && s.Cells[0].Verdict == Infeasible:
		return "It breaks a limit on its outputs."
	case len(s.Cells) == 1:
	case s.Study.Cells[0].Single && s.Study.Yardstick == "":
		sentences = append(s.feasibilitySentences(), "The cells are not ranked. To rank them, set decision.objective to a formula over the outputs.")
	case !slices.ContainsFunc(s.Cells, func(c Cell) bool { return c.Verdict != Infeasible }):
		sentences = s.feasibilitySentences()
	case s.assumesTruth():
		return "The cells are not ranked: true_value, gap, distance and post_value rest on the model's built-in θ, which need not be that of the data."
	case s.mixesRisks():
		sentences = s.tradeSentences()
	case s.Study.Yardstick == "" && slices.Contains(s.Study.Final, "post_value"):
		return "The cells are not ranked, since they differ in goal, or each scores its decision under its own belief. Set model.truth to score them all under one θ."
	case s.Study.Yardstick == "":
		return "The cells are not ranked, since value is each cell's own objective. Set post_replications to score every decision alike."
	case s.Best < 0:
		return "The cells are not ranked: that takes two good runs in each. Raise replications."
	default:
		sentences = slices.Concat(s.rankingSentences(), s.feasibilitySentences(), s.unsureSentences(), s.dataSentences(), s.repeatWarnings(s.Best))
	}
	return strings.Join(sentences, " ")
}

// name returns a cell's number and label.
func (s *Summary) name(cell int) string { return fmt.Sprintf("cell %d (%s)", cell+1, s.Label(cell)) }

// cellsThat lists the cells that pass a test.
func (s *Summary) cellsThat(pass func(*Cell) bool) (cells []int) {
	for i := range s.Cells {
		if pass(&s.Cells[i]) {
			cells = append(cells, i)
		}
	}
	return cells
}

func (s *Summary) rankingSentences() []string {
	yardstick, best := s.Study.Yardstick, &s.Cells[s.Best]
	tied := s.cellsThat(func(c *Cell) bool { return c.Verdict == Tied })
	unsure := s.cellsThat(func(c *Cell) bool { return c.Verdict == Unsure })
	compared := len(s.cellsThat(func(c *Cell) bool { return c.Verdict != "" && c.Verdict != Infeasible }))

	score := fmt.Sprintf("%s, at %s over %s.", s.name(s.Best), s.Estimate(s.Best, yardstick), text.Count(best.OK, "run"))
	sentences := []string{fmt.Sprintf("Best on %s: %s", yardstick, score)}
	switch {
	case best.Verdict == Unsure:
		sentences[0] = fmt.Sprintf("No cell can be called best. The one that leads on %s is %s", yardstick, score)
	case unsure != nil:
		sentences[0] = fmt.Sprintf("Best on %s, of the cells that can be trusted: %s", yardstick, score)
	}
	how := fmt.Sprintf("(paired differences, corrected for %s).", text.Count(compared*(compared-1)/2, "comparison"))
	switch {
	case s.selected() >= 0: // it drops a cell long before that can be told from the best
	case tied != nil:
		sentences = append(sentences, capitalised(cellList(tied))+" cannot be told from it "+how)
	case unsure == nil && compared == len(s.Cells):
		sentences = append(sentences, "Every other cell is worse "+how)
	case unsure == nil && compared > 1 && compared+len(s.cellsThat(func(c *Cell) bool { return c.Verdict == Infeasible })) == len(s.Cells):
		sentences = append(sentences, "Every other feasible cell is worse "+how)
	}
	if unranked := s.cellsThat(func(c *Cell) bool { return c.Verdict == "" }); unranked != nil {
		sentences = append(sentences, fmt.Sprintf("There are too few good runs to judge %s.", cellList(unranked)))
	}
	if risk := s.Study.Cells[s.Best].Risk; risk.Kind != "" && s.hasRealData() && yardstick != "value" {
		sentences = append(sentences, fmt.Sprintf("That compares their means, and not the %s that they optimize.", risk.Kind))
	}
	return sentences
}

func (s *Summary) unsureSentences() (sentences []string) {
	if failing := s.cellsThat(func(c *Cell) bool { return c.Verdict == Unsure && c.Failed > 0 }); failing != nil {
		sentences = append(sentences, fmt.Sprintf("The verdict on %s is unsure: its lead is only on the runs that did not fail, "+
			"and those that failed may be the bad ones.", cellList(failing)))
	}
	if warned := s.cellsThat(func(c *Cell) bool { return c.Verdict == Unsure && c.Failed == 0 && c.mostlyWarned() }); warned != nil {
		sentences = append(sentences, fmt.Sprintf("The verdict on %s is unsure: it scores better, but most of its runs warn: %s.",
			cellList(warned), strings.Join(s.warningsOf(warned[0]), "; and ")))
	}
	return sentences
}

// dataSentences say how far scarce data leaves the ranking open.
func (s *Summary) dataSentences() []string {
	chance := s.Cells[s.Best].ChanceBest
	switch {
	case !math.IsNaN(chance):
		sentence := fmt.Sprintf("Given the data, the chance that cell %d is truly the best is %s.", s.Best+1, percent(chance))
		if open := s.cellsThat(func(c *Cell) bool { return c.OpenByData }); open != nil {
			return []string{sentence, fmt.Sprintf("It takes more data, not more runs, to tell it from %s.", cellList(open))}
		}
		return []string{sentence}
	case s.hasRealData() && s.Study.Yardstick == "post_value" && !s.statesTruth():
		return []string{"This leaves out what scarce data leaves unknown, so another cell may truly be the best. " + adviceToScore("chance_best")}
	}
	return nil
}

func adviceToScore(what string) string {
	return fmt.Sprintf("For %s, set post_replications to %s or more, with a belief other than mle and no stated truth.",
		what, text.Count(run.LeastScoredPost, ""))
}

// repeatWarnings repeats those of a cell that the conclusion names.
func (s *Summary) repeatWarnings(cell int) []string {
	warnings := s.warningsOf(cell)
	if warnings == nil {
		return nil
	}
	c := &s.Cells[cell]
	return []string{fmt.Sprintf("Cell %d has a warning in %s of its %s: %s.",
		cell+1, text.Count(c.Warned, ""), text.Count(c.OK, "run"), strings.Join(warnings, "; and "))}
}

// mostTrades is how many the conclusion spells out. The table has the others.
const mostTrades = 2

func (s *Summary) tradeSentences() []string {
	sentences := []string{"The cells differ in their attitude to risk, so none is ranked above another."}
	traded := s.cellsThat(func(c *Cell) bool { return !math.IsNaN(c.Trade.Cost.Mean) })
	for _, i := range Spread(traded, mostTrades) {
		trade := s.Cells[i].Trade
		sentence := fmt.Sprintf("Against %s, %s costs %s on average", s.name(trade.Against), s.name(i), trade.Cost)
		if !math.IsNaN(trade.Gain.Mean) {
			sentence += fmt.Sprintf(", and gains %s on %s", trade.Gain, riskColumn(s.Study.Cells[i].Risk))
		}
		sentences = append(sentences, sentence+".")
		if s.Cells[i].mostlyWarned() {
			sentences = append(sentences, s.repeatWarnings(i)...)
		}
	}
	switch {
	case s.Risks != nil:
	case s.Study.Stream || s.statesTruth():
		sentences = append(sentences, "Decisions are scored under one true θ, which cannot show what caution gains in the tail.")
	default:
		sentences = append(sentences, adviceToScore("what caution costs on average and gains in the tail"))
	}
	return sentences
}
