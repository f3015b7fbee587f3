package study

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// readingKeys are those of the data block that say how to read a file.
var readingKeys = []string{
	"sheet", "decimal", "dates", "durations", "totals", "header", "where", "dash", "missing", "zone", "encoding",
}

// hasOwnFiles reports whether any input names a file.
func hasOwnFiles(m *part.Description) bool {
	return slices.ContainsFunc(m.Samplers, func(s part.Sampler) bool { return s.File != "" })
}

// readFiles sets the cell's table, and completes its inputs with the labels in it.
func (c *Cell) readFiles(s key.Settings) error {
	sources, err := c.sources(s)
	if err != nil {
		return err
	}
	if len(sources) > 1 && (s.Has("batch") || s.Has("at_columns")) {
		return c.Errorf("model.inputs", "has several files, sheets or wheres, whose rows make no one sequence; remove data.batch and data.at_columns")
	}
	c.Table, err = c.table(sources, len(c.Data.Columns))
	if err != nil {
		return err
	}
	// The numbers count, not the file's name or form.
	c.Data.Rows = c.Table.Rows
	c.settings["data.file"] = c.Table.Digest
	for _, name := range readingKeys {
		delete(c.settings, "data."+name)
	}
	return c.bindInputs()
}

// columnSources returns that of each of the data's columns.
func (c *Cell) columnSources() []part.Source {
	var all []part.Source
	if m := &c.Plan.Problem.Model; m.Samplers != nil {
		for i, width := range model.Widths(m.Observed()) {
			all = append(all, slices.Repeat([]part.Source{m.Samplers[i].Source}, width)...)
		}
	}
	return append(all, make([]part.Source, len(c.Data.Columns)-len(all))...)
}

// sources groups the data's columns by the way in which they are read.
func (c *Cell) sources(s key.Settings) (sources []source, _ error) {
	if err := c.checkConditions(s.Text("where")); err != nil {
		return nil, err
	}
	var distinct []part.Source
	for place, own := range c.columnSources() {
		column := c.Data.Columns[place]
		if own.File == "" && !s.Has("file") {
			return nil, key.Errorf("file", "is missing, and the input with the column %s names no file of its own", column.Name)
		}
		if !slices.Contains(distinct, own) {
			distinct = append(distinct, own)
			sources = append(sources, newSource(s, own))
		}
		at := slices.Index(distinct, own)
		sources[at].options.Columns = append(sources[at].options.Columns, column)
		sources[at].places = append(sources[at].places, place)
	}
	for at, own := range distinct {
		sources[at].options.NeedsOrder = s.Has("batch") || c.followsOrderOf(own)
	}
	return sources, nil
}

// followsOrderOf reports whether any input takes the latest rows of a source, or draws them in their order.
func (c *Cell) followsOrderOf(own part.Source) bool {
	return slices.ContainsFunc(c.Plan.Problem.Model.Samplers, func(in part.Sampler) bool {
		return in.Source == own && (in.Window > 0 || in.Blocks > 1)
	})
}

func newSource(s key.Settings, own part.Source) source {
	made := source{key: "data.file", file: s.Text("file"), options: datafile.Options{
		Sheet: cmp.Or(own.Sheet, s.Text("sheet")), Where: cmp.Or(own.Where, s.Text("where")), Decimal: s.Text("decimal"),
		Dates: s.Text("dates"), Durations: s.Text("durations"), Totals: s.Text("totals"),
		Dash: s.Text("dash"), Zone: s.Text("zone"), Encoding: s.Text("encoding"),
	}}
	if s.Has("missing") {
		made.options.Missing = append([]string{}, s.Texts("missing")...) // not nil, even if the list is empty
	}
	if s.Has("header") {
		made.options.Header = strconv.FormatBool(s.Bool("header"))
	}
	if own.Where != "" && s.Has("where") {
		made.options.Where = fmt.Sprintf("(%s) and (%s)", s.Text("where"), own.Where)
	}
	if own.File != "" && own.File != made.file {
		made.key, made.file = "model.inputs", own.File
		made.options.Sheet = own.Sheet
	}
	isElsewhere := made.key != "data.file" || own.Sheet != ""
	if isElsewhere && s.Has("where") {
		made.fallback = &own.Where
	}
	return made
}

// checkConditions checks the data block's where, and the inputs' own formulas.
func (c *Cell) checkConditions(where string) error {
	if err := datafile.CheckCondition(where); where != "" && err != nil {
		return key.Errorf("where", "is %s: %v", text.Clip(where, 60), err)
	}
	for _, in := range c.Plan.Problem.Model.Samplers {
		for _, condition := range []string{in.Where, in.Censored} {
			if err := datafile.CheckCondition(condition); condition != "" && err != nil {
				return c.Errorf("model.inputs", "gives %s the formula %s: %v", in.Name, text.Clip(condition, 60), err)
			}
		}
	}
	return nil
}
