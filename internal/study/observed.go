package study

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads a study's observed block, which gives a calibration the real system's results to
// compare the model with.
// Those are compared in cases.
// Under observed.outputs each row of the file is a case, and under observed.series each whole series is.
// A condition is a column that is given to the model, such as the staffing on that day, and is not compared.

// observedKeys are the block's own keys, followed by those keys of the data block that say how to read a file.
var observedKeys = append([]key.Key{
	{
		Name: "file", Kind: key.Text,
		Help: "A file with a row for each real day or case, which is read as a data file is.",
	},
	{
		Name: "outputs", Kind: key.Texts,
		Help: "Its columns that the model's outputs of the same names are compared with.",
	},
	{
		Name: "series", Kind: key.Texts,
		Help: "In place of outputs: columns that are each one series, with a row for each item.",
	},
	{
		Name: "conditions", Kind: key.Texts,
		Help: "Its columns that the model is given, as the parameters or variables of the same names.",
	},
	{
		Name: "time", Kind: key.Text,
		Help: "A column of dates or numbers that says which item of a series each row is, counted from the earliest.",
	},
	{
		Name: "step", Kind: key.Text,
		Help: "The time from one item of a series to the next, when the file leaves that in doubt: a number, " +
			"or a length such as day, weekday, month or 15 minutes. With row, each row is simply the next item.",
	},
	{Name: "by", Kind: key.Text, Help: "A column that tells several series apart."},
}, slices.DeleteFunc(slices.Clone(dataKeys), func(k key.Key) bool { return !slices.Contains(readingKeys, k.Name) })...)

// Limits on what is observed.
const (
	mostObservedRows    = 5000
	mostObservedColumns = 20
)

const observedFile = "observed.file"

// readingKey matches the name of a key such as data.sheet within a message.
var readingKey = regexp.MustCompile(`\bdata\.(` + strings.Join(readingKeys, "|") + `)\b`)

// inOwnKeys adapts a message from the file reader, whose advice names keys such as data.sheet.
// If the source is observed.file, the key that the user needs is observed.sheet.
func (s *source) inOwnKeys(message string) string {
	if s.key != observedFile {
		return message
	}
	return readingKey.ReplaceAllString(message, "observed.$1")
}

// nameOf returns what a model calls a column.
func nameOf(column string) string { return text.Identifier(strings.TrimSpace(column)) }

// An observedLayout says what the columns of observed.file are for.
// A row of its table has the compared columns, then the conditions, and then any by and any time.
type observedLayout struct {
	compared, conditions []string
	isSeries             bool
	by, time, step       string
}

// byColumn and timeColumn return places in a row. Each has a meaning only if the study states that key.
func (l *observedLayout) byColumn() int { return len(l.compared) + len(l.conditions) }

func (l *observedLayout) timeColumn() int { return len(l.columns()) - 1 }

func (l *observedLayout) columns() []string {
	names := slices.Concat(l.compared, l.conditions)
	for _, name := range []string{l.by, l.time} {
		if name != "" {
			names = append(names, name)
		}
	}
	return names
}

// placingKeys returns the keys that place the rows in series, or nil if the rows are simply the items of one series.
// Digests leave out a nil. So such a study has the identity that it was stored with, and keeps its runs if it is
// submitted again with step: row.
func (l *observedLayout) placingKeys() []string {
	if l.by == "" && l.time == "" {
		return nil
	}
	return []string{l.by, l.time, l.step}
}

