package study

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads a cell's data block. The observations of a model's inputs come from one of three sources: files,
// a NATS subject of live data, or simulation from the model's true θ. The file also checks that there are enough
// observations for the belief. The reading of the files themselves begins in sources.go.

// readData sets the source of the cell's data, and its schedule: how many observations have arrived by each stage.
func (c *Cell) readData() error {
	s, err := c.section("data", dataKeys)
	if err != nil {
		return err
	}
	p, d := c.Plan, &c.Data
	*d = stream.Spec{Stages: s.Int("stages"), Batch: s.Formula("batch"), Subject: s.Text("subject"), Seed: p.Seed,
		Truth: p.Problem.Model.Truth}
	hasFile := s.Has("file") || hasOwnFiles(&p.Problem.Model)
	// A file with draws of an unknown may have a column of weights. That is found here, and recorded in the table
	// below.
	weights, err := c.weighDraws(s) // which adds columns to the data, so it comes before they are listed
	if err != nil {
		return err
	}
	// The study gives data if its data block has any key, or if an input names a file of its own.
	if len(s.Given) > 0 || hasFile {
		d.Inputs = p.Problem.Model.Inputs
		if d.Inputs == nil || len(d.Inputs.Layout().Columns) == 0 {
			return c.Errorf("data", "is given, but this model takes no data")
		}
		if err := cmp.Or(c.checkNeedsOfFiles(s, hasFile), checkSource(s, d, hasFile)); err != nil {
			return err
		}
		if err := c.readDecisionInForce(s, hasFile || s.Has("subject")); err != nil {
			return err
		}
	}
	if hasFile {
		if err := c.readFiles(s); err != nil {
			return err
		}
		c.typeUnknowns()
		c.keepDrawWeights(weights)
	} else if !s.Has("subject") {
		d.Stages = max(d.Stages, 1) // simulated data has one stage unless the study says otherwise
	}
	// Real data, or a guess, is the same for every replication. Simulated data is drawn anew for each.
	p.SharedData = hasFile || s.Has("subject") || c.RestsOnGuesses()
	p.Problem.Schedule, err = d.Schedule()
	return err
}

// typeUnknowns decides, for each unknown parameter whose draws come from a file, whether the simulator gets integers or
// floats. It gets integers only if every draw in the file is whole.
// The table keeps the answer, because a stored study's cells are built without the table's numbers.
func (c *Cell) typeUnknowns() {
	t, columns := c.Table, c.Data.Columns
	for _, s := range c.Plan.Problem.Model.Samplers {
		column := slices.IndexFunc(columns, func(own part.Column) bool { return own.Name == s.Name })
		if s.Unknown == nil || column < 0 {
			continue
		}
		if !slices.Contains(t.Fractional, s.Name) && hasFractions(slices.Chunk(t.Values, len(columns)), column) {
			t.Fractional = append(t.Fractional, s.Name)
		}
		s.Unknown.HasFractions = slices.Contains(t.Fractional, s.Name)
	}
}

// hasFractions reports whether a column has a number that is not whole. A blank, which is NaN, does not count.
func hasFractions(rows iter.Seq[[]float64], column int) bool {
	for row := range rows {
		if v := row[column]; !math.IsNaN(v) && v != math.Trunc(v) {
			return true
		}
	}
	return false
}

// RestsOnGuesses reports whether the cell has no data, and needs none, since each of its inputs has a guess.
func (c *Cell) RestsOnGuesses() bool {
	inputs := c.Plan.Problem.Model.Inputs
	// The cell's Data has no Inputs if the study gives no data. A layout has Empty if a belief needs none.
	return c.Data.Inputs == nil && inputs != nil && inputs.Layout().Empty != nil
}

// checkNeedsOfFiles refuses live or simulated data for an input that only a file can serve.
func (c *Cell) checkNeedsOfFiles(s key.Settings, hasFile bool) error {
	for _, in := range c.Plan.Problem.Model.Samplers {
		// This names what in the input needs a file, or is "" if nothing does.
		switch needs := model.NeedsOf(&in.Input).File; {
		case needs == "":
		case s.Has("subject"):
			return key.Errorf("subject", "cannot go with the input %s, whose %s needs a file", in.Name, needs)
		case !hasFile:
			return key.Errorf("file", "is missing, and the %s of the input %s needs one", needs, in.Name)
		}
	}
	return nil
}

// checkSource refuses keys of the data block that contradict each other, or that do not suit the source of the data.
func checkSource(s key.Settings, d *stream.Spec, hasFile bool) error {
	// These keys say how a file is to be read.
	for _, name := range append([]string{"time"}, readingKeys...) {
		if s.Has(name) && !hasFile {
			return key.Errorf(name, "needs data.file")
		}
	}
	isSimulated := !hasFile && !s.Has("subject")
	switch {
	case s.Has("file") && s.Has("subject"):
		return key.Errorf("subject", "cannot go with data.file; keep one")
	case s.Has("subject") && s.Has("batch"):
		return key.Errorf("batch", "cannot go with data.subject, where each message is one stage")
	case s.Has("subject") && stream.CheckSubject(d.Subject) != "":
		return key.Errorf("subject", "is %q; it %s", d.Subject, stream.CheckSubject(d.Subject))
	case hasFile && d.Stages > 1 && !s.Has("batch"):
		return key.Errorf("stages", "needs data.batch, to say how many rows of the file make a stage")
	case isSimulated && d.Truth == nil:
		return key.Errorf("file", "is missing, and the model has no truth to simulate data from")
	case isSimulated && slices.ContainsFunc(d.Inputs.Layout().Columns, func(c part.Column) bool { return c.Times }):
		return key.Errorf("file", "is missing, and data cannot be simulated for an input with gaps")
	}
	return nil
}

