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

func TestCholeskyFactorizesAndSolves(t *testing.T) {
	a := []float64{4, 12, -16, 12, 37, -43, -16, -43, 98}
	if !Cholesky(a, 3) || !slices.Equal(a, []float64{2, 0, 0, 6, 1, 0, -8, 5, 3}) {
		t.Fatalf("the factor is %g", a)
	}
	v := []float64{-20, -43, 192} // the matrix times (1, 2, 3)
	SolveCholesky(a, v)
	if !floats.EqualApprox(v, []float64{1, 2, 3}, 1e-12) {
		t.Errorf("the solution is %g", v)
	}
	if Cholesky([]float64{1, 2, 2, 1}, 2) {
		t.Error("a matrix with a negative eigenvalue has a factor")
	}
}

func TestEqualValuesShareTheNormalScoreOfTheirMiddleRank(t *testing.T) {
	const quantileAtSevenEighths = 1.15035
	got := NormalScores([]float64{5, 9, 1, 5})
	if !floats.EqualApprox(got, []float64{0, quantileAtSevenEighths, -quantileAtSevenEighths, 0}, 1e-5) {
		t.Errorf("the scores are %g", got)
	}
}
