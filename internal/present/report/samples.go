package report

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/record"
)

// An influenceRow is one swept key in the table of what matters.
type influenceRow struct {
	Key    string
	Shares []string // for each result
}

// influences returns the results that the table of what matters has, and its rows.
func (r *Report) influences() (results []string, rows []influenceRow) {
	for k := range r.status.Study.Keys {
		rows = append(rows, influenceRow{Key: r.summary.Key(k)})
	}
	rest := influenceRow{Key: "unexplained"}
	for _, influence := range r.summary.Influences() {
		results = append(results, influence.Column)
		for k := range rows {
			rows[k].Shares = append(rows[k].Shares, fmt.Sprintf("%.0f%% (%.0f%% alone)", 100*influence.Total[k], 100*influence.Alone[k]))
		}
		rest.Shares = append(rest.Shares, fmt.Sprintf("%.0f%%", 100*influence.Unexplained))
	}
	return results, append(rows, rest)
}

// addScatters plots each result of a study with samples against the numeric keys that matter most to it.
func (r *Report) addScatters() {
	const mostKeys, mostPoints = 2, 2000
	s := r.status.Study
	fields := s.LabelFields()[1:]
	caption := "A dot is the mean of a cell. The spread around the trend is the other keys' doing, and noise."
	if len(s.Cells) > mostPoints {
		caption += fmt.Sprintf(" The first %d cells are shown.", mostPoints)
	}
	for _, influence := range r.summary.Influences() {
		var keys []int
		for k, field := range fields {
			if field.Number != nil {
				keys = append(keys, k)
			}
		}
		slices.SortStableFunc(keys, func(a, b int) int { return cmp.Compare(influence.Total[b], influence.Total[a]) })
		for _, k := range keys[:min(len(keys), mostKeys)] {
			dots := &plotter.Scatter{GlyphStyle: draw.GlyphStyle{Color: faint(palette[0], 150), Radius: 2, Shape: draw.CircleGlyph{}}}
			for i := range min(len(s.Cells), mostPoints) {
				if y := r.summary.Estimate(i, influence.Column).Mean; drawable(y) {
					dots.XYs = append(dots.XYs, plotter.XY{X: fields[k].Number(&record.Rows{Cell: i}, 0), Y: y})
				}
			}
			axis := short(r.summary.Key(k))
			f := r.newFigure(fmt.Sprintf("sweep%d-%s", k+1, influence.Column), influence.Column+" against "+axis, caption, axis, influence.Column)
			f.Add(dots)
			settle(&f.X, false)
			settle(&f.Y, false)
		}
	}
}
