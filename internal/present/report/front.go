package report

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file plots the Pareto front of a study that states a trade-off between two formulas, which are its "sides".

// addFront plots each cell at its means of the two formulas, and joins the efficient cells: those on the Pareto front.
func (r *Report) addFront() {
	const mostDots = 300 // for the efficient cells, and as many again for the others
	const mostLabels = 10
	s := r.summary
	if s.Front == nil || len(s.Cells) < 2 || s.Front.Efficient == nil {
		return
	}
	sides := s.Sides()
	// place returns a cell's coordinates, with the signs that the sides are shown with.
	place := func(cell int) (x, y stats.Interval) {
		means := s.TradeoffOf(cell)
		return means[0].Times(sides[0].Sign), means[1].Times(sides[1].Sign)
	}
	others := s.CellsThat(func(c *analysis.Cell) bool { return !c.Efficient })
	efficient := summary.Spread(s.Front.Efficient, mostDots)
	cells := append(slices.Clone(summary.Spread(others, mostDots)), efficient...)
	caption := "Means, with their 95% intervals. No other cell surely beats an efficient one on both."
	caption += shownOf(len(cells), len(s.Cells), "cells")
	title := "The trade-off between " + sides[0].Name + " and " + sides[1].Name
	f := r.newFigure("tradeoff", title, caption, sides[0].Name, sides[1].Name)
	r.joinSteps(f, place)
	// Spread picks a few items evenly from a list. Only these cells have their names written beside them.
	named := summary.Spread(s.Front.Efficient, mostLabels)
	names := pointNames{}
	for _, i := range cells {
		x, y := place(i)
		// An axis cannot hold NaN or an infinity, so such a cell is left out.
		if !drawable(x.Mean) || !drawable(y.Mean) {
			continue
		}
		kind, mark := frontMark(&s.Cells[i])
		xErrorBar := plotter.XYs{{X: x.Low, Y: y.Mean}, {X: x.High, Y: y.Mean}}
		yErrorBar := plotter.XYs{{X: x.Mean, Y: y.Low}, {X: x.Mean, Y: y.High}}
		for _, bar := range []plotter.XYs{xErrorBar, yErrorBar} {
			if drawable(bar[0].X + bar[0].Y + bar[1].X + bar[1].Y) { // A NaN or an infinity in any term spoils the sum.
				f.Add(&plotter.Line{XYs: bar, LineStyle: draw.LineStyle{Color: mark.Color, Width: 1}})
			}
		}
		dot := &plotter.Scatter{XYs: plotter.XYs{{X: x.Mean, Y: y.Mean}}, GlyphStyle: mark}
		f.Add(dot)
		if !slices.ContainsFunc(f.legend, func(e legendEntry) bool { return e.label == kind }) {
			f.addToLegend(kind, dot)
		}
		// A reading is the tooltip that a served page shows near a point.
		f.readings.add(x.Mean, y.Mean, "%s: %s %s, %s %s",
			r.cellName(i), sides[0].Name, summary.PlusMinus(x), sides[1].Name, summary.PlusMinus(y))
		if slices.Contains(named, i) {
			names = append(names, pointName{XY: dot.XYs[0], text: shortLabel(s.ChoiceWords(i))})
		}
	}
	f.Add(names)
	// Extend the axes to the right and upwards, by these fractions of their spans, to make room for the names.
	for axis, room := range map[*plot.Axis]float64{&f.X: 0.2, &f.Y: 0.07} {
		// This widens an axis that has no extent. The false keeps its scale linear.
		adjustAxis(axis, false)
		span := axis.Max - axis.Min
		axis.Min, axis.Max = axis.Min-span/25, axis.Max+room*span
	}
}

// joinSteps draws a line for each step of the front, from one efficient cell to the next.
func (r *Report) joinSteps(f *figure, place func(cell int) (x, y stats.Interval)) {
	for _, step := range r.summary.Front.Steps {
		x0, y0 := place(step.From)
		x1, y1 := place(step.To)
		if drawable(x0.Mean + y0.Mean + x1.Mean + y1.Mean) {
			ends := plotter.XYs{{X: x0.Mean, Y: y0.Mean}, {X: x1.Mean, Y: y1.Mean}}
			// The line has an opacity of 120 out of 255, so that the dots stand out.
			f.Add(&plotter.Line{XYs: ends, LineStyle: draw.LineStyle{Color: faint(blue, 120), Width: 1.2}})
		}
	}
}

// frontMark returns the legend's label and the symbol for a cell in the plot of the front.
func frontMark(c *analysis.Cell) (kind string, _ draw.GlyphStyle) {
	switch {
	case c.Efficient:
		return "efficient", draw.GlyphStyle{Color: blue, Radius: 3.5, Shape: draw.CircleGlyph{}}
	case c.Feasibility == analysis.Broken:
		return "breaks a limit", draw.GlyphStyle{Color: vermilion, Radius: 3, Shape: draw.CrossGlyph{}}
	}
	return "beaten", draw.GlyphStyle{Color: grey, Radius: 3, Shape: draw.RingGlyph{}}
}
