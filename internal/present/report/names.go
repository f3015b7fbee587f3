package report

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// pointNames are texts beside points. One that would cover another, or leave the plot, tries another corner, and at last is left out.
type pointNames []pointName

type pointName struct {
	plotter.XY
	text string
}

// Plot implements [plot.Plotter].
func (names pointNames) Plot(c draw.Canvas, p *plot.Plot) {
	const gap = 4
	style := draw.TextStyle{Color: palette[6], Font: sans(10), Handler: p.TextHandler}
	x, y := p.Transforms(&c)
	var taken []vg.Rectangle
	for _, name := range names {
		at := vg.Point{X: x(name.X), Y: y(name.Y)}
		taken = append(taken, vg.Rectangle{Min: at.Sub(vg.Point{X: 2, Y: 2}), Max: at.Add(vg.Point{X: 2, Y: 2})})
	}
	for _, name := range names {
		size := vg.Point{X: style.Width(name.text), Y: style.Height(name.text)}
		for _, offset := range []vg.Point{{X: gap, Y: gap}, {X: -gap - size.X, Y: gap}, {X: gap, Y: -gap - size.Y}, {X: -gap - size.X, Y: -gap - size.Y}} {
			corner := offset.Add(vg.Point{X: x(name.X), Y: y(name.Y)})
			box := vg.Rectangle{Min: corner, Max: corner.Add(size)}
			overlaps := func(other vg.Rectangle) bool {
				return box.Min.X < other.Max.X && other.Min.X < box.Max.X && box.Min.Y < other.Max.Y && other.Min.Y < box.Max.Y
			}
			if c.Contains(box.Min) && c.Contains(box.Max) && !slices.ContainsFunc(taken, overlaps) {
				c.FillText(style, corner, name.text)
				taken = append(taken, box)
				break
			}
		}
	}
}
