package report

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/record"
)

// The most cells in a plot with a row for each, and the most runs of a cell in a distribution.
const (
	mostCells = 24
	mostRuns  = 5000
)

// byCell gives a figure a row for each cell, the first on top at height 0.
func (r *Report) byCell(f *figure, cells []int) {
	var ticks plot.ConstantTicks
	for row, i := range cells {
		ticks = append(ticks, plot.Tick{Value: float64(-row), Label: short(strings.TrimSuffix(fmt.Sprintf("%d: %s", i+1, r.summary.Label(i)), ": "))})
	}
	f.Y.Tick.Marker = ticks
	f.Y.Min = 0.4 - float64(len(cells))
	f.Y.Max = 0.6
	f.height = max(160, vg.Length(60+18*len(cells)))
	settle(&f.X, false)
}

// addComparison plots each cell's paired difference from the best.
func (r *Report) addComparison() {
	if r.summary.Best < 0 {
		return
	}
	cells := r.summary.Shown(mostCells)
	yardstick := r.status.Study.Yardstick
	caption := "Paired by replication. The 95% intervals hold all at once; one that reaches 0 cannot be told from the best."
	if len(cells) < len(r.summary.Cells) {
		caption += fmt.Sprintf(" The best %d cells are shown.", len(cells))
	}
	f := r.newFigure("comparison", "Each cell against the best", caption, yardstick+" minus the best cell's", "cell")
	f.Add(&plotter.Line{XYs: plotter.XYs{{Y: 0.6}, {Y: 0.4 - float64(len(cells))}}, LineStyle: draw.LineStyle{Color: palette[6], Width: 0.7}})
	marks := map[summary.Verdict]draw.GlyphStyle{
		summary.Best:   {Color: palette[0], Radius: 4, Shape: draw.BoxGlyph{}},
		summary.Tied:   {Color: palette[5], Radius: 3, Shape: draw.CircleGlyph{}},
		summary.Unsure: {Color: palette[6], Radius: 3.5, Shape: draw.RingGlyph{}},
		summary.Worse:  {Color: palette[1], Radius: 3.5, Shape: draw.PyramidGlyph{}},
	}
	for row, i := range cells {
		c, y := r.summary.Cells[i], float64(-row)
		if i == r.summary.Best {
			c.Versus = summary.Estimate{}
		}
		if e := c.Versus; drawable(e.Low) && drawable(e.High) {
			f.Add(&plotter.Line{XYs: plotter.XYs{{X: e.Low, Y: y}, {X: e.High, Y: y}}, LineStyle: draw.LineStyle{Color: marks[c.Verdict].Color, Width: 1.6}},
				&plotter.Scatter{XYs: plotter.XYs{{X: e.Mean, Y: y}}, GlyphStyle: marks[c.Verdict]})
		}
	}
	for _, v := range []summary.Verdict{summary.Best, summary.Tied, summary.Worse, summary.Unsure} {
		f.explain(string(v), &plotter.Scatter{GlyphStyle: marks[v]})
	}
	r.byCell(f, cells)
}

// addDistributions plots how the runs of each cell ended.
func (r *Report) addDistributions(ctx context.Context) error {
	s := r.status.Study
	cells, note := r.pick(mostCells)
	if s.Replications > mostRuns {
		note += fmt.Sprintf(" Each has its first %d runs.", mostRuns)
	}
	samples := map[string]map[int]plotter.Values{}
	var boxes [][2]string // columns and titles
	for _, column := range r.plottedDecision() {
		boxes = append(boxes, [2]string{column, "Final decisions: " + column})
	}
	if s.Cells[0].Single {
		for _, column := range slices.Concat([]string{"value"}, r.plottedOutputs()) {
			boxes = append(boxes, [2]string{column, "The spread of " + column + " between simulations"})
		}
	}
	boxes = append(boxes, [2]string{"true_value", "True value of the final decisions"}, [2]string{"post_value", "Final decisions scored on fresh simulations"})
	samples["z_score"] = map[int]plotter.Values{}
	for _, box := range boxes {
		column := box[0]
		samples[column] = map[int]plotter.Values{}
	}
	err := s.Each(ctx, record.Final, func(rows *record.Rows) error {
		for c, column := range s.Final {
			for i, kept := 0, samples[column]; kept != nil && i < rows.Len() && rows.Replication[i] <= mostRuns; i++ {
				if v := rows.Numbers[c][i]; drawable(v) {
					kept[rows.Cell] = append(kept[rows.Cell], v)
				}
			}
		}
		return nil
	}, cells...)
	if err != nil {
		return err
	}
	for _, box := range boxes {
		if len(samples[box[0]]) > 0 && s.Replications > 1 {
			f := r.newFigure("final-"+box[0], box[1], "The median and quartiles over runs, with outliers as circles."+note, box[0], "cell")
			addBoxes(f, cells, samples[box[0]])
			r.byCell(f, cells)
		}
	}
	scored := slices.DeleteFunc(cells, func(i int) bool { return len(samples["z_score"][i]) < 10 })
	for _, i := range summary.Spread(scored, 6) {
		r.addHistogram(i, samples["z_score"][i])
	}
	return nil
}

func addBoxes(f *figure, cells []int, samples map[int]plotter.Values) {
	for row, i := range cells {
		if len(samples[i]) == 0 {
			continue
		}
		box, err := plotter.NewBoxPlot(11, float64(-row), samples[i])
		if err != nil {
			continue // the values are finite, so it cannot happen
		}
		slices.SortFunc(box.Outside, func(a, b int) int { return int(math.Copysign(1, box.Value(a)-box.Value(b))) })
		box.Outside = summary.Spread(box.Outside, 25)
		box.Horizontal = true
		box.FillColor = faint(palette[5], 130)
		box.GlyphStyle.Radius = 1.8
		box.WhiskerStyle.Dashes = nil
		f.Add(box)
	}
}

// addHistogram plots a cell's standardised errors, which are standard normal if its intervals are right.
func (r *Report) addHistogram(cell int, z []float64) {
	lo := min(-4, math.Floor(slices.Min(z)))
	hi := max(4, math.Ceil(slices.Max(z)))
	bins := make([]plotter.HistogramBin, min(max(int((hi-lo)*math.Cbrt(float64(len(z)))/2.5), 10), 60))
	step := (hi - lo) / float64(len(bins))
	for i := range bins {
		bins[i].Min = lo + float64(i)*step
		bins[i].Max = lo + float64(i+1)*step
	}
	for _, v := range z {
		bins[min(int((v-lo)/step), len(bins)-1)].Weight += 1 / (step * float64(len(z)))
	}
	title := strings.TrimSuffix("Standardised estimates: "+r.summary.Label(cell), ": ")
	caption := fmt.Sprintf("Coverage %s over %d runs. Sound intervals put the bars under the normal curve.",
		r.summary.Estimate(cell, "covered").Percent(), r.summary.Tally(cell, "covered").N)
	f := r.newFigure(fmt.Sprintf("coverage-%d", cell+1), title, caption, "(value − exact value) / standard error", "density")
	bars := &plotter.Histogram{Bins: bins, Width: step, FillColor: faint(palette[5], 170), LineStyle: draw.LineStyle{Color: palette[0], Width: 0.5}}
	normal := &plotter.Line{LineStyle: draw.LineStyle{Color: palette[1], Width: 1.6}}
	for x := -4.0; x <= 4; x += 0.125 {
		normal.XYs = append(normal.XYs, plotter.XY{X: x, Y: distuv.UnitNormal.Prob(x)})
	}
	f.Add(bars, normal)
	f.explain("runs", bars)
	f.explain("normal", normal)
}
