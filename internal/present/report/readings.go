package report

import (
	"encoding/json"
	"fmt"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/simsweep/simsweep/internal/text"
)

// This file provides the tooltips of the plots. A served page shows each plot as an image, so its script cannot see
// the points. It is given a list of their positions and texts instead.

// A reading is the tooltip that a page shows when the pointer is near a point of a plot.
type reading struct {
	x, y  float64 // The point in the data's coordinates.
	text  string
	drawn vg.Point // The point on the canvas, which is known once the figure has been rendered.
}

// readings is a plotter that draws nothing. When its figure is rendered, it records where each point falls.
type readings []reading

// add adds a tooltip at (x, y), whose text is formatted as by [fmt.Sprintf].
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

// readingsJSON lists the readings of a figure that has been rendered, each as [x, y, text]. Both coordinates are
// measured from the figure's top left corner in thousandths of its width, so they hold at any size of the image.
// html.go puts the list in the page, beside the image.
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
