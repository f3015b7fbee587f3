package analysis

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/stats"
)

// Until is how near a study is to the target of its until.
type Until struct {
	// Selection is set under best_within, unless the cells cannot be ranked.
	Selection *Selection
	// Precisions has one for each column under within.
	Precisions []Precision
}

// A Selection is where the search for the best cell stands.
type Selection struct {
	Leader int   // −1 if no cell is known to be feasible
	Open   []int // the cells that may still be better than it by the tolerance
}

// A Precision says how far each cell has come towards the wanted precision of a column.
type Precision struct {
	Column string
	Cells  map[sequential.Reach][]int
}

func (a *analyser) readStanding(ctx context.Context) (err error) {
	if a.Study.Until != nil {
		a.standing, err = plan.StandingOf(ctx, a.Study)
	}
	return err
}

// selection returns that of a study with best_within, or nil. One among cells with different objectives says nothing.
func (a *analyser) selection() *sequential.Selection {
	if a.standing == nil || a.Study.Until.BestWithin == 0 || a.Ranking.Obstacle == MixedObjectives {
		return nil
	}
	return &a.standing.Selection
}

// stoppingInterval returns the interval that decided when a cell had enough runs, if it is of this column.
func (a *analyser) stoppingInterval(cell int, column string) (_ stats.Interval, ok bool) {
	if a.standing == nil || a.standing.Series == nil {
		return stats.Interval{}, false
	}
	k, t := slices.Index(a.Study.Until.Of, column), a.tally(cell, column)
	if k < 0 || t.N < 2 || math.IsInf(t.Mean, 0) {
		return stats.Interval{}, false
	}
	// The stopping rule sees one cell, and takes a constant 0 or 1 for a proportion whatever the other cells show.
	if t.Squares == 0 && !a.isProportion(cell, column) {
		return stats.Around(t.Mean, 0), true
	}
	return stats.Interval(sequential.IntervalOf(a.standing.Series[cell][k])), true
}

// judgeUntil sets whether the study has finished, and how near it is to any until.
func (a *analyser) judgeUntil() {
	a.Finished = true
	for i, c := range a.Cells {
		wanted := a.Study.Replications
		if a.standing != nil {
			wanted = a.standing.Next[i]
		}
		if c.OK+c.Failed < wanted {
			a.Finished = false
		}
	}
	if a.standing == nil {
		return
	}
	a.Until = &Until{}
	if selection := a.selection(); selection != nil {
		a.Until.Selection = &Selection{Leader: selection.Leader}
		for i, state := range selection.States {
			if state == sequential.Open {
				a.Until.Selection.Open = append(a.Until.Selection.Open, i)
			}
		}
	}
	for k, column := range a.Study.Until.Of {
		precision := Precision{Column: column, Cells: map[sequential.Reach][]int{}}
		for i, series := range a.standing.Series {
			if !a.Study.Cells[i].Excluded {
				reach := a.standing.Precision.Reach(series[k])
				precision.Cells[reach] = append(precision.Cells[reach], i)
			}
		}
		a.Until.Precisions = append(a.Until.Precisions, precision)
	}
}
