package report

import (
	"encoding/json"
	"fmt"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/text"
)

// A reading is what a page tells of a point of a plot when the pointer is near it.
type reading struct {
	x, y  float64
	text  string
	drawn vg.Point
}

// readings is a plotter that draws nothing. It only learns where its points are drawn.
type readings []reading

func (r *readings) add(x, y float64, format string, args ...any) {
	*r = append(*r, reading{x: x, y: y, text: text.Printable(fmt.Sprintf(format, args...))})
}

// Plot implements [plot.Plotter].
func (r *readings) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	for i := range *r {
		point := &(*r)[i]
		point.drawn = vg.Point{X: x(point.x), Y: y(point.y)}
	}
}

// readingsJSON lists a drawn figure's as [x, y, text], in thousandths of its width from its top left corner.
func (f *figure) readingsJSON() string {
	height := f.height + f.legendHeight()
	thousandths := func(l vg.Length) int { return int(1000 * l / figureWidth) }
	list := [][]any{}
	for _, r := range f.readings {
		list = append(list, []any{thousandths(r.drawn.X), thousandths(height - r.drawn.Y), r.text})
	}
	data, _ := json.Marshal(list) // it has only whole numbers and texts
	return string(data)
}
