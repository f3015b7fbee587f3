package tabulate

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/run/exact"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// This file picks one cell's columns out of [Columns], and answers questions about a column of a stored study, of which
// only the name is known.

// A Layout is the numeric columns that one cell has in the two tables. All the cell's runs share it.
type Layout struct {
	cell         *setup.Cell
	finder       *ranges.Finder
	solution     *exact.Solution // nil if the model has no closed form
	final, trace []field
}

// A field is one actual column of a cell, such as theta2, where a [Column] is the kind, theta#.
type field struct {
	name  string
	kind  *Column
	order int // the place of its kind in Columns
	index int // its place among the cell's columns of that kind
}

// NewLayout returns the layout of a cell.
func NewLayout(cell *setup.Cell, finder *ranges.Finder) *Layout {
	l := &Layout{cell: cell, finder: finder, solution: exact.Of(cell)}
	for order := range Columns {
		kind := &Columns[order]
		// A kind may have its own function that lists a cell's columns. Otherwise it has one column, if the method or
		// the belief fills that. An empty name keeps an index free for a column that the cell lacks.
		names := kind.names
		if names == nil {
			names = ifOffered
		}
		for index, name := range names(l, kind.Name) {
			if name == "" {
				continue
			}
			f := field{name: name, kind: kind, order: order, index: index}
			if kind.Final {
				l.final = append(l.final, f)
			}
			if kind.Trace {
				l.trace = append(l.trace, f)
			}
		}
	}
	return l
}

// Names lists the cell's columns in each table.
func (l *Layout) Names() (final, trace []string) { return namesOf(l.final), namesOf(l.trace) }

func namesOf(fields []field) []string {
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.name
	}
	return names
}

// tidy returns a number as the column holds it.
func (f *field) tidy(v float64) float64 {
	switch {
	case math.IsNaN(v):
		return math.NaN() // always with the same bits, so that equal runs give equal files
	// Only a measure, such as an output, can really be infinite. Elsewhere an infinity means that the number is
	// unknown.
	case math.IsInf(v, 0) && !f.kind.isMeasure:
		return math.NaN()
	case v == 0:
		return 0 // and not −0, whose sign a checkpoint does not keep
	}
	return v
}

// LastTraced reads the decision, the steps and the simulations from the last row of a run's trace.
// They let a run that stored no last state go on under a higher budget.
func (l *Layout) LastTraced(trace []float64) (decision []float64, steps, simulations int) {
	row := trace[len(trace)-len(l.trace):]
	decision = slices.Clone(l.cell.Problem.Region.Start) // a swept variable has no column, and stays at its start
	for at, f := range l.trace {
		switch f.kind.Name {
		case "x#", "VARIABLE":
			decision[f.index] = row[at]
		case "step":
			steps = int(row[at])
		case "simulations":
			simulations = int(row[at])
		}
	}
	return decision, steps, simulations
}

// An Order sorts the columns of a whole study, whose cells may each have different ones.
// Package plan builds the manifest's lists of columns with it.
type Order map[string]field

// Add notes the columns of a cell.
func (o Order) Add(l *Layout) {
	for _, f := range slices.Concat(l.final, l.trace) {
		o[f.name] = f
	}
}

// Sort puts some of the noted names in the order of [Columns], and those of one kind in their cells' own order.
func (o Order) Sort(names []string) {
	slices.SortFunc(names, func(a, b string) int {
		return cmp.Or(cmp.Compare(o[a].order, o[b].order), cmp.Compare(o[a].index, o[b].index), strings.Compare(a, b))
	})
}

// IsWhole reports whether one of the product's own columns holds whole numbers.
func IsWhole(name string) bool {
	return slices.ContainsFunc(Columns, func(c Column) bool { return c.Whole && c.Name == name })
}

// IsUnsummarized reports whether one of the product's own columns is of a kind that is [Column.Unsummarized].
// IsOutput reports whether the study has an output of a given name.
// The table with one row for each cell leaves such a column out.
func IsUnsummarized(name string, isOutput func(string) bool) bool {
	return slices.ContainsFunc(Columns, func(c Column) bool { return c.Unsummarized && c.gives(name, isOutput) })
}

// gives reports whether a column's name is this kind's pattern, with a number for its # or an output for its OUTPUT.
// A stored study has only the names of its columns, so this is how one finds its kind again.
func (c *Column) gives(name string, isOutput func(string) bool) bool {
	if suffix, isPerOutput := strings.CutPrefix(c.Name, "OUTPUT"); isPerOutput {
		output, hasSuffix := strings.CutSuffix(name, suffix)
		return hasSuffix && isOutput(output)
	}
	if prefix, suffix, isNumbered := strings.Cut(c.Name, "#"); isNumbered {
		number, err := strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(name, prefix), suffix))
		return err == nil && name == prefix+strconv.Itoa(number)+suffix
	}
	return name == c.Name
}

// drawPrefix begins the names of the kind draw.#. Because of its dot, no swept key or output can have such a name.
const drawPrefix = "draw."

// IsDraw reports whether a column has a regressor's value at a run's draw of θ.
func IsDraw(name string) bool { return strings.HasPrefix(name, drawPrefix) }

// IsHidden reports whether a column is only in the store's own files. Those are the draws of θ, which ranges need, and
// the model's own value, to which new formulas are applied. A user is shown neither.
func IsHidden(name string) bool { return IsDraw(name) || name == measure.OwnValueColumn }
