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

// mostCurves is how many lines colours and dashes can tell apart.
const mostCurves = 12

// A curve is estimates against a number.
type curve struct {
	label   string
	points  []point
	lacking int // points with no number that can be drawn
}

type point struct {
	x float64
	stats.Interval
}

func (c *curve) add(x float64, e stats.Interval) {
	if !drawable(e.Low) || !drawable(e.High) {
		e.Low, e.High = e.Mean, e.Mean
	}
	if drawable(e.Mean) && drawable(x) {
		c.points = append(c.points, point{x: x, Interval: e})
	} else {
		c.lacking++
	}
}

// A layout is the words and scales of a plot of curves.
type layout struct {
	name, title, caption, x, y string
	logX, logY, dots           bool
	bandsAreOutcomes           bool // and not intervals of the mean
}

// addCurves adds a plot of curves with their intervals as bands, unless none has two points.
func (r *Report) addCurves(l layout, curves []curve) *figure {
	least, floor := math.Inf(1), 0.0 // a curve that plunges must not flatten the others
	for _, c := range curves {
		for _, p := range c.points {
			floor = max(floor, p.Mean/1e6)
		}
	}
	lacking, plunged := 0, 0
	for i := range curves {
		c := &curves[i]
		lacking += c.lacking
		plunged += len(c.points)
		c.points = slices.DeleteFunc(c.points, func(p point) bool { return l.logY && p.Mean <= floor })
		plunged -= len(c.points)
		slices.SortStableFunc(c.points, func(a, b point) int { return cmp.Compare(a.x, b.x) })
		for _, p := range c.points {
			least = min(least, p.Mean)
		}
	}
	if !slices.ContainsFunc(curves, func(c curve) bool { return len(c.points) > 1 }) {
		return nil
	}
	f := r.newFigure(l.name, l.title, l.caption, l.x, l.y)
	f.omits(lacking, "point", "with no result")
	f.omits(plunged, "point", "at or very near 0")
	for i, c := range curves {
		var mean, low, high plotter.XYs
		for _, p := range c.points {
			reading := summary.PlusMinus(p.Interval)
			if l.bandsAreOutcomes {
				reading = fmt.Sprintf("%.4g, mostly %.4g to %.4g", p.Mean, p.Low, p.High)
			}
			f.readings.add(p.x, p.Mean, "%s%s %.6g: %s", strings.TrimPrefix(c.label+", ", ", "), l.x, p.x, reading)
			if l.logY {
				p.Low = max(p.Low, least/2)
			}
			mean = append(mean, plotter.XY{X: p.x, Y: p.Mean})
			low = append(low, plotter.XY{X: p.x, Y: p.Low})
			high = append(high, plotter.XY{X: p.x, Y: p.High})
		}
		if mean == nil {
			continue
		}
		slices.Reverse(high)
		colour := palette[i%len(palette)]
		// Dashes tell the lines apart in grey too.
		line := &plotter.Line{XYs: mean, LineStyle: draw.LineStyle{Color: colour, Width: 1.4, Dashes: [][]vg.Length{nil, {5, 2}, {1.5, 1.5}}[i%3]}}
		f.Add(&plotter.Polygon{XYs: []plotter.XYs{append(low, high...)}, Color: faint(colour, 40)}, line)
		if l.dots && len(mean) <= 40 {
			f.Add(&plotter.Scatter{XYs: mean, GlyphStyle: draw.GlyphStyle{Color: colour, Radius: 2.5, Shape: draw.CircleGlyph{}}})
		}
		f.explain(c.label, line)
	}
	settle(&f.X, l.logX)
	settle(&f.Y, l.logY)
	return f
}

func (r *Report) bandCaption() string {
	if r.status.Study.Replications == 1 {
		return "One run, with its 95% interval where it has one."
	}
	return "The mean over runs, with its 95% interval."
}
