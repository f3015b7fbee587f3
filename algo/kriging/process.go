// Package kriging models a noisy simulator by a Gaussian process, and chooses where to simulate it next. The surrogate
// search of the optimize method uses it, with one process for the cost and one for each limit.
//
// Points lie in the unit cube. A simulation at point u on scenario s gives the value y, and the model is
//
//	log(y − lowest + shift) = f(u) + offset(s) + interaction(s, u) + noise,
//
// where lowest is the lowest value in the data. The left side is also standardised. This is called the latent scale,
// and everything in the package but the simulator's own values is on that scale.
//
// The function f is what we want to know. The offset and the interaction are noise that all simulations on one scenario
// share, and the last term is noise that they do not share. By fitting their variances, the model learns how much of
// the noise common random numbers cancel.
//
// [Fit] estimates the hyperparameters and returns the posterior, a [Process]. [Process.At] gives the joint posterior at
// some candidate points, and [Choose] picks the candidates that are most worth simulating.
//
// The sources are:
//
//   - Rasmussen and Williams, "Gaussian Processes for Machine Learning", for the posterior and the likelihood.
//   - Snelson, Rasmussen and Ghahramani, "Warped Gaussian Processes", for the logarithm.
//   - Snoek, Swersky, Zemel and Adams, "Input Warping for Bayesian Optimization of Non-Stationary Functions".
//   - Duvenaud, Nickisch and Rasmussen, "Additive Gaussian Processes", for the additive part of the kernel.
//   - Pearce, Poloczek and Branke, "Bayesian Optimization Allowing for Common Random Numbers", for the scenarios.
package kriging

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
)

// Data are the observations of one output. There must be at least one.
type Data struct {
	Points    [][]float64
	Scenarios []int // observations with the same number were made on common random numbers
	Values    []float64
	// Categorical tells, for each coordinate, whether its values have no order.
	Categorical []bool
	// LeastShift is a lower bound on the shift in the logarithm. A larger shift makes the logarithm more nearly
	// straight over the range of the noise. That matters because the mean of a logarithm underrates rare high values.
	LeastShift float64
}

// A Process is the posterior of one output, given its data and the fitted hyperparameters.
type Process struct {
	data Data
	hyperparameters

	// The latent value of y is (log(y − lowest + shift) − logMean) / logSD.
	lowest, shift  float64
	logMean, logSD float64

	warped   [][]float64       // the data's points, in the kernel's coordinates
	cholesky blas64.Triangular // U, such that UᵀU is K, the covariance matrix of the observations
	weights  []float64         // K⁻¹z, where z are the observations' latent values
}

// Latent returns the latent value of a value of the simulator. A caller needs it to compare an observation or a limit
// with the process's predictions.
func (p *Process) Latent(y float64) float64 {
	// A value far below all the data would have no logarithm. So the argument is at least this fraction of the shift.
	const leastArgument = 1e-3
	return (math.Log(max(y-p.lowest+p.shift, leastArgument*p.shift)) - p.logMean) / p.logSD
}

// Value is the inverse of [Process.Latent].
func (p *Process) Value(latent float64) float64 {
	return math.Exp(p.logMean+p.logSD*latent) - p.shift + p.lowest
}

// NoiseSD returns the standard deviation of one observation about f. It is on the latent scale, and is one number for
// the whole cube. The surrogate search compares it with the noise that it has seen in a limit, and widens its margins
// if that is more.
func (p *Process) NoiseSD() float64 {
	return math.Sqrt(p.offsetVariance + p.interactionVariance + p.noiseVariance)
}

// Mean returns the posterior mean of f at a point. That is k·K⁻¹z, where k are the point's covariances with the data.
func (p *Process) Mean(u []float64) float64 {
	return floats.Dot(p.covariancesWithData(p.warp(u)), p.weights)
}

// Predict returns the posterior mean and standard deviation of f at a point.
// The posterior variance is the prior variance less kᵀK⁻¹k, the part that the data explain.
func (p *Process) Predict(u []float64) (mean, sd float64) {
	k := p.covariancesWithData(p.warp(u))
	mean = floats.Dot(k, p.weights)
	p.whiten(k)
	return mean, math.Sqrt(max(p.priorVariance()-floats.Dot(k, k), 0))
}

// covariancesWithData returns the prior covariances of f between a warped point and each point of the data. To warp a
// point is to apply the fitted change of each coordinate, after which the kernel measures distances.
func (p *Process) covariancesWithData(warped []float64) []float64 {
	k := make([]float64, len(p.warped))
	for i, other := range p.warped {
		k[i] = p.covariance(p.correlation(warped, other))
	}
	return k
}

// whiten multiplies a vector by U⁻ᵀ, in place. The inner product of two whitened vectors a and b is aᵀK⁻¹b.
func (p *Process) whiten(v []float64) { blas64.Trsv(blas.Trans, p.cholesky, blasVector(v)) }

func blasVector(v []float64) blas64.Vector { return blas64.Vector{N: len(v), Inc: 1, Data: v} }
