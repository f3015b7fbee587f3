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

// This file renders a report as HTML. The template content.html has the report's sections, and page.html wraps them
// in a page that stands alone.

// Style is the style sheet of the content.
//
// Package ui serves it too, for the live pages that show the same content.
//
//go:embed style.css
var Style string

//go:embed *.html
var sources embed.FS

// The templates are parsed on first use, so that commands which make no report do not pay for that. The nil gives them
// no functions beyond the standard ones of [ParseTemplates].
var templates = sync.OnceValue(func() *template.Template { return ParseTemplates(sources, nil) })

// A picture is a figure that has been rendered for the template.
type picture struct {
	Name, Title, Caption string
	Source               template.URL // The whole SVG, as a data URL.
	Width, Height        int
	Readings             string // The tooltips of its points, in JSON.
}

// draw renders each of the report's figures as an SVG image.
func (r *Report) draw() (pictures []picture, _ error) {
	for _, f := range r.figures {
		svg, err := f.render("svg")
		if err != nil {
			return nil, err
		}
		// The SVG holds users' text. It goes in an img element and not inline, so that it can run no script.
		encoded := base64.StdEncoding.EncodeToString(svg)
		source := template.URL("data:image/svg+xml;base64," + encoded) //nolint:gosec // Base64 has no markup.
		pictures = append(pictures, picture{
			Name: f.name, Title: f.title, Caption: f.caption, Source: source,
			Width: int(figureWidth), Height: int(f.height + f.legendHeight()), Readings: f.readingsJSON(),
		})
	}
	return pictures, nil
}

// WriteHTML writes the report as a page that has no script, and refers to nothing outside itself.
// The page carries a checksum, by which [IsReport] can tell that nobody has edited it.
func (r *Report) WriteHTML(w io.Writer) error {
	// A file has no controls, so it gets the empty view, which sorts and filters nothing.
	content, err := r.content(View{}, false)
	if err != nil {
		return err
	}
	style := template.CSS(Style) //nolint:gosec // It is our own.
	page := map[string]any{"Study": r.status.Study, "Style": style, "Content": content}
	var b bytes.Buffer
	if err := templates().ExecuteTemplate(&b, "page.html", page); err != nil {
		return err
	}
	_, err = w.Write(sealed(b.Bytes()))
	return err
}

// Content returns the report's sections for a page that a server keeps up to date. The table of cells is sorted and
// filtered as the view says, and the plots have tooltips.
func (r *Report) Content(v View) (template.HTML, error) { return r.content(v, true) }

// content renders the sections. With isServed, they include the controls and data that only a served page can use.
func (r *Report) content(v View, isServed bool) (template.HTML, error) {
	// This calls draw only the first time.
	pictures, err := r.pictures()
	if err != nil {
		return "", err
	}
	// Cells are those that the view shows, and passing counts all that pass its filter. Among the template's other
	// values, Left counts the runs that have not ended, and Influences is the table of which swept keys matter.
	// Unplotted says what has no plot, Facts is the study's provenance, and Source is the study's own file.
	cells, passing := r.cellsIn(v)
	var b strings.Builder
	err = templates().ExecuteTemplate(&b, "content.html", map[string]any{
		"IsServed": isServed, "View": v, "Status": &r.status, "Study": r.status.Study,
		"Left": r.status.Runs - r.status.OK - r.status.Failed, "Summary": r.summary,
		"Cells": cells, "Columns": r.allCells(), "Passing": passing, "Influences": r.influences(),
		"Pictures": pictures, "Unplotted": r.unplotted(), "Facts": r.facts(), "Source": r.source(),
	})
	return template.HTML(b.String()), err //nolint:gosec // The template has escaped it.
}
