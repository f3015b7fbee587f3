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

// This file works out where each column of a cell's data is read from. By default that is data.file, but an input may
// name its own file, sheet or filter (where). Columns that agree in those make one source, which is read in one pass.
// The reading itself is in table.go.

// readingKeys are the keys of the data block that say how to read a file.
var readingKeys = []string{
	"sheet", "decimal", "dates", "durations", "totals", "header", "where", "dash", "missing", "zone", "encoding",
	"file_zone", "spellings",
}

// hasOwnFiles reports whether any input names a file.
func hasOwnFiles(m *part.Description) bool {
	return slices.ContainsFunc(m.Samplers, func(s part.Sampler) bool { return s.File != "" })
}

// readFiles reads the cell's data files into its table.
// It then completes the model's inputs with what only the data can tell, such as the labels in a column.
func (c *Cell) readFiles(s key.Settings) error {
	sources, err := c.sources(s)
	if err != nil {
		return err
	}
	if len(sources) > 1 && (s.Has("batch") || s.Has("at_columns")) {
		return c.Errorf("model.inputs", "has several files, sheets or wheres, whose rows make no one sequence; "+
			"remove data.batch and data.at_columns")
	}
	c.Table, err = c.table(sources, len(c.Data.Columns))
	if err != nil {
		return err
	}
	// A cell is identified by the numbers that were read, and not by the file's name or the way it was read.
	// So the table's digest takes the place of those keys in the cell's settings.
	c.Data.Rows = c.Table.Rows
	c.settings["data.file"] = c.Table.Digest
	for _, name := range readingKeys {
		delete(c.settings, "data."+name)
	}
	// The order of the rows shows in the digest too.
	delete(c.settings, "data.time")
	return c.bindInputs(s)
}

// columnSources returns the file, sheet and filter that each of the data's columns names. An input may take several
// columns. A column that belongs to no such input has the zero Source, which stands for the data block's own.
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
	if err := cmp.Or(c.checkConditions(s.Text("where")), checkZones(s)); err != nil {
		return nil, err
	}
	var distinct []part.Source
	for place, own := range c.columnSources() {
		column := c.Data.Columns[place]
		if own.File == "" && !s.Has("file") {
			return nil, key.Errorf("file",
				"is missing, and the input with the column %s names no file of its own", column.Name)
		}
		if !slices.Contains(distinct, own) {
			distinct = append(distinct, own)
			sources = append(sources, newSource(s, own))
		}
		at := slices.Index(distinct, own)
		sources[at].options.Columns = append(sources[at].options.Columns, column)
		// The places say where the source's columns go in a row of the cell's table.
		sources[at].places = append(sources[at].places, place)
	}
	for at, own := range distinct {
		order := c.rowOrderOf(own)
		if s.Has("batch") { // stages tell earlier rows from later ones
			order = model.TimeOrder
		}
		o := &sources[at].options
		// NeedsOrder has the reader sort the rows by time. KeepsRuns keeps apart series that follow one another, for an
		// input that cares only which rows are neighbours.
		o.NeedsOrder, o.KeepsRuns = order != model.AnyOrder, order == model.NeighboursOrder
		o.OrderBy = s.Text("time")
		// With several files, a key of the data block may be meant for only some of them.
		o.IsOneOfSeveral = slices.ContainsFunc(sources, func(other source) bool {
			return other.file != sources[at].file
		})
	}
	return sources, nil
}

// rowOrderOf returns the most that any input which is read from a source asks of the order of its rows.
func (c *Cell) rowOrderOf(own part.Source) (order model.RowOrder) {
	for _, in := range c.Plan.Problem.Model.Observed() {
		if in.Source == own {
			order = max(order, model.NeedsOf(&in).Order)
		}
	}
	return order
}

// inFileOrder returns the same sources, but with no need to put their rows in order. It serves to find the table of a
// study that was stored before rows were put in order; see [tableID].
func inFileOrder(sources []source) []source {
	sources = slices.Clone(sources)
	for at := range sources {
		sources[at].options.NeedsOrder = false
	}
	return sources
}

// checkZones refuses the name of a time zone that does not exist.
func checkZones(s key.Settings) error {
	for _, name := range []string{"zone", "file_zone"} {
		if err := datafile.CheckZone(s.Text(name)); err != nil {
			return key.Errorf(name, "%v", err)
		}
	}
	return nil
}

// checkZoneIsUsed refuses a stated time zone that had nothing to act on in any of a cell's files. It is called once the
// files have been read, and their reader has said whether it used the zone.
func checkZoneIsUsed(o *datafile.Options, isUsed bool) error {
	const reason = "has no effect, since the study reads no column of dates with times of day; remove it"
	switch {
	case isUsed:
	case o.Zone != "":
		return key.Errorf("zone", reason)
	case o.FileZone != "":
		return key.Errorf("file_zone", reason)
	}
	return nil
}

// newSource combines the data block's settings, s, with the file, sheet and filter that an input names for itself.
// The input's file and sheet replace the block's, but both filters apply.
func newSource(s key.Settings, own part.Source) source {
	// The key is the one under which an error about the file is reported.
	made := source{key: "data.file", file: s.Text("file"), options: datafile.Options{
		Sheet: cmp.Or(own.Sheet, s.Text("sheet")), Where: cmp.Or(own.Where, s.Text("where")),
		Decimal: s.Text("decimal"), Dates: s.Text("dates"), Durations: s.Text("durations"),
		Totals: s.Text("totals"), Dash: s.Text("dash"), Zone: s.Text("zone"), Encoding: s.Text("encoding"),
		FileZone: s.Text("file_zone"), Spellings: s.Text("spellings"),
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
		made.options.Sheet = own.Sheet // data.sheet is about data.file only
	}
	// Another file or sheet may lack the columns that data.where names. The input's own filter is then the fallback.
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
		// These are the formulas over the columns that an input's options have, such as censored.
		for _, condition := range model.NeedsOf(&in.Input).Formulas {
			if err := datafile.CheckCondition(condition); err != nil {
				return c.Errorf("model.inputs", "gives %s the formula %s: %v", in.Name, text.Clip(condition, 60), err)
			}
		}
	}
	return nil
}
