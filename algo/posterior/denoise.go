package posterior

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// denoise returns H at each draw (a row) for each decision (a column), from the columns of the two halves.
//
// A polynomial in θ takes most of H and very little noise. What it leaves is
// scaled down until its covariance is that between the halves, which is the covariance of the H in it.
func (d *Draws) denoise(first, second [][]float64) *mat.Dense {
	fitA, restA := d.split(first)
	fitB, restB := d.split(second)
	var fit, rest mat.Dense
	fit.Add(fitA, fitB)
	fit.Scale(0.5, &fit)
	rest.Add(restA, restB)
	rest.Scale(0.5, &rest)

	// Whiten the rest. Along each direction in which the halves then agree by a share, that share is H.
	directions, sizes := eigen(symmetricProduct(&rest, &rest))
	whiten, colour := mat.DenseCopyOf(directions), mat.DenseCopyOf(directions)
	for k, size := range sizes {
		scale, inverse := 0.0, 0.0
		if size > 1e-12*floats.Max(sizes) && size > 0 {
			scale, inverse = math.Sqrt(size), 1/math.Sqrt(size)
		}
		scaleColumn(whiten, k, inverse)
		scaleColumn(colour, k, scale)
	}
	var whiteA, whiteB mat.Dense
	whiteA.Mul(restA, whiten)
	whiteB.Mul(restB, whiten)
	axes, shares := eigen(symmetricProduct(&whiteA, &whiteB))

	// Pure noise shows shares of up to about this, which must not pass for H.
	draws, decisions := rest.Dims()
	byChance := 4 * math.Sqrt(float64(decisions)/float64(draws))
	shrunk := mat.DenseCopyOf(axes)
	for k, share := range shares {
		if share < byChance {
			share = 0
		}
		scaleColumn(shrunk, k, math.Sqrt(min(share, 1)))
	}
	var signal mat.Dense
	signal.Product(&rest, whiten, shrunk, axes.T(), colour.T())
	fit.Add(&fit, &signal)
	return &fit
}

// split returns the least-squares fit of columns on the polynomials, and the rest.
func (d *Draws) split(columns [][]float64) (fit, rest *mat.Dense) {
	rest = mat.NewDense(len(columns[0]), len(columns), nil)
	for k, column := range columns {
		rest.SetCol(k, column)
	}
	fit = new(mat.Dense)
	fit.Product(d.basis, d.basis.T(), rest)
	rest.Sub(rest, fit)
	return fit, rest
}

// symmetricProduct returns (aᵀb + bᵀa)/2.
func symmetricProduct(a, b *mat.Dense) *mat.SymDense {
	var product mat.Dense
	product.Mul(a.T(), b)
	n, _ := product.Dims()
	symmetric := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			symmetric.SetSym(i, j, (product.At(i, j)+product.At(j, i))/2)
		}
	}
	return symmetric
}

// eigen returns a matrix's eigenvectors as columns, and its eigenvalues. They are all zero if its numbers have overflowed.
func eigen(m *mat.SymDense) (*mat.Dense, []float64) {
	n := m.SymmetricDim()
	vectors := mat.NewDense(n, n, nil)
	var e mat.EigenSym
	if size := mat.Norm(m, 1); math.IsNaN(size) || math.IsInf(size, 0) || !e.Factorize(m, true) {
		return vectors, make([]float64, n)
	}
	e.VectorsTo(vectors)
	return vectors, e.Values(nil)
}

func scaleColumn(m *mat.Dense, k int, by float64) {
	column := m.ColView(k).(*mat.VecDense)
	column.ScaleVec(by, column)
}

// mostQuadratic is the most coordinates of θ for which products are fitted. Each term fits a little noise too.
const mostQuadratic = 4

// polynomials returns an orthonormal basis of the constant, the coordinates of θ, and their products if they are few.
func polynomials(s Scores) *mat.Dense {
	var basis [][]float64
	add := func(term []float64) { // by Gram and Schmidt's method
		size := floats.Norm(term, 2)
		for _, earlier := range basis {
			floats.AddScaled(term, -floats.Dot(term, earlier), earlier)
		}
		if left := floats.Norm(term, 2); left > 1e-6*size {
			floats.Scale(1/left, term)
			basis = append(basis, term)
		}
	}
	constant := make([]float64, s.Len())
	floats.AddConst(1, constant)
	add(constant)
	for k := range s.parameters() {
		coordinate := s.column(k)
		floats.AddConst(-stat.Mean(coordinate, nil), coordinate)
		add(coordinate)
	}
	if linear := basis[1:]; len(linear) <= mostQuadratic {
		for i, a := range linear {
			for _, b := range linear[:i+1] {
				add(floats.MulTo(make([]float64, len(a)), a, b))
			}
		}
	}
	matrix := mat.NewDense(s.Len(), len(basis), nil)
	for k, term := range basis {
		matrix.SetCol(k, term)
	}
	return matrix
}
