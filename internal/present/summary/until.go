package summary

import (
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/text"
)

// This file words the outcome of a study with the until key.
// Such a study adds runs in rounds until it reaches a target, or its limit of replications.
// The target is either to select a cell within a tolerance of the best, or to estimate some means to a given precision.

// untilSentences state the guarantee that the study has reached, or why it has reached none.
func (s *Summary) untilSentences() (sentences []string) {
	switch {
	case s.Until == nil:
		return nil
	case !s.Finished:
		return []string{"The study has not reached its until yet."}
	case s.Until.Selection != nil:
		return []string{s.selectionSentence(s.Until.Selection)}
	}
	for _, precision := range s.Until.Precisions {
		sentences = append(sentences, s.precisionSentences(precision)...)
	}
	return sentences
}

// limitCameFirst begins a sentence about a study that ran out of replications before it reached its target.
func (s *Summary) limitCameFirst() string {
	return fmt.Sprintf("The limit of %s came first", text.Count(s.Study.Replications, "replication"))
}

// selectionSentence says whether the leading cell has been shown to be within the tolerance of the best.
// The leader is −1 if there is none, and the open cells may still beat it by the tolerance.
func (s *Summary) selectionSentence(selection *analysis.Selection) string {
	tolerance, leader, open := s.Study.Until.BestWithin, selection.Leader, selection.Open
	best := "the best"
	if s.Study.MostLimits() > 0 {
		best = "the best feasible one"
	}
	switch {
	// The answer judges the limits by one interval, which a cell may pass before it passes the rule's repeated tests.
	case leader < 0 && slices.ContainsFunc(open, func(i int) bool { return s.Cells[i].Feasibility == analysis.Kept }):
		return s.limitCameFirst() + ", so nothing is guaranteed: the guarantee takes a stricter test of the limits " +
			"than a 95% interval, and no cell has passed that; raise replications to go on."
	case open != nil && leader < 0:
		return s.limitCameFirst() + ", and no cell has been shown to be feasible; raise replications to go on."
	case open != nil:
		return fmt.Sprintf("%s, so nothing is guaranteed: %s may still be better than cell %d by over %g; "+
			"raise replications to go on.",
			s.limitCameFirst(), cellList(open), leader+1, tolerance)
	case leader < 0:
		return "There is no cell to choose."
	case s.Cells[leader].Failed > 0:
		return fmt.Sprintf("Cell %d is within %g of %s only on the runs that did not fail, so nothing is guaranteed.",
			leader+1, tolerance, best)
	}
	return fmt.Sprintf("With 95%% confidence, cell %d is within %g of %s on %s. That took %s in %s.",
		leader+1, tolerance, best, s.Study.Yardstick, text.Count(s.Study.Runs(), "run"),
		text.Count(s.Study.Round, "round"))
}

// precisionSentences say whether the intervals of one column are as narrow as was asked. The cells are grouped by how
// their intervals ended. If all are narrow there is one sentence, and otherwise one for each other group.
func (s *Summary) precisionSentences(precision analysis.Precision) (sentences []string) {
	until, column, cells := s.Study.Until, precision.Column, precision.Cells
	target := fmt.Sprintf("± %g", until.Within)
	if until.Relative {
		target = fmt.Sprintf("± %.6g%%", 100*until.Within)
	}
	// The cells are listed by their reach, which is how their interval ended. So here every interval is narrow enough.
	if len(cells) == 1 && cells[sequential.Narrow] != nil {
		runs := text.Count(s.Study.Runs(), "run")
		return []string{fmt.Sprintf("Each 95%% interval of %s is within %s, after %s in all.", column, target, runs)}
	}
	// Each format is given the column, the target and the list of cells, in that order.
	say := func(reach sequential.Reach, format string) {
		if cells[reach] != nil {
			sentences = append(sentences, fmt.Sprintf(format, column, target, cellList(cells[reach])))
		}
	}
	say(sequential.Wide, s.limitCameFirst()+": the interval of %s is wider than %s in %s; raise replications to go on.")
	say(sequential.NearZero, "The mean of %s is too near 0 for %s in %s, "+
		"so the interval is within that share of its standard deviation instead.")
	say(sequential.Constant, "Every run had the same %s in %[3]s, "+
		"but something that happens less than once in 100 runs may have been missed.")
	say(sequential.Infinite, "The mean of %s is infinite in %[3]s.")
	say(sequential.Empty, "No run has a %s in %[3]s.")
	return sentences
}
