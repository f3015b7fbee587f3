// Package belief holds the ways to turn data into a distribution of θ.
package belief

import (
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

type entry = part.Entry[*part.BeliefPlan]

// Catalog lists the beliefs.
func Catalog() []part.Entry[*part.BeliefPlan] {
	return []entry{
		known, learning(mle), learning(parametric(gridEntry)), learning(conjugateEntry),
		learning(parametric(chainEntry("metropolis", "Random-walk Metropolis. θ is drawn from the stored chain.", false))),
		learning(parametric(chainEntry("langevin", "A Metropolis-adjusted Langevin chain. θ is drawn from the stored chain.", true))),
		normalEntry,
	}
}

// learning marks a belief as one that is formed from data.
func learning(e entry) entry {
	build := e.Build
	e.Build = func(s key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
		if p.Model.Inputs == nil {
			return nil, refuse(e.Name, "this model takes no data", &p.Model)
		}
		plan, err := build(s, p)
		if err != nil {
			return nil, err
		}
		if plan.Prior == nil {
			plan.Prior = p.Model.Inputs.Layout().Empty
		}
		if plan.Prior == nil {
			plan.Least = max(plan.Least, 1)
		}
		return plan, nil
	}
	return e
}

const noFixedParameters = "an empirical or auto input has no fixed parameters, nor has one with labels, a cycle, blocks or a guess"

// parametric marks a belief as one that needs a likelihood over the coordinates of θ.
func parametric(e entry) entry {
	build := e.Build
	e.Build = func(s key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
		if p.Model.Hidden > 0 {
			return nil, refuse(e.Name, noFixedParameters, &p.Model)
		}
		return build(s, p)
	}
	return e
}

// fitted returns inputs that are quick to use on the given statistics.
func fitted(inputs part.Inputs, stats []float64) part.Inputs {
	if keeper, ok := inputs.(part.Keeper); ok {
		return keeper.Fit(stats)
	}
	return inputs
}

// refuse says why a belief cannot serve a model, and which can.
func refuse(name, why string, m *part.Description) error {
	var usable []string
	if m.Truth != nil {
		usable = append(usable, "known")
	}
	if m.Inputs != nil {
		usable = append(usable, "mle")
	}
	if m.Inputs != nil && m.Hidden == 0 {
		usable = append(usable, "grid", "metropolis", "langevin")
	}
	if _, ok := m.Inputs.(part.Conjugate); ok {
		usable = append(usable, "conjugate")
	}
	if len(m.Parameters) > 0 && m.Hidden == 0 {
		usable = append(usable, "normal")
	}
	return key.Errorf("name", "is %s, but %s; use %s", name, why, key.Or(usable))
}

// thetaKey reads a key that holds a value of θ, or nothing.
func thetaKey(s key.Settings, name string, m *part.Description) ([]float64, error) {
	theta := s.Numbers(name)
	if theta == nil {
		return nil, nil
	}
	if len(theta) == 1 {
		theta = slices.Repeat(theta, len(m.Parameters))
	}
	if problem := m.Check(theta); problem != "" {
		return nil, &key.Error{Key: name, Problem: problem}
	}
	return theta, nil
}

var priorKeys = []key.Key{
	{Name: "prior", Kind: key.Numbers, Help: "A guess at θ, which counts as imagined observations. Without it the prior is weak."},
	{Name: "prior_count", Kind: key.Number, Default: 2.0, Range: key.Positive, Help: "How many observations the guess is worth."},
}

// withPrior reads priorKeys into a new plan.
func withPrior(s key.Settings, m *part.Description) (*part.BeliefPlan, error) {
	plan := &part.BeliefPlan{Least: m.Inputs.Layout().Least}
	guess, err := thetaKey(s, "prior", m)
	if guess == nil {
		if err == nil && s.Has("prior_count") {
			err = key.Errorf("prior_count", "needs a prior")
		}
		return plan, err
	}
	if _, ok := m.Inputs.(part.Keeper); ok {
		return nil, key.Errorf("prior", "needs every input to be normal, lognormal, exponential, poisson, bernoulli or gamma, with no gaps or window; give one input a guess instead")
	}
	imaginer, ok := m.Inputs.(part.Imaginer)
	if !ok {
		return nil, key.Errorf("prior", "cannot be stated for this model; use the grid belief with weights")
	}
	plan.Prior = imaginer.Imagine(guess, s.Number("prior_count"))
	plan.Least = max(0, plan.Least-int(s.Number("prior_count")))
	return plan, nil
}

// updateSeconds estimates the time of a run's updates, each of which takes
// the likelihood at so many points.
func updateSeconds(p *part.Problem, points int, groupsOnce bool) (seconds float64) {
	for _, stage := range p.Schedule {
		groups := 1
		if p.Model.Inputs.Layout().Group > 0 && !groupsOnce {
			groups = stage.Stage
		}
		seconds += 3e-8 * float64(stage.Weight) * float64(points) * float64(groups)
	}
	return seconds
}

func impossible(what string) error {
	return fmt.Errorf("the data is impossible at %s", what)
}

// examine returns the inputs' own warnings about their data, if they have any.
func examine(inputs any, stats []float64, posterior bool) []string {
	if examiner, ok := inputs.(part.Examiner); ok {
		return examiner.Examine(stats, posterior)
	}
	return nil
}
