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

// The most that is drawn of series.
const (
	mostSeriesCells = 5
	mostItems       = 400 // points on a curve
)

// plottedSeries returns the first few.
func (r *Report) plottedSeries() []string {
	series := slices.DeleteFunc(slices.Clone(r.summary.Outputs), func(output string) bool { return !r.summary.IsSeries(output) })
	return series[:min(len(series), mostOutputs)]
}

// addSeries plots each as its mean within the band of its outcomes, the leading cells together.
func (r *Report) addSeries(ctx context.Context) error {
	names := r.plottedSeries()
	if len(names) == 0 {
		return nil
	}
	cells := r.summary.Shown(mostSeriesCells)
	curves, binned := map[string][]curve{}, map[string]int{}
	err := r.summary.EachCurve(ctx, func(found *analysis.Curve) {
		shape, ok := r.summary.Cells[found.Cell].SeriesSummaries[found.Name]
		if !ok || !slices.Contains(names, found.Name) {
			return
		}
		items := max(shape.UsualItems, shape.PeakItem) // the further ones are those of a few unusual simulations
		width := 1 + (items-1)/mostItems
		c := outcomeCurve(found, items, width)
		c.label = r.summary.Label(found.Cell)
		if found.Cell == r.summary.Answer.Cell && len(cells) > 1 {
			c.label += " (best)"
		}
		curves[found.Name], binned[found.Name] = append(curves[found.Name], c), max(binned[found.Name], width)
	}, cells...)
	for _, name := range names {
		l := layout{name: "series-" + name, title: name + ", item by item", x: "item", y: name, dots: true, bandsAreOutcomes: true}
		l.caption = "The mean, and the band that holds 90% of single simulations."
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

// outcomeCurve returns the first so many items of a series, averaged in bins of a width.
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

// itemLimits returns a cell's fixed limits on a series' items: the lower ones, and the upper ones.
func (r *Report) itemLimits(cell int, series string) (limits [2]plotter.XYs) {
	for _, limit := range r.status.Study.Cells[cell].Limits {
		if limit.Series != series {
			continue
		}
		bound, side := math.NaN(), 0
		if limit.IsUpper {
			side = 1
		}
		if limit.Bound != nil {
			bound = *limit.Bound
		} else if own := r.summary.Cells[cell].LimitsOn(limit.Output); len(own) == 1 {
			bound = own[0].Value
		}
		if drawable(bound) {
			limits[side] = append(limits[side], plotter.XY{X: float64(limit.Item), Y: bound})
		}
	}
	return limits
}

// addItemLimits draws those that all of some cells have.
func (r *Report) addItemLimits(f *figure, series string, cells []int) {
	limits := r.itemLimits(cells[0], series)
	for _, i := range cells[1:] {
		if own := r.itemLimits(i, series); !slices.Equal(own[0], limits[0]) || !slices.Equal(own[1], limits[1]) {
			f.caption += " The limit differs between cells, and is not shown."
			return
		}
	}
	for side, points := range limits {
		if points == nil {
			continue
		}
		label := []string{"the mean's lower limit", "the mean's upper limit"}[side]
		if isRun := points[len(points)-1].X-points[0].X == float64(len(points)-1); isRun && len(points) > 1 {
			line := &plotter.Line{XYs: points, LineStyle: limitStyle}
			f.Add(line)
			f.explain(label, line)
			continue
		}
		marks := &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: palette[6], Radius: 4, Shape: draw.CrossGlyph{}}}
		f.Add(marks)
		f.explain(label, marks)
	}
	f.Y.Max += (f.Y.Max - f.Y.Min) / 50
}

// addWarmUp marks the item by which the series has settled in all of some cells, if it drifts at first.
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
		line := rule{at: float64(latest), isVertical: true, LineStyle: draw.LineStyle{Color: palette[7], Width: 1, Dashes: []vg.Length{2, 2}}}
		f.Add(line)
		f.explain("settled from item "+text.Count(latest, ""), line)
	}
}

// addLists draws each list variable of the decision that the answer is about.
func (r *Report) addLists() {
	cell := r.summary.Answer.Cell
	for _, v := range r.status.Study.Variables {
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
			bars.Bins = append(bars.Bins, plotter.HistogramBin{Min: float64(i+1) - half, Max: float64(i+1) + half, Weight: item})
			f.readings.add(float64(i+1), item, "%s[%d]: %.6g", v.Name, i+1, item)
		}
		f.Add(bars)
		f.X.Tick.Marker = wholeTicks
		if v.Integer {
			f.Y.Tick.Marker = wholeTicks
		}
		f.Y.Min, f.Y.Max = min(0, slices.Min(items)), max(0, slices.Max(items))
		settle(&f.Y, false)
	}
}
