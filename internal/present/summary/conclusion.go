package summary

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/text"
)

// This file words the conclusion, the paragraph that ends a summary. Each function gives the sentences on one topic,
// or none if the topic does not apply. Cells are numbered from 1 in the texts, and from 0 in the code.

// Conclusion gives the reasons for the answer, and how sure it is. It may be empty for a single cell.
func (s *Summary) Conclusion() string {
	// A calibration has no objective and no best cell, so it gets advice of its own.
	if s.Answer.Form == analysis.Calibrated {
		return strings.Join(s.calibratedAdvice(), " ")
	}
	// The topics are the best cell and what it cost, the Pareto front of a trade-off, the worth of more data, whether
	// a cell's runs agree, the guarantee that the key until has reached, and the swept key that matters most.
	sentences := slices.Concat(
		s.comparison(), s.effortSentence(), s.frontSentences(), s.worthSentences(),
		s.agreementSentences(), s.untilSentences(), s.influenceSentence(),
	)
	return strings.Join(sentences, " ")
}

// unrankedBecause explains each obstacle to ranking the cells. Mixed risks need more, and have tradeSentences.
var unrankedBecause = map[analysis.Obstacle]string{
	analysis.AssumedTruth: "The cells are not ranked: true_value, gap, " +
		"distance and post_value rest on the model's built-in θ, " +
		"which need not be that of the data.",
	analysis.MixedObjectives: "The cells are not ranked, since they differ in their objective or their goal.",
	analysis.NoObjective: "The cells are not ranked. To rank them, " +
		"set decision.objective to a formula over the outputs.",
	analysis.MixedBeliefs: "The cells are not ranked, since each scores its decision under its own belief. " +
		"Set model.truth to score them all under one θ.",
	analysis.OwnValues: "The cells are not ranked, since value is each cell's own objective. " +
		"Set post_replications to score every decision alike.",
	analysis.TooFewRuns: "The cells are not ranked: that takes two good runs in each. Raise replications.",
}

// comparison says which cell is best and how sure that is, or how to find out.
func (s *Summary) comparison() []string {
	infeasible := len(s.CellsWith(analysis.Infeasible))
	switch obstacle := s.Ranking.Obstacle; {
	case len(s.Cells) == 1 && infeasible == 1:
		return []string{"It breaks a limit on its outputs."}
	case len(s.Cells) == 1:
		return nil
	case infeasible == len(s.Cells):
		return []string{"No cell keeps the constraints."}
	case s.Answer.Form == analysis.Tradeoff:
		return s.feasibilitySentences()
	case obstacle == analysis.MixedRisks:
		return slices.Concat(s.tradeSentences(), s.feasibilitySentences())
	case obstacle != analysis.NoObstacle:
		return append(s.feasibilitySentences(), unrankedBecause[obstacle])
	}
	// Any warnings of the best cell are repeated last, since the reader is about to act on that cell.
	return slices.Concat(s.rankingSentences(), s.feasibilitySentences(), s.unsureSentences(), s.dataSentences(),
		s.repeatWarnings(s.Ranking.Best))
}

// rankingSentences name the best cell with its result in the column that ranks the cells, and say how
// the others compare.
func (s *Summary) rankingSentences() []string {
	rankedBy, best := s.Ranking.Column, s.Ranking.Best
	lead := "Best on %s:"
	switch {
	case s.Cells[best].Verdict == analysis.Unsure:
		lead = "No cell can be called best. The one that leads on %s is"
	case s.CellsWith(analysis.Unsure) != nil:
		lead = "Best on %s, of the cells that can be trusted:"
	}
	sentences := []string{fmt.Sprintf(lead+" %s, at %s over %s.",
		rankedBy, s.cellName(best), PlusMinus(s.Mean(best, rankedBy)), text.Count(s.Cells[best].OK, "run"))}
	sentences = append(sentences, s.othersSentence()...)
	if unranked := s.CellsWith(""); unranked != nil { // These cells have no verdict.
		sentences = append(sentences, fmt.Sprintf("There are too few good runs to judge %s.", cellList(unranked)))
	}
	// Only the column value has the risk that the method minimised. With real data, any other yardstick is a mean.
	if risk := s.Study.Cells[best].Risk; risk.Kind != "" && s.Study.HasRealData() && rankedBy != "value" {
		sentences = append(sentences, fmt.Sprintf("That compares their means, and not the %s that they optimize.",
			risk.Kind))
	}
	return sentences
}

