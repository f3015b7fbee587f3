package kriging

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file differentiates the objective of fit.go, the negative log posterior, by the chain rule.
// A variable named byX holds the derivative of that objective with respect to X.

// kernelGradient returns the derivatives with respect to the logarithms of the hyperparameters that enter the
// covariance matrix K. Those are all but the extra shift.
//
// The derivative with respect to one entry of K is the same entry of (K⁻¹ − wwᵀ)/2, where w is p.weights.
// Each pair of observations passes that on to the hyperparameters on which its entry depends.
func (o *objective) kernelGradient(p *Process) logGradient {
	n, d := len(p.weights), len(p.lengthScales)
	o.invertCovariance(p)
	// The kernel has a joint part over all the coordinates, and an additive part. Observations of one scenario also
	// share an offset and an interaction; see process.go. g.scalars has a place for the variance of each of those, for
	// that of the noise, and for the odds of the Matérn correlation within the joint part.
	g := logGradient{lengthScales: make([]float64, d), warpA: make([]float64, d), warpB: make([]float64, d)}
	byWarped := vector.Zeros(n, d) // by observation and coordinate
	for i := range n {
		for j := i; j < n; j++ {
			at := i*n + j
			// A pair has two equal entries, which cancels the half. The diagonal has only one.
			byEntry := o.inverse[at] - p.weights[i]*p.weights[j]
			if i == j {
				byEntry /= 2
				g.scalars[noiseAt] += byEntry * p.noiseVariance
			}

			// The entry is linear in each variance, so its derivative by a log variance is that variance's own term.
			c := o.correlations[at]
			g.scalars[jointAt] += byEntry * p.jointVariance * (1 + c.joint)
			g.scalars[additiveAt] += byEntry * p.additiveVariance * (1 + c.additive)
			jointFactor := p.jointVariance // what multiplies the joint correlation in this entry
			if o.data.Scenarios[i] == o.data.Scenarios[j] {
				g.scalars[offsetAt] += byEntry * p.offsetVariance
				g.scalars[interactionAt] += byEntry * p.interactionVariance * c.joint
				jointFactor += p.interactionVariance
			}
			g.scalars[maternOddsAt] += byEntry * jointFactor * c.jointByMaternLogOdds

			// The squared gap along a coordinate enters both parts of the kernel.
			// The derivative of the Cauchy correlation ρ with respect to it is −ρ²/cauchyScale.
			throughJoint := byEntry * jointFactor * c.jointBySquaredDistance
			throughAdditive := -byEntry * p.additiveVariance / float64(cauchyScale*d)
			for k, isCategorical := range o.data.Categorical {
				rho := cauchyCorrelation(p.squaredGap(p.warped[i], p.warped[j], k))
				bySquaredGap := throughJoint + throughAdditive*rho*rho
				gap := p.warped[i][k] - p.warped[j][k]
				switch {
				case !isCategorical:
					byWarped[i][k] += 2 * bySquaredGap * gap
					byWarped[j][k] -= 2 * bySquaredGap * gap
				case gap != 0: // the squared gap between two categories is 1/lengthScale²
					g.lengthScales[k] -= 2 * bySquaredGap / (p.lengthScales[k] * p.lengthScales[k])
				}
			}
		}
	}
	o.addWarpGradient(&g, p, byWarped)
	return g
}

// invertCovariance sets o.inverse to K⁻¹, from the process's Cholesky factor.
func (o *objective) invertCovariance(p *Process) {
	factor := p.cholesky
	factor.Data = o.inverse
	copy(factor.Data, p.cholesky.Data)
	lapack64.Potri(factor)
}

// addWarpGradient passes the derivatives with respect to the warped coordinates on to the hyperparameters of the warp,
//
//	warped = (1 − (1 − uᵃ)ᵇ)·√5/lengthScale.
func (o *objective) addWarpGradient(g *logGradient, p *Process, byWarped [][]float64) {
	for i, point := range o.data.Points {
		for k, by := range byWarped[i] {
			// The coordinate is kept a little inside 0 and 1, as in the kernel, since the warp may be infinitely steep
			// there.
			a, b, u := p.warpA[k], p.warpB[k], awayFromFaces(point[k])
			uToA := math.Pow(u, a)
			commonFactor := by * math.Sqrt(5) / p.lengthScales[k] * b * math.Pow(1-uToA, b)
			g.lengthScales[k] -= by * p.warped[i][k]
			g.warpA[k] += commonFactor / (1 - uToA) * uToA * a * math.Log(u)
			g.warpB[k] -= commonFactor * math.Log(1-uToA)
		}
	}
}

// shiftDerivative returns the derivative with respect to the logarithm of the extra shift.
//
// The shift leaves K alone, but moves each log(y − lowest + shift) at a rate r. That changes the Jacobian, and the
// latent values z both directly and through their standardisation. With r centred, and s = z·r/n the rate at which
// logSD changes, the derivative is
//
//	Σ(uncentred r) + (w·r + (n − z·w)·s)/logSD.
func (o *objective) shiftDerivative(p *Process, latent []float64) float64 {
	n := float64(len(latent))
	rates := make([]float64, len(latent))
	for i, y := range o.data.Values {
		// The extra shift is in units of typicalHeight, the typical distance of a value above the lowest.
		rates[i] = p.extraShift * o.typicalHeight / (y - p.lowest + p.shift)
	}
	total := vector.Sum(rates)
	floats.AddConst(-total/n, rates)
	sdRate := floats.Dot(latent, rates) / n
	return total + (floats.Dot(p.weights, rates)+(n-floats.Dot(latent, p.weights))*sdRate)/p.logSD
}
