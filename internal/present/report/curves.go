package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file draws line plots with a band around each line. Sweeps, traces, series and several other plots use it.

// mostCurves is how many lines colours and dashes can tell apart.
const mostCurves = 12

// A curve is one line of a plot: a sequence of estimates, each at some value of x.
type curve struct {
	label   string
	points  []point
	lacking int // The number of points that were left out because they cannot be drawn.
}

// A point is an estimate at x. The line goes through its mean, and the band spans its interval.
type point struct {
	x float64
	stats.Interval
}

// add appends a point to the curve. The band has no width at a point whose interval cannot be drawn.
func (c *curve) add(x float64, e stats.Interval) {
	// A number can be drawn unless it is NaN, infinite or enormous. The plotting library may panic on those.
	if !drawable(e.Low) || !drawable(e.High) {
		e.Low, e.High = e.Mean, e.Mean
	}
	if drawable(e.Mean) && drawable(x) {
		c.points = append(c.points, point{x: x, Interval: e})
	} else {
		c.lacking++
	}
}

// A curvePlot holds the texts and the options of a plot of curves.
type curvePlot struct {
	name, title, caption string // These are as in a figure.
	x, y                 string // These are the labels of the axes.
	logX, logY           bool   // The axis may have a log scale; see adjustAxis.
	dots                 bool   // The points are marked, unless there are many.
	bandsAreOutcomes     bool   // The bands show the spread of single simulations, and not an interval of the mean.
}

// addCurves adds a plot of curves with their intervals as bands, and returns it so that the caller can draw more.
// If no curve has two points, it adds nothing and returns nil. It sorts the curves' points, and may delete some.
func (r *Report) addCurves(l curvePlot, curves []curve) *figure {
	// On a log scale, a curve that plunges towards 0 would flatten all the others. So points are left out if they are
	// at or below a floor, which is the highest mean divided by widestLogRatio.
	const widestLogRatio = 1e6
	least, floor := math.Inf(1), 0.0 // least becomes the lowest mean that is drawn.
	for _, c := range curves {
		for _, p := range c.points {
			floor = max(floor, p.Mean/widestLogRatio)
		}
	}
	lacking, plunged := 0, 0
	for i := range curves {
		c := &curves[i]
		lacking += c.lacking
		before := len(c.points)
		c.points = slices.DeleteFunc(c.points, func(p point) bool { return l.logY && p.Mean <= floor })
		plunged += before - len(c.points)
		slices.SortStableFunc(c.points, func(a, b point) int { return cmp.Compare(a.x, b.x) })
		for _, p := range c.points {
			least = min(least, p.Mean)
		}
	}
	if !slices.ContainsFunc(curves, func(c curve) bool { return len(c.points) > 1 }) {
		return nil
	}
	f := r.newFigure(l.name, l.title, l.caption, l.x, l.y)
	// The caption says how many points were left out, and why.
	f.noteOmitted(lacking, "point", "with no result")
	f.noteOmitted(plunged, "point", "at or very near 0")
	for i, c := range curves {
		var mean, low, high plotter.XYs
		for _, p := range c.points {
			reading := summary.PlusMinus(p.Interval)
			if l.bandsAreOutcomes {
				reading = fmt.Sprintf("%.4g, mostly %.4g to %.4g", p.Mean, p.Low, p.High)
			}
			// A reading is the tooltip that a served page shows near a point.
			f.readings.add(p.x, p.Mean, "%s%s %.6g: %s", strings.TrimPrefix(c.label+", ", ", "), l.x, p.x, reading)
			if l.logY { // An interval may reach below 0, which a log scale cannot show.
				p.Low = max(p.Low, least/2)
			}
			mean = append(mean, plotter.XY{X: p.x, Y: p.Mean})
			low = append(low, plotter.XY{X: p.x, Y: p.Low})
			high = append(high, plotter.XY{X: p.x, Y: p.High})
		}
		if mean == nil {
			continue
		}
		// The band is a polygon that runs forward along the lower ends and back along the upper ends.
		slices.Reverse(high)
		colour := palette[i%len(palette)]
		// Dashes tell the lines apart in grey too.
		dashes := [][]vg.Length{nil, {5, 2}, {1.5, 1.5}}
		style := draw.LineStyle{Color: colour, Width: 1.4, Dashes: dashes[i%len(dashes)]}
		line := &plotter.Line{XYs: mean, LineStyle: style}
		// The band has the line's colour, with an opacity of 40 out of 255.
		f.Add(&plotter.Polygon{XYs: []plotter.XYs{append(low, high...)}, Color: faint(colour, 40)}, line)
		const mostDots = 40
		// A lone point makes no line, so it is always marked.
		if l.dots && len(mean) <= mostDots || len(mean) == 1 {
			f.Add(&plotter.Scatter{
				XYs: mean, GlyphStyle: draw.GlyphStyle{Color: colour, Radius: 2.5, Shape: draw.CircleGlyph{}},
			})
		}
		f.addToLegend(c.label, line)
	}
	adjustAxis(&f.X, l.logX)
	adjustAxis(&f.Y, l.logY)
	return f
}

// bandCaption returns the sentence of a caption that says what a plot's estimates and intervals are.
func (r *Report) bandCaption() string {
	if r.status.Study.Replications == 1 {
		return "One run, with its 95% interval where it has one."
	}
	return "The mean over runs, with its 95% interval."
}
