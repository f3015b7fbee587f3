package trustregion

import (
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file fits the quadratic model to a search's rounds, by local weighted least squares.
//
// Each round has scenarios of its own, which raise or lower all its results together. So the regression has a fixed
// effect for each round, which is removed by centring the round's equations. The slopes and curvatures then rest only
// on differences between points that were simulated on common random numbers.

// A fit is a model, with what is known of its errors.
type fit struct {
	model *model
	fitErrors
	// The step needs the levels of the limits, to know how much room each has left.
	levels []float64 // the value of each response at the model's origin
	// latestFraction is the latest round's part of the weight of all the rounds in the fit. The step is shrunk for
	// noise only as far as the fit rests on that one round.
	latestFraction float64
}

// reach is the distance from the centre, in radii, up to which the points of earlier rounds count in a fit.
const reach = 2

// kernelWeight returns how much an earlier point counts, given its local coordinates.
// The weight is 1 inside the region, and falls to 0 at the reach.
func kernelWeight(u []float64) float64 {
	nearness := min(max((reach-vector.MaxAbs(u))/(reach-1), 0), 1)
	return nearness * nearness
}

// fitRecentRounds returns the fit of as many rounds as one quadratic can describe.
// While the residuals are far larger than noise explains, it forgets the older half of the rounds for good.
// [Search.Learn] calls it after each round, and takes the next step on the result.
func (s *Search) fitRecentRounds() *fit {
	// The lack of fit is the sum of squared residuals over what noise alone would give.
	const mostLackOfFit = 10
	f := s.fitRounds()
	for f.lackOfFit > mostLackOfFit && len(s.rounds) > 1 {
		s.rounds = s.rounds[(len(s.rounds)+1)/2:]
		f = s.fitRounds()
	}
	return f
}

// fitRounds fits a model around the centre to all the rounds that the search has kept.
func (s *Search) fitRounds() *fit {
	// The frame has the region's axes, and the directions are those along which this round's model may curve.
	m := &model{Origin: s.centre, Frame: s.frame, Directions: s.directions}
	var ofValues, ofGradients regression
	var means []blockMean
	for k, r := range s.rounds {
		isLatest := k == len(s.rounds)-1
		values, gradients := m.equationsOf(r, isLatest)
		if len(values.equations) > 0 {
			// Centring subtracts the round's mean from its equations, and returns that mean for the levels below.
			means = append(means, values.centre())
			ofValues = append(ofValues, values)
		}
		if len(gradients.equations) > 0 { // a gradient has no constant term, and so no fixed effect
			ofGradients = append(ofGradients, gradients)
		}
	}

	f := &fit{model: m}
	// Every response gets its coefficients, but errors are found only for the merit, which the weights define.
	m.Coefficients, f.fitErrors = ofValues.solve(m, s.MeritWeights())
	if s.lastRound().Slopes != nil {
		// Gradients tell far more of the cost than its values do. The limits have only their values.
		var ofCost [][]float64
		// These equations have one response, the cost, so its weight is 1.
		ofCost, f.fitErrors = ofGradients.solve(m, []float64{1})
		m.Coefficients[sample.Cost] = ofCost[0]
	}

	// The centring has removed the constant terms. Each round's mean, less what the model adds to it, estimates them.
	for response, coefficients := range m.Coefficients {
		var level sample.Tally
		for _, mean := range means {
			level.Add(mean.responses[response]-vector.Dot(mean.terms, coefficients), mean.weight)
		}
		f.levels = append(f.levels, level.Mean)
		f.latestFraction = means[len(means)-1].weight / level.Weight
	}
	return f
}

// equationsOf returns what a round says about the model's coefficients. A point's values give one equation, and its
// gradient gives one for each axis. A point counts by its simulations, and unless it is in the latest round, also by
// its nearness to the model's origin.
func (m *model) equationsOf(r round, isLatest bool) (values, gradients block) {
	// Weights has the simulations in each of the round's groups. The errors are estimated from how the groups differ.
	effort := vector.Sum(r.Weights)
	values.groupFractions = vector.Scaled(1/effort, r.Weights)
	gradients.groupFractions = values.groupFractions
	// Numbers has each point's numeric coordinates, and Slopes has its gradients if the simulator gave any.
	for p, x := range r.Numbers {
		u := m.localOf(x)
		weight := effort
		if !isLatest {
			weight *= kernelWeight(u)
		}
		if weight == 0 {
			continue
		}
		values.equations = append(values.equations, equation{terms: m.terms(u), weight: weight, observed: r.Values[p]})
		if r.Slopes == nil {
			continue
		}
		for k, terms := range m.termDerivatives(u) {
			alongAxis := vector.Combine(r.Slopes[p], m.Frame.Axes[k])
			e := equation{terms: terms, weight: weight, observed: [][]float64{alongAxis}}
			gradients.equations = append(gradients.equations, e)
		}
	}
	return values, gradients
}
