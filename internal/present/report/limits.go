package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/analysis"
)

// This file draws a study's limits, which are constraints on the means of outputs, as dashed lines on its plots.

// A rule is a horizontal or vertical line across a whole plot, at a given value. It does not extend the axes.
type rule struct {
	draw.LineStyle
	at         float64
	isVertical bool
}

// Plot implements [plot.Plotter].
func (r rule) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	if r.isVertical {
		c.StrokeLine2(r.LineStyle, x(r.at), c.Min.Y, x(r.at), c.Max.Y)
	} else {
		c.StrokeLine2(r.LineStyle, c.Min.X, y(r.at), c.Max.X, y(r.at))
	}
}

// Thumbnail implements [plot.Thumbnailer].
func (r rule) Thumbnail(c *draw.Canvas) {
	c.StrokeLine2(r.LineStyle, c.Min.X, c.Center().Y, c.Max.X, c.Center().Y)
}

// limitPlot begins the name of a figure whose subject is an output's limit. The output's name follows.
const limitPlot = "limit-"

var limitStyle = draw.LineStyle{Color: black, Width: 1.2, Dashes: []vg.Length{6, 3}}

// addLimits draws the limits on an output, and extends the axis to include them. The lines are vertical if the output
// is on the horizontal axis. If the given cells have different limits, the caption says so and none is drawn.
func (r *Report) addLimits(f *figure, output string, cells []int, isVertical bool) {
	axis := &f.Y
	if isVertical {
		axis = &f.X
	}
	// A far limit would flatten the data, so it is drawn only within three spans of the axis. But a plot whose subject
	// is the limit always shows it.
	reach := 3 * (axis.Max - axis.Min)
	if f.name == limitPlot+output {
		reach = math.Inf(1)
	}
	// A bound that depends on the decision is worked out from means, so equal bounds may differ by rounding.
	near := func(a, b analysis.Limit) bool { return math.Abs(a.Value-b.Value) <= 1e-6*math.Abs(a.Value) }
	// Find the limits that the cells share. A cell with no limit on the output is passed over.
	var limits []analysis.Limit
	for _, i := range cells {
		own := r.summary.Cells[i].LimitsOn(output)
		if limits != nil && own != nil && !slices.EqualFunc(limits, own, near) {
			f.caption += " The limit differs between cells, and is not shown."
			return
		}
		if own != nil {
			limits = own
		}
	}
	for _, limit := range limits {
		// A number is drawable unless it is NaN, infinite or enormous.
		if !drawable(limit.Value) || max(limit.Value-axis.Max, axis.Min-limit.Value) > reach {
			f.caption += fmt.Sprintf(" The limit of %.6g is far off the plot.", limit.Value)
			continue
		}
		line := rule{at: limit.Value, isVertical: isVertical, LineStyle: limitStyle}
		f.Add(line)
		f.addToLegend(fmt.Sprintf("limit on the mean: %.6g", limit.Value), line)
		margin := (max(axis.Max, limit.Value) - min(axis.Min, limit.Value)) / 25
		axis.Min = min(axis.Min, limit.Value-margin)
		axis.Max = max(axis.Max, limit.Value+margin)
	}
}

// addLimitsByCell plots each limited output beside its limit, with a row for each cell. It does nothing if the study
// sweeps a numeric key, because the plots against that key show the limits.
func (r *Report) addLimitsByCell() {
	if r.numericKeys() != nil {
		return
	}
	// With too many cells, these are an even spread that includes the best, and the note tells the reader so.
	all, note := r.pickCells(mostCells)
	// These are the outputs that are single numbers, and not series.
	for _, output := range r.summary.Numbers() {
		cells := slices.DeleteFunc(slices.Clone(all), func(i int) bool {
			return !drawable(r.summary.Mean(i, output).Mean)
		})
		if !slices.ContainsFunc(cells, func(i int) bool { return r.summary.Cells[i].LimitsOn(output) != nil }) {
			continue
		}
		f := r.newFigure(limitPlot+output, output+" and its limit", r.bandCaption()+note, output, "cell")
		f.noteOmitted(len(all)-len(cells), "cell", "with no result")
		for row, i := range cells {
			f.addInterval(row, r.summary.Mean(i, output), verdictMarks[r.summary.Cells[i].Verdict], r.cellName(i))
		}
		r.addVerdictsToLegend(f, cells)
		// The output is on the horizontal axis, so its limits are vertical lines.
		r.addLimits(f, output, cells, true)
		r.labelCellRows(f, cells)
	}
}
