package input

import "github.com/simsweep/simsweep/algo/vector"

// This file has the operations on small d×d matrices that only [Multinormal] needs. A matrix is stored row after row,
// as for [vector.Cholesky]. The functions run for every draw of θ, so they work in the caller's memory.

// invertLower replaces a lower triangular matrix by its inverse. It serves to find a precision matrix from a Cholesky
// factor, and to draw a covariance from the posterior.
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

// timesTranspose sets dst to a·bᵀ. A draw from the posterior uses it to form a root of the covariance, and then the
// covariance itself.
func timesTranspose(dst, a, b []float64, d int) {
	for k := range dst {
		dst[k] = vector.Dot(a[k/d*d:][:d], b[k%d*d:])
	}
}