// othersSentence says which cells are tied with the best, or that all the others are worse.
func (s *Summary) othersSentence() []string {
	if s.Until != nil && s.Until.Selection != nil && s.Until.Selection.Leader >= 0 {
		// Sequential selection stops running a cell long before this test could tell it from the best.
		// The selection's own guarantee is stated by untilSentences.
		return nil
	}
	infeasible, unranked := len(s.CellsWith(analysis.Infeasible)), len(s.CellsWith(""))
	compared := len(s.Cells) - infeasible - unranked
	// The intervals hold for all pairs of the compared cells at once.
	how := fmt.Sprintf(" (paired differences, corrected for %s).", text.Count(compared*(compared-1)/2, "comparison"))
	switch tied := s.CellsWith(analysis.Tied); {
	case tied != nil:
		return []string{capitalised(cellList(tied)) + " cannot be told from it" + how}
	case s.CellsWith(analysis.Unsure) != nil, unranked > 0, compared == 1:
		return nil
	case infeasible > 0:
		return []string{"Every other feasible cell is worse" + how}
	}
	return []string{"Every other cell is worse" + how}
}

// feasibilitySentences say which cells break a constraint, and for which it is unsure whether they keep their limits.
func (s *Summary) feasibilitySentences() (sentences []string) {
	if broken := s.CellsWith(analysis.Infeasible); broken != nil {
		sentences = append(sentences, "A constraint is broken in "+cellList(broken)+".")
	}
	if over := s.CellsThat(func(c *analysis.Cell) bool { return c.ExceedsOnce }); over != nil {
		sentences = append(sentences,
			"A limit is exceeded in the only run of "+cellList(over)+", which may be by chance.")
	}
	// A borderline cell is too near a limit to tell. MissingOutput is set if some of its simulations lack an output
	// that a limit needs, and then more runs would not help.
	isOpen := func(c *analysis.Cell) bool { return c.Feasibility == analysis.Borderline && !c.ExceedsOnce }
	lacking := s.unsureCells(func(c *analysis.Cell) bool { return isOpen(c) && c.MissingOutput != nil })
	if lacking != nil {
		sentences = append(sentences, fmt.Sprintf("The verdict on %s is unsure: "+
			"the simulations that lack the output of a limit may well break it.", cellList(lacking)))
	}
	if open := s.unsureCells(func(c *analysis.Cell) bool { return isOpen(c) && c.MissingOutput == nil }); open != nil {
		reason := cmp.Or(s.tooFewForTailWords(open[0]),
			"it is too near a limit to tell whether it keeps it; raise replications")
		sentences = append(sentences, fmt.Sprintf("The verdict on %s is unsure: %s.", cellList(open), reason))
	}
	return sentences
}

// unsureCells lists the cells whose verdict is unsure, and for which the given reason holds.
func (s *Summary) unsureCells(reason func(*analysis.Cell) bool) []int {
	return s.CellsThat(func(c *analysis.Cell) bool { return c.Verdict == analysis.Unsure && reason(c) })
}

// unsureSentences name the cells that score well but cannot be trusted, because their runs failed or warned.
func (s *Summary) unsureSentences() (sentences []string) {
	if failing := s.unsureCells(func(c *analysis.Cell) bool { return c.Failed > 0 }); failing != nil {
		sentences = append(sentences,
			fmt.Sprintf("The verdict on %s is unsure: its lead is only on the runs that did not fail, "+
				"and those that failed may be the bad ones.", cellList(failing)))
	}
	onlyWarns := func(c *analysis.Cell) bool { return c.Failed == 0 && c.MostlyWarned() }
	if warned := s.unsureCells(onlyWarns); warned != nil {
		sentences = append(sentences,
			fmt.Sprintf("The verdict on %s is unsure: it scores better, but most of its runs warn: %s.",
				cellList(warned), strings.Join(s.warningsOf(warned[0]), "; and ")))
	}
	return sentences
}

// dataSentences say how far scarce data leaves the ranking open.
func (s *Summary) dataSentences() []string {
	best := s.Ranking.Best
	switch chance := s.Cells[best].ChanceBest; {
	case !math.IsNaN(chance):
		sentence := fmt.Sprintf("Given the data, the chance that cell %d is truly the best is %s.",
			best+1, percent(chance))
		// Such a cell is worse on average over θ, but may be better at the true θ.
		if open := s.CellsThat(func(c *analysis.Cell) bool { return c.OpenByData }); open != nil {
			return []string{
				sentence, fmt.Sprintf("It takes more data, not more runs, to tell it from %s.", cellList(open)),
			}
		}
		return []string{sentence}
	case s.Ranking.OmitsScarcity:
		return []string{
			"This leaves out what scarce data leaves unknown, so another cell may truly be the best.",
			adviceToScore("chance_best"),
		}
	}
	return nil
}

