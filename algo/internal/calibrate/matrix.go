package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file has the small pieces of linear algebra and statistics that the calibration shares. A matrix here has a row
// for each simulation. Gonum has no matrix without columns, so nil stands for that.

// columnOf returns a copy of the k-th number of each row, such as one summary over all the simulations.
func columnOf(rows [][]float64, k int) []float64 {
	column := make([]float64, len(rows))
	for i, row := range rows {
		column[i] = row[k]
	}
	return column
}

// matrixOf copies some rows into a matrix, for the products that the likelihood's regressions take.
func matrixOf(rows [][]float64) *mat.Dense {
	if len(rows[0]) == 0 {
		return nil
	}
	return mat.NewDense(len(rows), len(rows[0]), slices.Concat(rows...))
}

// rowsOf is the way back from a matrix. The rows share its memory.
func rowsOf(m *mat.Dense) [][]float64 {
	rows := make([][]float64, m.RawMatrix().Rows)
	for i := range rows {
		rows[i] = m.RawRowView(i)
	}
	return rows
}

// width returns the number of columns, which after whitening is the number of directions that are left.
func width(m *mat.Dense) int { return m.RawMatrix().Cols }

func product(a, b mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Mul(a, b)
	return &p
}

// meanRow returns the mean of each column, by which the features of the simulations are centred.
func meanRow(rows [][]float64) []float64 {
	mean := make([]float64, len(rows[0]))
	for _, row := range rows {
		for k, v := range row {
			mean[k] += v / float64(len(rows))
		}
	}
	return mean
}

// standardised returns a copy of some rows in which each column has mean 0 and variance 1. A column that is constant,
// up to rounding, becomes all 0. Regressions and distances then do not depend on the units of the columns.
func standardised(rows [][]float64) [][]float64 {
	mean, variance := meanRow(rows), make([]float64, len(rows[0]))
	for _, row := range rows {
		for k, v := range row {
			variance[k] += (v - mean[k]) * (v - mean[k]) / float64(len(rows))
		}
	}
	scaled := make([][]float64, len(rows))
	for i, row := range rows {
		scaled[i] = make([]float64, len(row))
		for k, v := range row {
			if variance[k] > 1e-20*mean[k]*mean[k] {
				scaled[i][k] = (v - mean[k]) / math.Sqrt(variance[k])
			}
		}
	}
	return scaled
}

// whitening returns a matrix W such that the columns of m·W are orthonormal. Directions in which the columns of m
// depend on each other are dropped, and the result is nil if none is left.
func whitening(m *mat.Dense) *mat.Dense {
	if m == nil {
		return nil
	}
	var gram mat.SymDense
	gram.SymOuterK(1, m.T())
	values, vectors, ok := vector.Eigen(&gram)
	if !ok {
		return nil
	}
	// The eigenvalues come in rising order, so the negligible ones are first.
	first := slices.IndexFunc(values, func(v float64) bool { return v > 1e-9*max(values[len(values)-1], 1) })
	if first < 0 {
		return nil
	}
	w := mat.NewDense(len(values), len(values)-first, nil)
	w.Apply(func(i, k int, _ float64) float64 { return vectors.At(i, first+k) / math.Sqrt(values[first+k]) }, w)
	return w
}

// orthonormal returns orthonormal columns that span the columns of some rows, or nil if those span nothing. With such a
// basis B, the least-squares fit of y is simply B·Bᵀ·y, which is how this package regresses.
func orthonormal(rows [][]float64) *mat.Dense {
	m := matrixOf(rows)
	if w := whitening(m); w != nil {
		return product(m, w)
	}
	return nil
}

// monomials returns every monomial in x up to the given degree, in order of degree, beginning with 1. They are the
// terms of the likelihood's polynomial regression on the unknowns.
func monomials(x []float64, degree int) []float64 {
	// lowest has, for each monomial, the first index of x that it may still be multiplied by. Factors are thus taken in
	// rising order, and no monomial is made twice.
	all, lowest := []float64{1}, []int{0}
	for from := 0; degree > 0; degree-- {
		to := len(all)
		for i := from; i < to; i++ {
			for k := lowest[i]; k < len(x); k++ {
				all, lowest = append(all, all[i]*x[k]), append(lowest, k)
			}
		}
		from = to
	}
	return all
}
