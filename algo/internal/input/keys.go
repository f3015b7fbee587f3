package input

import (
	"cmp"
	"slices"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file reads one input from a study file. It declares the keys that any input has, which say where its
// observations are and what family they have. Every other key belongs to an [option].

var basicKeys = []key.Key{
	{Name: "column", Kind: key.Text, Help: "The column of the data."},
	{Name: "columns", Kind: key.Texts,
		Help: "In place of column: whole rows of these are drawn together, which keeps their dependence. " +
			"With the family normal or lognormal, they have the multivariate one. " +
			"With gaps, they are a date and a time of day, which are joined."},
	{Name: "from", Kind: key.Text,
		Help: "In place of column: a column of times. An observation is the time from this column to the column to."},
	{Name: "to", Kind: key.Text, Help: "The column of times at which what began at from ended."},
	{Name: "family", Kind: key.Choice, Default: Auto, Choices: Names(),
		Help: "Its distribution. auto is the simplest family that fits, or else empirical; " +
			"for text it is categorical."},
	{Name: "name", Kind: key.Text,
		Help: "What the simulator calls it. " +
			"By default its columns' names, in lower case with _ for spaces and between them."},
}

// sourceKeys are inert: a study is identified by the numbers that they lead to, and not by how those are reached.
var sourceKeys = []key.Key{
	{Name: "file", Kind: key.Text, Inert: true, Help: "Its own data file, in place of data.file."},
	{Name: "sheet", Kind: key.Text, Inert: true, Help: "Its own sheet."},
	{Name: "where", Kind: key.Text, Inert: true,
		Help: "Only the rows of which this formula is true count, beside any data.where."},
}

// Keys returns all the keys of an input, in the order in which the reference lists them.
func Keys() []key.Key {
	keys := slices.Clone(basicKeys)
	for _, o := range options {
		keys = append(keys, o.keys...)
	}
	return append(keys, sourceKeys...)
}

// Read returns the input that some settings of [Keys] state. It has yet to pass through [Complete], which checks it and
// fills in its defaults. Package model offers Read and Keys to the code that reads a study's model.inputs.
func Read(s key.Settings) (part.Input, error) {
	in := part.Input{
		// Rows tells that a draw is a whole row of the columns.
		Name: s.Text("name"), Columns: s.Texts("columns"), Rows: s.Has("columns"),
		To: s.Text("to"), Family: s.Text("family"),
		Source: part.Source{File: s.Text("file"), Sheet: s.Text("sheet"), Where: s.Text("where")},
	}
	if err := checkColumnKeys(s); err != nil {
		return in, err
	}
	// With from and to, the input's own column is the one at which each time begins.
	if s.Has("column") || s.Has("from") {
		in.Columns = []string{cmp.Or(s.Text("column"), s.Text("from"))}
	}
	for _, o := range options {
		if err := o.read(s, &in); err != nil {
			return in, err
		}
	}
	return in, nil
}

// checkColumnKeys checks that an input names its observations in only one way.
func checkColumnKeys(s key.Settings) error {
	given := slices.DeleteFunc([]string{"column", "columns", "from"}, func(name string) bool { return !s.Has(name) })
	switch {
	case len(given) > 1:
		return key.Errorf("inputs", "has both %s and %s for one input; keep one", given[0], given[1])
	case s.Has("from") && s.Text("to") == "":
		return key.Errorf("inputs", "has from without to; name the column of the times at which each row ended")
	case s.Has("to") && !s.Has("from"):
		return key.Errorf("inputs",
			"has to without from; name the times at which each row began as from, not as column")
	}
	return nil
}
