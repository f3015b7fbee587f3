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

// This file draws the plots that give each cell a row, with its estimate and interval. The chief of these compares
// every cell with the best cell.

// mostCells is the most rows in a plot that has a row for each cell.
const mostCells = 24

// labelCellRows labels a figure's rows with the numbers and swept values of the given cells, the first on top. If the
// cells differ in the simulations that a run spends, the labels give those too.
func (r *Report) labelCellRows(f *figure, cells []int) {
	var ticks plot.ConstantTicks
	showsEffort := r.summary.EffortsDiffer()
	for row, i := range cells {
		label := shortLabel(strings.TrimSuffix(fmt.Sprintf("%d: %s", i+1, r.summary.Label(i)), ": "))
		if effort := r.summary.Effort(i); showsEffort && effort != "" {
			label += " (" + effort + " simulations)"
		}
		ticks = append(ticks, plot.Tick{Value: float64(-row), Label: label})
	}
	f.labelRows(ticks)
}

// labelRows turns a figure's vertical axis into labelled rows, at heights 0, −1, −2 and so on, and sizes the figure
// to hold them. Call it after the data has been added.
func (f *figure) labelRows(ticks plot.ConstantTicks) {
	longest := 0
	for _, tick := range ticks {
		longest = max(longest, runewidth.StringWidth(tick.Label))
	}
	// Pad the labels, so that they still fit if the viewer shows the SVG in a wider font than ours.
	for i := range ticks {
		ticks[i].Label += strings.Repeat(" ", 1+longest/4)
	}
	const gaps = 4 // The labels take width from the horizontal axis, so it has room for fewer ticks.
	f.X.Tick.Marker = plot.TickerFunc(func(lo, hi float64) []plot.Tick { return roundTicks(lo, hi, gaps) })
	f.Y.Tick.Marker = ticks
	f.Y.Label.Text = ""
	// The axis reaches 0.6 of a row beyond the first row and the last.
	f.Y.Min = 0.4 - float64(len(ticks))
	f.Y.Max = 0.6
	f.height = max(130, vg.Length(60+18*len(ticks)))
	// This widens an axis that has no extent. The false keeps its scale linear.
	adjustAxis(&f.X, false)
}

// addComparison plots each cell's paired difference from the best cell, in the column by which the cells are ranked.
// It adds nothing if there is no best cell, or no other cell has an interval.
func (r *Report) addComparison() {
	if r.summary.Ranking.Best < 0 {
		return
	}
	// If there are too many cells, the best ones are shown, and the caption says how many.
	cells := r.summary.Shown(mostCells)
	rankedBy := r.summary.Ranking.Column
	caption := "Paired by replication. The 95% intervals hold all at once; " +
		"one that reaches 0 cannot be told from the best."
	caption += shownOf(len(cells), len(r.summary.Cells), "cells, the best ones,")
	all := len(cells)
	cells = slices.DeleteFunc(cells, func(i int) bool {
		// Versus is the cell's difference from the best, which the best cell itself lacks.
		e := r.summary.Cells[i].Versus
		return i != r.summary.Ranking.Best && (!drawable(e.Low) || !drawable(e.High))
	})
	if len(cells) < 2 {
		return
	}
	f := r.newFigure("comparison", "Each cell against the best", caption,
		r.summary.Name(rankedBy)+" minus the best cell's", "cell")
	f.noteOmitted(all-len(cells), "cell", "with a broken constraint or too few runs")
	// A vertical line through all the rows marks a difference of 0.
	f.Add(&plotter.Line{
		XYs: plotter.XYs{{Y: 0.6}, {Y: 0.4 - float64(len(cells))}}, LineStyle: draw.LineStyle{Color: black, Width: 0.7},
	})
	for row, i := range cells {
		c := &r.summary.Cells[i]
		e := c.Versus
		if i == r.summary.Ranking.Best {
			// The best cell is drawn at 0, with no interval.
			e = stats.Interval{}
		}
		f.addInterval(row, e, verdictMarks[c.Verdict], r.cellName(i))
	}
	r.addVerdictsToLegend(f, cells)
	r.labelCellRows(f, cells)
}

// verdictMarks has the symbol for each verdict on a cell. The symbols differ in shape as well as in colour, so that
// they can be told apart in grey too. The empty verdict is that of a cell which has not been judged.
var verdictMarks = map[analysis.Verdict]draw.GlyphStyle{
	analysis.Best:       {Color: blue, Radius: 4, Shape: draw.BoxGlyph{}},
	analysis.Tied:       {Color: skyBlue, Radius: 3, Shape: draw.CircleGlyph{}},
	analysis.Unsure:     {Color: black, Radius: 3.5, Shape: draw.RingGlyph{}},
	analysis.Worse:      {Color: vermilion, Radius: 3.5, Shape: draw.PyramidGlyph{}},
	analysis.Infeasible: {Color: grey, Radius: 3, Shape: draw.BoxGlyph{}},
	"":                  {Color: green, Radius: 3, Shape: draw.CircleGlyph{}},
}

// addVerdictsToLegend adds an entry to the legend for each verdict that one of the given cells has.
func (r *Report) addVerdictsToLegend(f *figure, cells []int) {
	verdicts := []analysis.Verdict{analysis.Best, analysis.Tied, analysis.Worse, analysis.Unsure, analysis.Infeasible}
	for _, v := range verdicts {
		if slices.ContainsFunc(cells, func(i int) bool { return r.summary.Cells[i].Verdict == v }) {
			f.addToLegend(string(v), &plotter.Scatter{GlyphStyle: verdictMarks[v]})
		}
	}
}

// addInterval draws an estimate in a row of a figure, as a mark at its mean and a line along its interval.
// The name is shown when the pointer is near the mark.
func (f *figure) addInterval(row int, e stats.Interval, mark draw.GlyphStyle, name string) {
	y := float64(-row)
	// A number is drawable unless it is NaN, infinite or enormous, on which the plotting library may panic.
	if drawable(e.Low) && drawable(e.High) {
		f.Add(&plotter.Line{
			XYs:       plotter.XYs{{X: e.Low, Y: y}, {X: e.High, Y: y}},
			LineStyle: draw.LineStyle{Color: mark.Color, Width: 1.6},
		})
	}
	f.Add(&plotter.Scatter{XYs: plotter.XYs{{X: e.Mean, Y: y}}, GlyphStyle: mark})
	f.readings.add(e.Mean, y, "%s: %s", name, summary.PlusMinus(e))
}

// cellName returns a cell's number, counted from 1, followed by its swept values if it has any.
func (r *Report) cellName(cell int) string {
	return strings.TrimSuffix(fmt.Sprintf("cell %d, %s", cell+1, r.summary.Label(cell)), ", ")
}
