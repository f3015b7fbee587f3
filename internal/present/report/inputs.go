package report

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// This file plots the data behind each of the model's inputs, so that a user can judge the distribution fitted to it.
// A part.Profile describes the data of one input, or of one group if the input is fitted separately by group.

// mostGroups is the most groups of one input that are plotted. The profiles list the commonest groups first.
const mostGroups = 12

// addInputs adds a plot for each profile, of the kind that suits the input: arrival rates, a survival curve for
// censored data, bars for labels, or a histogram.
func (r *Report) addInputs() {
	// For each input, groups counts all its profiles, and seen counts those that the second loop has reached.
	groups, seen := map[string]int{}, map[string]int{}
	for _, p := range r.summary.Inputs {
		groups[p.Input]++
	}
	for i, p := range r.summary.Inputs {
		// Every kind of plot takes its name, title, caption and labels from this, even if it has no curves.
		l := curvePlot{
			name: fmt.Sprint("input-", i+1), title: "The data of " + p.Title(), caption: summary.InputLine(&p) + ".",
		}
		l.x = strings.TrimSuffix(fmt.Sprintf("%s (%s)", p.Title(), p.Unit), " ()")
		seen[p.Input]++
		if p.Group != "" && seen[p.Input] == mostGroups {
			l.caption += shownOf(mostGroups, groups[p.Input], "groups, the largest,")
		}
		switch {
		case p.Group != "" && seen[p.Input] > mostGroups: // This group gets no plot.
		case p.Rates != nil:
			r.addRates(l, p.Rates)
		case p.Survival != nil:
			r.addSurvival(l, &p)
		case p.Labels != nil:
			r.addLabels(l, &p)
		// An axis cannot be drawn with numbers that are enormous or not finite.
		case (p.Observed != nil || p.Guessed != nil) && drawable(p.From) && drawable(p.Step):
			r.addHistogram(l, &p)
		}
	}
}

// newBars returns an empty histogram in the report's usual colours.
func newBars() *plotter.Histogram {
	// The fill has an opacity of 110 out of 255.
	return &plotter.Histogram{FillColor: faint(blue, 110), LineStyle: draw.LineStyle{Color: blue, Width: 0.5}}
}

// addHistogram plots a histogram of an input's data. Lines over it show what the fitted family expects in each bin,
// and what the user guessed. An input that has a guess and no data gets no bars.
func (r *Report) addHistogram(l curvePlot, p *part.Profile) {
	l.y = "observations"
	if p.Count == 0 {
		l.title, l.y = "The guess at "+p.Title(), "share of draws"
	}
	// The figure's readings are its tooltips.
	f := r.newFigure(l.name, l.title, l.caption, l.x, l.y)
	// The profile has the histogram ready: its bins begin at From, and are Step wide.
	bars, binned := newBars(), 0
	for bin, count := range p.Observed {
		binned += count
		from := p.From + float64(bin)*p.Step
		bars.Bins = append(bars.Bins, plotter.HistogramBin{Min: from, Max: from + p.Step, Weight: float64(count)})
		f.readings.add(from+p.Step/2, float64(count), "%.4g to %.4g: %s", from, from+p.Step, text.Count(count, ""))
	}
	if p.Count > 0 {
		f.noteOmitted(p.Count-binned, "observation", "beyond the axis")
		f.Add(bars)
		f.addToLegend("data", bars)
	}
	overlay := func(label string, heights []float64, style draw.LineStyle) {
		if heights == nil {
			return
		}
		line := &plotter.Line{LineStyle: style}
		for bin, height := range heights {
			line.XYs = append(line.XYs, plotter.XY{X: p.From + (float64(bin)+0.5)*p.Step, Y: height})
		}
		f.Add(line)
		f.addToLegend(label, line)
	}
	overlay(p.Family, p.Expected, draw.LineStyle{Color: vermilion, Width: 1.6})
	overlay("guess", p.Guessed, draw.LineStyle{Color: green, Width: 1.6, Dashes: []vg.Length{5, 2}})
	f.Y.Min = 0
	// The false keeps the axis linear.
	adjustAxis(&f.X, false)
}

// addLabels plots a horizontal bar for each of the commonest labels of a categorical input.
func (r *Report) addLabels(l curvePlot, p *part.Profile) {
	// There are at most as many rows as in a plot that has one for each cell.
	shown := min(len(p.Labels), mostCells)
	caption := l.caption + shownOf(shown, len(p.Labels), "labels, the commonest,")
	f := r.newFigure(l.name, l.title, caption, "observations", "")
	var ticks plot.ConstantTicks
	for row, label := range p.Labels[:shown] {
		const half = 0.35 // of a bar's thickness
		count, y := float64(p.Observed[row]), float64(-row)
		bar := plotter.XYs{{Y: y - half}, {X: count, Y: y - half}, {X: count, Y: y + half}, {Y: y + half}}
		f.Add(&plotter.Polygon{XYs: []plotter.XYs{bar}, Color: faint(blue, 110)})
		f.readings.add(count, y, "%s: %s", label, text.Count(p.Observed[row], ""))
		ticks = append(ticks, plot.Tick{Value: y, Label: shortLabel(label)})
	}
	f.labelRows(ticks)
}

// addRates plots the rate of arrivals through a day or a week. The rate is constant in each period, so it has steps.
func (r *Report) addRates(l curvePlot, rates *part.Rates) {
	var steps curve
	from := 0.0
	for k, to := range rates.Ends {
		rate := stats.Interval{Mean: rates.Mean[k], Low: rates.Low[k], High: rates.High[k]}
		steps.add(from, rate)
		steps.add(to, rate)
		from = to
	}
	l.x, l.y = "hour", "arrivals an hour"
	l.caption += " The band is the 95% that the data allows for the mean rate."
	f := r.addCurves(l, []curve{steps})
	// There is no figure if the curve has fewer than two points.
	if f == nil {
		return
	}
	f.Y.Min = 0
	f.X.Label.Text = ""
	f.X.Tick.Marker = plot.TickerFunc(clockTicks)
}

// clockTicks labels an axis of hours that starts at 0. A day gets a label every three hours. A week gets a tick at
// each midnight, and the day's name at noon.
func clockTicks(_, hours float64) (ticks []plot.Tick) {
	if hours <= 24 {
		for hour := 0.0; hour <= hours; hour += 3 {
			ticks = append(ticks, plot.Tick{Value: hour, Label: fmt.Sprintf("%g:00", hour)})
		}
		return ticks
	}
	for day, name := range []string{"Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"} {
		midnight := 24 * float64(day)
		ticks = append(ticks, plot.Tick{Value: midnight}, plot.Tick{Value: midnight + 12, Label: name})
	}
	return ticks
}

// addSurvival plots the survival function of a censored input, which is the fraction that lies above each value.
// It compares the Kaplan–Meier estimate with the fitted family.
func (r *Report) addSurvival(l curvePlot, p *part.Profile) {
	line := func(label string, shares []float64) (c curve) {
		c.label = label
		for k, share := range shares {
			c.add(p.Survival.At[k], stats.Interval{Mean: share, Low: math.NaN()}) // The NaN means no band.
		}
		return c
	}
	l.y = "share above"
	l.caption += " The data's curve is Kaplan and Meier's, which allows for the censored values."
	if f := r.addCurves(l, []curve{line("data", p.Survival.Observed), line(p.Family, p.Survival.Fitted)}); f != nil {
		f.Y.Min, f.Y.Max = 0, 1
	}
}
