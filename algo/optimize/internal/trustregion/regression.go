package trustregion

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file solves the least-squares problem that fit.go sets up, and estimates the errors of the coefficients. The
// search needs those errors to tell a real slope from noise, and to set its radii.

// A regression is a weighted least-squares problem for the coefficients of a model. All the responses have the same
// regressors, so they are solved together. It has one block of equations for each round.
type regression []block

// A block is the equations of one round. They were all observed on the same groups of scenarios, so their errors are
// correlated within a group, and independent between groups.
type block struct {
	equations      []equation
	groupFractions []float64 // each group's part of the round's simulations; they add up to 1
}

// An equation says that terms·coefficients should equal the mean, over the groups, of what was observed.
type equation struct {
	terms    []float64
	weight   float64
	observed [][]float64 // by response and group
}

// A blockMean is the weighted mean of a block's equations.
type blockMean struct {
	terms     []float64
	responses []float64
	weight    float64 // the sum of the equations' weights
}

// centre subtracts the weighted mean from a block's equations, group by group, and returns that mean.
// This removes whatever a group's scenarios have added to all the equations alike. fit.go does this to each round's
// values before they are fitted.
func (b block) centre() blockMean {
	var weights []float64
	var terms [][]float64
	for _, e := range b.equations {
		weights = append(weights, e.weight)
		terms = append(terms, e.terms)
	}
	mean := blockMean{weight: vector.Sum(weights)}
	floats.Scale(1/mean.weight, weights)
	mean.terms = vector.Combine(terms, weights)

	var groupMeans [][]float64 // by response and group
	for response, first := range b.equations[0].observed {
		// The mean is taken of differences from the first equation, so that equal results leave exactly 0.
		var differences [][]float64
		for _, e := range b.equations {
			differences = append(differences, vector.Sub(e.observed[response], first))
		}
		groupMeans = append(groupMeans, vector.Add(first, vector.Combine(differences, weights)))
		mean.responses = append(mean.responses, vector.Dot(groupMeans[response], b.groupFractions))
	}

	for i, e := range b.equations {
		floats.Sub(e.terms, mean.terms)
		centred := make([][]float64, len(e.observed)) // a copy, since the round keeps the original
		for response, groups := range e.observed {
			centred[response] = vector.Sub(groups, groupMeans[response])
		}
		b.equations[i].observed = centred
	}
	return mean
}

// fitErrors describe the errors of the merit's coefficients.
type fitErrors struct {
	// influences has, for each group of each round, the change that the group's noise has made to the coefficients.
	// The sum of their outer products is the cluster-robust, or sandwich, estimate of the coefficients' covariance.
	influences [][]float64
	// lackOfFit is the sum of squared residuals over what noise alone would give. It is about 1 if the model is right.
	lackOfFit float64
}

// standardError returns that of the linear combination weights·coefficients.
func (e fitErrors) standardError(weights []float64) float64 {
	return vector.Norm(vector.MulVec(e.influences, weights))
}

// solve returns the coefficients of each response, and the errors of the merit that has the given weights.
// It reads only the number and the kinds of the model's terms.
func (r regression) solve(m *model, meritWeights []float64) (coefficients [][]float64, errors fitErrors) {
	normal := r.normalMatrix(m)
	for response := range meritWeights {
		rightSide := make([]float64, m.termCount()) // XᵀWy
		for _, b := range r {
			for _, e := range b.equations {
				floats.AddScaled(rightSide, e.weight*vector.Dot(e.observed[response], b.groupFractions), e.terms)
			}
		}
		coefficients = append(coefficients, normal.solve(rightSide))
	}
	return coefficients, r.errors(normal, vector.Combine(coefficients, meritWeights), meritWeights)
}

// errors estimates the errors of the merit's coefficients from the differences between the groups. It does not use the
// residuals for that, so a wrong shape of the model is not taken for noise.
func (r regression) errors(normal normalMatrix, meritCoefficients, meritWeights []float64) (errors fitErrors) {
	var residualSquares, noiseSquares, totalSquares float64
	for _, b := range r {
		groups := float64(len(b.groupFractions))
		bessel := math.Sqrt(groups / max(groups-1, 1)) // because deviations are from the groups' own mean
		// By group, what its noise has added to the right side of the normal equations.
		contributions := vector.Zeros(len(b.groupFractions), len(meritCoefficients))
		for _, e := range b.equations {
			merits := vector.Combine(e.observed, meritWeights)
			mean := vector.Dot(merits, b.groupFractions)
			residual := mean - vector.Dot(e.terms, meritCoefficients)
			residualSquares += e.weight * residual * residual
			totalSquares += e.weight * mean * mean
			for g, merit := range merits {
				noise := (merit - mean) * b.groupFractions[g] * bessel
				floats.AddScaled(contributions[g], e.weight*noise, e.terms)
				noiseSquares += e.weight * noise * noise
			}
		}
		for _, contribution := range contributions {
			errors.influences = append(errors.influences, normal.solve(contribution))
		}
	}
	// A simulator may have no noise. Residuals are then compared with this fraction of the results' own squares.
	const negligible = 1e-6
	errors.lackOfFit = residualSquares / (noiseSquares + negligible*totalSquares + math.SmallestNonzeroFloat64)
	return errors
}

// A normalMatrix is the factorized matrix XᵀWX of the normal equations.
type normalMatrix struct {
	cholesky *mat.Cholesky // nil if the matrix could not be factorized
}

// normalMatrix builds and factorizes the regression's matrix. A slight ridge sets to 0 whatever the points leave open,
// such as the slope across a linear equation that they all keep.
func (r regression) normalMatrix(m *model) normalMatrix {
	// The ridges are fractions of the mean diagonal element.
	const (
		slopeRidge  = 1e-8 // just enough for the factorization to succeed
		squareRidge = 1e-5 // more, because fewer points show a curvature
	)
	size := m.termCount()
	matrix := mat.NewSymDense(size, nil)
	for _, b := range r {
		for _, e := range b.equations {
			vector.AddOuter(matrix, e.weight, e.terms)
		}
	}
	meanDiagonal := matrix.Trace()/float64(size) + 1e-9 // never 0, even if there is only one point
	for j := range size {
		ridge := squareRidge
		// A model's first terms are its slopes, one for each coordinate. The rest are curvatures.
		if j < m.dimension() {
			ridge = slopeRidge
		}
		matrix.SetSym(j, j, matrix.At(j, j)+ridge*meanDiagonal)
	}
	var cholesky mat.Cholesky
	if !cholesky.Factorize(matrix) {
		return normalMatrix{}
	}
	return normalMatrix{cholesky: &cholesky}
}

// solve returns the solution for one right side. If the matrix could not be factorized it returns zeros, which make a
// flat model, so that the search stays where it is.
func (n normalMatrix) solve(rightSide []float64) []float64 {
	solution := mat.NewVecDense(len(rightSide), nil)
	if n.cholesky != nil {
		// The only possible error is a warning of a high condition number, and the solution is still set.
		_ = n.cholesky.SolveVecTo(solution, mat.NewVecDense(len(rightSide), rightSide))
	}
	return solution.RawVector().Data
}
