package input

import (
	"fmt"
	"math"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the correlated inputs of the built-in models newsvendor and portfolio. A user's own are in joint.go.

// MaxDimension is the most columns of a [Multinormal].
const MaxDimension = 32

// Multinormal is D inputs with a joint normal distribution, such as the demands for the products of the built-in
// newsvendor model. Its states are
//
//	θ:     [mean₁…mean_D, variance₁…variance_D, ρ₁₂, ρ₁₃, …, ρ₂₃, …]
//	stats: [n, sample mean₁…sample mean_D, scatter matrix]
//
// The correlations ρ are the upper triangle, row after row. The scatter matrix has the sums of products of deviations
// from the sample means, and is stored whole, row after row. Any Shift is taken off a row before it enters the stats.
type Multinormal struct {
	Stem string // The columns are named Stem1, Stem2 and so on.
	D    int    // The number of columns.
	// Shift, if set, makes the inputs depend on the decision. Given coordinate i of the decision, it returns the amount
	// that is added to the mean of column i, and that amount's derivative.
	Shift func(x float64) (amount, slope float64)
}

// small is the dimension up to which working memory stays on the stack.
const small = 6

// These are working memory. part.Grow uses such an array if it is large enough, and otherwise allocates.
type (
	smallVector [small]float64
	smallMatrix [small * small]float64
)

// Parameters describes θ.
func (m *Multinormal) Parameters() []part.Parameter {
	p := make([]part.Parameter, 2*m.D)
	for i := range m.D {
		p[i] = location(fmt.Sprint("mean", i+1))
		p[m.D+i] = scale(fmt.Sprint("variance", i+1))
		for j := i + 1; j < m.D; j++ {
			p = append(p, part.Parameter{Name: fmt.Sprintf("correlation%d-%d", i+1, j+1), Lower: -1, Upper: 1})
		}
	}
	return p
}

// Layout implements [part.Inputs].
func (m *Multinormal) Layout() part.Layout {
	// Least is the fewest rows that determine θ. With fewer, the scatter matrix is singular.
	l := part.Layout{Dependent: m.Shift != nil, Least: m.D + 1}
	for i := range m.D {
		l.Columns = append(l.Columns, part.Column{Name: fmt.Sprint(m.Stem, i+1)})
	}
	return l
}

// Mean returns the mean of column i under the decision x. The models' exact mean costs need it.
func (m *Multinormal) Mean(i int, x, theta []float64) float64 { return theta[i] + m.shift(i, x) }

func (m *Multinormal) shift(i int, x []float64) float64 {
	if m.Shift == nil {
		return 0
	}
	amount, _ := m.Shift(x[i])
	return amount
}

// Covariance sets the D×D matrix c to the covariance under theta.
func (m *Multinormal) Covariance(theta, c []float64) {
	d, variance, next := m.D, theta[m.D:], 2*m.D
	for i := range d {
		c[i*d+i] = variance[i]
		for j := i + 1; j < d; j++ {
			c[i*d+j] = theta[next] * math.Sqrt(variance[i]*variance[j])
			c[j*d+i] = c[i*d+j]
			next++
		}
	}
}

// setCovariance is the inverse of Covariance, for the matrix c times factor.
func (m *Multinormal) setCovariance(theta, c []float64, factor float64) {
	d, next := m.D, 2*m.D
	for i := range d {
		theta[d+i] = c[i*d+i] * factor
		for j := i + 1; j < d; j++ {
			theta[next] = c[i*d+j] / math.Sqrt(c[i*d+i]*c[j*d+j])
			next++
		}
	}
}

// Factor sets l to the Cholesky factor of the covariance, and reports whether there is one. A model computes the factor
// once for all the simulations of a call, and passes it to [Multinormal.Draw].
func (m *Multinormal) Factor(theta, l []float64) bool {
	m.Covariance(theta, l)
	return vector.Cholesky(l, m.D)
}

// Draw sets row to mean + L·z for a standard normal z, where l holds the Cholesky factor L of the covariance.
func (m *Multinormal) Draw(s *random.Stream, x, theta, l, row []float64) {
	for i := range m.D {
		row[i] = s.Normal()
	}
	// Entry i needs z up to i, so going backwards lets the result overwrite z.
	for i := m.D - 1; i >= 0; i-- {
		row[i] = m.Mean(i, x, theta) + vector.Dot(l[i*m.D:i*m.D+i+1], row)
	}
}

// Sample implements [part.Inputs]. It draws one row of data, as a simulated world needs.
func (m *Multinormal) Sample(s *random.Stream, x, theta, row []float64) {
	l := part.Grow(new(smallMatrix)[:], m.D*m.D)
	m.Factor(theta, l)
	m.Draw(s, x, theta, l, row)
}

// Add implements [part.Inputs], by Welford's update.
func (m *Multinormal) Add(stats, x, row []float64) []float64 {
	d := m.D
	if len(stats) == 0 {
		stats = append(stats, make([]float64, 1+d+d*d)...)
	}
	stats[0]++
	n, mean, scatter := m.split(stats)
	off := part.Grow(new(smallVector)[:], d)
	for i := range d {
		off[i] = row[i] - m.shift(i, x) - mean[i]
		mean[i] += off[i] / n
	}
	for i := range scatter {
		scatter[i] += off[i/d] * off[i%d] * (n - 1) / n
	}
	return stats
}

// split returns the three parts of the statistics. The slices share their memory.
func (m *Multinormal) split(stats []float64) (n float64, mean, scatter []float64) {
	return stats[0], stats[1 : 1+m.D], stats[1+m.D:]
}

// precision sets p to the inverse of the covariance, and returns the log determinant of the covariance.
// It returns NaN if the covariance is not positive definite.
func (m *Multinormal) precision(theta, p []float64) (logDet float64) {
	d := m.D
	l := part.Grow(new(smallMatrix)[:], d*d)
	if !m.Factor(theta, l) {
		return math.NaN()
	}
	for i := range d {
		logDet += 2 * math.Log(l[i*d+i])
	}
	// The inverse of L·Lᵀ is L⁻ᵀ·L⁻¹.
	invertLower(l, d)
	for i := range p {
		p[i] = 0
		for k := range d {
			p[i] += l[k*d+i/d] * l[k*d+i%d]
		}
	}
	return logDet
}

// LogLikelihood implements [part.Inputs]. With the scatter matrix S and δ = sample mean − mean, it is
// −½·(n·log det Σ + tr(Σ⁻¹·(S + n·δδᵀ))).
func (m *Multinormal) LogLikelihood(stats, theta []float64) float64 {
	n, mean, scatter := m.split(stats)
	p := part.Grow(new(smallMatrix)[:], m.D*m.D)
	sum := n * m.precision(theta, p)
	if math.IsNaN(sum) {
		return math.Inf(-1)
	}
	for k := range p {
		i, j := k/m.D, k%m.D
		sum += p[k] * (scatter[k] + n*(mean[i]-theta[i])*(mean[j]-theta[j]))
	}
	return -sum / 2
}

// Estimate implements [part.Inputs]. It sets theta to the maximum likelihood estimate.
func (m *Multinormal) Estimate(stats, theta []float64) {
	n, mean, scatter := m.split(stats)
	copy(theta, mean)
	m.setCovariance(theta, scatter, 1/n)
}

// Imagine implements [part.Imaginer]. It returns the statistics of count rows whose estimate is theta, which is how a
// belief's prior is applied.
func (m *Multinormal) Imagine(theta []float64, count float64) []float64 {
	stats := make([]float64, 1+m.D+m.D*m.D)
	stats[0] = count
	_, mean, scatter := m.split(stats)
	copy(mean, theta)
	m.Covariance(theta, scatter)
	for i := range scatter {
		scatter[i] *= count
	}
	return stats
}

// DrawPosterior implements [part.Conjugate]: the covariance is inverse
// Wishart with n−1 degrees of freedom, drawn by Bartlett's decomposition.
func (m *Multinormal) DrawPosterior(s *random.Stream, stats, theta []float64) {
	d := m.D
	n, mean, scatter := m.split(stats)
	l := part.Grow(new(smallMatrix)[:], d*d)
	a := part.Grow(new(smallMatrix)[:], d*d)
	root := part.Grow(new(smallMatrix)[:], d*d)
	copy(l, scatter)
	vector.Cholesky(l, d)
	drawInverseWishart(s, n-1, l, root, a, d)
	timesTranspose(l, root, root, d)
	m.setCovariance(theta, l, 1)
	// Given the covariance Σ, the mean is normal around the sample mean, with covariance Σ/n. a is
	// reused for the noise.
	for i := range d {
		a[i] = s.Normal() / math.Sqrt(n)
	}
	for i := range d {
		theta[i] = mean[i] + vector.Dot(root[i*d:(i+1)*d], a)
	}
}

// Moments implements [part.Conjugate]. For correlations they are large-sample approximations. They are the posterior's
// mean and standard deviation of each coordinate of θ.
func (m *Multinormal) Moments(stats, mean, sd []float64) {
	d := m.D
	n, _, scatter := m.split(stats)
	m.Estimate(stats, mean)
	for i := range d {
		mean[d+i], sd[d+i] = inverseGamma((n-float64(d))/2, scatter[i*d+i]/2)
		sd[i] = math.Sqrt(mean[d+i] / n)
	}
	for i := 2 * d; i < len(mean); i++ {
		sd[i] = (1 - mean[i]*mean[i]) / math.Sqrt(n-float64(d)+1)
	}
}

// Score implements [part.Scorer], for inputs with a Shift. The gradient of the log density in the mean is
// Σ⁻¹·(row − mean), and the chain rule multiplies each entry by the slope of its shift. It writes that gradient to dst,
// and returns the log density up to a constant.
func (m *Multinormal) Score(row, x, theta, dst []float64) float64 {
	d := m.D
	p := part.Grow(new(smallMatrix)[:], d*d)
	off := part.Grow(new(smallVector)[:], d)
	sum := m.precision(theta, p)
	for i := range d {
		off[i] = row[i] - m.Mean(i, x, theta)
	}
	for i := range d {
		pull := vector.Dot(p[i*d:(i+1)*d], off)
		_, slope := m.Shift(x[i])
		sum += pull * off[i]
		dst[i] = pull * slope
	}
	return -sum / 2
}
