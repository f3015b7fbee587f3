package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/record"
)

// This file shows the sensitivity analysis of a study with the samples key, whose cells are a space-filling sample of
// the swept keys' values. A table says which keys matter to each result, and scatter plots show how.

// An influenceRow is one swept key in the table of what matters.
type influenceRow struct {
	Key    string
	Shares []string // The key's share of each result's variance, as text.
}

// An influenceTable says which swept keys matter to which results.
type influenceTable struct {
	Results []string // The headings of the columns.
	Rows    []influenceRow
}

// tabulateInfluences formats each key's shares of the variance between cells: its total share, which includes its
// interactions with other keys, and its share alone. The last row has the variance that the keys do not explain.
func (r *Report) tabulateInfluences() influenceTable {
	var results []string
	var rows []influenceRow
	for k := range r.status.Study.Keys {
		rows = append(rows, influenceRow{Key: r.summary.Key(k)})
	}
	rest := influenceRow{Key: "unexplained"}
	// An influence says how much each swept key matters to one result.
	for _, influence := range r.summary.Influences {
		results = append(results, influence.Column)
		for k := range rows {
			rows[k].Shares = append(rows[k].Shares, fmt.Sprintf("%.0f%% (%.0f%% alone)",
				100*influence.Total[k], 100*influence.Alone[k]))
		}
		rest.Shares = append(rest.Shares, fmt.Sprintf("%.0f%%", 100*influence.Unexplained))
	}
	return influenceTable{Results: results, Rows: append(rows, rest)}
}

// addScatters plots each result of a study with samples against the numeric keys that matter most to it.
func (r *Report) addScatters() {
	const mostDots = 2000
	s := r.status.Study
	fields := s.LabelFields()[1:] // These are the swept keys. The first field is the cell's number.
	// The start of the sample fills the space evenly too, so a large study is shown by its first cells. With no limit,
	// Shown lists every cell in order.
	cells := r.summary.Shown(math.MaxInt)[:min(len(s.Cells), mostDots)]
	caption := "A dot is the mean of a cell. The spread around the trend is the other keys' doing, and noise."
	caption += shownOf(len(cells), len(s.Cells), "cells")
	for _, influence := range r.summary.Influences {
		keys := r.numericKeys()
		slices.SortStableFunc(keys, func(a, b int) int { return cmp.Compare(influence.Total[b], influence.Total[a]) })
		for _, k := range keys[:min(len(keys), mostKeys)] {
			dots := &plotter.Scatter{
				GlyphStyle: draw.GlyphStyle{Color: faint(blue, 150), Radius: 2, Shape: draw.CircleGlyph{}},
			}
			axis, name := shortLabel(r.summary.Key(k)), r.summary.Name(influence.Column)
			id := fmt.Sprintf("sweep%d-%s", k+1, influence.Column)
			f := r.newFigure(id, name+" against "+axis, caption, axis, name)
			for _, i := range cells {
				// A swept key has the same value in every row of a cell, so rows that only name the cell will do.
				x, e := fields[k].Number(&record.Rows{Cell: i}, 0), r.summary.Mean(i, influence.Column)
				if drawable(x) && drawable(e.Mean) {
					dots.XYs = append(dots.XYs, plotter.XY{X: x, Y: e.Mean})
					// This is the dot's tooltip.
					f.readings.add(x, e.Mean, "cell %d, %s %.6g: %s", i+1, axis, x, summary.PlusMinus(e))
				}
			}
			f.noteOmitted(len(cells)-len(dots.XYs), "cell", "with no result")
			f.Add(dots)
			// Draw any limits on the result as lines. False makes them horizontal, and keeps each axis off a log scale.
			r.addLimits(f, influence.Column, cells, false)
			adjustAxis(&f.X, false)
			adjustAxis(&f.Y, false)
		}
	}
}
