package report

import (
	"bytes"
	"embed"
	"encoding/base64"
	"html/template"
	"io"
	"strings"
	"sync"
)

// Style is the style sheet of the content.
//
//go:embed style.css
var Style string

//go:embed *.html
var sources embed.FS

var templates = sync.OnceValue(func() *template.Template { return ParseTemplates(sources, nil) })

// A picture is a figure that has been drawn.
type picture struct {
	Name, Title, Caption string
	Source               template.URL
	Width, Height        int
	Readings             string
}

func (r *Report) draw() (pictures []picture, _ error) {
	for _, f := range r.figures {
		svg, err := f.render("svg")
		if err != nil {
			return nil, err
		}
		// As an image, an SVG can run nothing.
		source := template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg)) //nolint:gosec // Base64 has no markup.
		pictures = append(pictures, picture{
			Name: f.name, Title: f.title, Caption: f.caption, Source: source,
			Width: int(figureWidth), Height: int(f.height + f.legendHeight()), Readings: f.readingsJSON(),
		})
	}
	return pictures, nil
}

// WriteHTML writes the report as a page. It has no script, and refers to nothing outside itself.
func (r *Report) WriteHTML(w io.Writer) error {
	content, err := r.content(View{}, false)
	if err != nil {
		return err
	}
	page := map[string]any{"Study": r.status.Study, "Style": template.CSS(Style), "Content": content} //nolint:gosec // It is our own.
	var b bytes.Buffer
	if err := templates().ExecuteTemplate(&b, "page.html", page); err != nil {
		return err
	}
	_, err = w.Write(sealed(b.Bytes()))
	return err
}

// Content returns the report's sections for a page that a server keeps up to date. The
// table can then be sorted and filtered, and the plots have their readings.
func (r *Report) Content(v View) (template.HTML, error) { return r.content(v, true) }

func (r *Report) content(v View, isServed bool) (template.HTML, error) {
	pictures, err := r.pictures()
	if err != nil {
		return "", err
	}
	cells, passing := r.cellsIn(v)
	var b strings.Builder
	err = templates().ExecuteTemplate(&b, "content.html", map[string]any{
		"IsServed": isServed, "View": v, "Status": &r.status, "Study": r.status.Study, "Left": r.status.Runs - r.status.OK - r.status.Failed,
		"Summary": r.summary, "Cells": cells, "Columns": r.allCells(), "Passing": passing, "Influences": r.influences(),
		"Pictures": pictures, "Unplotted": r.unplotted(), "Facts": r.facts(), "Source": r.source(),
	})
	return template.HTML(b.String()), err //nolint:gosec // The template has escaped it.
}
