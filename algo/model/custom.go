package model

import (
	"slices"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file builds the description of a user's own model from the inputs that the user states.

// SetInputs replaces a description's inputs, and with them the coordinates of θ and the samplers. The inputs must have
// been checked. It is called again whenever the data shows more about the inputs, such as their labels. It serves
// [Custom], and the BindInputs methods of Go models and simulators.
func SetInputs(d *part.Description, inputs []part.Input) {
	// Keep gives the general input model, which remembers the rows themselves and can serve any input.
	kept := input.Keep(inputs)
	d.Parameters, d.Hidden = kept.Parameters(), kept.Hidden()
	d.Inputs, d.Samplers = kept, kept.Samplers()
	// Runs record this revision, so that a change in how their inputs are fitted is noticed.
	d.InputsRevision = input.Revision(inputs)
	// If no input needs its observations kept, running sums of the data are enough.
	if !slices.ContainsFunc(inputs, input.NeedsKeeping) {
		d.Inputs = input.Tallied(inputs)
	}
}

// Custom checks the inputs of a user's own model, which are independent of each other, and returns the model's
// description. The truth is a θ to simulate data from, and may be nil.
func Custom(stated []part.Input, truth []float64) (part.Description, error) {
	if len(stated) == 0 {
		if len(truth) > 0 {
			return part.Description{}, key.Errorf("truth", "has no meaning without inputs")
		}
		// With no inputs θ has no coordinates. So its true value is known, and is an empty list and not nil.
		return part.Description{Truth: []float64{}, Belief: "known", UserWritten: true}, nil
	}
	inputs, err := input.Complete(stated)
	if err != nil {
		return part.Description{}, err
	}
	// Belief is the one that a study gets if it names none. UserWritten tells a run that the model may misuse its seed.
	d := part.Description{Truth: truth, Belief: "conjugate", UserWritten: true}
	SetInputs(&d, inputs)
	// Without a posterior in closed form, θ is drawn by a Markov chain.
	if _, ok := d.Inputs.(part.Conjugate); !ok {
		d.Belief = "metropolis"
	}
	// A user can state only the shown coordinates, which are not a whole θ if some are hidden.
	if truth != nil && d.Hidden > 0 {
		return d, key.Errorf("truth", "needs every input to state a family with parameters, "+
			"and to have no cycle, by or blocks, and at most 10 columns; empirical and auto have no parameters")
	}
	if truth != nil {
		if problem := d.Check(truth); problem != "" {
			return d, &key.Error{Key: "truth", Problem: problem}
		}
		if problem := input.CheckCorrelations(d.Inputs, truth); problem != "" {
			return d, &key.Error{Key: "truth", Problem: problem}
		}
	}
	return d, nil
}