// adviceToScore tells the user how to get a result that needs the decisions to be scored over many draws of θ. The
// belief mle has only one θ, and a stated truth replaces the draws, so neither would do.
func adviceToScore(what string) string {
	return fmt.Sprintf("For %s, set post_replications to %s or more, with a belief other than mle and no stated truth.",
		what, text.Count(followup.LeastScoredPost, ""))
}

// mostTrades is the most cells whose cost of caution the conclusion spells out. The table has the others.
const mostTrades = 2

// tradeSentences compare cells that minimize different risk measures. They say what a cautious cell loses on average,
// and what it gains on its own measure.
func (s *Summary) tradeSentences() []string {
	sentences := []string{"The cells differ in their attitude to risk, so none is ranked above another."}
	traded := s.CellsThat(func(c *analysis.Cell) bool { return !math.IsNaN(c.Trade.Cost.Mean) })
	// Spread picks cells evenly, from the first to the last.
	for _, i := range Spread(traded, mostTrades) {
		trade := s.Cells[i].Trade
		sentence := fmt.Sprintf("Against %s, %s costs %s on average",
			s.cellName(trade.Against), s.cellName(i), PlusMinus(trade.Cost))
		if !math.IsNaN(trade.Gain.Mean) {
			sentence += fmt.Sprintf(", and gains %s on %s", PlusMinus(trade.Gain), RiskColumn(s.Study.Cells[i].Risk))
		}
		sentences = append(sentences, sentence+".")
		if s.Cells[i].MostlyWarned() {
			sentences = append(sentences, s.repeatWarnings(i)...)
		}
	}
	switch {
	case s.Risks != nil: // The decisions were scored on the risks, so nothing is lacking.
	// Stream tells that the data is simulated, which is always from a true θ.
	case s.Study.Stream || s.Study.StatesTruth():
		sentences = append(sentences,
			"Decisions are scored under one true θ, which cannot show what caution gains in the tail.")
	default:
		sentences = append(sentences, adviceToScore("what caution costs on average and gains in the tail"))
	}
	return sentences
}

// agreementSentences say which run's decision the answer recommends, and whether the cell's other runs scored as well.
// Searches that disagree are a sign that the budget is too small.
func (s *Summary) agreementSentences() []string {
	// The answer names no cell.
	if s.Answer.Cell < 0 {
		return s.disagreementSentence()
	}
	c := &s.Cells[s.Answer.Cell]
	// The recommended run was chosen among Runs runs. Breaking counts the cell's other runs, which do less well by the
	// limits. If there is only one run in all, there was no choice to explain.
	best := c.Recommended
	if best == nil || best.Runs+best.Breaking == 1 {
		return s.disagreementSentence()
	}
	sentences := []string{fmt.Sprintf("The recommended decision is that of replication %d, "+
		"which scored best on random numbers that all %s share.",
		best.Replication, text.Count(best.Runs, "run"))}
	if best.Breaking > 0 {
		sentences = []string{fmt.Sprintf("The recommended decision is that of replication %d, "+
			"which scored best once %s that went over a limit had been left out.",
			best.Replication, text.Count(best.Breaking, "run"))}
	}
	if best.Runs == 1 {
		return sentences
	}
	if best.IsDisputed() {
		return append(sentences, fmt.Sprintf("The runs do not agree: %d of them scored clearly worse, "+
			"so one run is not to be trusted; raise method.budget.", best.Runs-best.Agreeing))
	}
	for _, column := range s.Study.DecisionColumns() {
		// Fraction is that of the runs which chose the commonest value of a choice.
		if choice, ok := c.Choices[column]; ok && choice.Fraction < 1 {
			return append(sentences, fmt.Sprintf("The runs agree on the value, but not on %s, "+
				"so several choices are about as good.", column))
		}
	}
	return append(sentences, "The runs agree: their decisions score alike.")
}

// disagreementSentence names all the cells whose runs disagree. It serves when the answer has not chosen among runs.
func (s *Summary) disagreementSentence() []string {
	cells := s.CellsThat(func(c *analysis.Cell) bool { return c.Recommended.IsDisputed() })
	if cells == nil {
		return nil
	}
	return []string{
		fmt.Sprintf("The runs of %s do not agree, so one run is not to be trusted; raise method.budget.",
			cellList(cells)),
	}
}

// influenceSentence names the swept key with the largest total share of the variance of the first result. Only a study
// whose cells sample the keys' values has such shares.
func (s *Summary) influenceSentence() []string {
	if len(s.Influences) == 0 || len(s.Study.Keys) == 1 {
		return nil
	}
	first := s.Influences[0]
	k := floats.MaxIdx(first.Total)
	if first.Total[k] == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%s matters most to %s, with a part in %s of its variance between cells; "+
		"submit report has the rest.",
		s.Key(k), first.Column, percent(first.Total[k]))}
}
