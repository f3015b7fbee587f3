package kriging

import (
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file gives the posterior at many points together, with their correlations. The surrogate search draws from that
// posterior to see which points may be the optimum (Thompson sampling), and design.go plans the next observations by
// it.

// A Joint is the posterior of f at some candidate points, which is a multivariate normal distribution.
// It also describes the noise that new observations at those candidates would have.
type Joint struct {
	Mean       []float64
	covariance [][]float64

	scenarioCovariance  [][]float64 // of the noise at two candidates, if they are simulated on the same scenario
	independentVariance float64     // of the rest of the noise
}

// At returns the joint posterior at some points of the cube. If two points have the prior covariances a and b with the
// data, their posterior covariance is their prior covariance less aᵀK⁻¹b.
func (p *Process) At(points [][]float64) *Joint {
	n := len(points)
	j := &Joint{
		covariance:          vector.Zeros(n, n),
		scenarioCovariance:  vector.Zeros(n, n),
		independentVariance: p.independentVariance(),
	}
	var warped, whitened [][]float64
	// Warping puts a point in the kernel's coordinates. The process's weights are K⁻¹ times its observations, so their
	// product with k is the posterior mean.
	for a, u := range points {
		warped = append(warped, p.warp(u))
		k := p.covariancesWithData(warped[a])
		j.Mean = append(j.Mean, floats.Dot(k, p.weights))
		// After whitening, the inner product of two points' vectors is the aᵀK⁻¹b above.
		p.whiten(k)
		whitened = append(whitened, k)
		for b := range a + 1 {
			c := p.correlation(warped[a], warped[b])
			j.covariance[a][b] = p.covariance(c) - floats.Dot(whitened[a], whitened[b])
			j.covariance[b][a] = j.covariance[a][b]
			j.scenarioCovariance[a][b] = p.scenarioCovariance(c)
			j.scenarioCovariance[b][a] = j.scenarioCovariance[a][b]
		}
	}
	return j
}

// Draws returns so many random draws from the posterior. Each has a value of f for every candidate.
func (j *Joint) Draws(count int, s *random.Stream) (draws [][]float64) {
	factor := j.cholesky()
	for range count {
		// If z is standard normal, then Mean + Uᵀz has the covariance UᵀU.
		draw := make([]float64, len(j.Mean))
		s.Normals(draw)
		blas64.Trmv(blas.Trans, factor, blasVector(draw))
		floats.Add(draw, j.Mean)
		draws = append(draws, draw)
	}
	return draws
}

// cholesky returns the upper Cholesky factor of the covariance. Candidates that lie close together make the covariance
// singular but for rounding, so a jitter is added to its diagonal, and raised until the factorization succeeds.
func (j *Joint) cholesky() (factor blas64.Triangular) {
	const firstJitter, lastJitter, growth = 1e-9, 1e9, 100
	n := len(j.Mean)
	for jitter := firstJitter; jitter < lastJitter; jitter *= growth {
		covariance := blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: slices.Concat(j.covariance...)}
		for i := range n {
			covariance.Data[i*n+i] += jitter
		}
		var ok bool
		factor, ok = lapack64.Potrf(covariance)
		if ok {
			break
		}
	}
	return factor
}
