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

// addFront plots each cell on the two formulas of the trade-off, and joins the efficient ones.
func (r *Report) addFront() {
	const mostOthers, mostLabels = 300, 10
	s := r.summary
	if s.Front == nil || len(s.Cells) < 2 || s.Front.Efficient == nil {
		return
	}
	sides := s.Sides()
	place := func(cell int) (x, y stats.Interval) {
		means := s.TradeoffOf(cell)
		return means[0].Times(sides[0].Sign), means[1].Times(sides[1].Sign)
	}
	others := s.CellsThat(func(c *analysis.Cell) bool { return !c.Efficient })
	efficient := summary.Spread(s.Front.Efficient, mostOthers)
	cells := append(slices.Clone(summary.Spread(others, mostOthers)), efficient...)
	caption := "Means, with their 95% intervals. No other cell surely beats an efficient one on both." + shownOf(len(cells), len(s.Cells), "cells")
	f := r.newFigure("tradeoff", "The trade-off between "+sides[0].Name+" and "+sides[1].Name, caption, sides[0].Name, sides[1].Name)
	r.joinSteps(f, place)
	named := summary.Spread(s.Front.Efficient, mostLabels)
	names := pointNames{}
	for _, i := range cells {
		x, y := place(i)
		if !drawable(x.Mean) || !drawable(y.Mean) {
			continue
		}
		kind, mark := frontMark(&s.Cells[i])
		for _, bar := range []plotter.XYs{{{X: x.Low, Y: y.Mean}, {X: x.High, Y: y.Mean}}, {{X: x.Mean, Y: y.Low}, {X: x.Mean, Y: y.High}}} {
			if drawable(bar[0].X + bar[0].Y + bar[1].X + bar[1].Y) {
				f.Add(&plotter.Line{XYs: bar, LineStyle: draw.LineStyle{Color: mark.Color, Width: 1}})
			}
		}
		dot := &plotter.Scatter{XYs: plotter.XYs{{X: x.Mean, Y: y.Mean}}, GlyphStyle: mark}
		f.Add(dot)
		if !slices.ContainsFunc(f.legend, func(e legendEntry) bool { return e.label == kind }) {
			f.explain(kind, dot)
		}
		f.readings.add(x.Mean, y.Mean, "%s: %s %s, %s %s", r.cellName(i), sides[0].Name, summary.PlusMinus(x), sides[1].Name, summary.PlusMinus(y))
		if slices.Contains(named, i) {
			names = append(names, pointName{XY: dot.XYs[0], text: short(s.ChoiceWords(i))})
		}
	}
	f.Add(names)
	for axis, room := range map[*plot.Axis]float64{&f.X: 0.2, &f.Y: 0.07} { // for the names
		settle(axis, false)
		span := axis.Max - axis.Min
		axis.Min, axis.Max = axis.Min-span/25, axis.Max+room*span
	}
}

func (r *Report) joinSteps(f *figure, place func(cell int) (x, y stats.Interval)) {
	for _, step := range r.summary.Front.Steps {
		x0, y0 := place(step.From)
		x1, y1 := place(step.To)
		if drawable(x0.Mean + y0.Mean + x1.Mean + y1.Mean) {
			ends := plotter.XYs{{X: x0.Mean, Y: y0.Mean}, {X: x1.Mean, Y: y1.Mean}}
			f.Add(&plotter.Line{XYs: ends, LineStyle: draw.LineStyle{Color: faint(palette[0], 120), Width: 1.2}})
		}
	}
}

func frontMark(c *analysis.Cell) (kind string, _ draw.GlyphStyle) {
	switch {
	case c.Efficient:
		return "efficient", draw.GlyphStyle{Color: palette[0], Radius: 3.5, Shape: draw.CircleGlyph{}}
	case c.Feasibility == analysis.Broken:
		return "breaks a limit", draw.GlyphStyle{Color: palette[1], Radius: 3, Shape: draw.CrossGlyph{}}
	}
	return "beaten", draw.GlyphStyle{Color: palette[7], Radius: 3, Shape: draw.RingGlyph{}}
}
