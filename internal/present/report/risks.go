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

// addRisks plots each cell's mean against its risk, which shows what caution costs.
func (r *Report) addRisks() {
	const mostRisks = 2
	s := r.status.Study
	if r.onlySimulates && r.summary.Ranking.Column == "value" {
		// The bad end of the outcomes is the high one, unless the goal, which ranked cells share, is to maximise.
		percentile, y := 2, "95th percentile of "
		if s.AnyCell(func(c *record.Cell) bool { return c.Maximise }) {
			percentile, y = 0, "5th percentile of "
		}
		r.addRisk("risk-outcome", "value", y+r.summary.Name("value"), "One simulation in twenty is worse than the percentile.", func(cell int) float64 {
			if found, ok := r.summary.Cells[cell].Percentiles["value"]; ok {
				return found[percentile]
			}
			return math.NaN()
		})
	}
	if s.MixesObjectives() { // no axis would mean the same for all cells
		return
	}
	shown := summary.Spread(r.summary.Risks, mostRisks)
	for _, risk := range shown {
		k := slices.Index(r.summary.Risks, risk)
		caption := "Each cell's decision is scored on the same risk, over what the data leaves unknown."
		if risk.OfOutcome {
			caption = "Each cell's decision is scored on the same risk, over single outcomes."
		}
		caption += shownOf(len(shown), len(r.summary.Risks), "risks")
		r.addRisk(fmt.Sprint("risk-", k+1), "post_value", r.summary.RiskName(risk), caption, func(cell int) float64 {
			return r.summary.Cells[cell].Risks[k].Mean
		})
	}
}

// addRisk plots one risk against the mean that a column has.
func (r *Report) addRisk(name, column, y, caption string, riskOf func(cell int) float64) {
	const mostDots = 500
	all, note := r.pick(mostDots)
	cells := slices.DeleteFunc(slices.Clone(all), func(i int) bool { return !drawable(riskOf(i)) || !drawable(r.summary.Mean(i, column).Mean) })
	if len(cells) < 2 {
		return
	}
	x := "mean " + r.summary.Name("value")
	f := r.newFigure(name, "Mean against risk: "+y, caption+note, x, y)
	f.omits(len(all)-len(cells), "cell", "with no result")
	shapes := []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}}
	for n, i := range cells {
		mean := r.summary.Mean(i, column)
		dot := &plotter.Scatter{XYs: plotter.XYs{{X: mean.Mean, Y: riskOf(i)}}, GlyphStyle: marks[r.summary.Cells[i].Verdict]}
		if len(cells) <= mostCurves {
			dot.GlyphStyle = draw.GlyphStyle{Color: palette[n%len(palette)], Radius: 4, Shape: shapes[n%len(shapes)]}
			label := r.summary.Label(i)
			if r.summary.Cells[i].Verdict == analysis.Infeasible {
				label += " (infeasible)"
			}
			f.explain(label, dot)
		}
		f.Add(dot)
		f.readings.add(mean.Mean, riskOf(i), "%s: mean %s, risk %.4g", r.cellName(i), summary.PlusMinus(mean), riskOf(i))
	}
	if len(cells) > mostCurves {
		r.explainVerdicts(f, cells)
	}
	settle(&f.X, false)
	settle(&f.Y, false)
}
