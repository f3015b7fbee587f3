package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file has the posterior of a [jointLearner], which is normal-inverse-Wishart. For n rows of d columns, with the
// sample mean m and the scatter matrix S,
//
//	Σ ~ inverse Wishart(n + d − 2, S)        μ | Σ ~ normal(m, Σ/n).
//
// That follows from the prior |Σ|^−d of Geisser and Cornfield, "Posterior Distributions for Multivariate Normal
// Parameters". Under it, every column and every fixed weighted sum of the columns has the posterior that it would have
// as a normal input by itself, whose intervals hold the truth exactly as often as they claim. Jeffreys's prior, which
// the built-in models take from their papers, has d − 1 fewer degrees of freedom. With 20 columns and 60 rows, it
// would make every variance half as large again.

// summarise appends the count, the means and the scatter matrix of the complete rows.
func (l *jointLearner) summarise(stats, rows []float64) []float64 {
	o, d := observe(&l.Input, rows), l.Width()
	n, means, scatter := 0.0, make([]float64, d), make([]float64, d*d)
	off := make([]float64, d)
	// This is Welford's update, with weights.
	for k := range o.rows {
		for i, v := range o.values[k*d:][:d] {
			if l.marginal.logs {
				v = math.Log(v)
			}
			off[i] = v - means[i]
		}
		weight := weightAt(o.weights, k)
		before := n
		n += weight
		floats.AddScaled(means, weight/n, off)
		for i := range d {
			floats.AddScaled(scatter[i*d:][:d], off[i]*weight*before/n, off)
		}
	}
	return slices.Concat(stats, []float64{n}, means, scatter)
}

func (l *jointLearner) read(stats *numberReader) summary {
	d := l.Width()
	return &jointFit{learner: l, n: stats.number(), means: stats.take(d), scatter: stats.take(d * d)}
}

// A jointFit is the [summary] of a jointLearner. After its method fit has been called, it is also the [fitted]
// posterior.
type jointFit struct {
	learner        *jointLearner
	n              float64
	means, scatter []float64

	// The fit keeps the columns' sizes apart from their correlations, since the sizes may differ by many powers of ten.
	// Spreads has the root of each column's sum of squares, or 0 if the column never varies.
	spreads []float64
	// These are the sample's correlations, and what [correlationFactor] makes of them.
	correlations, factor []float64
	dependent            []int
}

func (f *jointFit) count() int { return wholeCount(f.n) }

// tallyOf returns the sufficient statistics of one column.
func (f *jointFit) tallyOf(column int) tally {
	return tally{n: f.n, mean: f.means[column], second: f.scatter[column*len(f.means)+column]}
}

func (f *jointFit) fit() fitted {
	d := len(f.means)
	f.spreads = make([]float64, d)
	for i := range d {
		if t := f.tallyOf(i); !normalIsDegenerate(t) {
			f.spreads[i] = math.Sqrt(t.second)
		}
	}
	f.correlations = make([]float64, f.learner.pairs())
	f.setCorrelations(f.correlations, f.scatter)
	f.factor, f.dependent = correlationFactor(f.correlations, d)
	return f
}

// setCorrelations sets the correlations of a covariance matrix. A column that never varies has none with any other.
func (f *jointFit) setCorrelations(correlations, covariance []float64) {
	d, next := len(f.means), 0
	for i := range d {
		for j := i + 1; j < d; j++ {
			correlations[next] = 0
			if f.spreads[i] > 0 && f.spreads[j] > 0 {
				r := covariance[i*d+j] / (math.Sqrt(covariance[i*d+i]) * math.Sqrt(covariance[j*d+j]))
				correlations[next] = min(max(r, -1), 1) // Rounding may take it just beyond.
			}
			next++
		}
	}
}

// set writes a draw from the posterior, or the maximum likelihood estimate if the stream is nil.
func (f *jointFit) set(s *random.Stream, shown, form []float64) {
	means, sds, correlations := f.learner.split(shown, form)
	if s == nil {
		copy(means, f.means)
		floats.ScaleTo(sds, 1/math.Sqrt(f.n), f.spreads)
		copy(correlations, f.correlations)
	} else {
		f.draw(s, means, sds, correlations)
	}
	if d := len(means); f.learner.correlations == columnAverages {
		setAverages(shown[2*d:], correlations)
	}
}

