package report

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// pointNames is a plotter that writes a name beside each of some points, such as the cells on a Pareto front.
// Neighbouring cells may lie close together, and names at one fixed offset would then cover each other.
type pointNames []pointName

// A pointName is a text, and the point that it names in the data's coordinates.
type pointName struct {
	plotter.XY
	text string
}

// Plot implements [plot.Plotter]. It places the names greedily, in order. Each goes at the first corner of its point
// where it stays inside the plot and covers no named point or earlier name. A name with no such corner is left out.
func (names pointNames) Plot(c draw.Canvas, p *plot.Plot) {
	const gap = 4 // The distance in each direction from a point to its name, in printer's points.
	style := draw.TextStyle{Color: black, Font: sans(10), Handler: p.TextHandler}
	// These turn the data's coordinates into positions on the canvas.
	x, y := p.Transforms(&c)
	// taken has the areas that a name must not cover. It starts with a small square around each point.
	var taken []vg.Rectangle
	for _, name := range names {
		at := vg.Point{X: x(name.X), Y: y(name.Y)}
		taken = append(taken, vg.Rectangle{Min: at.Sub(vg.Point{X: 2, Y: 2}), Max: at.Add(vg.Point{X: 2, Y: 2})})
	}
	for _, name := range names {
		size := vg.Point{X: style.Width(name.text), Y: style.Height(name.text)}
		// The offsets lead from the point to the lower left corner of the text.
		offsets := []vg.Point{
			{X: gap, Y: gap},                     // above, on the right
			{X: -gap - size.X, Y: gap},           // above, on the left
			{X: gap, Y: -gap - size.Y},           // below, on the right
			{X: -gap - size.X, Y: -gap - size.Y}, // below, on the left
		}
		for _, offset := range offsets {
			corner := offset.Add(vg.Point{X: x(name.X), Y: y(name.Y)})
			box := vg.Rectangle{Min: corner, Max: corner.Add(size)}
			overlaps := func(other vg.Rectangle) bool {
				return box.Min.X < other.Max.X && other.Min.X < box.Max.X && box.Min.Y < other.Max.Y &&
					other.Min.Y < box.Max.Y
			}
			if c.Contains(box.Min) && c.Contains(box.Max) && !slices.ContainsFunc(taken, overlaps) {
				c.FillText(style, corner, name.text)
				taken = append(taken, box)
				break
			}
		}
	}
}
