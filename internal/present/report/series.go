package report

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// This file plots lists, item by item: the outputs that are series, and the decision's variables that are lists.
// Items are numbered from 1.

// These bound the number of curves in the plot of a series, and the number of points on each curve.
const (
	mostSeriesCells = 5
	mostItems       = 400
)

// plottedSeries returns the names of the first few outputs that are series.
func (r *Report) plottedSeries() []string {
	series := slices.DeleteFunc(slices.Clone(r.summary.Outputs), func(output string) bool {
		return !r.summary.IsSeries(output)
	})
	return series[:min(len(series), mostOutputs)]
}

// addSeries adds a plot for each plotted series, with a curve for each of the leading cells. The curve is the mean of
// each item, and its band runs from the 5th to the 95th percentile of single simulations.
func (r *Report) addSeries(ctx context.Context) error {
	names := r.plottedSeries()
	if len(names) == 0 {
		return nil
	}
	cells := r.summary.Shown(mostSeriesCells)
	// Both maps are keyed by the series' name. binned has the most items that one point of its plot stands for.
	curves, binned := map[string][]curve{}, map[string]int{}
	err := r.summary.EachCurve(ctx, func(found *analysis.Curve) {
		shape, ok := r.summary.Cells[found.Cell].SeriesSummaries[found.Name]
		if !ok || !slices.Contains(names, found.Name) {
			return
		}
		// Simulations may give lists of different lengths. The curve ends at the length that half of them reach, or
		// at the peak if that is later, because further items rest on a few unusual simulations.
		items := max(shape.UsualItems, shape.PeakItem)
		width := 1 + (items-1)/mostItems // This is items/mostItems, rounded up.
		c := outcomeCurve(found, items, width)
		c.label = r.summary.Label(found.Cell)
		if found.Cell == r.summary.Answer.Cell && len(cells) > 1 {
			c.label += " (best)"
		}
		curves[found.Name], binned[found.Name] = append(curves[found.Name], c), max(binned[found.Name], width)
	}, cells...)
	for _, name := range names {
		// bandsAreOutcomes tells that the bands show the spread of single simulations, and not an interval of the mean.
		l := curvePlot{
			name: "series-" + name, title: name + ", item by item", x: "item", y: name, dots: true,
			bandsAreOutcomes: true,
		}
		l.caption = "The mean, and the band that holds 90% of single simulations."
		// Unless every run is one simulation, the decision may have moved during a run.
		if !r.onlySimulates {
			l.caption += " They are at the final decision."
		}
		if binned[name] > 1 {
			l.caption += fmt.Sprintf(" A point stands for %s.", text.Count(binned[name], "item"))
		}
		l.caption += shownOf(len(cells), len(r.summary.Cells), "cells")
		if f := r.addCurves(l, curves[name]); f != nil {
			f.X.Tick.Marker = wholeTicks
			r.addItemLimits(f, name, cells)
			r.addWarmUp(f, name, cells)
		}
	}
	return err
}

// outcomeCurve returns the curve of a series' first items. Each point averages the means and the outer percentiles of
// width consecutive items, and stands at the middle of them.
func outcomeCurve(found *analysis.Curve, items, width int) (c curve) {
	for from := 0; from < items; from += width {
		to := min(from+width, items)
		var mean, low, high stats.Tally
		for i := from; i < to; i++ {
			mean.AddKnown(found.Means[i].Mean)
			low.AddKnown(found.Percentiles[i][0])
			high.AddKnown(found.Percentiles[i][len(analysis.Percents)-1])
		}
		point := stats.Interval{Mean: mean.Mean, Low: low.Mean, High: high.Mean}
		if mean.N == 0 {
			point = stats.Unknown()
		} else if low.N == 0 {
			point.Low = math.NaN()
		}
		c.add(float64(from+to+1)/2, point)
	}
	return c
}

// The two sides of a limit, as indexes into the result of itemLimits.
const lowerSide, upperSide = 0, 1

