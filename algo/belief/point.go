package belief

import (
	"context"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the two beliefs that are certain of one θ, and so ignore input uncertainty.
// They are the benchmarks for the others: known is given the truth, and mle plugs in an estimate from the data.

// known serves only a model that states its true θ.
var known = entry{
	Name: "known",
	Help: "The true θ: the benchmark with no input uncertainty.",
	Build: func(_ key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
		truth := p.Model.Truth
		if truth == nil {
			// The error goes on to list the beliefs that can serve this model.
			return nil, refuse("known", "this model has no true θ", &p.Model)
		}
		return &part.BeliefPlan{New: func() part.Belief { return &point{theta: truth} }, Certain: true}, nil
	},
}

var mle = entry{
	Name: "mle",
	Help: "The maximum-likelihood θ, held inside its bounds and taken as certain.",
	Build: func(_ key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
		m := p.Model
		// Least is the number of observations that a run must have before it can form the belief.
		plan := &part.BeliefPlan{
			New:     func() part.Belief { return &point{m.Inputs, make([]float64, m.ThetaSize())} },
			Least:   m.Inputs.Layout().Least,
			Certain: true,
		}
		// Inputs whose statistics grow with the data are slow to estimate. Count 100 likelihoods for each estimate.
		if m.Inputs.Layout().Group > 0 {
			// False says that this belief remembers no sums between updates, so each likelihood visits every group.
			plan.Seconds = updateSeconds(p, 100, false)
		}
		return plan, nil
	},
}

// A point is the belief of one run, for both known and mle.
type point struct {
	inputs part.Inputs // The inputs that estimate θ from the data, or nil if θ is known.
	theta  []float64
}

// Update estimates θ again from the data so far, unless θ is known.
func (b *point) Update(_ context.Context, e *part.Evidence) error {
	if b.inputs != nil {
		b.inputs.Estimate(e.Stats, b.theta)
	}
	return nil
}

// Warnings implements [part.Doubter]. It passes on the inputs' warnings about their data, without those about a
// posterior's tails.
func (b *point) Warnings(stats []float64) []string { return examine(b.inputs, stats, false) }

// Draw always gives the same θ, and uses no random numbers.
func (b *point) Draw(_ random.Key, _ *random.Stream, theta []float64) { copy(theta, b.theta) }

// Summarise gives the tables the mean and standard deviation of θ. The latter is 0, since the belief is certain.
func (b *point) Summarise(s *part.Summary) {
	copy(s.Mean, b.theta)
	clear(s.SD)
}
