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

// mostGroups is how many of one input's are plotted. The commonest come first.
const mostGroups = 12

// addInputs plots each input's data against what was made of it.
func (r *Report) addInputs() {
	groups, seen := map[string]int{}, map[string]int{}
	for _, p := range r.summary.Inputs {
		groups[p.Input]++
	}
	for i, p := range r.summary.Inputs {
		l := layout{name: fmt.Sprint("input-", i+1), title: "The data of " + p.Title(), caption: summary.InputLine(&p) + "."}
		l.x = strings.TrimSuffix(fmt.Sprintf("%s (%s)", p.Title(), p.Unit), " ()")
		seen[p.Input]++
		if p.Group != "" && seen[p.Input] == mostGroups {
			l.caption += shownOf(mostGroups, groups[p.Input], "groups, the largest,")
		}
		switch {
		case p.Group != "" && seen[p.Input] > mostGroups:
		case p.Rates != nil:
			r.addRates(l, p.Rates)
		case p.Survival != nil:
			r.addSurvival(l, &p)
		case p.Labels != nil:
			r.addLabels(l, &p)
		case (p.Observed != nil || p.Guessed != nil) && drawable(p.From) && drawable(p.Step):
			r.addHistogram(l, &p)
		}
	}
}

func newBars() *plotter.Histogram {
	return &plotter.Histogram{FillColor: faint(palette[0], 110), LineStyle: draw.LineStyle{Color: palette[0], Width: 0.5}}
}

func (r *Report) addHistogram(l layout, p *part.Profile) {
	l.y = "observations"
	if p.Count == 0 {
		l.title, l.y = "The guess at "+p.Title(), "share of draws"
	}
	f := r.newFigure(l.name, l.title, l.caption, l.x, l.y)
	bars, binned := newBars(), 0
	for bin, count := range p.Observed {
		binned += count
		from := p.From + float64(bin)*p.Step
		bars.Bins = append(bars.Bins, plotter.HistogramBin{Min: from, Max: from + p.Step, Weight: float64(count)})
		f.readings.add(from+p.Step/2, float64(count), "%.4g to %.4g: %s", from, from+p.Step, text.Count(count, ""))
	}
	if p.Count > 0 {
		f.omits(p.Count-binned, "observation", "beyond the axis")
		f.Add(bars)
		f.explain("data", bars)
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
		f.explain(label, line)
	}
	overlay(p.Family, p.Expected, draw.LineStyle{Color: palette[1], Width: 1.6})
	overlay("guess", p.Guessed, draw.LineStyle{Color: palette[2], Width: 1.6, Dashes: []vg.Length{5, 2}})
	f.Y.Min = 0
	settle(&f.X, false)
}

// addLabels plots a bar for each of the commonest labels.
func (r *Report) addLabels(l layout, p *part.Profile) {
	shown := min(len(p.Labels), mostCells)
	f := r.newFigure(l.name, l.title, l.caption+shownOf(shown, len(p.Labels), "labels, the commonest,"), "observations", "")
	var ticks plot.ConstantTicks
	for row, label := range p.Labels[:shown] {
		const half = 0.35 // of a bar's thickness
		count, y := float64(p.Observed[row]), float64(-row)
		bar := plotter.XYs{{Y: y - half}, {X: count, Y: y - half}, {X: count, Y: y + half}, {Y: y + half}}
		f.Add(&plotter.Polygon{XYs: []plotter.XYs{bar}, Color: faint(palette[0], 110)})
		f.readings.add(count, y, "%s: %s", label, text.Count(p.Observed[row], ""))
		ticks = append(ticks, plot.Tick{Value: y, Label: short(label)})
	}
	f.byRow(ticks)
}

// addRates plots the rate of arrivals through a cycle, as steps.
func (r *Report) addRates(l layout, rates *part.Rates) {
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
	if f == nil {
		return
	}
	f.Y.Min = 0
	f.X.Label.Text = ""
	f.X.Tick.Marker = plot.TickerFunc(clockTicks)
}

// clockTicks label a day's hours, or a week's days.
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

// addSurvival plots the share of a censored input that lies above each value.
func (r *Report) addSurvival(l layout, p *part.Profile) {
	line := func(label string, shares []float64) (c curve) {
		c.label = label
		for k, share := range shares {
			c.add(p.Survival.At[k], stats.Interval{Mean: share, Low: math.NaN()})
		}
		return c
	}
	l.y = "share above"
	l.caption += " The data's curve is Kaplan and Meier's, which allows for the censored values."
	if f := r.addCurves(l, []curve{line("data", p.Survival.Observed), line(p.Family, p.Survival.Fitted)}); f != nil {
		f.Y.Min, f.Y.Max = 0, 1
	}
}
