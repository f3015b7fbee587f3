package belief

import (
	"context"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// normalEntry is the belief that a study states outright, as a normal distribution for each coordinate of θ.
// It never learns from data. Some models supply the means and standard deviations, which the study may then leave out.
var normalEntry = entry{
	Name: "normal",
	Help: "Independent normal coordinates, stated outright. It needs no data.",
	Keys: []key.Key{
		{Name: "mean", Kind: key.Numbers, Help: "The mean of each coordinate of θ."},
		{Name: "sd", Kind: key.Numbers, Range: key.NonNegative,
			Help: "The standard deviation of each. Draws are not held inside θ's bounds."},
	},
	Build: func(s key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
		m := &p.Model
		if len(m.Parameters) == 0 {
			return nil, refuse("normal", "this model has no θ", m)
		}
		// Hidden coordinates of θ, such as the weights of an empirical input, have no names by which a study could
		// state them.
		if m.Hidden > 0 {
			return nil, refuse("normal", noFixedParameters, m)
		}
		mean, err := perCoordinate(s, "mean", m.NormalMean, m)
		if err != nil {
			return nil, err
		}
		sd, err := perCoordinate(s, "sd", m.NormalSD, m)
		if err != nil {
			return nil, err
		}
		b := &normal{mean, sd}
		// The plan shows the means and standard deviations, from which the exact risks of some built-in models are
		// worked out. Certain tells that every draw is the same θ.
		return &part.BeliefPlan{
			New:  func() part.Belief { return b },
			Mean: b.mean, SD: b.sd, Certain: slices.Max(b.sd) == 0,
		}, nil
	},
}

// perCoordinate reads a key that has a number for each coordinate of θ, or else takes the model's defaults.
func perCoordinate(s key.Settings, name string, defaults []float64, m *part.Description) ([]float64, error) {
	values := defaults
	if s.Has(name) {
		values = slices.Clone(s.Numbers(name))
	}
	if len(values) != len(m.Parameters) {
		return nil, key.Errorf(name, "must have one value for each of: %s", m.Names())
	}
	return values, nil
}

// normal has the mean and standard deviation of each coordinate of θ. It never changes, so all runs share one.
type normal struct{ mean, sd []float64 }

func (*normal) Update(context.Context, *part.Evidence) error { return nil }

func (b *normal) Draw(k random.Key, s *random.Stream, theta []float64) {
	s.Open(k)
	for i := range theta {
		theta[i] = b.mean[i] + b.sd[i]*s.Normal()
	}
}

// Summarise gives the stated means and standard deviations, which no data has changed.
func (b *normal) Summarise(s *part.Summary) {
	copy(s.Mean, b.mean)
	copy(s.SD, b.sd)
}
