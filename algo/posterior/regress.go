package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file fits a generalised linear model of simulation results on the terms of a [Design], and says how much of the
// fitted variation is signal and how much is noise. A [Surface] and a [Contest] are both made of such fits. The shape
// of a fit is its inverse link function, and eta is the polynomial's value; see link.go.

// A fit is a polynomial in θ, on a link's scale: a constant level, plus a slope for each term. Variances has the
// variance of each slope's error.
type fit struct {
	terms             []term
	level             float64
	slopes, variances []float64
}

// regress fits the results y in the given rows, which must be standardised to suit the shape. It maximises the
// penalised quasi-likelihood by Newton's method, and reports false if that breaks down.
func regress(terms []term, y []float64, rows []int, s shape) (fit, bool) {
	// The iteration ends once no coefficient moves by as much as settled.
	const mostSteps, settled = 30, 1e-3
	y = pick(y, rows)
	columns := [][]float64{slices.Repeat([]float64{1}, len(rows))}
	for _, t := range terms {
		columns = append(columns, pick(t.values, rows))
	}
	ridge := ridgeOf(terms, y, s)
	coefficients := make([]float64, len(columns))
	coefficients[0] = s.eta(mean(y))
	residuals, weights := make([]float64, len(y)), make([]float64, len(y))
	// setResiduals computes the residuals and their weights at the current coefficients. The slice first holds eta.
	setResiduals := func() {
		clear(residuals)
		for k, column := range columns {
			floats.AddScaled(residuals, coefficients[k], column)
		}
		for i, eta := range residuals {
			fitted := s.mean(eta)
			residuals[i], weights[i] = y[i]-fitted, s.slope(fitted)
		}
	}
	var curvature []float64 // It is held as its Cholesky factor.
	for range mostSteps {
		setResiduals()
		// The step starts as the gradient, and is then multiplied by the inverse of the curvature.
		step := make([]float64, len(columns))
		for k, column := range columns {
			step[k] = vector.Dot(column, residuals) - ridge[k]*coefficients[k]
		}
		curvature = gram(columns, weights)
		for k, penalty := range ridge {
			curvature[k*len(columns)+k] += penalty
		}
		if !vector.Cholesky(curvature, len(columns)) {
			return fit{}, false
		}
		vector.SolveCholesky(curvature, step)
		if s == straight { // one step is exact
			floats.Add(coefficients, step)
			break
		}
		// Far from the solution a full step may overshoot, so no coefficient moves by more than 1.
		length := floats.Norm(step, math.Inf(1))
		floats.AddScaled(coefficients, 1/max(1, length), step)
		if length < settled {
			break
		}
	}
	setResiduals()
	variances := sandwich(columns, residuals, curvature)
	f := fit{terms: terms, level: coefficients[0], slopes: coefficients[1:], variances: variances[1:]}
	return f, !floats.HasNaN(coefficients) && !floats.HasNaN(variances)
}

// ridgeOf returns the ridge penalty of each coefficient, the constant first. Under a curved link a few events could
// pull a slope to infinity. So there each slope has a normal prior, whose standard deviation is 1/degree².
func ridgeOf(terms []term, y []float64, s shape) []float64 {
	// A slight penalty keeps the fit solvable if two terms are alike in the rows that have results.
	const slight = 1e-9
	ridge := slices.Repeat([]float64{slight}, 1+len(terms))
	if s == straight {
		return ridge
	}
	centre := mean(y)
	dispersion := (vector.Dot(y, y)/float64(len(y)) - centre*centre) / s.slope(centre)
	for k, t := range terms {
		ridge[1+k] = dispersion * math.Pow(float64(t.degree), 4)
	}
	return ridge
}

// gram returns XᵀWX, row after row, where X has the given columns and W is the diagonal matrix of the weights.
func gram(columns [][]float64, weights []float64) []float64 {
	d := len(columns)
	products := make([]float64, d*d)
	weighted := make([]float64, len(weights))
	for i, column := range columns {
		floats.MulTo(weighted, column, weights)
		for j := range i + 1 {
			products[i*d+j] = vector.Dot(weighted, columns[j])
			products[j*d+i] = products[i*d+j]
		}
	}
	return products
}

// sandwich returns the variance of each coefficient, in a way that holds even if the noise differs from draw to draw.
// It is the diagonal of C⁻¹(XᵀR²X)C⁻¹, where C is the curvature and R has the residuals on its diagonal, corrected for
// the degrees of freedom. See White, "A Heteroskedasticity-Consistent Covariance Matrix Estimator and a Direct Test for
// Heteroskedasticity".
func sandwich(columns [][]float64, residuals, curvature []float64) []float64 {
	n := float64(len(residuals))
	filling := gram(columns, floats.MulTo(make([]float64, len(residuals)), residuals, residuals))
	variances := make([]float64, len(columns))
	for k := range variances {
		pull := make([]float64, len(columns))
		pull[k] = 1
		vector.SolveCholesky(curvature, pull)
		for j := range columns {
			row := filling[j*len(columns):][:len(columns)]
			variances[k] += pull[j] * vector.Dot(row, pull)
		}
		variances[k] = max(0, variances[k]) * n / max(1, n-float64(len(columns)))
	}
	return variances
}

// at returns the polynomial's value at each of the design's draws, with each term multiplied by its weight. Callers use
// the weights to shrink noisy terms, or to keep only the terms of one input.
func (f *fit) at(draws int, weight func(*term) float64) []float64 {
	values := slices.Repeat([]float64{f.level}, draws)
	for k := range f.terms {
		if w := weight(&f.terms[k]); w != 0 {
			floats.AddScaled(values, w*f.slopes[k], f.terms[k].values)
		}
	}
	return values
}

// whole is the weight that counts every term in full.
func whole(*term) float64 { return 1 }

// A part is what a subset of the terms contributes to a fit.
type part struct {
	// terms is how many terms the subset has.
	terms float64
	// variance is that of their sum over the draws. The terms are orthonormal, so it is the sum of the squared slopes.
	variance float64
	// noise is how much of that variance comes from the slopes' errors, on average.
	noise float64
}

// part returns the contribution of the terms for which has is true.
func (f *fit) part(has func(*term) bool) (p part) {
	for k := range f.terms {
		if has(&f.terms[k]) {
			p.terms++
			p.variance += f.slopes[k] * f.slopes[k]
			p.noise += f.variances[k]
		}
	}
	return p
}

// signal returns an estimate of the part's true variance. That is what remains once the noise is taken off.
func (p part) signal() float64 { return max(0, p.variance-p.noise) }

// trust returns the fraction of the part's variance that is signal. A [Surface] shrinks the part's terms by that
// factor.
func (p part) trust() float64 {
	if p.variance == 0 {
		return 0
	}
	return p.signal() / p.variance
}
