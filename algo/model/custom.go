package model

import (
	"cmp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// Families names the distributions that an input of a user's own model may have.
func Families() []string { return input.Names() }

// Profile describes rows of data, of so many numbers each, whose first columns are those of the inputs.
// With check, it also warns where the data contradicts them.
func Profile(inputs []part.Input, data []float64, stride int, check bool) ([]part.Profile, []string) {
	return input.Profile(inputs, data, stride, check)
}

// Custom describes a user's own model with the given inputs, which are independent of each other. Truth may be nil.
func Custom(stated []part.Input, truth []float64) (part.Description, error) {
	if len(stated) == 0 {
		if len(truth) > 0 {
			return part.Description{}, key.Errorf("truth", "has no meaning without inputs")
		}
		return part.Description{Truth: []float64{}, Belief: "known", UserWritten: true}, nil
	}
	inputs, err := completeInputs(stated)
	if err != nil {
		return part.Description{}, err
	}
	kept := input.Keep(inputs)
	d := part.Description{
		Parameters: kept.Parameters(), Hidden: kept.Hidden(), Inputs: kept, Samplers: kept.Samplers(),
		InputsRevision: input.Revision(inputs), Truth: truth, Belief: "conjugate", UserWritten: true,
	}
	if !slices.ContainsFunc(inputs, input.NeedsKeeping) {
		d.Inputs = input.Tallied(inputs)
	}
	if _, ok := d.Inputs.(part.Conjugate); !ok {
		d.Belief = "metropolis"
	}
	if truth != nil && d.Hidden > 0 {
		return d, key.Errorf("truth", "needs every input to state a family with parameters, which empirical and auto are not")
	}
	if truth != nil {
		if problem := d.Check(truth); problem != "" {
			return d, &key.Error{Key: "truth", Problem: problem}
		}
	}
	return d, nil
}

// completeInputs checks the inputs, and fills in their defaults.
func completeInputs(stated []part.Input) ([]part.Input, error) {
	const mostColumns = 64
	inputs := slices.Clone(stated)
	var columns []string
	for i := range inputs {
		in := &inputs[i]
		for _, name := range in.Columns {
			same := func(other string) bool { return strings.EqualFold(other, name) }
			if strings.TrimSpace(name) == "" || slices.ContainsFunc(columns, same) {
				return nil, key.Errorf("inputs", "must each have a column name of their own, unlike %q", name)
			}
			columns = append(columns, name)
		}
		in.Name = cmp.Or(in.Name, text.Identifier(strings.ToLower(strings.Join(in.Columns, "_"))))
		in.Family = cmp.Or(in.Family, input.Auto)
		if in.Gaps {
			in.Unit = cmp.Or(in.Unit, "seconds")
		}
		if err := checkInput(in); err != nil {
			return nil, err
		}
	}
	if len(columns) > mostColumns {
		return nil, key.Errorf("inputs", "has %d columns; the limit is %d", len(columns), mostColumns)
	}
	return inputs, nil
}

func checkInput(in *part.Input) error {
	const leastWindow = 5
	switch {
	case len(in.Columns) == 0:
		return key.Errorf("inputs", "must each have a column, or columns whose rows are drawn together")
	case !text.IsIdentifier(in.Name):
		return key.Errorf("inputs", "has the name %q; use letters, digits and _", in.Name)
	case !slices.Contains(input.Names(), in.Family):
		return key.Errorf("inputs", "has the unknown family %q; %s", in.Family, key.Suggest(in.Family, input.Names()))
	case in.Rows && (in.Gaps || in.Family != input.Auto && in.Family != input.Empirical):
		return key.Errorf("inputs", "has %s, whose rows are drawn as they are; it can have no gaps, and no family but empirical", in.Name)
	case in.LongestGap != 0 && !in.Gaps:
		return key.Errorf("inputs", "gives %s a longest_gap, which needs gaps: true", in.Name)
	case in.Unit != "" && part.UnitSeconds[in.Unit] == 0:
		return key.Errorf("inputs", "has the unit %q; use seconds, minutes, hours or days", in.Unit)
	case in.Window != 0 && in.Window < leastWindow:
		return key.Errorf("inputs", "gives %s a window of %d; it must be at least %d", in.Name, in.Window, leastWindow)
	}
	if in.Rows {
		in.Family = input.Empirical
	}
	return nil
}
