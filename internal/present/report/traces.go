package report

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file plots the progress of runs, from the study's trace: the table with some rows from along the way of each
// run. Each plot has a curve for each cell, which is the mean over the cell's runs.

// A moment is how far a run had got when it wrote a row of the trace. The stage counts the arrivals of data, and the
// step counts the method's requests. They are the trace's first two columns.
type moment struct{ stage, step float64 }

func compareMoments(a, b moment) int {
	return cmp.Or(cmp.Compare(a.stage, b.stage), cmp.Compare(a.step, b.step))
}

// addTraces plots the decision and its error against the simulations spent. Steps would not do, since one method's
// step may cost a thousand times another's. If data arrives in several stages, it also plots the belief against the
// stage.
func (r *Report) addTraces(ctx context.Context) error {
	s := r.status.Study
	if r.onlySimulates { // A single simulation has no steps.
		return nil
	}
	// If a study has too many cells, the best and an even spread are shown, and the note says so in the caption.
	cells, note := r.pickCells(mostCurves)

	// tallies[cell][moment][column] accumulates one column of the trace over the cell's runs.
	tallies := map[int]map[moment][]stats.Tally{}
	hasSeveralStages := false
	err := s.Each(ctx, record.Trace, func(rows *record.Rows) error {
		if tallies[rows.Cell] == nil {
			tallies[rows.Cell] = map[moment][]stats.Tally{}
		}
		own := tallies[rows.Cell]
		for i := range rows.Len() {
			at := moment{stage: rows.Numbers[0][i], step: rows.Numbers[1][i]}
			hasSeveralStages = hasSeveralStages || at.stage > 1
			if own[at] == nil {
				own[at] = make([]stats.Tally, len(s.Trace))
			}
			columns := own[at]
			for c := range columns {
				columns[c].AddKnown(rows.Numbers[c][i])
			}
		}
		return nil
	}, cells...)
	if err != nil {
		return err
	}

	// against plots a column against "simulations" or "stage", if the trace has that column. With logY, the vertical
	// axis may be logarithmic.
	against := func(axis, column, title string, logY bool) {
		c, along := slices.Index(s.Trace, column), slices.Index(s.Trace, axis)
		if c < 0 {
			return
		}
		curves := make([]curve, len(cells))
		thin := 0 // The number of points that too few runs reached.
		for i, cell := range cells {
			// Several moments may fall on one point of the axis, and the last of them is shown.
			latest := map[float64]*stats.Tally{}
			most := 0.0 // The most runs at any moment so far.
			for _, at := range slices.SortedFunc(maps.Keys(tallies[cell]), compareMoments) {
				// Runs may have spent different numbers of simulations by one step. The point is at their mean.
				x := tallies[cell][at][along].Mean
				tally := &tallies[cell][at][c]
				most = max(most, tally.N)
				switch {
				case x == 0 || tally.N == 0: // The axis may be logarithmic, so it starts at 1.
				case 2*tally.N < most: // A mean over a minority of the runs would make the curve jump.
					thin++
				default:
					latest[x] = tally
				}
			}
			curves[i].label = r.summary.Label(cell)
			for x, tally := range latest {
				curves[i].add(x, tally.Interval(stats.Level))
			}
		}
		caption := r.bandCaption() + " The start is not shown." + note
		l := curvePlot{
			name: "trace-" + column, title: title, caption: caption,
			x: axis, y: r.summary.Name(column), logX: true, logY: logY,
		}
		if f := r.addCurves(l, curves); f != nil {
			f.noteOmitted(thin, "point", "that under half of the runs reached")
		}
	}

	for _, x := range r.plottedDecision() {
		against("simulations", x, "The decision "+x+" by simulations spent", false)
	}
	// The gap and the distance exist only for a model whose true optimum is known.
	if s.Has("gap") {
		against("simulations", "distance", "Distance to the optimum", true)
		against("simulations", "gap", "True cost above the optimum", true)
	}
	// The method's estimate is plotted if there is no gap to show, or if the method gives it a confidence interval.
	if !slices.Contains(s.Trace, "gap") || slices.Contains(s.Final, "ci_low") {
		against("simulations", "value", "The method's own estimate", false)
	}
	if hasSeveralStages {
		// Only the first coordinates of θ are plotted. The column truth_mass exists only for a belief on a grid.
		against("stage", "theta1", "The belief's mean", false)
		against("stage", "theta1_sd", "The belief narrowing: θ1", true)
		against("stage", "theta2_sd", "The belief narrowing: θ2", true)
		against("stage", "truth_mass", "Posterior probability of the true θ", false)
	}
	return nil
}