// readDecisionInForce sets the data's columns, and the decision under which its rows were observed. That matters where
// the data depends on the decision, as demand does on price. The study gives either one decision for all the rows, in
// data.at, or the columns that hold each row's decision, in data.at_columns. Observed tells that the data is real.
func (c *Cell) readDecisionInForce(s key.Settings, observed bool) (err error) {
	d, region := &c.Data, &c.Plan.Problem.Region
	layout := d.Inputs.Layout()
	names := s.Texts("at_columns")
	d.Columns = slices.Clone(layout.Columns)
	d.At, err = s.Vector("at", len(region.Start))
	if err != nil {
		return err
	}
	switch {
	case s.Has("at_columns") && (s.Has("at") || !observed):
		return key.Errorf("at_columns", "goes with data.file or data.subject, in place of data.at")
	case s.Has("at_columns") && len(names) != len(region.Start):
		return key.Errorf("at_columns", "has %d names; the decision has %d values", len(names), len(region.Start))
	case layout.Dependent && observed && d.At == nil && names == nil:
		return key.Errorf("at", "is missing: this model's data depends on the decision, "+
			"so give the one that was in force, or data.at_columns")
	}
	// within returns the range that coordinate i of that decision must lie in, or nil for any. It
	// covers the model's own bounds, which are where its inputs make sense, since a study may search a
	// smaller region than the data came from.
	within := func(i int) *key.Range {
		if m := &c.Plan.Problem.Model; layout.Dependent {
			return key.Between(min(m.Lower[i], region.Lower[i]), max(m.Upper[i], region.Upper[i]))
		}
		return nil
	}
	for i, x := range d.At {
		if !within(i).Contains(x) {
			return key.Errorf("at", "has %g; it must be %s", x, within(i))
		}
	}
	for i, name := range names {
		d.Columns = append(d.Columns, part.Column{Name: name, Range: within(i)})
	}
	return nil
}

// checkData checks that the belief and the method can work with the data.
func (c *Cell) checkData() error {
	p, d := c.Plan, &c.Data
	// The last stage of the schedule has the total number of observations.
	rows := p.Problem.Schedule[len(p.Problem.Schedule)-1].Observations
	belief := c.settings["belief.name"]
	needs := text.Count(p.Belief.Least, "observation")
	switch {
	// A method that streams decides after every stage, and only such a method can follow data that has no end.
	case d.Subject != "" && d.Stages == 0 && !p.Method.Streams:
		return c.Errorf("data.stages", "is missing; %s works after the last stage, so live data must have one",
			c.settings["method.name"])
	case d.Subject != "" || rows >= p.Belief.Least:
		return c.checkEachColumn()
	case d.Inputs == nil:
		return c.Errorf("data", "is missing; the %s belief needs data.file, data.subject, "+
			"or data.stages and data.batch to simulate some", belief)
	case c.Table != nil:
		return c.Errorf("data.file", "%s gives %s of column %s; the %s belief needs %s",
			c.Table.File, text.Count(rows, "row"), d.Columns[0].Name, belief, needs)
	}
	return c.Errorf("data.batch", "gives %s in all; the %s belief needs %s", text.Count(rows, "row"), belief, needs)
}

// checkEachColumn checks that each input has enough observations of its own. A file may have enough rows and still fall
// short, because blanks are left out and censored values say less. It also reports any refusal in the data's findings.
func (c *Cell) checkEachColumn() error {
	findings := c.Findings()
	switch {
	case findings == nil:
		return nil
	case len(findings.Refusals) > 0:
		return c.Errorf("model.inputs", "%s", findings.Refusals[0])
	case findings.Singular != nil && c.Plan.Belief.UsesLikelihood:
		return c.Errorf("belief.name", "is %s, which cannot serve columns with a joint family where %s; "+
			"use conjugate, or leave that column out", c.settings["belief.name"], findings.Singular[0])
	case c.Plan.Belief.Least == 0: // the belief needs no data
		return nil
	}
	if err := c.checkUnfinished(findings); err != nil {
		return err
	}
	for _, p := range findings.Inputs {
		switch {
		// A belief's prior makes up for any lack of observations.
		case p.Count >= p.Needed || c.Plan.Belief.Prior != nil:
		case p.Censored > 0:
			return c.Errorf("data.file", "%s gives %s of %s, of which %d are censored; it needs more that are not",
				c.Table.File, text.Count(p.Count, "observation"), p.Title(), p.Censored)
		default:
			return c.Errorf("data.file", "%s gives %s of %s; it needs %d", c.Table.File,
				text.Count(p.Count, "observation"), p.Title(), p.Needed)
		}
	}
	return nil
}

// checkUnfinished is about an input that is the time between two columns, from and to, and that may be censored.
// It refuses the input if some rows are blank and none is censored, because the blank rows are then probably the
// unfinished ones. Those tend to be the longest, so leaving them out would make the times too short.
func (c *Cell) checkUnfinished(findings *part.Findings) error {
	for _, in := range c.Plan.Problem.Model.Samplers {
		if in.To == "" || in.Censored == "" {
			continue
		}
		isCensored := func(p part.Profile) bool { return p.Input == in.Name && p.Censored > 0 }
		isBlank := func(o part.Omission) bool { return o.Reason == part.AsBlank }
		hasBlanks := func(a part.RowAccount) bool {
			return a.Input == in.Name && slices.ContainsFunc(a.LeftOut, isBlank)
		}
		if slices.ContainsFunc(findings.Accounts, hasBlanks) && !slices.ContainsFunc(findings.Inputs, isCensored) {
			return c.Errorf("model.inputs", "has %s, in which no row with both from and to is censored, and some rows "+
				"lack one; if those were unfinished, put the time at which watching ended under %s", in.Name, in.To)
		}
	}
	return nil
}
