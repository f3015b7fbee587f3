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

// addTipping plots the objective of the leading cells or decisions against the coordinate of θ that is likeliest to change the choice.
func (r *Report) addTipping() {
	worth := r.summary.Worth
	if worth == nil || worth.Tipping == nil {
		return
	}
	t := worth.Tipping
	var curves []curve
	for _, k := range leaders(t) {
		c := curve{label: r.summary.ContenderName(k)}
		for i, x := range t.Points {
			c.add(x, stats.Around(r.status.Study.Cells[r.summary.Answer.Cell].Sign()*t.Costs[k][i], 0))
		}
		curves = append(curves, c)
	}
	x, y := summary.RegressorName(t.Regressor), r.summary.Name("value")
	f := r.addCurves(layout{
		name: "tipping", title: y + " against " + x, x: short(x), y: y,
		caption: "The long-run mean of the leading choices, over the values that the data allows. It is fitted to the runs.",
	}, curves)
	if f == nil {
		return
	}
	points := slices.DeleteFunc([]float64{t.Below, t.Above}, math.IsNaN)
	for i, at := range points {
		line := rule{at: at, isVertical: true, LineStyle: draw.LineStyle{Color: palette[6], Width: 1.2, Dashes: []vg.Length{6, 3}}}
		f.Add(line)
		if i == 0 {
			f.explain("where the best choice changes", line)
		}
	}
}

// leaders lists the favourite, and then a few decisions that are the best at the most points.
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
	count := 2 // the nearest rival is shown even if it wins only beyond the last point
	for count < min(most, len(decisions)) && wins[decisions[count]] > 0 {
		count++
	}
	return decisions[:count]
}
