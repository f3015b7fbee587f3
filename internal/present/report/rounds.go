package report

import (
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/text"
)

// addRounds plots how a study with until drops its cells.
func (r *Report) addRounds() {
	s := r.status.Study
	if len(s.RoundCells) == 0 || len(s.Cells) == 1 {
		return
	}
	f := r.newFigure("rounds", "Cells left in each round", "A cell gets no more runs once it is settled.", "round", "cells that got runs")
	bars := &plotter.Histogram{FillColor: faint(palette[5], 170), LineStyle: draw.LineStyle{Color: palette[0], Width: 0.5}}
	for i, cells := range s.RoundCells {
		round := float64(i + 1)
		bars.Bins = append(bars.Bins, plotter.HistogramBin{Min: round - 0.4, Max: round + 0.4, Weight: float64(cells)})
		f.readings.add(round, float64(cells), "round %d: %s", i+1, text.Count(cells, "cell"))
	}
	f.Add(bars)
	f.Y.Min = 0
	f.X.Tick.Marker = wholeTicks
	f.Y.Tick.Marker = wholeTicks

	cells := r.summary.Shown(mostCells)
	caption := "A short line is a cell that was settled early." + shownOf(len(cells), len(s.Cells), "cells")
	f = r.newFigure("runs", "The runs that each cell got", caption, "runs", "cell")
	for row, i := range cells {
		mark, end := marks[r.summary.Cells[i].Verdict], plotter.XY{X: float64(s.RunsOf(i)), Y: float64(-row)}
		f.Add(&plotter.Line{XYs: plotter.XYs{{Y: end.Y}, end}, LineStyle: draw.LineStyle{Color: mark.Color, Width: 1.6}})
		f.Add(&plotter.Scatter{XYs: plotter.XYs{end}, GlyphStyle: mark})
		f.readings.add(end.X, end.Y, "%s: %s", r.cellName(i), text.Count(s.RunsOf(i), "run"))
	}
	r.explainVerdicts(f, cells)
	r.byCell(f, cells)
}
