package posterior

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file estimates the mean cost H at each draw of θ from two independent halves of the draw's simulations. The aim
// is that the estimates spread over the draws as H itself does, and not more widely as noisy means do.
// [Draws.ChanceBest] rests on these estimates.

// denoise returns H with a row for each draw and a column for each decision. Its arguments have the mean costs of the
// two halves, indexed by decision and then by draw.
//
// A polynomial in θ captures most of H and very little noise. The residuals hold the rest of H and nearly all the
// noise. The halves' noise is independent, so the covariance between their residuals is that of the H in them. The
// residuals are shrunk until they have that covariance, and then added back.
func (d *Draws) denoise(first, second [][]float64) *mat.Dense {
	fitA, restA := d.split(first)
	fitB, restB := d.split(second)
	var fit, rest mat.Dense
	fit.Add(fitA, fitB)
	fit.Scale(0.5, &fit)
	rest.Add(restA, restB)
	rest.Scale(0.5, &rest)

	// Whiten the mean residuals, so that they have unit size in every direction. Multiplying by colour undoes that. A
	// direction whose size is only rounding is dropped.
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
	// Each eigenvalue of the whitened halves' cross-product is the fraction of the variance along its axis that is H.
	var whiteA, whiteB mat.Dense
	whiteA.Mul(restA, whiten)
	whiteB.Mul(restB, whiten)
	axes, shares := eigen(symmetricProduct(&whiteA, &whiteB))

	// Pure noise shows fractions of up to about byChance, which must not pass for H.
	draws, decisions := rest.Dims()
	byChance := 4 * math.Sqrt(float64(decisions)/float64(draws))
	shrunk := mat.DenseCopyOf(axes)
	for k, share := range shares {
		if share < byChance {
			share = 0
		}
		scaleColumn(shrunk, k, math.Sqrt(min(share, 1)))
	}
	// Whiten the residuals, shrink them along each axis, and take them back to their own scale.
	var signal mat.Dense
	signal.Product(&rest, whiten, shrunk, axes.T(), colour.T())
	fit.Add(&fit, &signal)
	return &fit
}

// split returns the least-squares fit of some columns on the polynomials, and its residuals. Each column is one
// decision's costs by draw. The basis is orthonormal, so the fit is basis·basisᵀ times the columns.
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

// symmetricProduct returns (aᵀb + bᵀa)/2. Of two halves' residuals, that is their cross-covariance up to a factor, made
// symmetric so that it has real eigenvalues.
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

// eigen returns a matrix's eigenvectors as columns, and its eigenvalues. Both are all zero if the matrix has overflowed
// or cannot be factorised.
func eigen(m *mat.SymDense) (*mat.Dense, []float64) {
	values, vectors, ok := vector.Eigen(m)
	if !ok {
		n := m.SymmetricDim()
		return mat.NewDense(n, n, nil), make([]float64, n)
	}
	return vectors, values
}

func scaleColumn(m *mat.Dense, k int, by float64) {
	column := m.ColView(k).(*mat.VecDense)
	column.ScaleVec(by, column)
}

// mostQuadratic is the most coordinates of θ whose squares and products are fitted. Each further term also fits a
// little noise.
const mostQuadratic = 4

// polynomials returns an orthonormal basis of the constant, the coordinates of θ, and their products if they are few.
// It becomes the basis of a [Draws], on which split fits the costs.
func polynomials(s Scores) *mat.Dense {
	var basis [][]float64
	// add makes a term orthogonal to the basis, by Gram and Schmidt's method. It drops a term of which next to nothing
	// is left. It is not vector.Orthogonalize, whose inner product rounds otherwise than gonum's. That would change
	// the risks that are reported for the papers' methods.
	add := func(term []float64) {
		size := floats.Norm(term, 2)
		for _, earlier := range basis {
			floats.AddScaled(term, -floats.Dot(term, earlier), earlier)
		}
		if left := floats.Norm(term, 2); left > 1e-6*size {
			floats.Scale(1/left, term)
			basis = append(basis, term)
		}
	}
	// The scores have Len draws, and column gives one coordinate of θ at each of them.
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
