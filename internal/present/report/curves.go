package report

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/record"
)

// mostCurves is how many lines colours and dashes can tell apart.
const mostCurves = 12

// A curve is estimates against a number.
type curve struct {
	label  string
	points []point
}

type point struct {
	x float64
	summary.Estimate
}

func (c *curve) add(x float64, e summary.Estimate) {
	if !drawable(e.Low) || !drawable(e.High) {
		e.Low, e.High = e.Mean, e.Mean
	}
	if drawable(e.Mean) && drawable(x) {
		c.points = append(c.points, point{x, e})
	}
}

// A layout is the words and scales of a plot of curves.
type layout struct {
	name, title, caption, x, y string
	logX, logY, dots           bool
}

// addCurves adds a plot of curves with their intervals as bands, unless none has two points.
func (r *Report) addCurves(l layout, curves []curve) {
	least, floor := math.Inf(1), 0.0 // a curve that plunges must not flatten the others
	for _, c := range curves {
		for _, p := range c.points {
			floor = max(floor, p.Mean/1e6)
		}
	}
	for i := range curves {
		c := &curves[i]
		c.points = slices.DeleteFunc(c.points, func(p point) bool { return l.logY && p.Mean <= floor })
		slices.SortStableFunc(c.points, func(a, b point) int { return cmp.Compare(a.x, b.x) })
		for _, p := range c.points {
			least = min(least, p.Mean)
		}
	}
	if !slices.ContainsFunc(curves, func(c curve) bool { return len(c.points) > 1 }) {
		return
	}
	f := r.newFigure(l.name, l.title, l.caption, l.x, l.y)
	for i, c := range curves {
		var mean, low, high plotter.XYs
		for _, p := range c.points {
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
}

// pick returns at most so many cells, spread evenly and with the best among them, and a sentence if that leaves some out.
func (r *Report) pick(most int) (cells []int, note string) {
	all := r.summary.Shown(math.MaxInt)
	cells = summary.Spread(all, most)
	if len(cells) == len(all) {
		return cells, ""
	}
	if best := r.summary.Best; best >= 0 && !slices.Contains(cells, best) {
		at, _ := slices.BinarySearch(cells, best)
		cells[min(at, most-1)] = best
	}
	return cells, fmt.Sprintf(" %d of the %d cells are shown.", len(cells), len(all))
}

// plottedDecision returns the first few columns of the decision that are numbers, and that runs may move.
func (r *Report) plottedDecision() []string {
	const most = 3
	s := r.status.Study
	if s.Cells[0].Single {
		return nil
	}
	columns := slices.DeleteFunc(s.DecisionColumns(), s.IsChoice)
	return columns[:min(len(columns), most)]
}

// plottedOutputs returns the first few outputs.
func (r *Report) plottedOutputs() []string {
	const most = 6
	outputs := r.status.Study.Outputs
	return outputs[:min(len(outputs), most)]
}

const bandCaption = "The mean over runs, with its 95% interval."

// addTraces plots the decision, its error and the belief against time.
func (r *Report) addTraces(ctx context.Context) error {
	s := r.status.Study
	cells, note := r.pick(mostCurves)
	type moment struct{ stage, step float64 }
	tallies := map[int]map[moment][]summary.Tally{}
	streams := false
	err := s.Each(ctx, record.Trace, func(rows *record.Rows) error {
		if tallies[rows.Cell] == nil {
			tallies[rows.Cell] = map[moment][]summary.Tally{}
		}
		own := tallies[rows.Cell]
		for i := range rows.Len() {
			at := moment{rows.Numbers[0][i], rows.Numbers[1][i]}
			streams = streams || at.stage > 1
			if own[at] == nil {
				own[at] = make([]summary.Tally, len(s.Trace))
			}
			for c, tally := 0, own[at]; c < len(tally); c++ {
				tally[c].Add(rows.Numbers[c][i])
			}
		}
		return nil
	}, cells...)
	if err != nil {
		return err
	}
	against := func(axis, column, title string, logY bool) {
		c := slices.Index(s.Trace, column)
		curves := make([]curve, len(cells))
		for i := 0; i < len(cells) && c >= 0; i++ {
			// Of the rows at one point of the axis, the last stands; one that few runs have would be a jump.
			latest, most := map[float64]*summary.Tally{}, 0
			for _, at := range slices.SortedFunc(maps.Keys(tallies[cells[i]]), func(a, b moment) int { return cmp.Or(cmp.Compare(a.stage, b.stage), cmp.Compare(a.step, b.step)) }) {
				x := map[string]float64{"stage": at.stage, "step": at.step}[axis]
				tally := &tallies[cells[i]][at][c]
				most = max(most, tally.N)
				if x > 0 && 2*tally.N >= most {
					latest[x] = tally
				}
			}
			curves[i].label = r.summary.Label(cells[i])
			for x, tally := range latest {
				curves[i].add(x, tally.Estimate())
			}
		}
		r.addCurves(layout{"trace-" + column, title, bandCaption + note, axis, column, true, logY, false}, curves)
	}
	for _, x := range r.plottedDecision() {
		against("step", x, "The decision "+x+" by step", false)
	}
	if s.Has("gap") {
		against("step", "distance", "Distance to the optimum", true)
		against("step", "gap", "True cost above the optimum", true)
	}
	if !slices.Contains(s.Trace, "gap") || slices.Contains(s.Final, "ci_low") {
		against("step", "value", "The method's own estimate", false)
	}
	if streams {
		against("stage", "theta1", "The belief's mean", false)
		against("stage", "theta1_sd", "The belief narrowing: θ1", true)
		against("stage", "theta2_sd", "The belief narrowing: θ2", true)
		against("stage", "truth_mass", "Posterior probability of the true θ", false)
	}
	return nil
}

// addSweeps plots results against each of the first two numeric keys.
func (r *Report) addSweeps() {
	s, plotted := r.status.Study, 0
	decision := r.plottedDecision()
	results := slices.Concat(decision[:min(len(decision), 1)], slices.Compact([]string{"value", s.Yardstick}), r.plottedOutputs())
	if s.Has("covered") {
		results = append(results, "covered")
	}
	for k, field := range s.LabelFields()[1:] {
		if field.Number == nil || plotted == 2 {
			continue
		}
		var labels []string
		families := map[string][]int{}
		for i, c := range s.Cells {
			others := fmt.Sprintf("%q", slices.Delete(slices.Clone(c.Labels), k, k+1))
			families[others] = append(families[others], i)
			if len(families[others]) == 1 {
				labels = append(labels, others)
			}
		}
		caption := bandCaption
		plotted++
		if len(labels) > mostCurves {
			caption += fmt.Sprintf(" %d of the %d settings of the other keys are shown.", mostCurves, len(labels))
		}
		for _, column := range results {
			var curves []curve
			for _, others := range summary.Spread(labels, mostCurves) {
				c := curve{label: r.summary.Label(families[others][0], k)}
				for _, i := range summary.Spread(families[others], 250) {
					c.add(field.Number(&record.Rows{Cell: i}, 0), r.summary.Estimate(i, column))
				}
				curves = append(curves, c)
			}
			y := column
			if column == "covered" && s.Has(column) {
				y = "coverage"
			}
			axis := short(r.summary.Key(k))
			r.addCurves(layout{fmt.Sprintf("sweep%d-%s", k+1, y), y + " against " + axis, caption, axis, y, geometric(curves[0].points), false, true}, curves)
		}
	}
}

// geometric reports whether swept values are spaced more evenly in logarithms.
func geometric(points []point) bool {
	xs := make([]float64, len(points))
	for i, p := range points {
		xs[i] = p.x
	}
	slices.Sort(xs)
	return len(xs) > 2 && xs[len(xs)/2] < 0.3*xs[len(xs)-1]
}
