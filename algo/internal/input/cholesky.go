package input

import "math"

// This file has linear algebra for small d×d matrices, each stored row after row in a []float64. The functions may
// run once for every simulation, so they work in the caller's memory, where gonum's mat would allocate.

// Cholesky replaces a symmetric matrix A by the lower triangular L for which A = L·Lᵀ, and reports whether A was
// positive definite. If it was not, a is left partly overwritten.
func Cholesky(a []float64, d int) bool {
	for i := range d {
		row := a[i*d : (i+1)*d]
		for j := range i {
			row[j] = (row[j] - dot(row[:j], a[j*d:])) / a[j*d+j]
		}
		row[i] = math.Sqrt(row[i] - dot(row[:i], row))
		if !(row[i] > 0) {
			return false
		}
		clear(row[i+1:])
	}
	return true
}

// invertLower replaces a lower triangular matrix by its inverse.
func invertLower(l []float64, d int) {
	for i := range d {
		pivot := 1 / l[i*d+i]
		for j := range i {
			sum := 0.0
			for k := j; k < i; k++ {
				sum += l[i*d+k] * l[k*d+j]
			}
			l[i*d+j] = -sum * pivot
		}
		l[i*d+i] = pivot
	}
}

// timesTranspose sets dst to a·bᵀ.
func timesTranspose(dst, a, b []float64, d int) {
	for k := range dst {
		dst[k] = dot(a[k/d*d:][:d], b[k%d*d:])
	}
}

// dot returns the dot product of a with the first len(a) numbers of b.
func dot(a, b []float64) (sum float64) {
	b = b[:len(a)]
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}
