package report

import (
	"bytes"
	"fmt"
	"image/color"
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/simsweep/simsweep/internal/text"
)

// A figure is one plot, with its legend beneath it.
type figure struct {
	*plot.Plot
	name, title, caption string
	height               vg.Length // without the legend
	legend               []legendEntry
	readings             readings
}

// figureWidth is narrow enough for a plot's text to be read on a phone.
const figureWidth = 400 * vg.Length(1)

const pngDotsPerInch = 200

// An SVG's text is placed by the widths of the first font, which the others share.
const (
	svgFont       = `style="font-family:Liberation Sans`
	svgOtherFonts = ",Arial,Helvetica,sans-serif"
)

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
	// A plot's name is that of its files, and some disks take plots of s and of S for the same file.
	for slices.ContainsFunc(r.figures, func(other *figure) bool { return strings.EqualFold(other.name, name) }) {
		name += "_"
	}
	f := &figure{Plot: plot.New(), name: name, title: title, caption: caption, height: 250}
	f.X.Label.Text = text.Printable(x)
	f.Y.Label.Text = text.Printable(y)
	for _, axis := range []*plot.Axis{&f.X, &f.Y} {
		axis.Label.TextStyle.Font = sans(11.5)
		axis.Tick.Label.Font = sans(10.5)
		axis.Label.Padding = 4
		axis.Tick.Marker = plot.TickerFunc(linearTicks)
		axis.Tick.Length = 4
	}
	grid := plotter.NewGrid()
	grid.Horizontal.Color = color.Gray{Y: 228}
	grid.Vertical.Color = color.Gray{Y: 228}
	f.Add(grid, &f.readings)
	r.figures = append(r.figures, f)
	return f
}

// short returns a user's text as a tick, a legend or a point may show it. Like an axis's label it is made printable,
// because XML allows no control character, and the plotting library writes whatever it is given.
func short(label string) string { return runewidth.Truncate(text.Printable(label), 30, "…") }

// omits has the caption say that some points are not drawn.
func (f *figure) omits(count int, noun, why string) {
	if count > 0 {
		f.caption += fmt.Sprintf(" Not shown: %s %s.", text.Count(count, noun), why)
	}
}

// shownOf returns a sentence for a caption if only some of all the things are shown.
func shownOf(shown, all int, things string) string {
	if shown >= all {
		return ""
	}
	verb := "are"
	if shown == 1 {
		verb = "is"
	}
	return fmt.Sprintf(" %s of the %s %s %s shown.", text.Count(shown, ""), text.Count(all, ""), things, verb)
}

func (f *figure) render(format string) (_ []byte, err error) {
	defer func() { // the plotting library panics on a range that it cannot draw
		if cause := recover(); cause != nil {
			err = fmt.Errorf("cannot draw the plot %s: %v", f.name, cause)
		}
	}()
	height := f.height + f.legendHeight()
	var canvas vg.CanvasWriterTo
	switch format {
	case "png":
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(figureWidth, height), vgimg.UseDPI(pngDotsPerInch))}
	case "pdf":
		canvas = vgpdf.New(figureWidth, height)
	default:
		canvas = vgsvg.New(figureWidth, height)
	}
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	whole = draw.Crop(whole, 4, -14, 4, -8)
	f.Draw(draw.Crop(whole, 0, 0, f.legendHeight(), 0))
	f.drawLegend(draw.Crop(whole, 0, 0, 0, f.legendHeight()-whole.Size().Y))
	var b bytes.Buffer
	_, err = canvas.WriteTo(&b)
	if format != "svg" {
		return b.Bytes(), err
	}
	return bytes.ReplaceAll(b.Bytes(), []byte(svgFont), []byte(svgFont+svgOtherFonts)), err
}
