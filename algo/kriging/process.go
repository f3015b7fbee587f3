// Package kriging models a noisy simulator by Gaussian processes, and chooses where to simulate it next.
//
// Points lie in the unit cube. A simulation at point u on scenario s gives y, and
//
//	log(y − least + shift) = f(u) + offset(s) + surface(s, u) + noise,
//
// where f and each scenario's surface have one correlation in warped coordinates. So it learns how much of the noise
// common random numbers cancel. That correlation is a learnt mix of Matérn's 3/2, which can follow a kink, and the Gaussian,
// which pools more of a smooth cost. A part of f is a sum of one function of each coordinate, as many costs are.
// All but the simulator's own values are on the scale of f, called the latent scale.
//
// Its sources:
//
//   - Rasmussen and Williams, "Gaussian Processes for Machine Learning", for the posterior and the likelihood.
//   - Snelson, Rasmussen and Ghahramani, "Warped Gaussian Processes", for the logarithm.
//   - Snoek, Swersky, Zemel and Adams, "Input Warping for Bayesian Optimization of Non-Stationary Functions".
//   - Duvenaud, Nickisch and Rasmussen, "Additive Gaussian Processes", for that sum.
//   - Pearce, Poloczek and Branke, "Bayesian Optimization Allowing for Common Random Numbers", for the scenarios.
package kriging

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
)

// Data are the observations of one output. There must be at least one.
type Data struct {
	Points    [][]float64
	Scenarios []int // observations with the same number were made on common random numbers
	Values    []float64
	// Categorical tells which coordinates have no order.
	Categorical []bool
	// LeastShift keeps the logarithm nearly straight over the noise. The mean of a logarithm would underrate bad days.
	LeastShift float64
}

// A Process is the posterior of one output.
type Process struct {
	data Data
	hyperparameters

	least, shift float64 // of the logarithm
	centre, unit float64 // its mean and standard deviation over the data

	warped  [][]float64       // the data's points
	root    blas64.Triangular // U, such that UᵀU is the data's covariance
	weights []float64         // the inverse of that covariance, times the latent values
}

// Latent returns a value on the latent scale.
func (p *Process) Latent(y float64) float64 {
	const lowest = 1e-3 // of the shift, for a value far below all the data
	return (math.Log(max(y-p.least+p.shift, lowest*p.shift)) - p.centre) / p.unit
}

// Value is the inverse of [Process.Latent].
func (p *Process) Value(latent float64) float64 {
	return math.Exp(p.centre+p.unit*latent) - p.shift + p.least
}

// NoiseSD returns the standard deviation of one observation about f.
func (p *Process) NoiseSD() float64 { return math.Sqrt(p.offset + p.surface + p.noise) }

// A correlation is that of two warped points.
type correlation struct {
	joint, slope float64 // that over all coordinates, and its derivative by their squared distance
	byRoughness  float64 // its derivative by the log odds of the roughness
	additive     float64 // the mean over the coordinates of that along each alone
}

// At these rates, Matérn's 3/2 and the Gaussian correlation both fall to about a half at one length, which is √5 when warped.
const (
	roughRate  = 0.6
	smoothRate = 1.0 / 8
)

// squaredGap returns that of two warped points along one coordinate.
func (p *Process) squaredGap(a, b []float64, k int) float64 {
	off := a[k] - b[k]
	if off != 0 && p.data.Categorical[k] {
		off = 1 / p.lengths[k]
	}
	return off * off
}

// along returns the correlation along one coordinate. It is Cauchy's, which needs no exponential.
func along(squaredGap float64) float64 { return 6 / (6 + squaredGap) }

func (p *Process) correlation(a, b []float64) (c correlation) {
	squares := 0.0
	for k := range a {
		gap := p.squaredGap(a, b, k)
		squares += gap
		c.additive += along(gap)
	}
	r := roughRate * math.Sqrt(squares)
	decay := math.Exp(-r)
	rough, roughSlope := (1+r)*decay, -roughRate*roughRate/2*decay
	smooth := math.Exp(-smoothRate * squares)
	smoothSlope := -smoothRate * smooth

	c.joint = smooth + p.roughness*(rough-smooth)
	c.slope = smoothSlope + p.roughness*(roughSlope-smoothSlope)
	c.byRoughness = p.roughness * (1 - p.roughness) * (rough - smooth)
	c.additive /= float64(len(a))
	return c
}

// covariance returns that of f. The 1 stands for its unknown level.
func (p *Process) covariance(c correlation) float64 {
	return p.signal*(1+c.joint) + p.additive*(1+c.additive)
}

// covariances returns those of f between a warped point and the data's.
func (p *Process) covariances(warped []float64) []float64 {
	row := make([]float64, len(p.warped))
	for i, other := range p.warped {
		row[i] = p.covariance(p.correlation(warped, other))
	}
	return row
}

// whiten multiplies covariances with the data by U⁻ᵀ. The product of two such vectors is what the data explains of their covariance.
func (p *Process) whiten(row []float64) {
	blas64.Trsv(blas.Trans, p.root, blas64.Vector{N: len(row), Inc: 1, Data: row})
}

// Mean returns the posterior mean of f at a point.
func (p *Process) Mean(u []float64) float64 {
	return floats.Dot(p.covariances(p.warp(u)), p.weights)
}

// Predict returns the posterior mean and standard deviation of f at a point.
func (p *Process) Predict(u []float64) (mean, sd float64) {
	row := p.covariances(p.warp(u))
	mean = floats.Dot(row, p.weights)
	p.whiten(row)
	return mean, math.Sqrt(max(2*(p.signal+p.additive)-floats.Dot(row, row), 0))
}

// A Joint is the posterior of f at some candidate points.
type Joint struct {
	Mean       []float64
	covariance [][]float64
	shared     [][]float64 // the covariance of the noise of two observations on one scenario
	noise      float64     // the variance of the rest
}

// At returns the posterior at some points.
func (p *Process) At(points [][]float64) *Joint {
	j := &Joint{covariance: square(len(points)), shared: square(len(points)), noise: p.noise + nugget}
	var warped, whitened [][]float64
	for a, u := range points {
		warped = append(warped, p.warp(u))
		row := p.covariances(warped[a])
		j.Mean = append(j.Mean, floats.Dot(row, p.weights))
		p.whiten(row)
		whitened = append(whitened, row)
		for b := range a + 1 {
			c := p.correlation(warped[a], warped[b])
			j.covariance[a][b] = p.covariance(c) - floats.Dot(row, whitened[b])
			j.covariance[b][a] = j.covariance[a][b]
			j.shared[a][b] = p.offset + p.surface*c.joint
			j.shared[b][a] = j.shared[a][b]
		}
	}
	return j
}

func square(n int) [][]float64 { return slices.Collect(slices.Chunk(make([]float64, n*n), n)) }
