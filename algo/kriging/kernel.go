package kriging

import (
	"math"
	"slices"
)

// This file has the covariances of the model that process.go describes: those of the function f, and those of the
// noise. The kernel of f is the sum of two parts, both over warped coordinates.
//
// The joint part depends on the distance over all coordinates. It is a fitted mixture of the Matérn 3/2 correlation,
// which can follow a kink, and the Gaussian correlation, which pools more observations of a smooth cost.
//
// The additive part is the mean of one correlation for each coordinate. It suits the many costs that are nearly a sum
// of one function of each variable, and it can be learnt from far fewer observations.

// warp returns a point of the cube in the kernel's coordinates. Each ordered coordinate u goes through Kumaraswamy's
// distribution function 1 − (1 − uᵃ)ᵇ, which can stretch either end of its range. It is then scaled so that one length
// scale becomes a distance of √5. A categorical coordinate stays as it is. The factor √5 is only a choice of unit, for
// which the rates below are set.
func (p *Process) warp(u []float64) []float64 {
	warped := slices.Clone(u)
	for k, isCategorical := range p.data.Categorical {
		if !isCategorical {
			complement := 1 - math.Pow(awayFromFaces(u[k]), p.warpA[k])
			warped[k] = (1 - math.Pow(complement, p.warpB[k])) * math.Sqrt(5) / p.lengthScales[k]
		}
	}
	return warped
}

// awayFromFaces shrinks the interval from 0 to 1 a little, because the warp may be infinitely steep at its ends.
func awayFromFaces(u float64) float64 {
	const inset = 0.002
	return inset + (1-2*inset)*min(max(u, 0), 1)
}

// squaredGap returns the squared distance between two warped points along coordinate k.
// Any two different categories are equally far apart.
func (p *Process) squaredGap(a, b []float64, k int) float64 {
	gap := a[k] - b[k]
	if gap != 0 && p.data.Categorical[k] {
		gap = 1 / p.lengthScales[k]
	}
	return gap * gap
}

// With these constants, each of the three correlations falls to about a half at a distance of one length scale.
const (
	maternRate   = 0.6
	gaussianRate = 1.0 / 8
	cauchyScale  = 6
)

// cauchyCorrelation is the additive part's correlation along one coordinate. It is evaluated for every coordinate of
// every pair of points, and was chosen because it needs no exponential.
func cauchyCorrelation(squaredGap float64) float64 { return cauchyScale / (cauchyScale + squaredGap) }

// A correlation holds both parts of the kernel for one pair of points, and the derivatives that a fit needs.
type correlation struct {
	joint, additive float64

	jointBySquaredDistance float64 // the derivative of joint with respect to the squared distance
	jointByMaternLogOdds   float64 // and with respect to the log odds of the Matérn weight
}

// correlation returns the correlation of two warped points.
func (p *Process) correlation(a, b []float64) (c correlation) {
	squaredDistance := 0.0
	for k := range a {
		gap := p.squaredGap(a, b, k)
		squaredDistance += gap
		c.additive += cauchyCorrelation(gap)
	}
	c.additive /= float64(len(a))

	r := maternRate * math.Sqrt(squaredDistance)
	decay := math.Exp(-r)
	matern := (1 + r) * decay
	maternSlope := -maternRate * maternRate / 2 * decay
	gaussian := math.Exp(-gaussianRate * squaredDistance)
	gaussianSlope := -gaussianRate * gaussian

	c.joint = gaussian + p.maternWeight*(matern-gaussian)
	c.jointBySquaredDistance = gaussianSlope + p.maternWeight*(maternSlope-gaussianSlope)
	c.jointByMaternLogOdds = p.maternWeight * (1 - p.maternWeight) * (matern - gaussian)
	return c
}

// covariance returns the prior covariance of f at two points. The constant 1 in each part stands for f's unknown mean.
func (p *Process) covariance(c correlation) float64 {
	return p.jointVariance*(1+c.joint) + p.additiveVariance*(1+c.additive)
}

// priorVariance returns the covariance of a point with itself, where both correlations are 1. [Process.Predict]
// subtracts from it what the observations explain.
func (p *Process) priorVariance() float64 { return 2 * (p.jointVariance + p.additiveVariance) }

// scenarioCovariance returns the covariance of the noise of two observations that were made on the same scenario.
// Common random numbers shift all points by one offset, and shift nearby points alike beyond that.
func (p *Process) scenarioCovariance(c correlation) float64 {
	return p.offsetVariance + p.interactionVariance*c.joint
}

// independentVariance returns the variance of the noise that an observation shares with no other.
func (p *Process) independentVariance() float64 {
	// With the nugget, the covariance matrix can be factorized even for a simulator that has no noise.
	const nugget = 1e-6
	return p.noiseVariance + nugget
}
