package belief

import (
	"context"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

var conjugateEntry = entry{
	Name: "conjugate",
	Help: "The posterior, where it can be drawn from directly.",
	Keys: priorKeys,
	Build: func(s key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
		form, ok := p.Model.Inputs.(part.Conjugate)
		if !ok {
			return nil, refuse("conjugate", "this model's posterior has no closed form", &p.Model)
		}
		plan, err := withPrior(s, &p.Model)
		if err != nil {
			return nil, err
		}
		plan.New = func() part.Belief { return &conjugate{inputs: p.Model.Inputs, form: form} }
		return plan, nil
	},
}

type conjugate struct {
	inputs part.Inputs
	form   part.Conjugate
	stats  []float64
}

func (b *conjugate) Update(_ context.Context, e *part.Evidence) error {
	b.stats = e.Stats
	b.form = fitted(b.inputs, e.Stats).(part.Conjugate)
	return nil
}

func (b *conjugate) Draw(k random.Key, s *random.Stream, theta []float64) {
	s.Open(k)
	b.form.DrawPosterior(s, b.stats, theta)
}

func (b *conjugate) Summarise(s *part.Summary) { b.form.Moments(b.stats, s.Mean, s.SD) }

// Warnings implements [part.Doubter].
func (b *conjugate) Warnings(stats []float64) []string { return examine(b.form, stats, true) }
