package input

import "math"

// These work in place on small row-major d×d matrices. They run once a
// simulation, where gonum's mat would allocate.

// Cholesky replaces a symmetric matrix by its lower factor, and reports whether it was positive definite.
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

// dot returns the product of a and the start of b.
func dot(a, b []float64) (sum float64) {
	b = b[:len(a)]
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}
