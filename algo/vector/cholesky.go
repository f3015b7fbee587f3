package vector

import "math"

// This file has the Cholesky factorization of a small d×d matrix, which is stored row after row in one slice. The input
// models draw correlated values by it, a Markov chain shapes its proposals by it, and package posterior solves its
// regressions by it. Gonum's factorization is not used here for two reasons. Its rounding depends on where in memory
// the numbers lie. And it allocates, while these functions may run once for every simulation.

// Cholesky replaces a symmetric matrix A by the lower triangular L for which A = L·Lᵀ, and reports whether A was
// positive definite. If it was not, a is left partly overwritten.
func Cholesky(a []float64, d int) bool {
	for i := range d {
		row := a[i*d : (i+1)*d]
		for j := range i {
			row[j] = (row[j] - Dot(row[:j], a[j*d:])) / a[j*d+j]
		}
		row[i] = math.Sqrt(row[i] - Dot(row[:i], row))
		if !(row[i] > 0) {
			return false
		}
		clear(row[i+1:])
	}
	return true
}

// SolveCholesky replaces v by A⁻¹v, where l holds the factor L that [Cholesky] has made of A.
func SolveCholesky(l, v []float64) {
	d := len(v)
	// Solve L·y = v by forward substitution, and then Lᵀ·x = y by back substitution.
	for i := range d {
		v[i] = (v[i] - Dot(l[i*d:][:i], v)) / l[i*d+i]
	}
	for i := d - 1; i >= 0; i-- {
		v[i] /= l[i*d+i]
		for j := range i {
			v[j] -= l[i*d+j] * v[i]
		}
	}
}
