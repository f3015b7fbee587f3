package model

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file checks the inputs that a user states for their own model, and fills in their defaults. It looks only at
// what is stated, and not at the data. Each error is about the key "inputs", and its text reads on from that key's
// name.

// inputChecks are applied to each input in this order, after its defaults have been filled in.
var inputChecks = []func(*part.Input) error{
	checkInput, checkCombinations, checkCompanions, checkCycle, checkBlocks, checkGuess,
}

// completeInputs checks the inputs, and fills in their defaults.
func completeInputs(stated []part.Input) ([]part.Input, error) {
	const mostColumns = 64
	inputs := slices.Clone(stated)
	columns := 0
	for i := range inputs {
		in := &inputs[i]
		// [ReadUnknowns] has already checked the unknowns.
		if in.Unknown != nil {
			continue
		}
		if err := checkColumns(in, inputs[:i]); err != nil {
			return nil, err
		}
		columns += in.Width()
		complete(in, stated)
		for _, check := range inputChecks {
			if err := check(in); err != nil {
				return nil, err
			}
		}
		// Whole rows, and blocks of rows, can only be drawn as they were recorded.
		if in.Rows || in.Blocks > 1 {
			in.Family = input.Empirical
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
		isTwin := func(other part.Input) bool {
			isReadAlike := other.Source == in.Source && other.Censored == in.Censored && other.To == in.To &&
				other.Truncated == in.Truncated && other.Weights == in.Weights
			return isReadAlike && other.TimeOfDay == "" && has(other.Columns)
		}
		if strings.TrimSpace(name) == "" || has(in.Columns[:k]) || slices.ContainsFunc(earlier, isTwin) {
			return key.Errorf("inputs", "must each have a column name of their own, unlike %q", name)
		}
	}
	return nil
}

// complete fills in an input's default name, family and unit. It needs all the inputs to tell whether this one holds
// the labels of another's groups.
func complete(in *part.Input, all []part.Input) {
	if in.Name == "" && len(in.Columns) > 0 {
		names := in.Columns
		if in.To != "" {
			names = []string{in.Columns[0], in.To}
		}
		in.Name = text.Identifier(strings.ToLower(strings.Join(names, "_")))
	}
	in.Family = cmp.Or(in.Family, input.Auto)
	if in.Gaps || in.To != "" {
		in.Unit = cmp.Or(in.Unit, "seconds")
	}
	// With gaps, two columns are a date and a time of day, and not a row of two numbers.
	if in.Gaps && in.Rows && len(in.Columns) == 2 {
		in.Columns, in.TimeOfDay = in.Columns[:1], in.Columns[1]
		in.Rows = false
	}
	// A column that divides another input into groups holds labels, even if the labels are numbers.
	groupsAnother := func(other part.Input) bool {
		return len(in.Columns) == 1 && strings.EqualFold(other.By, in.Columns[0])
	}
	if in.Family == input.Auto && !in.Rows && slices.ContainsFunc(all, groupsAnother) {
		in.Family = input.Categorical
	}
}

// refuse returns an error that reads "inputs has NAME, " and then the formatted text.
func refuse(in *part.Input, format string, args ...any) error {
	return key.Errorf("inputs", "has %s, %s", in.Name, fmt.Sprintf(format, args...))
}

// isTable reports whether the input states no family with parameters, so that it may be drawn from a table of its own
// observations.
func isTable(in *part.Input) bool { return in.Family == input.Auto || in.Family == input.Empirical }

// checkInput checks the keys that need no further rules: the input's name, family, unit, window and longest gap.
func checkInput(in *part.Input) error {
	const leastWindow = 5
	switch {
	case len(in.Columns) == 0 && in.Guess == nil:
		return key.Errorf("inputs", "must each have a column, or columns whose rows are drawn together, or a guess")
	case len(in.Columns) == 0 && !text.IsIdentifier(in.Name):
		return key.Errorf("inputs", "has a guess with no column, which needs a name of letters, digits and _")
	case !text.IsIdentifier(in.Name):
		return key.Errorf("inputs", "has the name %q; use letters, digits and _", in.Name)
	case !slices.Contains(input.Names(), in.Family):
		return key.Errorf("inputs", "has the unknown family %q; %s", in.Family, key.Suggest(in.Family, input.Names()))
	case in.LongestGap != 0 && !in.Gaps:
		return key.Errorf("inputs", "gives %s a longest_gap, which needs gaps: true", in.Name)
	case in.Unit != "" && part.UnitSeconds[in.Unit] == 0:
		return key.Errorf("inputs", "has the unit %q; use seconds, minutes, hours or days", in.Unit)
	case in.Window != 0 && in.Window < leastWindow:
		return key.Errorf("inputs", "gives %s a window of %d; it must be at least %d", in.Name, in.Window, leastWindow)
	}
	return nil
}

// checkCycle checks the keys cycle and starts, which need each other and a column of arrival times.
func checkCycle(in *part.Input) error {
	example := map[string]string{"day": `"7:00"`, "week": `"mon 7:00"`}[in.Cycle]
	_, startsWell := input.ParseStarts(in)
	switch {
	case in.Cycle == "" && in.Starts != "":
		return refuse(in, "whose starts needs cycle: day or cycle: week")
	case in.Cycle == "": // there is nothing more to check
	case example == "":
		return refuse(in, "whose cycle is %s; use day or week", in.Cycle)
	case !in.Gaps:
		return refuse(in, "whose cycle needs gaps: true, and a column of times")
	case in.Starts == "":
		return refuse(in, "whose cycle needs the time at which a simulation begins, as in starts: %s", example)
	case !startsWell:
		return refuse(in, "which starts at %q; with cycle: %s write that as in %s", in.Starts, in.Cycle, example)
	}
	return nil
}

// checkCompanions checks that a column which says more about an input's observations, such as their weights, is not the
// column of the observations themselves.
func checkCompanions(in *part.Input) error {
	companions := []struct{ key, column string }{
		{"by", in.By}, {"to", in.To}, {"truncated", in.Truncated}, {"weights", in.Weights},
	}
	for _, c := range companions {
		if len(in.Columns) > 0 && strings.EqualFold(in.Columns[0], c.column) {
			return refuse(in, "whose %s cannot be its own column, %s", c.key, c.column)
		}
	}
	return nil
}

// checkBlocks checks the length of the blocks of a block bootstrap.
func checkBlocks(in *part.Input) error {
	const mostNumbers = 2000 // in a block
	if in.Blocks < 0 || in.Blocks*in.Width() > mostNumbers {
		return refuse(in, "whose blocks must be from 1 to %d rows", mostNumbers/in.Width())
	}
	return nil
}

// checkGuess checks that a guess's numbers make a distribution, and that the guess suits the input's data or family.
func checkGuess(in *part.Input) error {
	g := in.Guess
	if g == nil {
		return nil
	}
	names := strings.Split(string(g.Form), ",")
	isMoments, hasData := g.Form == part.GuessedMoments, len(in.Columns) > 0
	// With no data, a stated family must be one that the guess's numbers determine.
	isPositiveFamily := in.Family == "lognormal" || in.Family == "gamma"
	momentsFitFamily := isMoments && (in.Family == "normal" || g.Numbers[0] > 0 && isPositiveFamily)
	triangleFitsFamily := in.Family == "triangular" && g.Form == part.GuessedTriangle
	switch {
	case isMoments && !(g.Numbers[1] > 0):
		return refuse(in, "whose guess needs an sd above 0; a number that never varies belongs in model.parameters")
	case !isMoments && (!slices.IsSorted(g.Numbers) || g.Numbers[0] == g.Numbers[2]):
		return refuse(in, "whose guess must rise from %s through %s to %s", names[0], names[1], names[2])
	case hasData && g.Worth == 0:
		return refuse(in, "whose guess is certain, so that its column could never count; "+
			"give the guess a worth, or drop the column")
	case hasData: // the data can be fitted by any family
	case !isTable(in) && !momentsFitFamily && !triangleFitsFamily:
		return refuse(in, "whose guess alone cannot be %s; "+
			"drop the family, or guess a mean and an sd of a normal, lognormal or gamma", in.Family)
	}
	return nil
}
