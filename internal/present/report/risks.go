package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/record"
)

// This file draws scatter plots with a dot for each cell, at its mean objective and at a measure of its risk.

// addRisks plots each cell's mean against its risk, which shows what caution costs. If the runs are single
// simulations, the risk is the bad tail's percentile of the objective. If the cells' methods minimize risk measures,
// a few of those measures each get a plot.
func (r *Report) addRisks() {
	const mostRisks = 2
	s := r.status.Study
	if r.onlySimulates && r.summary.Ranking.Column == "value" {
		// The bad tail is the high one, unless the goal is to maximise. Cells that are ranked all have the same goal.
		const p5, p95 = 0, 2 // These are indexes into analysis.Percents.
		percentile, y := p95, "95th percentile of "
		if s.AnyCell(func(c *record.Cell) bool { return c.Maximise }) {
			percentile, y = p5, "5th percentile of "
		}
		const caption = "One simulation in twenty is worse than the percentile."
		r.addRisk("risk-outcome", "value", y+r.summary.Name("value"), caption, func(cell int) float64 {
			if found, ok := r.summary.Cells[cell].Percentiles["value"]; ok {
				return found[percentile]
			}
			return math.NaN()
		})
	}
	if s.MixesObjectives() { // The cells have different objectives, so they cannot share an axis.
		return
	}
	// Risks lists the risk measures that any cell minimizes. Every cell has a score on each, in the same order.
	shown := summary.Spread(r.summary.Risks, mostRisks)
	for _, risk := range shown {
		k := slices.Index(r.summary.Risks, risk)
		caption := "Each cell's decision is scored on the same risk, over what the data leaves unknown."
		if risk.OfOutcome {
			caption = "Each cell's decision is scored on the same risk, over single outcomes."
		}
		caption += shownOf(len(shown), len(r.summary.Risks), "risks")
		// The column post_value has the objective's mean in the post-replications, which score each run's decision.
		r.addRisk(fmt.Sprint("risk-", k+1), "post_value", r.summary.RiskName(risk), caption, func(cell int) float64 {
			return r.summary.Cells[cell].Risks[k].Mean
		})
	}
}

// addRisk adds one plot. The horizontal axis has each cell's mean of a column. The vertical axis has riskOf, and the
// label y. A few cells each get a symbol and an entry in the legend, whereas many are marked by their verdicts.
func (r *Report) addRisk(name, column, y, caption string, riskOf func(cell int) float64) {
	const mostDots = 500
	// A large study is thinned out evenly, and the note says so in the caption.
	all, note := r.pickCells(mostDots)
	cells := slices.DeleteFunc(slices.Clone(all), func(i int) bool {
		return !drawable(riskOf(i)) || !drawable(r.summary.Mean(i, column).Mean)
	})
	if len(cells) < 2 {
		return
	}
	x := "mean " + r.summary.Name("value")
	f := r.newFigure(name, "Mean against risk: "+y, caption+note, x, y)
	f.noteOmitted(len(all)-len(cells), "cell", "with no result")
	shapes := []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}}
	for n, i := range cells {
		mean := r.summary.Mean(i, column)
		dot := &plotter.Scatter{
			XYs: plotter.XYs{{X: mean.Mean, Y: riskOf(i)}}, GlyphStyle: verdictMarks[r.summary.Cells[i].Verdict],
		}
		if len(cells) <= mostCurves {
			dot.GlyphStyle = draw.GlyphStyle{Color: palette[n%len(palette)], Radius: 4, Shape: shapes[n%len(shapes)]}
			label := r.summary.Label(i)
			if r.summary.Cells[i].Verdict == analysis.Infeasible {
				label += " (infeasible)"
			}
			f.addToLegend(label, dot)
		}
		f.Add(dot)
		// A reading is the tooltip of a dot.
		f.readings.add(mean.Mean, riskOf(i), "%s: mean %s, risk %.4g",
			r.cellName(i), summary.PlusMinus(mean), riskOf(i))
	}
	if len(cells) > mostCurves {
		r.addVerdictsToLegend(f, cells)
	}
	// An axis with no extent is widened. Neither gets a log scale.
	adjustAxis(&f.X, false)
	adjustAxis(&f.Y, false)
}
