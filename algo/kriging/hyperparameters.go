package kriging

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// This file lists the hyperparameters of a [Process] with their priors, and converts them from the flat vector on which
// the optimizer in fit.go works. The model is described in process.go, and its kernel in kernel.go.

// hyperparameters are the numbers that a fit estimates. Each is positive, and has a lognormal prior.
//
// A fit works on their z-scores: the distance of each logarithm from its prior mean, in prior standard deviations.
// For d coordinates, the vector of z-scores is laid out as follows. Checkpoints hold it, so the order must stay.
//
//	d length scales, d warps a, d warps b, the scalars in the order of the constants below, 3 group factors
//
// Coordinates are often alike, as the sizes of several queues are. So the prior is hierarchical: each of the three
// groups of d hyperparameters is multiplied by a group factor, through which one coordinate learns from the others.
type hyperparameters struct {
	zScores []float64

	lengthScales []float64 // by coordinate
	// These are Kumaraswamy's exponents, by coordinate. Below 1, a stretches the low end and b the high end.
	warpA, warpB []float64

	// The modelled function f has a part that depends on all the coordinates jointly, and one that is a sum over them.
	// The noise of a scenario is an offset that is equal at all points, and an interaction that varies among them.
	jointVariance, additiveVariance     float64 // of the two parts of f
	offsetVariance, interactionVariance float64 // of the noise that a scenario's simulations share
	noiseVariance                       float64 // of the noise that they do not share
	maternWeight                        float64 // in the joint correlation, from 0 to 1; the prior is on its odds
	// extraShift is how far the logarithm's shift exceeds Data.LeastShift, in units of the values' typical distance
	// from their lowest.
	extraShift float64
}

// The positions of the scalar hyperparameters, counted from the end of the three groups.
const (
	jointAt = iota
	additiveAt
	offsetAt
	interactionAt
	noiseAt
	maternOddsAt
	extraShiftAt
	scalarCount
)

// groupFactorSDs are the prior standard deviations of the logarithms of the group factors. The groups are the length
// scales, the warps a and the warps b.
var groupFactorSDs = [...]float64{0.6, 0.3, 0.3}

const groupCount = len(groupFactorSDs)

// zScoreCount returns the length of the vector of z-scores for d coordinates.
func zScoreCount(d int) int { return groupCount*d + scalarCount + groupCount }

// A prior is the mean and standard deviation of the logarithm of a hyperparameter.
type prior struct{ mean, sd float64 }

// priors returns the prior of each hyperparameter but the group factors, in the order of the z-scores.
func priors(d int) []prior {
	// Distances in a cube grow as the root of its dimension, and so must the length scales.
	lengthScale := prior{mean: math.Log(0.4 * math.Sqrt(float64(d))), sd: 0.4}
	warp := prior{sd: 0.3}          // near 1, which is no warp
	signal := prior{sd: 1.5}        // near 1, which is the variance of the latent values
	noise := prior{mean: -4, sd: 3} // anything from none to all of that variance
	scalars := [scalarCount]prior{
		jointAt:       signal,
		additiveAt:    signal,
		offsetAt:      noise,
		interactionAt: noise,
		noiseAt:       noise,
		maternOddsAt:  {mean: -1, sd: 3}, // anything from all Gaussian to all Matérn
		extraShiftAt:  {sd: 1.5},
	}
	return slices.Concat(slices.Repeat([]prior{lengthScale}, d), slices.Repeat([]prior{warp}, 2*d), scalars[:])
}

// clipZScore keeps a hyperparameter within the range that its prior finds plausible.
// Data whose values are nearly all equal would otherwise drive the noise and the shift to 0.
func clipZScore(z float64) float64 {
	const largest = 3.5
	return min(max(z, -largest), largest)
}

// hyperparametersOf returns the hyperparameters that have the given z-scores, for d coordinates.
func hyperparametersOf(zScores []float64, d int) hyperparameters {
	values := make([]float64, len(zScores)-groupCount)
	for k, prior := range priors(d) {
		values[k] = math.Exp(prior.mean + prior.sd*clipZScore(zScores[k]))
	}
	var groups [groupCount][]float64
	for g, z := range zScores[len(values):] {
		groups[g] = values[g*d : (g+1)*d]
		floats.Scale(math.Exp(groupFactorSDs[g]*clipZScore(z)), groups[g])
	}
	scalars := values[groupCount*d:]
	return hyperparameters{
		zScores:             slices.Clone(zScores),
		lengthScales:        groups[0],
		warpA:               groups[1],
		warpB:               groups[2],
		jointVariance:       scalars[jointAt],
		additiveVariance:    scalars[additiveAt],
		offsetVariance:      scalars[offsetAt],
		interactionVariance: scalars[interactionAt],
		noiseVariance:       scalars[noiseAt],
		maternWeight:        scalars[maternOddsAt] / (1 + scalars[maternOddsAt]),
		extraShift:          scalars[extraShiftAt],
	}
}

// Hyperparameters returns the fitted hyperparameters in the form from which a later [Fit] can start.
func (p *Process) Hyperparameters() []float64 { return p.zScores }

// A logGradient holds the derivatives of a function with respect to the logarithms of the hyperparameters. The code in
// gradient.go fills it in.
type logGradient struct {
	lengthScales, warpA, warpB []float64
	scalars                    [scalarCount]float64
}

// byZScores applies the chain rule, and returns the derivatives with respect to the z-scores. Those are what the
// optimizer in fit.go needs.
func (g *logGradient) byZScores(zScores []float64) []float64 {
	d := len(g.lengthScales)
	byLogs := slices.Concat(g.lengthScales, g.warpA, g.warpB, g.scalars[:])
	gradient := make([]float64, len(zScores))
	byGroupFactors := gradient[len(byLogs):]
	for k, prior := range priors(d) {
		gradient[k] = prior.sd * byLogs[k]
		if k < groupCount*d {
			group := k / d
			byGroupFactors[group] += groupFactorSDs[group] * byLogs[k]
		}
	}
	for k, z := range zScores {
		if z != clipZScore(z) { // a small change of a clipped z-score changes nothing
			gradient[k] = 0
		}
	}
	return gradient
}
