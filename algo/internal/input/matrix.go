package input

import (
	"math"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file has the operations on small d×d matrices that correlated inputs need. A matrix is stored row after row,
// as for [vector.Cholesky]. The functions run for every draw of θ, so they work in the caller's memory.

// drawInverseWishart draws a covariance, root·rootᵀ, from the inverse Wishart distribution with so many degrees of
// freedom and the scale matrix l·lᵀ. With Bartlett's triangular matrix A, root is l·A⁻ᵀ. Scratch must be all 0.
func drawInverseWishart(s *random.Stream, degrees float64, l, root, scratch []float64, d int) {
	a := scratch
	for i := range d {
		for j := range i {
			a[i*d+j] = s.Normal()
		}
		a[i*d+i] = math.Sqrt(2 * s.Gamma((degrees-float64(i))/2))
	}
	invertLower(a, d)
	timesTranspose(root, l, a, d)
}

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
