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

// This file holds what all the report's plots share: their size, fonts and colours, and their rendering as images.
// Lengths are in points.

// A figure is one plot, with its legend beneath it.
type figure struct {
	*plot.Plot
	name           string    // The name of its image files, and its id in the page.
	title, caption string    // The page shows these as text. They are not part of the image.
	height         vg.Length // This excludes the legend.
	legend         []legendEntry
	readings       readings // The tooltips of its points.
}

// figureWidth is narrow enough for a plot's text to be read on a phone.
const figureWidth = 400 * vg.Length(1)

const pngDotsPerInch = 200

// The plotting library names only Liberation Sans in an SVG, and places text by that font's widths. A viewer may lack
// the font, so render appends others that have the same widths.
const (
	svgFont       = `style="font-family:Liberation Sans`
	svgOtherFonts = ",Arial,Helvetica,sans-serif"
)

// The colours are Okabe and Ito's, with grey for their yellow. Readers with colour blindness can tell them apart.
var (
	blue      = color.NRGBA{0, 114, 178, 255}
	vermilion = color.NRGBA{213, 94, 0, 255}
	green     = color.NRGBA{0, 158, 115, 255}
	purple    = color.NRGBA{204, 121, 167, 255}
	orange    = color.NRGBA{230, 159, 0, 255}
	skyBlue   = color.NRGBA{86, 180, 233, 255}
	black     = color.NRGBA{0, 0, 0, 255}
	grey      = color.NRGBA{140, 140, 140, 255}
)

// palette is the order in which the curves or dots of one plot take their colours.
var palette = []color.NRGBA{blue, vermilion, green, purple, orange, skyBlue, black, grey}

// faint returns a colour with the given opacity, out of 255. Bands and fills use it, so that what lies beneath them
// shows through.
func faint(c color.NRGBA, alpha uint8) color.NRGBA { return color.NRGBA{c.R, c.G, c.B, alpha} }

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// newFigure adds an empty figure to the report and returns it. The axes are labelled x and y.
func (r *Report) newFigure(name, title, caption, x, y string) *figure {
	// A plot's name is that of its files. Some file systems ignore case, so the names must differ in more than case.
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
	// The readings draw nothing. They are added as a plotter so that they learn where each point falls in the image.
	f.Add(grid, &f.readings)
	r.figures = append(r.figures, f)
	return f
}

// shortLabel clips a user's text to fit a tick, a legend or a point. Like an axis's label, the text is made printable,
// because XML allows no control character, and the plotting library writes whatever it is given.
func shortLabel(label string) string { return runewidth.Truncate(text.Printable(label), 30, "…") }

// noteOmitted adds a sentence such as "Not shown: 3 cells with no result." to the caption, unless count is 0.
func (f *figure) noteOmitted(count int, noun, why string) {
	if count > 0 {
		f.caption += fmt.Sprintf(" Not shown: %s %s.", text.Count(count, noun), why)
	}
}

// shownOf returns a sentence such as " 5 of the 40 cells are shown.", to be appended to a caption.
// It returns "" if all of the things are shown.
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

// render draws the figure as a file in the given format: "png", "pdf" or "svg".
func (f *figure) render(format string) (_ []byte, err error) {
	defer func() { // The plotting library panics on a range that it cannot draw.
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
	// Paint the background of the whole canvas, since the plot itself covers neither the margins nor the legend.
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	// Leave margins at the left, right, bottom and top. The legend takes the bottom of the rest.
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