// readObserved sets what a calibration compares its model with. Names resolves its outputs.
func (c *Cell) readObserved(names *scope) error {
	s, err := decode(c.doc.get("observed"), "observed", "observed", observedKeys)
	switch isGiven := len(s.Given) > 0; {
	case err != nil:
		return err
	case !c.kind.Calibrates() && isGiven:
		return c.Errorf("observed", "is only for method: calibrate; "+
			"to decide from what that found, give model.unknowns its draws as a file")
	case !c.kind.Calibrates():
		return nil
	}
	layout, err := c.readLayout(s)
	if err != nil {
		return err
	}
	table, rows, err := c.observedRows(s, layout)
	if err != nil {
		return err
	}
	// The cell is identified by the numbers that were read and by what they are compared with, and not by the file's
	// name.
	c.settings["observed"] = fmt.Sprint(table.Digest, s.Texts("outputs"), s.Texts("series"), layout.conditions)
	if keys := layout.placingKeys(); keys != nil {
		c.settings["observed"] += fmt.Sprintf(" %q", keys)
	}
	observed := &part.Observed{}
	for _, column := range layout.compared {
		observed.Outputs = append(observed.Outputs, nameOf(column))
	}
	terms, err := c.observedTerms(observed.Outputs, layout.isSeries, names)
	if err != nil {
		return err
	}
	c.Plan.Problem.Observed = observed
	if layout.isSeries {
		return c.setSeriesCases(observed, terms, layout, table, rows)
	}
	// Calibration calls this after each simulation, for the simulated counterpart of each observed output.
	observed.Read = func(call *part.Call, values []float64) {
		for k, term := range terms {
			values[k] = term.At(call.X, call.Values[0], call.Outputs, nil)
		}
	}
	for _, row := range rows {
		observed.Cases = append(observed.Cases, part.Case{Values: row[:len(terms)]})
	}
	// Every row has become a case, so none is left out of the account. The trial uses the conditions of case 0.
	table.accountForObserved(layout, nil)
	return c.setConditions(observed.Cases, rows, layout, table, 0)
}

// readLayout checks that the keys of the observed block go together.
func (c *Cell) readLayout(s key.Settings) (*observedLayout, error) {
	if !s.Has("file") || s.Has("outputs") == s.Has("series") {
		return nil, c.Errorf("observed", "needs a file, and either the outputs or the series to compare with it")
	}
	if err := checkZones(s); err != nil {
		return nil, c.place("observed", err)
	}
	l := &observedLayout{
		compared: slices.Concat(s.Texts("outputs"), s.Texts("series")), conditions: s.Texts("conditions"),
		isSeries: s.Has("series"), by: s.Text("by"), time: s.Text("time"), step: s.Text("step"),
	}
	for _, name := range []string{"time", "step", "by"} {
		if s.Has(name) && !l.isSeries {
			return nil, c.Errorf("observed."+name, "goes only with observed.series; under observed.outputs "+
				"each row is a case of its own, and a column that the model needs belongs under observed.conditions")
		}
	}
	// The column that tells the series apart may also be a condition, as a dose is.
	named := slices.Concat(l.compared, l.conditions)
	isRepeated := len(text.Distinct(slices.Clone(named))) < len(named) ||
		slices.Contains(l.compared, l.by) || slices.Contains(named, l.time) || l.time != "" && l.time == l.by
	if len(l.compared) == 0 || len(named) > mostObservedColumns || isRepeated {
		return nil, c.Errorf("observed", "must name from 1 to %d columns, each once", mostObservedColumns)
	}
	if l.step != "" && l.time == "" && !isEachRow(l.step) {
		return nil, c.Errorf("observed.step", "needs observed.time, unless it is row")
	}
	return l, nil
}

// observedTerms finds the observed outputs among the model's.
func (c *Cell) observedTerms(outputs []string, wantsSeries bool, names *scope) (terms []formula.Term, _ error) {
	for _, name := range outputs {
		operand, err := names.resolve(name)
		if err != nil {
			return nil, c.Errorf("observed", "has a column that the model lacks: %v", err)
		}
		// A term is a piece of a compiled formula. That of an output reads the output from a simulation's results.
		term := operand.Terms[0]
		switch _, isSeries := term.AsItem(); {
		case !term.ReadsOutputs():
			return nil, c.Errorf("observed",
				"has %s, which is no output; a parameter or a variable belongs under conditions", name)
		case isSeries && !wantsSeries:
			return nil, c.Errorf("observed.outputs",
				"has %s, which the model gives as a list; put it under series", name)
		case !isSeries && wantsSeries && !operand.MayBeSeries:
			return nil, c.Errorf("observed.series",
				"has %s, which the model gives as one number; put it under outputs", name)
		}
		terms = append(terms, term)
	}
	return terms, nil
}

// checkCalibration refuses the keys that a calibration would ignore, since it chooses no decision. It takes the place
// of the usual checks of a cell's method.
func (c *Cell) checkCalibration() error {
	switch p := c.Plan; {
	case p.Problem.StatesObjective, p.Problem.Limits != nil, c.tradeoff != nil:
		return c.Errorf("decision", "has an objective, a limit or a trade-off, and calibrate decides nothing; "+
			"keep those for a second study, which takes its draws")
	case p.Post > 0:
		return c.Errorf("post_replications", "cannot go with calibrate, which has no decision to score")
	}
	c.Plan.Problem.Missing = part.Missing{Skip: true} // the model need have no value
	return nil
}
