package model

import (
	"slices"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// Families names the distributions that an input of a user's own model may have.
func Families() []string { return input.Names() }

// A Reading is rows of data, whose first columns are those of some inputs.
type Reading = input.Reading

// Profile describes the data of some inputs. With check, it also warns where that contradicts them.
func Profile(inputs []part.Input, data Reading, check bool) part.Findings {
	return input.Profile(inputs, data, check)
}

// Widths returns how many columns of the data each of some inputs has.
func Widths(inputs []part.Input) []int { return input.Keep(inputs).Widths() }

// SetInputs gives a description inputs that have been checked, in place of any that it has.
func SetInputs(d *part.Description, inputs []part.Input) {
	kept := input.Keep(inputs)
	d.Parameters, d.Hidden = kept.Parameters(), kept.Hidden()
	d.Inputs, d.Samplers = kept, kept.Samplers()
	d.InputsRevision = input.Revision(inputs)
	if !slices.ContainsFunc(inputs, input.NeedsKeeping) {
		d.Inputs = input.Tallied(inputs)
	}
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
	d := part.Description{Truth: truth, Belief: "conjugate", UserWritten: true}
	SetInputs(&d, inputs)
	if _, ok := d.Inputs.(part.Conjugate); !ok {
		d.Belief = "metropolis"
	}
	if truth != nil && d.Hidden > 0 {
		return d, key.Errorf("truth", "needs every input to state a family with parameters, and to have no cycle, by or blocks; empirical and auto have none")
	}
	if truth != nil {
		if problem := d.Check(truth); problem != "" {
			return d, &key.Error{Key: "truth", Problem: problem}
		}
	}
	return d, nil
}
