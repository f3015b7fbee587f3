package report

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"slices"

	"github.com/mattn/go-runewidth"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A figure is one plot, with its legend beside it.
type figure struct {
	*plot.Plot
	name, title, caption string
	legend               plot.Legend
	legendWidth, height  vg.Length
}

const figureWidth = 500 * vg.Length(1)

// palette is Okabe and Ito's, which readers with any kind of colour blindness can tell apart.
var palette = []color.NRGBA{
	{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255},
	{230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255}, {140, 140, 140, 255},
}

func faint(c color.NRGBA, alpha uint8) color.NRGBA { return color.NRGBA{c.R, c.G, c.B, alpha} }

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// newFigure adds an empty figure to the report.
func (r *Report) newFigure(name, title, caption, x, y string) *figure {
	f := &figure{Plot: plot.New(), name: name, title: title, caption: caption, legend: plot.NewLegend(), height: 280}
	f.X.Label.Text, f.Y.Label.Text = x, y
	for _, axis := range []*plot.Axis{&f.X, &f.Y} {
		axis.Label.TextStyle.Font = sans(11)
		axis.Tick.Label.Font = sans(9.5)
		axis.Label.Padding = 4
		axis.Tick.Marker = plot.TickerFunc(linearTicks)
		axis.Tick.Length = 4
	}
	f.legend.TextStyle.Font = sans(9.5)
	f.legend.Top = true
	f.legend.Left = true
	f.legend.Padding = 4
	grid := plotter.NewGrid()
	grid.Horizontal.Color = color.Gray{Y: 228}
	grid.Vertical.Color = color.Gray{Y: 228}
	f.Add(grid)
	r.figures = append(r.figures, f)
	return f
}

func short(label string) string { return runewidth.Truncate(label, 34, "…") }

func (f *figure) explain(label string, thumbnails ...plot.Thumbnailer) {
	label = short(label)
	if label != "" {
		f.legend.Add(label, thumbnails...)
		f.legendWidth = max(f.legendWidth, f.legend.TextStyle.Width(label)+f.legend.ThumbnailWidth+16)
	}
}

func (f *figure) render(format string) (_ []byte, err error) {
	defer func() { // the plotting library panics on a range that it cannot draw
		if cause := recover(); cause != nil {
			err = fmt.Errorf("cannot draw the plot %s: %v", f.name, cause)
		}
	}()
	var canvas vg.CanvasWriterTo
	switch format {
	case "png":
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(figureWidth, f.height), vgimg.UseDPI(200))}
	case "pdf":
		canvas = vgpdf.New(figureWidth, f.height)
	default:
		canvas = vgsvg.New(figureWidth, f.height)
	}
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	whole = draw.Crop(whole, 4, -8, 4, -8)
	f.Draw(draw.Crop(whole, 0, -f.legendWidth, 0, 0))
	f.legend.Draw(draw.Crop(whole, whole.Size().X-f.legendWidth+10, 0, 0, 0))
	var b bytes.Buffer
	_, err = canvas.WriteTo(&b)
	return b.Bytes(), err
}

// drawable reports whether an axis can hold v.
func drawable(v float64) bool { return math.Abs(v) < 1e150 }

// settle widens an axis that has no extent, and makes it logarithmic if that is wanted and helps.
func settle(axis *plot.Axis, logarithmic bool) {
	if size := max(math.Abs(axis.Min), math.Abs(axis.Max)); axis.Max-axis.Min <= 1e-9*size {
		margin := max(size/10, 1e-9)
		axis.Min, axis.Max = axis.Min-margin, axis.Max+margin
	} else if logarithmic && axis.Min > 0 && axis.Max > 15*axis.Min {
		axis.Scale = plot.LogScale{}
		axis.Tick.Marker = plot.TickerFunc(logTicks)
		axis.Label.Text += " (log scale)"
	}
}

// linearTicks puts some five ticks at multiples of 1, 2 or 5.
func linearTicks(lo, hi float64) (ticks []plot.Tick) {
	unit := math.Pow(10, math.Floor(math.Log10((hi-lo)/7)))
	multiples := []float64{1, 2, 5, 10}
	step := unit * multiples[max(0, slices.IndexFunc(multiples, func(m float64) bool { return (hi-lo)/(m*unit) <= 7 }))]
	for i := math.Ceil(lo / step); i*step <= hi && len(ticks) < 10; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: tickLabel(i * step)})
	}
	return ticks
}

// logTicks labels powers of ten, and over a short range also their doubles and halves.
func logTicks(lo, hi float64) (ticks []plot.Tick) {
	decades := math.Log10(hi) - math.Log10(lo)
	for power := math.Floor(math.Log10(lo)); power <= math.Log10(hi)+1e-9; power += math.Ceil(decades / 7) {
		for _, m := range []float64{1, 2, 5} {
			if v := m * math.Pow(10, power); v >= lo && v <= hi && (m == 1 || decades < 2.5) {
				ticks = append(ticks, plot.Tick{Value: v, Label: tickLabel(v)})
			}
		}
	}
	return ticks
}

func tickLabel(v float64) string {
	if v == 0 {
		return "0" // not −0
	} else if math.Abs(v) >= 1e6 && v == float64(float32(v)) {
		return fmt.Sprintf("%g", v)
	}
	return fmt.Sprintf("%.11g", v)
}
