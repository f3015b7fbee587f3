package summary

import (
	"context"
	"fmt"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/text"
)

// judgeUntil finds how near a study with until is to its target.
func (s *Summary) judgeUntil(ctx context.Context) (err error) {
	if s.Study.Until == nil {
		return nil
	}
	s.standing, err = s.Study.Standing(ctx)
	if err != nil {
		return err
	}
	for i, columns := range s.standing.Series {
		s.Cells[i].stopped = map[string]Estimate{}
		for k, series := range columns {
			if column := s.Study.Until.Of[k]; s.Tally(i, column).N > 1 {
				s.Cells[i].stopped[column] = Estimate(sequential.IntervalOf(series))
			}
		}
	}
	return nil
}

// selected returns the leader of a study with best_within, or −1.
func (s *Summary) selected() int {
	if s.standing == nil || s.standing.Selection.States == nil {
		return -1
	}
	return s.standing.Selection.Leader
}

// hasMoreToRun reports whether a study with until has runs that have not ended, or is due another round.
func (s *Summary) hasMoreToRun() bool {
	for i, c := range s.Cells {
		if c.OK+c.Failed < s.standing.Next[i] {
			return true
		}
	}
	return false
}

// untilSentences state the guarantee that holds, or why it does not.
func (s *Summary) untilSentences() []string {
	switch {
	case s.standing == nil:
		return nil
	case s.hasMoreToRun():
		return []string{"The study has not reached its until yet."}
	case s.Study.Until.BestWithin > 0:
		return []string{s.selectionSentence()}
	}
	return s.precisionSentences()
}

func (s *Summary) limitCameFirst() string {
	return fmt.Sprintf("The limit of %s came first", text.Count(s.Study.Replications, "replication"))
}

func (s *Summary) selectionSentence() string {
	selection := &s.standing.Selection
	var open []int
	for i, state := range selection.States {
		if state == sequential.Open {
			open = append(open, i)
		}
	}
	tolerance, leader := s.Study.Until.BestWithin, selection.Leader
	best := "the best"
	if s.Study.Limits != nil {
		best = "the best feasible one"
	}
	switch {
	case open != nil && leader < 0:
		return s.limitCameFirst() + ", and no cell has been shown to be feasible; raise replications to go on."
	case open != nil:
		return fmt.Sprintf("%s, so nothing is guaranteed: %s may still be better than cell %d by over %g; raise replications to go on.",
			s.limitCameFirst(), cellList(open), leader+1, tolerance)
	case leader < 0:
		return "There is no cell to choose."
	case s.Cells[leader].Failed > 0:
		return fmt.Sprintf("Cell %d is within %g of %s only on the runs that did not fail, so nothing is guaranteed.", leader+1, tolerance, best)
	}
	return fmt.Sprintf("With 95%% confidence, cell %d is within %g of %s on %s. That took %s in %s.",
		leader+1, tolerance, best, s.Study.Yardstick, text.Count(s.Study.Runs(), "run"), text.Count(s.Study.Round, "round"))
}

func (s *Summary) precisionSentences() (sentences []string) {
	until := s.Study.Until
	target := fmt.Sprintf("± %g", until.Within)
	if until.Relative {
		target = fmt.Sprintf("± %.6g%%", 100*until.Within)
	}
	for k, column := range until.Of {
		cells := map[sequential.Reach][]int{}
		for i, series := range s.standing.Series {
			if !s.Study.Cells[i].Excluded {
				reach := s.standing.Precision.Reach(series[k])
				cells[reach] = append(cells[reach], i)
			}
		}
		say := func(reach sequential.Reach, format string) {
			if cells[reach] != nil {
				sentences = append(sentences, fmt.Sprintf(format, column, target, cellList(cells[reach])))
			}
		}
		if len(cells) == 1 && cells[sequential.Narrow] != nil {
			sentences = append(sentences, fmt.Sprintf("Each 95%% interval of %s is within %s, after %s in all.", column, target, text.Count(s.Study.Runs(), "run")))
		}
		say(sequential.Wide, s.limitCameFirst()+": the interval of %s is wider than %s in %s; raise replications to go on.")
		say(sequential.NearZero, "The mean of %s is too near 0 for %s in %s, so the interval is within that share of its standard deviation instead.")
		say(sequential.Constant, "Every run had the same %s in %[3]s, but something that happens less than once in 100 runs may have been missed.")
		say(sequential.Empty, "No run has a %s in %[3]s.")
	}
	return sentences
}
