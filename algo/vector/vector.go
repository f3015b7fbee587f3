// Package vector is the small linear algebra that the numerical packages share. A vector is a []float64, and a matrix
// is a slice of its rows. Unless its comment says otherwise, a function leaves its arguments as they are.
//
// A study must give the same numbers to the last bit wherever it runs. So the sums here are taken in index order, and
// gonum is used only for operations whose result cannot depend on where in memory the numbers lie.
package vector

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Dot returns the inner product a·b. The vector b must be at least as long as a.
func Dot(a, b []float64) (sum float64) {
	b = b[:len(a)] // lets the compiler drop the bounds check in the loop
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

// Norm returns the Euclidean length of v.
func Norm(v []float64) float64 { return math.Sqrt(Dot(v, v)) }

// MaxAbs returns the largest absolute value in v, which is its infinity norm.
func MaxAbs(v []float64) (largest float64) {
	for _, x := range v {
		largest = max(largest, math.Abs(x))
	}
	return largest
}

// Sum returns the sum of the values.
func Sum(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum
}

// Mean returns the mean of the values, of which there must be at least one.
// If they are all equal it returns exactly that value, because it adds up their differences from the first. So a
// simulator with no noise shows none, not even from rounding.
func Mean(values []float64) float64 {
	total := 0.0
	for _, v := range values {
		total += v - values[0]
	}
	return values[0] + total/float64(len(values))
}

// Sorted returns the values in increasing order.
func Sorted(values []float64) []float64 { return slices.Sorted(slices.Values(values)) }

// Add returns a + b.
func Add(a, b []float64) []float64 { return floats.AddTo(make([]float64, len(a)), a, b) }

// Sub returns a − b.
func Sub(a, b []float64) []float64 { return floats.SubTo(make([]float64, len(a)), a, b) }

// Scaled returns factor·v.
func Scaled(factor float64, v []float64) []float64 {
	return floats.ScaleTo(make([]float64, len(v)), factor, v)
}

// AddScaled returns a + factor·b.
func AddScaled(a []float64, factor float64, b []float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(a)), a, factor, b)
}

// Filled returns a vector of n copies of a value.
func Filled(n int, value float64) []float64 { return slices.Repeat([]float64{value}, n) }

// With returns a copy of v whose i-th element is the given value.
func With(v []float64, i int, value float64) []float64 {
	v = slices.Clone(v)
	v[i] = value
	return v
}

// Axis returns the vector of n elements whose i-th is the given length, and whose others are 0.
func Axis(n, i int, length float64) []float64 {
	v := make([]float64, n)
	v[i] = length
	return v
}
