package belief

import (
	"context"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file is the conjugate belief, for inputs that can draw from their own posterior without a Markov chain.
// The formulas of each family are with the inputs, behind [part.Conjugate].
// The belief only holds the data's latest statistics and passes them on.

// conjugateEntry lets a study name this belief. Its only keys are those that state a prior.
var conjugateEntry = entry{
	Name: "conjugate",
	Help: "The posterior, where it can be drawn from directly.",
	Keys: priorKeys,
	Build: func(s key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
		posterior, ok := p.Model.Inputs.(part.Conjugate)
		if !ok {
			return nil, refuse("conjugate", "this model's posterior has no closed form", &p.Model)
		}
		// The plan starts with the prior that the study states, if any. Each run gets its own belief from plan.New.
		plan, err := withPrior(s, &p.Model)
		if err != nil {
			return nil, err
		}
		plan.New = func() part.Belief { return &conjugate{inputs: p.Model.Inputs, posterior: posterior} }
		return plan, nil
	},
}

// conjugate is the belief of one run.
type conjugate struct {
	inputs    part.Inputs    // The model's inputs, which all runs share.
	posterior part.Conjugate // The same inputs, prepared for the latest statistics.
	stats     []float64      // The statistics of the data so far, with those of any prior.
}

// Update keeps the statistics, and lets the inputs do once whatever work all draws from them would share.
func (b *conjugate) Update(_ context.Context, e *part.Evidence) error {
	b.stats = e.Stats
	b.posterior = fitted(b.inputs, e.Stats).(part.Conjugate)
	return nil
}

// Draw sets theta to a draw from the posterior, with the random numbers at k.
func (b *conjugate) Draw(k random.Key, s *random.Stream, theta []float64) {
	s.Open(k)
	b.posterior.DrawPosterior(s, b.stats, theta)
}

// Summarise gives the posterior mean and standard deviation of each coordinate of θ.
func (b *conjugate) Summarise(s *part.Summary) { b.posterior.Moments(b.stats, s.Mean, s.SD) }

// Warnings implements [part.Doubter]. It passes on the inputs' warnings about their data, with those about the
// posterior's tails.
func (b *conjugate) Warnings(stats []float64) []string { return examine(b.posterior, stats, true) }