// draw sets the three parts of θ to a draw from the posterior. The draw's covariance is built on the sample's factor,
// so a column that follows from others in the data does so in every draw.
func (f *jointFit) draw(s *random.Stream, means, sds, correlations []float64) {
	d := len(means)
	root, covariance := make([]float64, d*d), make([]float64, d*d)
	drawInverseWishart(s, f.n+float64(d)-2, f.factor, root, covariance, d)
	timesTranspose(covariance, root, root, d)
	f.setCorrelations(correlations, covariance)
	noise := make([]float64, d)
	for i := range d {
		noise[i] = s.Normal() / math.Sqrt(f.n)
	}
	for i, spread := range f.spreads {
		sds[i] = spread * math.Sqrt(covariance[i*d+i])
		means[i] = f.means[i] + spread*vector.Dot(root[i*d:][:d], noise)
	}
}

// setAverages sets each column's average correlation with the others.
func setAverages(averages, correlations []float64) {
	clear(averages)
	d, next := len(averages), 0
	for i := range d {
		for j := i + 1; j < d; j++ {
			averages[i] += correlations[next] / float64(d-1)
			averages[j] += correlations[next] / float64(d-1)
			next++
		}
	}
}

// correctMoments replaces Monte Carlo estimates by exact values where it can. A column's mean and standard deviation
// have the posterior that they would have by themselves.
func (f *jointFit) correctMoments(mean, sd []float64) {
	d := len(f.means)
	var ownMean, ownSD [2]float64
	for i := range d {
		f.learner.marginal.moments(f.tallyOf(i), ownMean[:], ownSD[:])
		mean[i], mean[d+i] = ownMean[0], ownMean[1]
		sd[i], sd[d+i] = ownSD[0], ownSD[1]
	}
}

// logLikelihood serves the beliefs that work from a likelihood, which need every correlation to be shown. With the
// correlation matrix R and δ = m − μ, it is
//
//	−n·Σ log sd − n/2·log det R − ½·tr(Σ⁻¹·(S + n·δδᵀ)).
//
// Those beliefs take a prior for each coordinate by itself, which is 1/sd for a standard deviation and flat otherwise.
// In these coordinates the conjugate belief's prior is (Π sd · det R)^−d. The ratio of the two priors is added here,
// so that all the beliefs have one posterior.
func (f *jointFit) logLikelihood(parameters []float64) (sum float64) {
	means, sds, correlations := f.learner.split(parameters, nil)
	d := len(means)
	factor, dependent := correlationFactor(correlations, d)
	if dependent != nil {
		return math.Inf(-1)
	}
	for i, sd := range sds {
		// The determinant of R is the square of the product of its factor's diagonal.
		sum -= (f.n+float64(d-1))*math.Log(sd) + (f.n+float64(2*d))*math.Log(factor[i*d+i])
	}
	column := make([]float64, d)
	for j := range d {
		// The trace takes entry j of R⁻¹ times column j of the standardised matrix.
		for i := range d {
			products := f.scatter[i*d+j] + f.n*(f.means[i]-means[i])*(f.means[j]-means[j])
			column[i] = products / (sds[i] * sds[j])
		}
		vector.SolveCholesky(factor, column)
		sum -= column[j] / 2
	}
	return sum
}

// hasFewRows is the warning about an input with fewer than rowsPerColumn rows for each column. At that size, the least
// variable mix of the columns has about four times the variance that it shows in the data.
const (
	rowsPerColumn = 2
	hasFewRows    = "the belief about %s rests on fewer than two rows for each column, so some mix of the columns " +
		"looks far steadier than it is, and a search may find that mix; use fewer columns, or "
)

func (f *jointFit) problem(posterior bool) string {
	if slices.Max(f.spreads) == 0 {
		return isDegenerate
	}
	for column, spread := range f.spreads {
		if posterior && spread > 0 && f.learner.marginal.heavyTailed(f.tallyOf(column)) {
			return isHeavyTailed
		}
	}
	if f.n < float64(rowsPerColumn*len(f.means)) {
		return hasFewRows
	}
	return ""
}
