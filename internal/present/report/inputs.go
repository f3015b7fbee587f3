package report

import (
	"fmt"
	"strings"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/text"
)

// addInputs plots each input's data against its fitted family.
func (r *Report) addInputs() {
	for i, p := range r.summary.Inputs {
		if p.Observed == nil || !drawable(p.Min) || !drawable(p.Max) {
			continue
		}
		axis := strings.TrimSuffix(fmt.Sprintf("%s (%s)", p.Column, p.Unit), " ()")
		f := r.newFigure(fmt.Sprint("input-", i+1), "The data of "+p.Column, summary.InputLine(&p)+".", axis, "observations")
		bars := &plotter.Histogram{FillColor: faint(palette[0], 110), LineStyle: draw.LineStyle{Color: palette[0], Width: 0.5}}
		fitted := &plotter.Line{LineStyle: draw.LineStyle{Color: palette[1], Width: 1.6}}
		binned := 0
		for bin, count := range p.Observed {
			binned += count
			from := p.From + float64(bin)*p.Step
			bars.Bins = append(bars.Bins, plotter.HistogramBin{Min: from, Max: from + p.Step, Weight: float64(count)})
			f.readings.add(from+p.Step/2, float64(count), "%.4g to %.4g: %s", from, from+p.Step, text.Count(count, ""))
			if p.Expected != nil {
				fitted.XYs = append(fitted.XYs, plotter.XY{X: from + p.Step/2, Y: p.Expected[bin]})
			}
		}
		f.omits(p.Count-binned, "observation", "beyond the axis")
		f.Add(bars)
		f.explain("data", bars)
		if p.Expected != nil {
			f.Add(fitted)
			f.explain(p.Family, fitted)
		}
		f.Y.Min = 0
		settle(&f.X, false)
	}
}
