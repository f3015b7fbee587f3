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

// completeInputs checks the inputs, and fills in their defaults.
func completeInputs(stated []part.Input) ([]part.Input, error) {
	const mostColumns = 64
	inputs := slices.Clone(stated)
	columns := 0
	for i := range inputs {
		in := &inputs[i]
		if in.Unknown != nil { // see [ReadUnknowns]
			continue
		}
		if err := checkColumns(in, inputs[:i]); err != nil {
			return nil, err
		}
		columns += in.Width()
		complete(in, stated)
		for _, check := range []func(*part.Input) error{checkInput, checkCycle, checkGroups, checkCensoring, checkBlocks, checkGuess} {
			if err := check(in); err != nil {
				return nil, err
			}
		}
		if in.Rows || in.Blocks > 1 {
			in.Family = input.Empirical
		}
	}
	if columns > mostColumns {
		return nil, key.Errorf("inputs", "has %d columns; the limit is %d", columns, mostColumns)
	}
	return inputs, nil
}

// checkColumns checks that no earlier input reads the same cells.
func checkColumns(in *part.Input, earlier []part.Input) error {
	for k, name := range in.Columns {
		has := func(columns []string) bool {
			return slices.ContainsFunc(columns, func(other string) bool { return strings.EqualFold(other, name) })
		}
		isTwin := func(other part.Input) bool {
			return other.Source == in.Source && other.Censored == in.Censored && other.TimeOfDay == "" && has(other.Columns)
		}
		if strings.TrimSpace(name) == "" || has(in.Columns[:k]) || slices.ContainsFunc(earlier, isTwin) {
			return key.Errorf("inputs", "must each have a column name of their own, unlike %q", name)
		}
	}
	return nil
}

func complete(in *part.Input, all []part.Input) {
	if in.Name == "" && len(in.Columns) > 0 {
		in.Name = text.Identifier(strings.ToLower(strings.Join(in.Columns, "_")))
	}
	in.Family = cmp.Or(in.Family, input.Auto)
	if in.Gaps {
		in.Unit = cmp.Or(in.Unit, "seconds")
	}
	if in.Gaps && in.Rows && len(in.Columns) == 2 {
		in.Columns, in.TimeOfDay = in.Columns[:1], in.Columns[1]
		in.Rows = false
	}
	// A column that parts another input into groups holds labels, even if those are numbers.
	groupsAnother := func(other part.Input) bool { return len(in.Columns) == 1 && strings.EqualFold(other.By, in.Columns[0]) }
	if in.Family == input.Auto && !in.Rows && slices.ContainsFunc(all, groupsAnother) {
		in.Family = input.Categorical
	}
}

func refuse(in *part.Input, format string, args ...any) error {
	return key.Errorf("inputs", "has %s, %s", in.Name, fmt.Sprintf(format, args...))
}

// isTable reports whether an input leaves its draws to be its own observations.
func isTable(in *part.Input) bool { return in.Family == input.Auto || in.Family == input.Empirical }

func checkInput(in *part.Input) error {
	const leastWindow = 5
	takesNumbers := in.Rows || in.Gaps || in.Unit != "" || in.Blocks > 0 || in.Guess != nil || in.By != ""
	switch {
	case len(in.Columns) == 0 && in.Guess == nil:
		return key.Errorf("inputs", "must each have a column, or columns whose rows are drawn together, or a guess")
	case len(in.Columns) == 0 && !text.IsIdentifier(in.Name):
		return key.Errorf("inputs", "has a guess with no column, which needs a name of letters, digits and _")
	case !text.IsIdentifier(in.Name):
		return key.Errorf("inputs", "has the name %q; use letters, digits and _", in.Name)
	case !slices.Contains(input.Names(), in.Family):
		return key.Errorf("inputs", "has the unknown family %q; %s", in.Family, key.Suggest(in.Family, input.Names()))
	case in.Rows && in.Gaps:
		return refuse(in, "whose rows are drawn as they are; it can have no gaps, unless its columns are a date and a time of day")
	case in.Rows && !isTable(in):
		return refuse(in, "whose rows are drawn as they are; it can have no family but empirical")
	case in.Family == input.Categorical && takesNumbers:
		return refuse(in, "whose draws are labels; it can have no gaps, unit, blocks, guess or by")
	case in.LongestGap != 0 && !in.Gaps:
		return key.Errorf("inputs", "gives %s a longest_gap, which needs gaps: true", in.Name)
	case in.Unit != "" && part.UnitSeconds[in.Unit] == 0:
		return key.Errorf("inputs", "has the unit %q; use seconds, minutes, hours or days", in.Unit)
	case in.Window != 0 && in.Window < leastWindow:
		return key.Errorf("inputs", "gives %s a window of %d; it must be at least %d", in.Name, in.Window, leastWindow)
	}
	return nil
}

