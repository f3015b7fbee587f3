package report

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stats"
)

// addTraces plots the decision, its error and the belief against time.
func (r *Report) addTraces(ctx context.Context) error {
	s := r.status.Study
	if r.onlySimulates { // a simulation has no steps
		return nil
	}
	cells, note := r.pick(mostCurves)
	type moment struct{ stage, step float64 }
	tallies := map[int]map[moment][]stats.Tally{}
	streams := false
	err := s.Each(ctx, record.Trace, func(rows *record.Rows) error {
		if tallies[rows.Cell] == nil {
			tallies[rows.Cell] = map[moment][]stats.Tally{}
		}
		own := tallies[rows.Cell]
		for i := range rows.Len() {
			at := moment{rows.Numbers[0][i], rows.Numbers[1][i]}
			streams = streams || at.stage > 1
			if own[at] == nil {
				own[at] = make([]stats.Tally, len(s.Trace))
			}
			for c, tally := 0, own[at]; c < len(tally); c++ {
				tally[c].AddKnown(rows.Numbers[c][i])
			}
		}
		return nil
	}, cells...)
	if err != nil {
		return err
	}
	against := func(axis, column, title string, logY bool) {
		c := slices.Index(s.Trace, column)
		curves := make([]curve, len(cells))
		thin := 0
		for i := 0; i < len(cells) && c >= 0; i++ {
			// Of the rows at one point of the axis, the last stands; one that few runs have would be a jump.
			latest, most := map[float64]*stats.Tally{}, 0.0
			for _, at := range slices.SortedFunc(maps.Keys(tallies[cells[i]]), func(a, b moment) int { return cmp.Or(cmp.Compare(a.stage, b.stage), cmp.Compare(a.step, b.step)) }) {
				x := map[string]float64{"stage": at.stage, "step": at.step}[axis]
				tally := &tallies[cells[i]][at][c]
				most = max(most, tally.N)
				switch {
				case x == 0 || tally.N == 0:
				case 2*tally.N < most:
					thin++
				default:
					latest[x] = tally
				}
			}
			curves[i].label = r.summary.Label(cells[i])
			for x, tally := range latest {
				curves[i].add(x, tally.Interval(stats.Level))
			}
		}
		caption := fmt.Sprintf("%s It begins at %s 1.%s", r.bandCaption(), axis, note)
		l := layout{name: "trace-" + column, title: title, caption: caption, x: axis, y: r.summary.Name(column), logX: true, logY: logY}
		if f := r.addCurves(l, curves); f != nil {
			f.omits(thin, "point", "that under half of the runs reached")
		}
	}
	for _, x := range r.plottedDecision() {
		against("step", x, "The decision "+x+" by step", false)
	}
	if s.Has("gap") {
		against("step", "distance", "Distance to the optimum", true)
		against("step", "gap", "True cost above the optimum", true)
	}
	if !slices.Contains(s.Trace, "gap") || slices.Contains(s.Final, "ci_low") {
		against("step", "value", "The method's own estimate", false)
	}
	if streams {
		against("stage", "theta1", "The belief's mean", false)
		against("stage", "theta1_sd", "The belief narrowing: θ1", true)
		against("stage", "theta2_sd", "The belief narrowing: θ2", true)
		against("stage", "truth_mass", "Posterior probability of the true θ", false)
	}
	return nil
}
