package vector

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// This file has the operations on small matrices that the searches and the regressions share.

// Identity returns the n by n identity matrix, whose rows are the unit vectors along the axes.
func Identity(n int) [][]float64 {
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = Axis(n, i, 1)
	}
	return rows
}

// Zeros returns a matrix of zeros. The rows share one allocation, but appending to a row cannot overwrite the next.
func Zeros(rows, columns int) [][]float64 {
	all := make([]float64, rows*columns)
	matrix := make([][]float64, rows)
	for i := range matrix {
		end := (i + 1) * columns
		matrix[i] = all[i*columns : end : end]
	}
	return matrix
}

// MulVec returns the product of a matrix and a vector: the inner product of each row with v.
func MulVec(rows [][]float64, v []float64) []float64 {
	product := make([]float64, len(rows))
	for i, row := range rows {
		product[i] = Dot(row, v)
	}
	return product
}

// Combine returns the linear combination Σ weights[k]·vectors[k].
// A vector whose weight is 0 is left out, so it does no harm even if it holds an infinity.
func Combine(vectors [][]float64, weights []float64) []float64 {
	sum := make([]float64, len(vectors[0]))
	for k, v := range vectors {
		if weights[k] != 0 {
			floats.AddScaled(sum, weights[k], v)
		}
	}
	return sum
}

// Orthogonalize removes from v, in place, its component along each vector of an orthonormal basis, and returns the
// lengths of those components. It is one step of the modified Gram–Schmidt process. The trust regions, the polytopes
// and the sensitivity analysis build their orthonormal bases with it.
func Orthogonalize(v []float64, basis [][]float64) (components []float64) {
	components = make([]float64, len(basis))
	for k, direction := range basis {
		components[k] = Dot(v, direction)
		floats.AddScaled(v, -components[k], direction)
	}
	return components
}

// AddOuter adds the outer product weight·v·vᵀ to a symmetric matrix, in place.
// Unlike gonum's SymRankOne it skips the zeros of v, which makes it quick for a sparse vector. A trust region's
// regression builds its normal matrix in this way.
func AddOuter(m *mat.SymDense, weight float64, v []float64) {
	raw := m.RawSymmetric()
	for i, x := range v {
		if x != 0 {
			fromDiagonal := raw.Data[i*raw.Stride+i:][:len(v)-i] // only the upper triangle is stored
			floats.AddScaled(fromDiagonal, weight*x, v[i:])
		}
	}
}

// Eigen returns a symmetric matrix's eigenvalues, in increasing order, and its unit eigenvectors as columns.
// It reports false if the matrix has overflowed or cannot be factorized. Its callers look for the directions in which a
// Hessian or a covariance is large or small.
func Eigen(m *mat.SymDense) (values []float64, columns *mat.Dense, ok bool) {
	var eigen mat.EigenSym
	// The norm is NaN or infinite if any entry is, and such a matrix must not reach the factorization.
	size := mat.Norm(m, 1)
	if math.IsNaN(size) || math.IsInf(size, 0) || !eigen.Factorize(m, true) {
		return nil, nil, false
	}
	columns = new(mat.Dense)
	eigen.VectorsTo(columns)
	return eigen.Values(nil), columns, true
}

// EigenOfOuterSum returns the eigenvalues, in increasing order, and the unit eigenvectors of the symmetric matrix
// Σ weights[k]·vectors[k]·vectors[k]ᵀ.
//
// If the sum overflows or cannot be factorized, the result is that of the zero matrix: zeros, and the axes. The trust
// region of the optimize method holds its Hessians and its shapes as such sums.
func EigenOfOuterSum(vectors [][]float64, weights []float64) (values []float64, eigenvectors [][]float64) {
	n := len(vectors[0])
	sum := mat.NewSymDense(n, nil)
	for k, v := range vectors {
		AddOuter(sum, weights[k], v)
	}
	values, columns, ok := Eigen(sum)
	if !ok {
		return make([]float64, n), Identity(n)
	}
	for i := range n {
		eigenvectors = append(eigenvectors, mat.Col(nil, i, columns))
	}
	return values, eigenvectors
}
