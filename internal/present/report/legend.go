package report

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

type legendEntry struct {
	label     string
	thumbnail plot.Thumbnailer
}

const legendRow = 16 * vg.Length(1)

func (f *figure) explain(label string, thumbnail plot.Thumbnailer) {
	if label != "" {
		f.legend = append(f.legend, legendEntry{label: short(label), thumbnail: thumbnail})
	}
}

func newLegend() plot.Legend {
	l := plot.NewLegend()
	l.TextStyle.Font = sans(10.5)
	l.Top = true
	l.Left = true
	l.Padding = 4
	return l
}

// legendShape returns the width of the legend's columns, and how many entries each has.
func (f *figure) legendShape() (width vg.Length, rows int) {
	const gap, margins = 14, 18
	const widerFont = 1.15 // which a reader may have in place of ours
	l := newLegend()
	width = gap
	for _, e := range f.legend {
		width = max(width, widerFont*l.TextStyle.Width(e.label)+l.ThumbnailWidth+gap)
	}
	columns := max(1, int((figureWidth-margins)/width))
	return width, (len(f.legend) + columns - 1) / columns
}

func (f *figure) legendHeight() vg.Length {
	_, rows := f.legendShape()
	return vg.Length(rows)*legendRow + 6
}

func (f *figure) drawLegend(c draw.Canvas) {
	width, rows := f.legendShape()
	c = draw.Crop(c, 0, 0, 0, -6)
	for entries := range slices.Chunk(f.legend, max(rows, 1)) {
		l := newLegend()
		for _, e := range entries {
			l.Add(e.label, e.thumbnail)
		}
		l.Draw(c)
		c = draw.Crop(c, width, 0, 0, 0)
	}
}
