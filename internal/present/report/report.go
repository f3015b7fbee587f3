// Package report makes the page of a study: its summary, its plots and where it came from.
package report

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html/template"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/text"
)

// A Report is a study as it stood at one moment.
type Report struct {
	status  control.Status
	summary *summary.Summary
	figures []*figure
}

// New reads a study, which may still be running, and makes the plots that fit it.
func New(ctx context.Context, status control.Status) (r *Report, err error) {
	r = &Report{status: status}
	r.summary, err = summary.Of(ctx, status.Study)
	if err != nil {
		return nil, err
	}
	r.addComparison()
	if status.Study.Samples > 0 {
		r.addScatters()
	} else {
		r.addSweeps()
	}
	if err := r.addTraces(ctx); err != nil {
		return nil, err
	}
	if err := r.addDistributions(ctx); err != nil {
		return nil, err
	}
	r.addInputs()
	return r, nil
}

//go:embed page.html
var pageSource string

// mostRows is the most cells in the page's table.
const mostRows = 1000

type (
	picture struct {
		Name, Title, Caption string
		Source               template.URL
	}
	fact struct{ Name, Value string }
)

// WriteHTML writes the page. It has no script, and refers to nothing outside itself.
func (r *Report) WriteHTML(w io.Writer) error {
	var pictures []picture
	for _, f := range r.figures {
		svg, err := f.render("svg")
		if err != nil {
			return err
		}
		// As an image, an SVG can run nothing.
		source := template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg)) //nolint:gosec // Base64 has no markup.
		pictures = append(pictures, picture{f.name, f.title, f.caption, source})
	}
	page, err := template.New("").Funcs(template.FuncMap{"count": text.Count, "printable": text.Printable}).Parse(pageSource)
	if err != nil {
		return err
	}
	cells := r.summary.Shown(mostRows)
	results, influences := r.influences()
	return page.Execute(w, map[string]any{
		"Status": r.status, "Study": r.status.Study, "Left": r.status.Runs - r.status.OK - r.status.Failed,
		"Summary": r.summary, "Cells": cells, "Columns": r.columns(cells), "Hidden": len(r.summary.Cells) - len(cells),
		"Results": results, "Influences": influences,
		"Pictures": pictures, "Facts": r.facts(), "Document": r.document(),
	})
}

// columns returns the table of cells. The verdict comes early, and a wide table loses its least useful columns.
func (r *Report) columns(cells []int) []summary.Column {
	columns := r.summary.Columns(cells)
	if last := len(columns) - 1; columns[last].Title == "verdict" {
		columns = slices.Insert(columns[:last], 1, columns[last])
	}
	for _, title := range []string{"gap", "distance", "versus best"} {
		if len(columns) > 10 && title != r.status.Study.Yardstick {
			columns = slices.DeleteFunc(columns, func(c summary.Column) bool { return c.Title == title })
		}
	}
	return columns
}

// facts lists the study's provenance.
func (r *Report) facts() []fact {
	s := r.status.Study
	var top map[string]json.RawMessage
	_ = json.Unmarshal(s.Document, &top) // the manifest was parsed whole
	seed := "1"
	for name, value := range top {
		if strings.EqualFold(name, "seed") {
			seed = string(value)
		}
	}
	if slices.Contains(s.Keys, "seed") {
		seed = "swept"
	}
	facts := []fact{{"simsweep version", s.Version}, {"Submitted", s.Created.Format("2006-01-02 15:04 MST")}, {"Seed", seed}}
	for _, name := range slices.Sorted(maps.Keys(s.Models)) {
		facts = append(facts, fact{"Model", strings.TrimSpace(name + " " + s.Models[name])})
	}
	for _, id := range summary.Spread(slices.Sorted(maps.Keys(s.Tables)), 100) {
		t := s.Tables[id]
		facts = append(facts, fact{"Data", fmt.Sprintf("%s, %s, SHA-256 %s", t.File, text.Count(t.Rows, "row"), t.Checksum)})
	}
	if s.Stream {
		facts = append(facts, fact{"Data", "simulated from the seed"})
	}
	if live := r.status.Live; live != nil {
		facts = append(facts, fact{"Data", fmt.Sprintf("%s from %s, %s set aside", text.Count(live.Stages, "stage"), s.Live.Subject, text.Count(live.Malformed, "message"))})
	}
	return facts
}

// document returns the study as it was run, as YAML.
func (r *Report) document() string {
	var compact bytes.Buffer
	_ = json.Compact(&compact, r.status.Study.Document) // likewise
	document, err := yaml.JSONToYAML(compact.Bytes())
	if err != nil {
		document = compact.Bytes()
	}
	return text.Clip(string(document), 100_000)
}

// WritePlots writes each plot into a folder as SVG, PNG and PDF.
func (r *Report) WritePlots(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	for _, f := range r.figures {
		for _, format := range []string{"svg", "png", "pdf"} {
			data, err := f.render(format)
			if err == nil {
				err = os.WriteFile(filepath.Join(dir, f.name+"."+format), data, 0o666)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
