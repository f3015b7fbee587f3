package summary

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
)

// A Verdict is how a cell compares with the best.
type Verdict string

// The verdicts. A cell that could not be compared has none.
const (
	Best  Verdict = "best"
	Tied  Verdict = "tied" // it cannot be told from the best
	Worse Verdict = "worse"
	// Unsure is for a cell that would win, but only on the runs that did not fail, on runs that mostly warn, or if it keeps a limit that it is near.
	Unsure     Verdict = "unsure"
	Infeasible Verdict = "infeasible"
)

// cost returns a cell's mean of a column, with the sign that makes low values good.
func (s *Summary) cost(cell int, column string) float64 {
	return s.Study.Sign() * s.Tally(cell, column).Estimate().Mean
}

// leader returns the cell with the best mean among those that pass a test, or −1.
func (s *Summary) leader(column string, passes func(cell int) bool) int {
	best := -1
	for i := range s.Cells {
		if s.Tally(i, column).N > 0 && passes(i) && (best < 0 || s.cost(i, column) < s.cost(best, column)) {
			best = i
		}
	}
	return best
}

func (s *Summary) isRanked(cell int) bool {
	return s.Tally(cell, s.Study.Yardstick).N > 1 && s.Cells[cell].Verdict != Infeasible
}

// pickBest returns the best of the most trustworthy cells. Runs that fail may be
// just the bad ones, so a cell with any comes last, and before it one that mostly warns.
func (s *Summary) pickBest() int {
	if s.selected() >= 0 {
		return s.selected()
	}
	for _, trusted := range []func(*Cell) bool{
		func(c *Cell) bool { return c.Failed == 0 && c.feasibility == feasible && !c.mostlyWarned() },
		func(c *Cell) bool { return c.Failed == 0 && c.feasibility == feasible },
		func(c *Cell) bool { return c.Failed == 0 },
	} {
		if best := s.leader(s.Study.Yardstick, func(i int) bool { return s.isRanked(i) && trusted(&s.Cells[i]) }); best >= 0 {
			return best
		}
	}
	return s.leader(s.Study.Yardstick, s.isRanked)
}

// compare pairs each cell's runs with the best cell's. Since the best is picked
// by the same data, the intervals are Bonferroni's for every pair of cells.
func (s *Summary) compare(ctx context.Context) error {
	ranked := 0
	for i := range s.Cells {
		if s.isRanked(i) {
			ranked++
		}
	}
	if ranked == 0 || ranked == 1 && s.cellsThat(func(c *Cell) bool { return c.Verdict == Infeasible }) == nil {
		_, err := s.findChances(ctx, s.leader("post_value", func(int) bool { return true }))
		return err
	}
	s.Best = s.pickBest()
	differences, err := s.pairedDifferences(ctx, s.Study.Yardstick, func(int) int { return s.Best })
	if err != nil {
		return err
	}
	beatsBest, err := s.findChances(ctx, s.Best)
	if err != nil {
		return err
	}
	level := 1 - (1-Level)/float64(max(1, ranked*(ranked-1)/2))
	for i, difference := range differences {
		c := &s.Cells[i]
		switch {
		case c.Verdict == Infeasible:
		case i == s.Best && (c.Failed > 0 || c.feasibility == borderline):
			c.Verdict = Unsure
		case i == s.Best:
			c.Verdict = Best
		case difference.N > 1:
			c.Versus = difference.at(level)
			s.judge(i, beatsBest[i])
		}
	}
	return nil
}

// judge gives a verdict on a cell other than the best, given the chance that it truly beats that one.
func (s *Summary) judge(cell int, beatsBest float64) {
	c := &s.Cells[cell]
	isDoubted := c.Failed > 0 || c.mostlyWarned() || c.feasibility == borderline
	seemsBetter := s.Study.Sign()*c.Versus.Mean < 0 || s.cost(cell, s.Study.Yardstick) < s.cost(s.Best, s.Study.Yardstick)
	switch {
	case isDoubted && seemsBetter:
		c.Verdict = Unsure
	case min(s.Study.Sign()*c.Versus.Low, s.Study.Sign()*c.Versus.High) <= 0:
		c.Verdict = Tied
	case beatsBest > 1-Level || c.ChanceBest > 1-Level:
		c.Verdict = Tied
		c.OpenByData = true
	default:
		c.Verdict = Worse
	}
}

// pairedDifferences tallies, for each cell, a column of its runs minus that of
// the same replications of another cell, which against names. It may name −1 for none.
func (s *Summary) pairedDifferences(ctx context.Context, name string, against func(cell int) int) ([]Tally, error) {
	study := s.Study.Only(name)
	values := map[int][]float64{} // of the cells that others are paired with, by replication
	var references []int
	for i := range s.Cells {
		if other := against(i); other >= 0 && values[other] == nil {
			values[other] = slices.Repeat([]float64{math.NaN()}, s.Study.RunsOf(other)+1)
			references = append(references, other)
		}
	}
	differences := make([]Tally, len(s.Cells))
	if references == nil {
		return differences, nil
	}
	err := study.Each(ctx, record.Final, func(rows *record.Rows) error {
		for i, replication := range rows.Replication {
			values[rows.Cell][replication] = rows.Numbers[0][i]
		}
		return nil
	}, references...)
	if err != nil {
		return nil, err
	}
	return differences, study.Each(ctx, record.Final, func(rows *record.Rows) error {
		other := values[against(rows.Cell)]
		for i := 0; i < rows.Len() && rows.Replication[i] < len(other); i++ {
			differences[rows.Cell].Add(rows.Numbers[0][i] - other[rows.Replication[i]])
		}
		return nil
	})
}
