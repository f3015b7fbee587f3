// Package belief holds the ways to turn data into a distribution of θ, the unknown parameters of a model's inputs.
// A study names one of them, and each run draws its values of θ from it; see part.Belief.
//
//   - known and mle are certain of one θ (point.go), and normal is stated outright (normal.go).
//   - conjugate draws from a posterior directly (conjugate.go).
//   - grid applies Bayes' rule on a finite set (grid.go).
//   - metropolis and langevin store a Markov chain (chain.go and walk.go).
//
// A belief does not see rows of data. It sees their statistics, a []float64 whose layout only the model's part.Inputs
// know, and asks the inputs for the likelihood or the estimate.
//
// This file has the catalog, and the checks and keys that several beliefs share.
package belief

import (
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// An entry describes one belief: its name, its keys, and how to build its plan for a cell.
type entry = part.Entry[*part.BeliefPlan]

// Catalog lists the beliefs that a study can name.
func Catalog() []part.Entry[*part.BeliefPlan] {
	// The last argument says whether the chain's proposals follow the gradient.
	metropolis := chainEntry("metropolis", "Random-walk Metropolis. θ is drawn from the stored chain.", false)
	langevin := chainEntry("langevin", "A Metropolis-adjusted Langevin chain. θ is drawn from the stored chain.", true)
	return []entry{
		known,
		learning(mle),
		learning(parametric(gridEntry)),
		learning(conjugateEntry),
		learning(parametric(metropolis)),
		learning(parametric(langevin)),
		normalEntry,
	}
}

// learning wraps the entry of a belief that is formed from data. The result refuses a model that takes no data, and
// says what a run starts from: the study's prior, or else the inputs' statistics of no data. With neither, the run must
// wait for at least one observation.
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

// noFixedParameters tells a user why θ has hidden coordinates, which only the inputs' own samplers can read.
const noFixedParameters = "an empirical or auto input has no fixed parameters, nor has one with labels, a cycle, " +
	"blocks or a guess, or one with many columns and a joint family"

// parametric wraps the entry of a belief that needs a likelihood over all the coordinates of θ.
// The result refuses a model whose θ has hidden coordinates.
func parametric(e entry) entry {
	build := e.Build
	e.Build = func(s key.Settings, p *part.Problem) (*part.BeliefPlan, error) {
		if p.Model.Hidden > 0 {
			return nil, refuse(e.Name, noFixedParameters, &p.Model)
		}
		plan, err := build(s, p)
		if err == nil {
			plan.UsesLikelihood = true
		}
		return plan, err
	}
	return e
}

// fitted returns inputs that are quick to use on the given statistics. Some inputs keep the data itself as their
// statistics, and this lets them read it once and not in every call. The result may serve only those statistics. The
// conjugate, grid and chain beliefs call it before they draw or take many likelihoods.
func fitted(inputs part.Inputs, stats []float64) part.Inputs {
	if keeper, ok := inputs.(part.Keeper); ok {
		return keeper.Fit(stats)
	}
	return inputs
}

// refuse returns the error that says why the named belief cannot serve a model, and lists the beliefs that can. A
// model's Truth is its true θ, and its Inputs are nil if it takes no data. Hidden counts the coordinates of θ that have
// no names, such as the weights of an empirical input.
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

// thetaKey reads a key that holds a value of θ, and checks it against the model.
// A single number stands for every coordinate. It returns nil if the study leaves the key out.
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

// priorKeys let a study state a prior as imagined data: so many observations that are typical of a guess at θ.
var priorKeys = []key.Key{
	{Name: "prior", Kind: key.Numbers,
		Help: "A guess at θ, which counts as imagined observations. Without it the prior is weak."},
	{Name: "prior_count", Kind: key.Number, Default: 2.0, Range: key.Positive,
		Help: "How many observations the guess is worth."},
}

// withPrior returns a new plan, with the prior that the study states in priorKeys, if any.
func withPrior(s key.Settings, m *part.Description) (*part.BeliefPlan, error) {
	// Least is how many observations a run must wait for before it can form the belief.
	plan := &part.BeliefPlan{Least: m.Inputs.Layout().Least}
	guess, err := thetaKey(s, "prior", m)
	if guess == nil { // There is no prior, or it is invalid and err says why.
		if err == nil && s.Has("prior_count") {
			err = key.Errorf("prior_count", "needs a prior")
		}
		return plan, err
	}
	// Inputs that are a Keeper hold the observations themselves, and have no sums to which imagined ones could be
	// added.
	if _, ok := m.Inputs.(part.Keeper); ok {
		return nil, key.Errorf("prior",
			"needs every input to be normal, lognormal, exponential, poisson, bernoulli or gamma, "+
				"with no columns, gaps or window; give one input a guess instead")
	}
	imaginer, ok := m.Inputs.(part.Imaginer)
	if !ok {
		return nil, key.Errorf("prior", "cannot be stated for this model; use the grid belief with weights")
	}
	plan.Prior = imaginer.Imagine(guess, s.Number("prior_count"))
	// The imagined observations count towards those that are needed to determine θ.
	plan.Least = max(0, plan.Least-int(s.Number("prior_count")))
	return plan, nil
}

// updateSeconds estimates the time of all a run's updates, each of which takes the likelihood at so many points.
//
// Some inputs have no statistic of fixed size, and keep a list of groups that is taken to grow by one in each stage. A
// likelihood then visits every group, unless groupsOnce tells that the belief remembers its sums over the earlier ones.
// The result goes into the estimate of how long a run will take.
func updateSeconds(p *part.Problem, points int, groupsOnce bool) (seconds float64) {
	const secondsPerLikelihood = 3e-8 // A rough time for one point and one group.
	// Each entry of the schedule stands for Weight stages of data.
	for _, stage := range p.Schedule {
		groups := 1
		if p.Model.Inputs.Layout().Group > 0 && !groupsOnce {
			groups = stage.Stage
		}
		seconds += secondsPerLikelihood * float64(stage.Weight) * float64(points) * float64(groups)
	}
	return seconds
}

// impossible returns the error for data whose likelihood is 0 at the values of θ that what describes. The grid and the
// chains return it, since neither can form a posterior then.
func impossible(what string) error {
	return fmt.Errorf("the data is impossible at %s", what)
}

// examine returns the inputs' own warnings about their data, if they have any.
// With posterior, the warnings include those about the tails of θ's posterior, which do not matter to a point estimate.
// The beliefs' Warnings methods return these.
func examine(inputs any, stats []float64, posterior bool) []string {
	if examiner, ok := inputs.(part.Examiner); ok {
		return examiner.Examine(stats, posterior)
	}
	return nil
}