func checkCycle(in *part.Input) error {
	example := map[string]string{"day": `"7:00"`, "week": `"mon 7:00"`}[in.Cycle]
	_, startsWell := input.ParseStarts(in)
	switch {
	case in.Cycle == "" && in.Starts != "":
		return refuse(in, "whose starts needs cycle: day or cycle: week")
	case in.Cycle == "":
	case example == "":
		return refuse(in, "whose cycle is %s; use day or week", in.Cycle)
	case !in.Gaps:
		return refuse(in, "whose cycle needs gaps: true, and a column of times")
	case in.Starts == "":
		return refuse(in, "whose cycle needs the time at which a simulation begins, as in starts: %s", example)
	case !startsWell:
		return refuse(in, "which starts at %q; with cycle: %s write that as in %s", in.Starts, in.Cycle, example)
	case in.Family != input.Auto && in.Family != "exponential", in.Blocks > 0, in.Guess != nil:
		return refuse(in, "whose cycle decides its gaps; it can have no family, blocks or guess")
	}
	return nil
}

func checkGroups(in *part.Input) error {
	switch {
	case in.By == "":
	case len(in.Columns) == 0:
		return refuse(in, "whose by needs a column")
	case in.Gaps:
		return refuse(in, "whose gaps cannot go with by; draw the label as an input of its own, or give each label an input with a where")
	case strings.EqualFold(in.By, in.Columns[0]):
		return refuse(in, "which cannot be by its own column")
	}
	return nil
}

func checkCensoring(in *part.Input) error {
	switch {
	case in.Censored == "":
	case len(in.Columns) != 1 || in.Rows || in.Gaps || in.Blocks > 0 || in.Guess != nil:
		return refuse(in, "which is censored; it needs one column, and can have no gaps, blocks or guess")
	case !input.CanBeCensored(in.Family):
		return refuse(in, "which is censored, as the %s family cannot be; use auto", in.Family)
	}
	return nil
}

func checkBlocks(in *part.Input) error {
	const mostNumbers = 2000 // in a block
	switch {
	case in.Blocks == 0:
	case in.Blocks < 0 || in.Blocks*in.Width() > mostNumbers:
		return refuse(in, "whose blocks must be from 1 to %d rows", mostNumbers/in.Width())
	case !isTable(in) || in.Guess != nil:
		return refuse(in, "whose blocks are its own observations; it can have no guess, and no family but empirical")
	}
	return nil
}

func checkGuess(in *part.Input) error {
	g := in.Guess
	if g == nil {
		return nil
	}
	names := strings.Split(string(g.Form), ",")
	isMoments, hasData := g.Form == part.GuessedMoments, len(in.Columns) > 0
	namesBase := isMoments && (in.Family == "normal" || g.Numbers[0] > 0 && (in.Family == "lognormal" || in.Family == "gamma"))
	switch {
	case isMoments && !(g.Numbers[1] > 0):
		return refuse(in, "whose guess needs an sd above 0; a number that never varies belongs in model.parameters")
	case !isMoments && (!slices.IsSorted(g.Numbers) || g.Numbers[0] == g.Numbers[2]):
		return refuse(in, "whose guess must rise from %s through %s to %s", names[0], names[1], names[2])
	case in.Rows:
		return refuse(in, "whose rows are drawn as they are; it can have no guess")
	case hasData && g.Worth == 0:
		return refuse(in, "whose guess is certain, so that its column could never count; give the guess a worth, or drop the column")
	case hasData:
	case in.Gaps || in.Window > 0 || in.Source != part.Source{}:
		return refuse(in, "which has no column; it can have no gaps, window, file, sheet or where")
	case !isTable(in) && !namesBase && (in.Family != "triangular" || g.Form != part.GuessedTriangle):
		return refuse(in, "whose guess alone cannot be %s; drop the family, or guess a mean and an sd of a normal, lognormal or gamma", in.Family)
	}
	return nil
}
