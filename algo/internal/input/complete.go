package input

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file checks the inputs that a user states for their own model, and fills in their defaults. It looks only at
// what is stated, and not at the data. Each error is about the key "inputs", and its text reads on from that key's
// name.

// Complete checks the inputs, and returns them with their defaults filled in. Package model calls it before it
// describes a user's own model.
func Complete(stated []part.Input) ([]part.Input, error) {
	const mostColumns = 64
	inputs := slices.Clone(stated)
	columns := 0
	for i := range inputs {
		in := &inputs[i]
		// The unknowns have keys of their own, which package model has checked.
		if in.Unknown != nil {
			continue
		}
		if err := checkColumns(in, inputs[:i]); err != nil {
			return nil, err
		}
		columns += in.Width()
		setDefaults(in, slices.Concat(stated[:i], stated[i+1:]))
		if err := checkInput(in); err != nil {
			return nil, err
		}
		// Segments are drawn as they were recorded, and so are whole rows unless they have a joint family. This follows
		// the checks, so that a refusal names the family that the user stated.
		if in.Rows && !isJoint(in) || hasSegments(in) {
			in.Family = Empirical
		}
	}
	if columns > mostColumns {
		return nil, key.Errorf("inputs", "has %d columns; the limit is %d", columns, mostColumns)
	}
	return inputs, nil
}

// checkColumns checks that each of an input's columns has a name, and is read neither twice by this input nor in the
// same way by an earlier one.
func checkColumns(in *part.Input, earlier []part.Input) error {
	for k, name := range in.Columns {
		has := func(columns []string) bool {
			return slices.ContainsFunc(columns, func(other string) bool { return strings.EqualFold(other, name) })
		}
		// An input that joins a date with a time of day is no twin, so another input may read the same dates.
		isTwin := func(other part.Input) bool {
			return isReadAlike(in, &other) && other.TimeOfDay == "" && has(other.Columns)
		}
		if strings.TrimSpace(name) == "" || has(in.Columns[:k]) || slices.ContainsFunc(earlier, isTwin) {
			return key.Errorf("inputs", "must each have a column name of their own, unlike %q", name)
		}
	}
	return nil
}

// isReadAlike reports whether two inputs would take the same observations from a column that both of them name. Two
// inputs may share a column if they differ in file, filter, end column or companions. A companion is a further column
// that an option reads, such as the weights.
func isReadAlike(a, b *part.Input) bool {
	for _, o := range options {
		if o.companion != nil && o.companion(a).Name != o.companion(b).Name {
			return false
		}
	}
	return a.Source == b.Source && a.To == b.To
}

// setDefaults fills in an input's default name, family and unit, and the defaults of its options.
func setDefaults(in *part.Input, others []part.Input) {
	if in.Name == "" && len(in.Columns) > 0 {
		names := in.Columns
		// To names a column of end times. The input is then the duration from its own column to that one.
		if in.To != "" {
			names = []string{in.Columns[0], in.To}
		}
		in.Name = text.Identifier(strings.ToLower(strings.Join(names, "_")))
	}
	in.Family = cmp.Or(in.Family, Auto)
	if in.To != "" {
		in.Unit = cmp.Or(in.Unit, "seconds")
	}
	for _, o := range optionsOf(in) {
		if o.setDefaults != nil {
			o.setDefaults(in)
		}
	}
	// A column that divides another input into groups holds labels, even if the labels are numbers.
	if in.Family == Auto && !in.Rows && namesGroups(in, others) {
		in.Family = Categorical
	}
}

// refuse returns an error that reads "inputs has NAME, " and then the formatted text.
func refuse(in *part.Input, format string, args ...any) error {
	return key.Errorf("inputs", "has %s, %s", in.Name, fmt.Sprintf(format, args...))
}

// isTable reports whether the input states no family with parameters, so that it may be drawn from a table of its own
// observations.
func isTable(in *part.Input) bool { return in.Family == Auto || in.Family == Empirical }

// checkInput returns the first fault of an input whose defaults have been filled in.
func checkInput(in *part.Input) error {
	// checkCombinations refuses two keys that exclude each other.
	if err := cmp.Or(checkBasics(in), checkCombinations(in), checkOtherColumn(in, "to", in.To)); err != nil {
		return err
	}
	for _, o := range options {
		if o.check == nil {
			continue
		}
		if err := o.check(in); err != nil {
			return err
		}
	}
	return nil
}

// checkBasics checks that an input has something to be learnt from, a name and a family.
func checkBasics(in *part.Input) error {
	switch {
	case len(in.Columns) == 0 && in.Guess == nil:
		return key.Errorf("inputs", "must each have a column, or columns whose rows are drawn together, or a guess")
	case len(in.Columns) == 0 && !text.IsIdentifier(in.Name):
		return key.Errorf("inputs", "has a guess with no column, which needs a name of letters, digits and _")
	case !text.IsIdentifier(in.Name):
		return key.Errorf("inputs", "has the name %q; use letters, digits and _", in.Name)
	case !slices.Contains(Names(), in.Family):
		return key.Errorf("inputs", "has the unknown family %q; %s", in.Family, key.Suggest(in.Family, Names()))
	}
	return nil
}

// checkOtherColumn checks that a key which names a further column, such as that of the weights, does not name the
// column of the observations themselves.
func checkOtherColumn(in *part.Input, name, column string) error {
	if len(in.Columns) > 0 && strings.EqualFold(in.Columns[0], column) {
		return refuse(in, "whose %s cannot be its own column, %s", name, column)
	}
	return nil
}
