package report

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// This file draws a figure's legend beneath the plot, in as many columns as fit. A plot.Legend has only one column,
// so each column is a plot.Legend of its own. Lengths are in points.

// A legendEntry is a label and a small sample of the line or symbol that it names.
type legendEntry struct {
	label     string
	thumbnail plot.Thumbnailer
}

const (
	legendRow = 16 * vg.Length(1) // The height of one entry.
	legendTop = 6                 // The space between the plot and its legend.
)

// addToLegend adds an entry to the figure's legend, unless the label is empty.
func (f *figure) addToLegend(label string, thumbnail plot.Thumbnailer) {
	if label != "" {
		// A label may be a user's text, so it is clipped and made printable.
		f.legend = append(f.legend, legendEntry{label: shortLabel(label), thumbnail: thumbnail})
	}
}

// newLegend returns an empty column of a legend, which is drawn from the top left corner of its canvas.
func newLegend() plot.Legend {
	l := plot.NewLegend()
	// This is the report's sans-serif font, at 10.5 points.
	l.TextStyle.Font = sans(10.5)
	l.Top = true
	l.Left = true
	l.Padding = 4
	return l
}

// legendShape returns the width of the legend's columns, and how many entries each has.
func (f *figure) legendShape() (width vg.Length, rows int) {
	const gap = 14         // between columns
	const margins = 18     // at the figure's left and right together
	const widerFont = 1.15 // A viewer may show an SVG in a font that is this much wider than ours.
	l := newLegend()
	width = gap
	for _, e := range f.legend {
		width = max(width, widerFont*l.TextStyle.Width(e.label)+l.ThumbnailWidth+gap)
	}
	columns := max(1, int((figureWidth-margins)/width))
	return width, (len(f.legend) + columns - 1) / columns
}

// legendHeight returns how much taller than its plot a figure must be, to have room for the legend.
func (f *figure) legendHeight() vg.Length {
	_, rows := f.legendShape()
	return vg.Length(rows)*legendRow + legendTop
}

// drawLegend fills the canvas with the legend's columns, from left to right.
func (f *figure) drawLegend(c draw.Canvas) {
	width, rows := f.legendShape()
	c = draw.Crop(c, 0, 0, 0, -legendTop)
	for entries := range slices.Chunk(f.legend, max(rows, 1)) {
		l := newLegend()
		for _, e := range entries {
			l.Add(e.label, e.thumbnail)
		}
		l.Draw(c)
		c = draw.Crop(c, width, 0, 0, 0)
	}
}
