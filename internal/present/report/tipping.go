package report

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file plots a tipping point: the value of an uncertain input parameter at which another choice becomes the best.
// The choices are the cells of a sweep, or the decision of a search and its neighbours.

// addTipping plots the objective of the leading choices against the coordinate of θ that is likeliest to change which
// is best. Vertical lines mark the tipping points. It adds nothing unless one coordinate alone could change the choice.
func (r *Report) addTipping() {
	// The analysis finds the tipping point while it works out what more data would be worth.
	worth := r.summary.Worth
	if worth == nil || worth.Tipping == nil {
		return
	}
	// Its Points are values of the coordinate, and Costs[k] has the k-th choice's mean cost at each.
	t := worth.Tipping
	var curves []curve
	for _, k := range leaders(t) {
		c := curve{label: r.summary.ContenderName(k)}
		for i, x := range t.Points {
			// The sign turns a cost back into the objective. The fitted curves have no bands.
			c.add(x, stats.Around(r.status.Study.Cells[r.summary.Answer.Cell].Sign()*t.Costs[k][i], 0))
		}
		curves = append(curves, c)
	}
	// The axes are named after the coordinate of θ, and after the objective, whose column is called value.
	x, y := summary.RegressorName(t.Regressor), r.summary.Name("value")
	f := r.addCurves(curvePlot{
		name: "tipping", title: y + " against " + x, x: shortLabel(x), y: y,
		caption: "The long-run mean of the leading choices, over the values that the data allows. " +
			"It is fitted to the runs.",
	}, curves)
	// No curve had two points that could be drawn.
	if f == nil {
		return
	}
	// There may be a tipping point on either side. It is NaN if no draw of θ lies beyond it.
	points := slices.DeleteFunc([]float64{t.Below, t.Above}, math.IsNaN)
	for i, at := range points {
		// A rule is a line across the whole plot.
		line := rule{
			at: at, isVertical: true, LineStyle: draw.LineStyle{Color: black, Width: 1.2, Dashes: []vg.Length{6, 3}},
		}
		f.Add(line)
		if i == 0 {
			f.addToLegend("where the best choice changes", line)
		}
	}
}

// leaders returns the indexes of the choices to plot. The first is 0, the choice that the study recommends.
// A few rivals follow, ordered by the number of points at which each has the lowest cost.
func leaders(t *posterior.Tipping) []int {
	const most = 5
	wins := make([]int, len(t.Costs))
	decisions := make([]int, len(t.Costs))
	for k := range decisions {
		decisions[k] = k
	}
	for i := range t.Points {
		wins[slices.MinFunc(decisions, func(a, b int) int { return cmp.Compare(t.Costs[a][i], t.Costs[b][i]) })]++
	}
	slices.SortStableFunc(decisions[1:], func(a, b int) int { return wins[b] - wins[a] })
	count := 2 // One rival is always shown, even if it wins only beyond the last point. The others must win somewhere.
	for count < min(most, len(decisions)) && wins[decisions[count]] > 0 {
		count++
	}
	return decisions[:count]
}