// itemLimits returns a cell's fixed limits on the items of a series, as points (item, bound) for each side.
func (r *Report) itemLimits(cell int, series string) (limits [2]plotter.XYs) {
	for _, limit := range r.status.Study.Cells[cell].Limits {
		if limit.Series != series {
			continue
		}
		bound, side := math.NaN(), lowerSide
		if limit.IsUpper {
			side = upperSide
		}
		if limit.Bound != nil {
			bound = *limit.Bound
		} else if own := r.summary.Cells[cell].LimitsOn(limit.Output); len(own) == 1 {
			// The bound depends on the decision, and the analysis has worked it out for this cell.
			bound = own[0].Value
		}
		if drawable(bound) {
			limits[side] = append(limits[side], plotter.XY{X: float64(limit.Item), Y: bound})
		}
	}
	return limits
}

// addItemLimits draws the limits on a series' items, provided that the given cells all have the same limits.
// Limits on consecutive items are joined by a line, and others are marked with crosses.
func (r *Report) addItemLimits(f *figure, series string, cells []int) {
	limits := r.itemLimits(cells[0], series)
	for _, i := range cells[1:] {
		own := r.itemLimits(i, series)
		if !slices.Equal(own[lowerSide], limits[lowerSide]) || !slices.Equal(own[upperSide], limits[upperSide]) {
			f.caption += " The limit differs between cells, and is not shown."
			return
		}
	}
	for side, points := range limits {
		if points == nil {
			continue
		}
		label := []string{"the mean's lower limit", "the mean's upper limit"}[side]
		areConsecutive := points[len(points)-1].X-points[0].X == float64(len(points)-1)
		if areConsecutive && len(points) > 1 {
			line := &plotter.Line{XYs: points, LineStyle: limitStyle}
			f.Add(line)
			f.addToLegend(label, line)
			continue
		}
		marks := &plotter.Scatter{
			XYs: points, GlyphStyle: draw.GlyphStyle{Color: black, Radius: 4, Shape: draw.CrossGlyph{}},
		}
		f.Add(marks)
		f.addToLegend(label, marks)
	}
	f.Y.Max += (f.Y.Max - f.Y.Min) / 50 // This keeps an upper limit off the plot's edge.
}

// addWarmUp marks the end of the warm-up: the item from which the series' mean has stopped drifting in all the given
// cells. There is no mark if the series never settles in some cell, or is steady from its first item.
func (r *Report) addWarmUp(f *figure, series string, cells []int) {
	latest := 0
	for _, i := range cells {
		settles := r.summary.Cells[i].SeriesSummaries[series].Settles
		if settles == 0 {
			return
		}
		latest = max(latest, settles)
	}
	if latest > 1 {
		dotted := draw.LineStyle{Color: grey, Width: 1, Dashes: []vg.Length{2, 2}}
		line := rule{at: float64(latest), isVertical: true, LineStyle: dotted}
		f.Add(line)
		f.addToLegend("settled from item "+text.Count(latest, ""), line)
	}
}

// addLists adds a bar chart for each numeric list variable in the decision of the study's only or best cell.
func (r *Report) addLists() {
	cell := r.summary.Answer.Cell
	for _, v := range r.status.Study.Variables {
		// The cell is negative if the answer is not about one cell.
		if cell < 0 || v.Size < 2 || v.Choices != nil {
			continue
		}
		items := r.summary.ListOf(cell, &v)
		if len(items) < 2 || slices.ContainsFunc(items, func(item float64) bool { return !drawable(item) }) {
			continue
		}
		f := r.newFigure("list-"+v.Name, "The decision "+v.Name, "Item by item, in the answer.", "item", v.Name)
		bars := newBars()
		for i, item := range items {
			const half = 0.4 // of a bar's width
			bars.Bins = append(bars.Bins, plotter.HistogramBin{
				Min: float64(i+1) - half, Max: float64(i+1) + half, Weight: item,
			})
			// A reading is the text that is shown when the pointer is near the bar's end.
			f.readings.add(float64(i+1), item, "%s[%d]: %.6g", v.Name, i+1, item)
		}
		f.Add(bars)
		f.X.Tick.Marker = wholeTicks
		if v.Integer {
			f.Y.Tick.Marker = wholeTicks
		}
		f.Y.Min, f.Y.Max = min(0, slices.Min(items)), max(0, slices.Max(items))
		// This widens an axis that has no extent. The false keeps its scale linear.
		adjustAxis(&f.Y, false)
	}
}
