package model

import (
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study/key"
	"github.com/simsweep/simsweep/internal/text"
)

// Families names the distributions that an input of a user's own model may have.
func Families() []string { return slices.Clone(input.Names) }

// Custom describes a user's own model whose inputs are the given columns,
// independent and each of the matching family. Truth may be nil.
func Custom(columns, families []string, truth []float64) (part.Description, error) {
	if len(columns) == 0 {
		if len(truth) > 0 {
			return part.Description{}, key.Errorf("truth", "has no meaning without inputs")
		}
		return part.Description{Truth: []float64{}, Belief: "known", UserWritten: true}, nil
	}
	const most = 64
	if len(columns) > most {
		return part.Description{}, key.Errorf("inputs", "has %d columns; the limit is %d", len(columns), most)
	}
	in := new(input.Independent)
	var samplers []part.Sampler
	for i, name := range columns {
		same := func(other string) bool { return strings.EqualFold(other, name) }
		if strings.TrimSpace(name) == "" || slices.ContainsFunc(columns[:i], same) {
			return part.Description{}, key.Errorf("inputs", "must each have a column name of their own, unlike %q", name)
		}
		family := input.Families[families[i]]
		if family == nil {
			return part.Description{}, key.Errorf("inputs", "has the unknown family %q; %s", families[i], key.Suggest(families[i], input.Names))
		}
		samplers = append(samplers, input.Sampler(text.Identifier(strings.ToLower(name)), families[i], len(in.Parameters())))
		in.With(name, family)
	}
	d := part.Description{Parameters: in.Parameters(), Inputs: in.Inputs(), Samplers: samplers, Truth: truth, Belief: "metropolis", UserWritten: true}
	if _, ok := d.Inputs.(part.Conjugate); ok {
		d.Belief = "conjugate"
	}
	if truth != nil {
		if problem := d.Check(truth); problem != "" {
			return d, &key.Error{Key: "truth", Problem: problem}
		}
	}
	return d, nil
}
