package kriging

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/optimize"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file fits a [Process] to the observations of one output. The surrogate search does so again in every round. The
// hyperparameters are searched as z-scores, which are their logarithms standardised by their priors; see
// hyperparameters.go. The derivatives are in gradient.go.

// Fit returns the process with the maximum a posteriori hyperparameters, as far as L-BFGS finds them within so many
// evaluations. It starts from the hyperparameters of an earlier fit, or from the prior means if start is nil.
// It returns nil if the values are too large for its arithmetic.
func Fit(data Data, start []float64, evaluations int) *Process {
	if start == nil {
		start = make([]float64, zScoreCount(len(data.Categorical)))
	}
	o := newObjective(data)
	if slices.Min(data.Values) == slices.Max(data.Values) { // equal values say nothing about the hyperparameters
		o.evaluate(start)
		return o.best
	}
	problem := optimize.Problem{
		Func: o.evaluate,
		Grad: func(gradient, zScores []float64) {
			o.evaluate(zScores)
			copy(gradient, o.gradient)
		},
	}
	// The z-scores have a prior standard deviation of 1, so this is far more precise than the data can be.
	const gradientThreshold = 0.05
	settings := &optimize.Settings{FuncEvaluations: evaluations, GradientThreshold: gradientThreshold}
	// The decrease factor is the usual constant of the line search's Armijo condition.
	method := &optimize.LBFGS{Linesearcher: &optimize.MoreThuente{DecreaseFactor: 1e-4}}
	// It does not matter why the minimisation ends, because the objective keeps the best process that was tried.
	_, _ = optimize.Minimize(problem, start, settings, method)
	return o.best
}

// An objective is the function that a fit minimises: the negative log posterior density of the hyperparameters.
type objective struct {
	data          Data
	lowest        float64 // of the data's values
	typicalHeight float64 // the typical distance of a value above the lowest

	// Scratch space for n observations: n by n matrices in row order, of which only the upper triangle is used.
	correlations []correlation
	inverse      []float64

	// The last evaluation. gonum asks for the value and the gradient in separate calls.
	zScores  []float64
	value    float64
	gradient []float64

	best      *Process
	bestValue float64
}

func newObjective(data Data) *objective {
	n := len(data.Values)
	return &objective{
		data: data, lowest: slices.Min(data.Values), typicalHeight: typicalHeight(data.Values),
		correlations: make([]correlation, n*n), inverse: make([]float64, n*n), bestValue: math.Inf(1),
	}
}

// typicalHeight returns the mean distance of the values above their lowest, or 1 if they are all equal.
// The top quarter is capped, because a few values beside a pole of the cost would decide the mean. The result is the
// unit of the hyperparameter extraShift, so that one prior suits values of any scale.
func typicalHeight(values []float64) (height float64) {
	sorted, n := vector.Sorted(values), len(values)
	lowest, ceiling := sorted[0], sorted[3*n/4]
	// If most values equal the lowest, that cap would leave no height at all.
	if ceiling == lowest {
		ceiling = sorted[n-1]
	}
	for _, y := range sorted {
		height += (min(y, ceiling) - lowest) / float64(n)
	}
	if height == 0 {
		return 1
	}
	return height
}

// evaluate returns the objective at some z-scores, and leaves its gradient in o.gradient. Up to a constant it is
//
//	zᵀK⁻¹z/2 + log|K|/2 − log J + ‖zScores‖²/2,
//
// where z are the latent values, K is their covariance matrix, and J is the Jacobian of the map from the simulator's
// values to the latent ones. The last term is the prior. The objective is +Inf if K cannot be factorized.
func (o *objective) evaluate(zScores []float64) float64 {
	if slices.Equal(zScores, o.zScores) {
		return o.value
	}
	o.zScores = slices.Clone(zScores)
	p := &Process{data: o.data, hyperparameters: hyperparametersOf(zScores, len(o.data.Categorical)), lowest: o.lowest}
	latent, logJacobian := o.setLatentScale(p)
	if !o.factorize(p) {
		o.value, o.gradient = math.Inf(1), make([]float64, len(zScores))
		return o.value
	}
	// K⁻¹z is U⁻¹U⁻ᵀz. U is the Cholesky factor of K, and whiten multiplies by U⁻ᵀ.
	p.weights = slices.Clone(latent)
	p.whiten(p.weights)
	blas64.Trsv(blas.NoTrans, p.cholesky, blasVector(p.weights))

	o.value = floats.Dot(latent, p.weights)/2 - logJacobian + floats.Dot(zScores, zScores)/2
	n := len(latent)
	for i := range n { // log|K|/2 is the sum of the logarithms of U's diagonal
		o.value += math.Log(p.cholesky.Data[i*n+i])
	}

	// The derivatives are first taken by the logarithms of the hyperparameters, and then converted to z-scores.
	byLogs := o.kernelGradient(p)
	byLogs.scalars[extraShiftAt] = o.shiftDerivative(p, latent)
	o.gradient = byLogs.byZScores(zScores)
	floats.Add(o.gradient, zScores) // the gradient of the prior's term

	if o.value < o.bestValue {
		o.best, o.bestValue = p, o.value
	}
	return o.value
}

// setLatentScale sets the map from a process's values to its latent scale. It returns the data's latent values, and
// the logarithm of the map's Jacobian, which is the product of 1/((y − lowest + shift)·logSD) over the values y.
func (o *objective) setLatentScale(p *Process) (latent []float64, logJacobian float64) {
	const leastSD = 1e-12 // so that equal values are not divided by 0
	// The shift keeps the logarithm's argument positive. A larger one makes the logarithm more nearly straight, so the
	// caller sets a least one that keeps noise from being distorted.
	p.shift = o.data.LeastShift + p.extraShift*o.typicalHeight
	var logs stats.Tally
	for _, y := range o.data.Values {
		logs.Add(math.Log(y - p.lowest + p.shift))
	}
	p.logMean = logs.Mean
	p.logSD = max(math.Sqrt(logs.Squares/logs.N), leastSD)
	for _, y := range o.data.Values {
		latent = append(latent, p.Latent(y))
	}
	return latent, -logs.N * (logs.Mean + math.Log(p.logSD))
}

// factorize builds the covariance matrix K of the observations, and gives the process its Cholesky factor.
// It reports whether K was positive definite.
func (o *objective) factorize(p *Process) (ok bool) {
	n := len(o.data.Values)
	for _, u := range o.data.Points {
		p.warped = append(p.warped, p.warp(u))
	}
	covariance := blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: make([]float64, n*n)}
	for i := range n {
		for j := i; j < n; j++ {
			at := i*n + j
			o.correlations[at] = p.correlation(p.warped[i], p.warped[j])
			covariance.Data[at] = p.covariance(o.correlations[at])
			// Observations on the same scenario had common random numbers, and so share part of their noise.
			if o.data.Scenarios[i] == o.data.Scenarios[j] {
				covariance.Data[at] += p.scenarioCovariance(o.correlations[at])
			}
		}
		covariance.Data[i*n+i] += p.independentVariance()
	}
	p.cholesky, ok = lapack64.Potrf(covariance)
	return ok
}
