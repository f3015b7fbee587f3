package report

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// This file plots the results of a calibration, which learns a model's unknown parameters from observed outputs.

// addCalibration plots the prior and the posterior of each unknown parameter, and then the observations against the
// calibrated model's predictions. It does so only for the first cell that has a finished calibration.
func (r *Report) addCalibration() {
	for cell, c := range r.summary.Cells {
		if c.Calibration == nil {
			continue
		}
		// The note says that only 1 of the cells is shown. It is empty if the study has no other.
		note := shownOf(1, len(r.summary.Cells), "cells")
		for _, unknown := range r.status.Study.Cells[cell].Unknowns {
			r.addUnknown(unknown, r.summary.DrawsOf(cell, unknown.Name), note)
		}
		r.addAllPredictions(c.Calibration.Predictions, note)
		return
	}
}

// addAllPredictions adds a plot for each observed output. If the data has several observed series, which a
// prediction's Case tells apart, each of the first few gets plots of its own. The note is added to every caption.
func (r *Report) addAllPredictions(predictions []part.Prediction, note string) {
	const mostSeries = 4
	var outputs, labels []string
	for _, p := range predictions {
		outputs, labels = append(outputs, p.Output), append(labels, p.Case)
	}
	outputs, labels = text.Distinct(outputs), text.Distinct(labels)
	if len(labels) > mostSeries {
		labels = labels[:mostSeries]
		note += " Only some of the observed series are shown."
	}
	for _, output := range outputs {
		for k, label := range labels {
			isOther := func(p part.Prediction) bool { return p.Output != output || p.Case != label }
			own := slices.DeleteFunc(slices.Clone(predictions), isOther)
			switch {
			case len(own) == 0:
			case label == "":
				r.addPredictions("observed-"+output, output, own, note)
			default:
				subject := output + " of " + text.Clip(label, 40)
				r.addPredictions(fmt.Sprint("observed-", output, "-", k+1), subject, own, note)
			}
		}
	}
}

// addUnknown plots a histogram of a parameter's posterior draws ("after") against its prior ("before").
func (r *Report) addUnknown(unknown part.Input, draws []float64, note string) {
	const bins = 40
	f := r.newFigure("unknown-"+unknown.Name, unknown.Name+", before and after",
		"Its range, and what the observations allow."+note, unknown.Name, "share of draws")
	bars := newBars()
	// Every bin has the same prior probability, so the prior is a horizontal line at 1/bins. At gives the prior's
	// quantiles.
	for bin := range bins {
		bars.Bins = append(bars.Bins, plotter.HistogramBin{
			Min: unknown.Unknown.At(float64(bin) / bins), Max: unknown.Unknown.At(float64(bin+1) / bins),
		})
	}
	for _, v := range draws {
		at, _ := slices.BinarySearchFunc(bars.Bins, v, func(b plotter.HistogramBin, v float64) int {
			return cmp.Compare(b.Max, v)
		})
		bars.Bins[min(at, bins-1)].Weight += 1 / float64(len(draws))
	}
	for _, b := range bars.Bins {
		// A reading is the tooltip that a served page shows near a point.
		f.readings.add((b.Min+b.Max)/2, b.Weight, "%.4g to %.4g: %.1f%%", b.Min, b.Max, 100*b.Weight)
	}
	// A rule is a line across the whole plot.
	before := rule{at: 1.0 / bins, LineStyle: draw.LineStyle{Color: vermilion, Width: 1.6, Dashes: []vg.Length{5, 2}}}
	f.Add(bars, before)
	f.addToLegend("before", before)
	f.addToLegend("after", bars)
	f.Y.Min = 0
	// A prior that is uniform in the logarithm is shown on a log scale.
	adjustAxis(&f.X, unknown.Unknown.Log)
}

// addPredictions plots one output's observations as dots, over the median and the 90% band of the model's simulations.
// The horizontal axis is the row of the observed data, or the item if the output is a series.
func (r *Report) addPredictions(name, subject string, predictions []part.Prediction, note string) {
	slices.SortFunc(predictions, func(a, b part.Prediction) int { return a.Place - b.Place })
	model := curve{label: "the model"}
	observed := &plotter.Scatter{GlyphStyle: draw.GlyphStyle{Color: black, Radius: 2, Shape: draw.CircleGlyph{}}}
	for _, p := range predictions {
		model.add(float64(p.Place), stats.Interval{Mean: p.Median, Low: p.Low, High: p.High})
		// An axis cannot hold the NaN of a blank observation, or an infinity.
		if drawable(p.Observed) {
			observed.XYs = append(observed.XYs, plotter.XY{X: float64(p.Place), Y: p.Observed})
		}
	}
	// bandsAreOutcomes tells that the band is the spread of single simulations, and not an interval of the mean.
	l := curvePlot{
		name: name, title: subject + ", observed and simulated", x: "row", y: predictions[0].Output,
		bandsAreOutcomes: true,
	}
	if predictions[0].IsItem {
		l.x = "item"
	}
	l.caption = "The calibrated model's median, and the band that holds 90% of its simulations." + note
	// There is no figure if the curve has fewer than two points.
	if f := r.addCurves(l, []curve{model}); f != nil {
		f.Add(observed)
		f.addToLegend("observed", observed)
		f.X.Tick.Marker = wholeTicks
	}
}
