package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/stats"
)

// mostCells is the most in a plot with a row for each.
const mostCells = 24

// byCell gives a figure a row for each cell, the first on top at height 0.
func (r *Report) byCell(f *figure, cells []int) {
	var ticks plot.ConstantTicks
	for row, i := range cells {
		label := short(strings.TrimSuffix(fmt.Sprintf("%d: %s", i+1, r.summary.Label(i)), ": "))
		ticks = append(ticks, plot.Tick{Value: float64(-row), Label: label})
	}
	f.byRow(ticks)
}

// byRow gives a figure some labelled rows, at heights 0, −1 and so on.
func (f *figure) byRow(ticks plot.ConstantTicks) {
	longest := 0
	for _, tick := range ticks {
		longest = max(longest, runewidth.StringWidth(tick.Label))
	}
	for i := range ticks { // room for a reader whose nearest font is wider
		ticks[i].Label += strings.Repeat(" ", 1+longest/4)
	}
	const roomy = 4 // ticks, on an axis that the labels have shortened
	f.X.Tick.Marker = plot.TickerFunc(func(lo, hi float64) []plot.Tick { return roundTicks(lo, hi, roomy) })
	f.Y.Tick.Marker = ticks
	f.Y.Label.Text = ""
	f.Y.Min = 0.4 - float64(len(ticks))
	f.Y.Max = 0.6
	f.height = max(130, vg.Length(60+18*len(ticks)))
	settle(&f.X, false)
}

// addComparison plots each cell's paired difference from the best.
func (r *Report) addComparison() {
	if r.summary.Ranking.Best < 0 {
		return
	}
	cells := r.summary.Shown(mostCells)
	yardstick := r.summary.Ranking.Column
	caption := "Paired by replication. The 95% intervals hold all at once; one that reaches 0 cannot be told from the best."
	caption += shownOf(len(cells), len(r.summary.Cells), "cells, the best ones,")
	all := len(cells)
	cells = slices.DeleteFunc(cells, func(i int) bool {
		e := r.summary.Cells[i].Versus
		return i != r.summary.Ranking.Best && (!drawable(e.Low) || !drawable(e.High))
	})
	if len(cells) < 2 {
		return
	}
	f := r.newFigure("comparison", "Each cell against the best", caption, r.summary.Name(yardstick)+" minus the best cell's", "cell")
	f.omits(all-len(cells), "cell", "with a broken constraint or too few runs")
	f.Add(&plotter.Line{XYs: plotter.XYs{{Y: 0.6}, {Y: 0.4 - float64(len(cells))}}, LineStyle: draw.LineStyle{Color: palette[6], Width: 0.7}})
	for row, i := range cells {
		c := &r.summary.Cells[i]
		e := c.Versus
		if i == r.summary.Ranking.Best {
			e = stats.Interval{}
		}
		f.addInterval(row, e, marks[c.Verdict], r.cellName(i))
	}
	r.explainVerdicts(f, cells)
	r.byCell(f, cells)
}

// marks differ in shape, so that verdicts can be told apart in grey too.
var marks = map[analysis.Verdict]draw.GlyphStyle{
	analysis.Best:       {Color: palette[0], Radius: 4, Shape: draw.BoxGlyph{}},
	analysis.Tied:       {Color: palette[5], Radius: 3, Shape: draw.CircleGlyph{}},
	analysis.Unsure:     {Color: palette[6], Radius: 3.5, Shape: draw.RingGlyph{}},
	analysis.Worse:      {Color: palette[1], Radius: 3.5, Shape: draw.PyramidGlyph{}},
	analysis.Infeasible: {Color: palette[7], Radius: 3, Shape: draw.BoxGlyph{}},
	"":                  {Color: palette[2], Radius: 3, Shape: draw.CircleGlyph{}},
}

// explainVerdicts adds to the legend those that some cells have.
func (r *Report) explainVerdicts(f *figure, cells []int) {
	for _, v := range []analysis.Verdict{analysis.Best, analysis.Tied, analysis.Worse, analysis.Unsure, analysis.Infeasible} {
		if slices.ContainsFunc(cells, func(i int) bool { return r.summary.Cells[i].Verdict == v }) {
			f.explain(string(v), &plotter.Scatter{GlyphStyle: marks[v]})
		}
	}
}

// addInterval draws an estimate in a row of a figure.
func (f *figure) addInterval(row int, e stats.Interval, mark draw.GlyphStyle, name string) {
	y := float64(-row)
	if drawable(e.Low) && drawable(e.High) {
		f.Add(&plotter.Line{XYs: plotter.XYs{{X: e.Low, Y: y}, {X: e.High, Y: y}}, LineStyle: draw.LineStyle{Color: mark.Color, Width: 1.6}})
	}
	f.Add(&plotter.Scatter{XYs: plotter.XYs{{X: e.Mean, Y: y}}, GlyphStyle: mark})
	f.readings.add(e.Mean, y, "%s: %s", name, summary.PlusMinus(e))
}

func (r *Report) cellName(cell int) string {
	return strings.TrimSuffix(fmt.Sprintf("cell %d, %s", cell+1, r.summary.Label(cell)), ", ")
}
