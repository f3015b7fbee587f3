package analysis

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/stats"
)

// A study with the key until adds replications until a stopping rule is met. There are two rules. Under within, each
// cell goes on until its intervals are narrow enough. Under best_within, a sequential selection goes on until it has
// found a cell that is within a tolerance of the best. Package plan applies the rules, and this file reports where they
// stand, so that the summary says the same as the rule that stopped the study.

// Until is how near a study is to meeting its stopping rule.
type Until struct {
	// Selection is set under best_within, unless the cells cannot be ranked.
	Selection *Selection
	// Precisions has one for each column under within.
	Precisions []Precision
}

// A Selection is where the search for the best cell stands.
type Selection struct {
	Leader int   // −1 if no cell is known to be feasible
	Open   []int // the cells that may still be better than the leader by the tolerance
}

// A Precision groups the cells by how far they have come towards the wanted precision of a column.
type Precision struct {
	Column string
	// A Reach says whether a cell has reached the precision, needs more runs, or can gain nothing from more.
	Cells map[sequential.Reach][]int
}

// readStanding applies the study's stopping rule, if it has one, to the runs that have ended. It keeps the outcome in
// a.standing, on which the rest of this file rests.
func (a *analyser) readStanding(ctx context.Context) (err error) {
	if a.Study.Until != nil {
		a.standing, err = plan.StandingOf(ctx, a.Study)
	}
	return err
}

// selection returns the state of the study's sequential selection, or nil if it has none. It is also nil if the cells
// have different objectives, since their comparison then means nothing.
func (a *analyser) selection() *sequential.Selection {
	if a.standing == nil || a.Study.Until.BestWithin == 0 || a.Ranking.Obstacle == MixedObjectives {
		return nil
	}
	return &a.standing.Selection
}

// stoppingInterval returns the interval by which the within rule judges a cell's column, if it does. Student's would
// cover too rarely there, because the runs stop just when it happens to be narrow.
func (a *analyser) stoppingInterval(cell int, column string) (_ stats.Interval, ok bool) {
	// Under within, Series[cell][k] has each run's value in the k-th of the columns that until.of lists.
	if a.standing == nil || a.standing.Series == nil {
		return stats.Interval{}, false
	}
	k, t := slices.Index(a.Study.Until.Of, column), a.tally(cell, column)
	if k < 0 || t.N < 2 || math.IsInf(t.Mean, 0) {
		return stats.Interval{}, false
	}
	// The rule sees one cell at a time, so it takes a constant 0 or 1 for a proportion. The other cells may show that
	// it is none.
	if t.Squares == 0 && !a.isProportion(cell, column) {
		return stats.Around(t.Mean, 0), true
	}
	// This is the rule's own interval, which allows for having been looked at after every round.
	return stats.Interval(sequential.IntervalOf(a.standing.Series[cell][k])), true
}

// judgeUntil sets whether the study has finished, and how near it is to meeting any stopping rule.
func (a *analyser) judgeUntil() {
	a.Finished = a.hasAllRuns()
	if a.standing == nil {
		return
	}
	a.Until = &Until{}
	if selection := a.selection(); selection != nil {
		a.Until.Selection = &Selection{Leader: selection.Leader}
		for cell, state := range selection.States {
			if state == sequential.Open {
				a.Until.Selection.Open = append(a.Until.Selection.Open, cell)
			}
		}
	}
	for k, column := range a.Study.Until.Of {
		precision := Precision{Column: column, Cells: map[sequential.Reach][]int{}}
		for cell, runsByColumn := range a.standing.Series {
			if !a.Study.Cells[cell].Excluded {
				reach := a.standing.Precision.Reach(runsByColumn[k])
				precision.Cells[reach] = append(precision.Cells[reach], cell)
			}
		}
		a.Until.Precisions = append(a.Until.Precisions, precision)
	}
}

// hasAllRuns reports whether every cell has the study's replications, or all that the stopping rule asks of it.
func (a *analyser) hasAllRuns() bool {
	for cell, c := range a.Cells {
		wanted := a.Study.Replications
		if a.standing != nil {
			// Next is what the cell should have after another round. A cell that has that many needs no more.
			wanted = a.standing.Next[cell]
		}
		if c.OK+c.Failed < wanted {
			return false
		}
	}
	return true
}
