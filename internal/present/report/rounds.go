package report

import (
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/text"
)

// addRounds adds two plots for a study with the until key. Such a study adds runs in rounds, and gives no more to a
// cell once its result is settled. The plots show where the effort went.
func (r *Report) addRounds() {
	s := r.status.Study
	// RoundCells counts the cells that got runs in each round. It is empty for a study without until.
	if len(s.RoundCells) == 0 || len(s.Cells) == 1 {
		return
	}
	// The first plot has a bar for each round, with the number of cells that got runs in it.
	f := r.newFigure("rounds", "Cells left in each round", "A cell gets no more runs once it is settled.", "round",
		"cells that got runs")
	// The bars are partly transparent, with an opacity of 170 out of 255, and each is 0.8 of a round wide.
	bars := &plotter.Histogram{FillColor: faint(skyBlue, 170), LineStyle: draw.LineStyle{Color: blue, Width: 0.5}}
	for i, cells := range s.RoundCells {
		round := float64(i + 1)
		bars.Bins = append(bars.Bins, plotter.HistogramBin{Min: round - 0.4, Max: round + 0.4, Weight: float64(cells)})
		// A reading is the tooltip of a point.
		f.readings.add(round, float64(cells), "round %d: %s", i+1, text.Count(cells, "cell"))
	}
	f.Add(bars)
	f.Y.Min = 0
	f.X.Tick.Marker = wholeTicks
	f.Y.Tick.Marker = wholeTicks

	// The second plot has a row for each cell, with a line as long as its number of runs and a mark for its verdict. A
	// large study shows only some of its cells. The rows go downwards, so their heights are negative.
	cells := r.summary.Shown(mostCells)
	caption := "A short line is a cell that was settled early." + shownOf(len(cells), len(s.Cells), "cells")
	f = r.newFigure("runs", "The runs that each cell got", caption, "runs", "cell")
	for row, i := range cells {
		mark, end := verdictMarks[r.summary.Cells[i].Verdict], plotter.XY{X: float64(s.RunsOf(i)), Y: float64(-row)}
		f.Add(&plotter.Line{
			XYs: plotter.XYs{{Y: end.Y}, end}, LineStyle: draw.LineStyle{Color: mark.Color, Width: 1.6},
		})
		f.Add(&plotter.Scatter{XYs: plotter.XYs{end}, GlyphStyle: mark})
		f.readings.add(end.X, end.Y, "%s: %s", r.cellName(i), text.Count(s.RunsOf(i), "run"))
	}
	r.addVerdictsToLegend(f, cells)
	r.labelCellRows(f, cells)
}
