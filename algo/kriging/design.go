package kriging

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file chooses the next observations, by greedy variance reduction. The caller names some targets: quantities that
// it wants to know, such as the values at the candidates that may be the optimum. Those candidates are called winners:
// each is the best one in some draw from the posterior. Whatever value an observation y turns out to have, it lowers
// the variance of a target t by cov(t, y)²/var(y). So a whole batch can be planned before any of it is simulated. Here
// f is the function that the Gaussian process models: an output's latent value, without noise.

// Targets are the quantities that further observations should reveal about one output.
// Each is a linear function of f at the candidates of a [Joint].
type Targets struct {
	posterior *Joint
	// covariances has, for each target, its posterior covariance with f at each candidate.
	covariances [][]float64
}

// Levels returns as targets the values of f at some of the candidates, the winners. That suits a constraint, of which
// the level itself matters. The draws are from [Joint.Draws].
//
// The targets are divided by the standard deviation among the winners' values, averaged over the draws. That makes the
// targets of different outputs comparable.
func (j *Joint) Levels(winners []int, draws [][]float64) Targets {
	spread := 1e-9 // not 0, since all the winners may be one candidate
	for _, draw := range draws {
		var values stats.Tally
		for _, winner := range winners {
			values.Add(draw[winner])
		}
		spread += math.Sqrt(values.Squares/values.N) / float64(len(draws))
	}
	t := Targets{posterior: j}
	for _, winner := range winners {
		t.covariances = append(t.covariances, vector.Scaled(1/spread, j.covariance[winner]))
	}
	return t
}

// Differences is like [Joint.Levels], but each target is a winner's difference from the mean of the winners. That
// suits a cost, whose overall level has no bearing on which candidate is the best.
func (j *Joint) Differences(winners []int, draws [][]float64) Targets {
	t := j.Levels(winners, draws)
	mean := vector.Combine(t.covariances, vector.Filled(len(winners), 1/float64(len(winners))))
	for _, covariances := range t.covariances {
		floats.Sub(covariances, mean)
	}
	return t
}

// A Design is a batch of observations to make next.
type Design struct {
	Candidates []int // where to make each observation
	Scenarios  []int // on which scenario, counted from 0
	// Gain lets a caller choose among designs that share their scenarios in different ways.
	Gain float64 // by how much the batch lowers the sum of the targets' variances
}

// Choose plans a batch of count observations, given the targets of each output. Each observation is the one that lowers
// the sum of all the targets' variances most, given those before it. Each run of perScenario observations shares a
// scenario. The surrogate search calls it in each round to pick the points that it will simulate.
func Choose(outputs []Targets, count, perScenario int) (d Design) {
	candidates := len(outputs[0].posterior.Mean)
	// One scenario has room for each candidate only once.
	perScenario = min(perScenario, candidates)
	var plans []*conditioning
	for _, targets := range outputs {
		plans = append(plans, &conditioning{targets: targets})
	}
	for k := range count {
		firstOfScenario := k - k%perScenario
		gains := make([]float64, candidates)
		for _, plan := range plans {
			if k == firstOfScenario {
				plan.beginScenario()
			}
			plan.addGains(gains)
		}
		// Simulating a candidate twice on one scenario would only give the same result again.
		for _, taken := range d.Candidates[firstOfScenario:] {
			gains[taken] = -1
		}
		chosen := floats.MaxIdx(gains)
		d.Candidates = append(d.Candidates, chosen)
		d.Scenarios = append(d.Scenarios, k/perScenario)
		d.Gain += gains[chosen]
		for _, plan := range plans {
			plan.observe(chosen)
		}
	}
	return d
}

// A conditioning keeps one output's variances and covariances up to date as observations are planned.
// It amounts to a Cholesky factorization of the planned observations' covariance matrix, one row at a time.
type conditioning struct {
	targets     Targets
	innovations []innovation // one for each observation that has been planned

	// These describe one more observation on the current scenario, given those that have been planned.
	variances   []float64   // its variance, by candidate
	covariances [][]float64 // its covariance with each target, by target and candidate
}

// An innovation is the part of an observation that the earlier ones do not predict, scaled to have variance 1.
// Its fields are its covariances with other quantities.
type innovation struct {
	withF            []float64 // with f at each candidate
	withObservations []float64 // with an observation at each candidate, on the current scenario
	withTargets      []float64
}

// beginScenario makes a fresh scenario the current one.
func (c *conditioning) beginScenario() {
	j := c.targets.posterior
	c.variances = make([]float64, len(j.Mean))
	for i := range c.variances {
		// An observation is f, plus the noise that its scenario shares, plus noise of its own.
		c.variances[i] = j.covariance[i][i] + j.scenarioCovariance[i][i] + j.independentVariance
	}
	c.covariances = nil
	for _, covariances := range c.targets.covariances {
		c.covariances = append(c.covariances, slices.Clone(covariances))
	}
	// The earlier observations share no noise with the fresh scenario, so they tell of it only through f.
	for k := range c.innovations {
		earlier := &c.innovations[k]
		earlier.withObservations = earlier.withF
		c.conditionOn(earlier)
	}
}

// conditionOn takes from the variances and covariances what an innovation explains of them.
func (c *conditioning) conditionOn(e *innovation) {
	floor := c.targets.posterior.independentVariance // which no other observation can explain
	for i, v := range e.withObservations {
		c.variances[i] = max(c.variances[i]-v*v, floor)
	}
	for t, v := range e.withTargets {
		floats.AddScaled(c.covariances[t], -v, e.withObservations)
	}
}

// addGains adds to each candidate's gain the variance that one more observation there would take from the targets.
func (c *conditioning) addGains(gains []float64) {
	for _, covariances := range c.covariances {
		for i, covariance := range covariances {
			gains[i] += covariance * covariance / c.variances[i]
		}
	}
}

// observe plans an observation at a candidate, on the current scenario.
func (c *conditioning) observe(chosen int) {
	j := c.targets.posterior
	e := innovation{
		withF:            slices.Clone(j.covariance[chosen]),
		withObservations: vector.Add(j.covariance[chosen], j.scenarioCovariance[chosen]),
	}
	for _, earlier := range c.innovations {
		predicted := earlier.withObservations[chosen]
		floats.AddScaled(e.withF, -predicted, earlier.withF)
		floats.AddScaled(e.withObservations, -predicted, earlier.withObservations)
	}
	for _, covariances := range c.covariances {
		e.withTargets = append(e.withTargets, covariances[chosen])
	}
	for _, covariances := range [][]float64{e.withF, e.withObservations, e.withTargets} {
		floats.Scale(1/math.Sqrt(c.variances[chosen]), covariances)
	}
	c.innovations = append(c.innovations, e)
	c.conditionOn(&e)
}
