package vector

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestDotAddsInIndexOrder(t *testing.T) {
	// From the left, the first 1 is lost beside 1e16 and the second is kept. Sums of alternate terms would keep both.
	if got := Dot([]float64{1e16, 1, -1e16, 1}, Filled(4, 1)); got != 1 {
		t.Errorf("the product is %g", got)
	}
}

func TestTheMeanOfEqualValuesIsExact(t *testing.T) {
	if got := Mean(Filled(10, 0.1)); got != 0.1 {
		t.Errorf("the mean is %v", got)
	}
}

func TestCombineLeavesOutAVectorOfWeightZero(t *testing.T) {
	got := Combine([][]float64{{1, 2}, {math.Inf(1), 0}, {3, 5}}, []float64{2, 0, -1})
	if !slices.Equal(got, []float64{-1, -1}) {
		t.Errorf("the combination is %g", got)
	}
}

func TestOrthogonalizeSplitsAVector(t *testing.T) {
	v := []float64{5, 10, 7}
	components := Orthogonalize(v, [][]float64{{0.6, 0.8, 0}, {0, 0, 1}})
	wantComponents, wantLeft := []float64{11, 7}, []float64{-1.6, 1.2, 0}
	if !floats.EqualApprox(components, wantComponents, 1e-12) || !floats.EqualApprox(v, wantLeft, 1e-12) {
		t.Errorf("the components are %g, and %g is left", components, v)
	}
}

func TestEigenOfOuterSum(t *testing.T) {
	// The sum is [2 1; 1 2], which stretches (1, −1) by 1 and (1, 1) by 3.
	values, vectors := EigenOfOuterSum([][]float64{{1, 1}, {1, 0}, {0, 1}}, Filled(3, 1))
	alongDiagonal := math.Abs(Dot(vectors[1], []float64{1, 1}))
	if !floats.EqualApprox(values, []float64{1, 3}, 1e-12) || math.Abs(alongDiagonal-math.Sqrt2) > 1e-12 {
		t.Errorf("the eigenvalues are %g, and the eigenvectors %g", values, vectors)
	}

	values, vectors = EigenOfOuterSum([][]float64{{1e200, 1}}, []float64{1})
	if MaxAbs(values) != 0 || !slices.EqualFunc(vectors, Identity(2), slices.Equal) {
		t.Errorf("after an overflow the eigenvalues are %g, and the eigenvectors %g", values, vectors)
	}
}
