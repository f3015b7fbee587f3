package belief

import (
	"context"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

var known = entry{
	Name: "known",
	Help: "The true θ: the benchmark with no input uncertainty.",
	Build: func(_ key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
		truth := p.Model.Truth
		if truth == nil {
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
		plan := &part.BeliefPlan{
			New:     func() part.Belief { return &point{m.Inputs, make([]float64, m.ThetaSize())} },
			Least:   m.Inputs.Layout().Least,
			Certain: true,
		}
		if m.Inputs.Layout().Group > 0 {
			plan.Seconds = updateSeconds(p, 100, false)
		}
		return plan, nil
	},
}

// A point is certain of one θ, which it estimates if it has inputs.
type point struct {
	inputs part.Inputs
	theta  []float64
}

func (b *point) Update(_ context.Context, e *part.Evidence) error {
	if b.inputs != nil {
		b.inputs.Estimate(e.Stats, b.theta)
	}
	return nil
}

// Warnings implements [part.Doubter].
func (b *point) Warnings(stats []float64) []string { return examine(b.inputs, stats, false) }

func (b *point) Draw(_ random.Key, _ *random.Stream, theta []float64) { copy(theta, b.theta) }

func (b *point) Summarise(s *part.Summary) {
	copy(s.Mean, b.theta)
	clear(s.SD)
}

var normalEntry = entry{
	Name: "normal",
	Help: "Independent normal coordinates, stated outright. It needs no data.",
	Keys: []key.Key{
		{Name: "mean", Kind: key.Numbers, Help: "The mean of each coordinate of θ."},
		{Name: "sd", Kind: key.Numbers, Range: key.NonNegative, Help: "The standard deviation of each. Draws are not held inside θ's bounds."},
	},
	Build: func(s key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
		m := &p.Model
		if len(m.Parameters) == 0 {
			return nil, refuse("normal", "this model has no θ", m)
		}
		if m.Hidden > 0 {
			return nil, refuse("normal", noFixedParameters, m)
		}
		b := &normal{m.NormalMean, m.NormalSD}
		for i, dst := range []*[]float64{&b.mean, &b.sd} {
			name := []string{"mean", "sd"}[i]
			if s.Has(name) {
				*dst = slices.Clone(s.Numbers(name))
			}
			if len(*dst) != len(m.Parameters) {
				return nil, key.Errorf(name, "must have one value for each of: %s", m.Names())
			}
		}
		return &part.BeliefPlan{New: func() part.Belief { return b }, Mean: b.mean, SD: b.sd, Certain: slices.Max(b.sd) == 0}, nil
	},
}

type normal struct{ mean, sd []float64 }

func (*normal) Update(context.Context, *part.Evidence) error { return nil }

func (b *normal) Draw(k random.Key, s *random.Stream, theta []float64) {
	s.Open(k)
	for i := range theta {
		theta[i] = b.mean[i] + b.sd[i]*s.Normal()
	}
}

func (b *normal) Summarise(s *part.Summary) {
	copy(s.Mean, b.mean)
	copy(s.SD, b.sd)
}
