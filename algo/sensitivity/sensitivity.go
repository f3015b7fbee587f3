// Package sensitivity finds how much each factor of a space-filling design matters to a result.
// The design is a study's sweep: a factor is a key that is swept, and each cell is one point with one result. Package
// analysis asks for these shares in a study that samples its settings, to tell the user which of those settings matter.
//
// It estimates Sobol's indices from a least-squares fit of orthogonal polynomials, as in Sudret, "Global Sensitivity
// Analysis Using Polynomial Chaos Expansions". The fit has terms for each factor and for each pair of factors. As far
// as the terms are orthonormal, the variance that some of them explain is the sum of their squared coefficients. So the
// indices need no runs beyond the design's own.
package sensitivity

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/vector"
)

// A Factor is one swept key.
type Factor struct {
	Values []float64 // The key's value in each cell.
	// Unordered tells that the values only stand for categories, so that their order means nothing.
	Unordered bool
}

// Shares are fractions of the variance of a result between cells.
type Shares struct {
	Alone []float64 // For each factor, the fraction that it explains by itself: its first-order index.
	Total []float64 // For each factor, that fraction plus those of its interactions with each other factor.
	// Unexplained is the rest: noise, and shapes that the fit cannot follow.
	Unexplained float64
}

const (
	cellsPerTerm      = 3 // The fewest cells for each term, which leaves enough residuals to estimate the noise.
	highestDegree     = 7 // The highest degree of a polynomial in one factor.
	highestPairDegree = 4 // The highest degree of each factor in an interaction.
)

// Of returns the shares of a result, which has a number for each cell.
// It returns false if the result does not vary, or if there are too few cells for the factors.
func Of(factors []Factor, result []float64) (_ Shares, ok bool) {
	n := len(result)
	// The cells pay for only so many terms. Single factors get theirs first, and interactions get what is left.
	termsLeft := n / cellsPerTerm
	degree := min(termsLeft/len(factors), highestDegree)
	if degree == 0 || slices.Min(result) == slices.Max(result) {
		return Shares{}, false
	}
	var groups []group
	for k, f := range factors {
		groups = append(groups, group{first: k, second: k, columns: f.basis(degree)})
		termsLeft -= len(groups[k].columns)
	}
	if termsLeft < 0 { // An unordered factor takes a term for every level but one, whatever the degree.
		return Shares{}, false
	}
	groups = append(groups, interactions(groups, termsLeft)...)
	explained, unexplained := explain(groups, result)
	shares := Shares{Alone: explained[:len(factors)], Total: make([]float64, len(factors)), Unexplained: unexplained}
	for i, g := range groups {
		shares.Total[g.first] += explained[i]
		if g.second != g.first {
			shares.Total[g.second] += explained[i]
		}
	}
	return shares, true
}

// A group is the terms of one factor, or of the interaction of two.
type group struct {
	first, second int         // The indices of the factors. They are equal for a single factor.
	columns       [][]float64 // Each term's value in every cell.
}

// basis returns the terms of a factor, as columns over the cells that have mean 0 and are orthonormal.
//
// For an ordered factor they span the polynomials, up to a degree, in the rank of its value scaled to [−1, 1].
// For an unordered factor they span the indicators of all its levels but the first.
func (f Factor) basis(degree int) (columns [][]float64) {
	levels := slices.Compact(slices.Sorted(slices.Values(f.Values)))
	if f.Unordered || len(levels) <= degree {
		degree = len(levels) - 1
	}
	for power := 1; power <= degree; power++ {
		column := make([]float64, len(f.Values))
		for i, v := range f.Values {
			rank, _ := slices.BinarySearch(levels, v)
			switch {
			case !f.Unordered:
				column[i] = math.Pow(2*float64(rank)/float64(len(levels)-1)-1, float64(power))
			case rank == power:
				column[i] = 1
			}
		}
		// Gram–Schmidt: take out the mean and the earlier columns, and scale what is left to length 1.
		centre(column)
		vector.Orthogonalize(column, columns)
		floats.Scale(1/vector.Norm(column), column)
		columns = append(columns, column)
	}
	return columns
}

// centre subtracts the mean of v from each of its numbers.
func centre(v []float64) {
	mean := 0.0
	for _, x := range v {
		mean += x / float64(len(v))
	}
	floats.AddConst(-mean, v)
}

// interactions returns a group for each pair of factors, whose terms are the products of the two factors' terms.
// It uses the highest degree at which all pairs together have at most termsLeft terms. That degree may be 0.
func interactions(alone []group, termsLeft int) (pairs []group) {
	const mostTerms = 600 // This keeps the fit of a large design quick.
	pairCount := len(alone) * (len(alone) - 1) / 2
	// A pair has up to degree² terms.
	termsPerPair := float64(min(termsLeft, mostTerms)) / float64(max(pairCount, 1))
	degree := min(int(math.Sqrt(termsPerPair)), highestPairDegree)
	for k, a := range alone {
		for _, b := range alone[k+1:] {
			pair := group{first: a.first, second: b.first}
			for _, u := range a.columns[:min(degree, len(a.columns))] {
				for _, v := range b.columns[:min(degree, len(b.columns))] {
					product := floats.MulTo(make([]float64, len(u)), u, v)
					centre(product)
					// The floor avoids a division by 0 if the product is constant.
					floats.Scale(1/max(math.Sqrt(vector.Dot(product, product)), 1e-300), product)
					pair.columns = append(pair.columns, product)
				}
			}
			pairs = append(pairs, pair)
		}
	}
	return pairs
}

// explain fits all the groups at once, and returns the fraction of the variance that each explains, and
// the fraction that none does. A group's part is the sum of its squared coefficients, less what its
// terms would catch of noise alone.
func explain(groups []group, result []float64) (explained []float64, unexplained float64) {
	var columns [][]float64
	for _, g := range groups {
		columns = append(columns, g.columns...)
	}
	explained = make([]float64, len(groups))
	if columns == nil {
		return explained, 1
	}
	residuals := slices.Clone(result)
	centre(residuals)
	coefficients := leastSquares(columns, residuals)
	for j, column := range columns {
		floats.AddScaled(residuals, -coefficients[j], column)
	}
	// The noise's variance is the residuals' sum of squares over their degrees of freedom.
	noise := vector.Dot(residuals, residuals) / float64(len(result)-1-len(columns))
	unexplained = noise * float64(len(result)-1)
	total := unexplained
	for i, g := range groups {
		own := coefficients[:len(g.columns)]
		coefficients = coefficients[len(own):]
		// If a group has no effect, its sum of squares is the noise's variance times a chi-squared, whose mean is terms
		// and whose variance is 2·terms. A group counts only if it is two standard deviations above that mean.
		// Otherwise the chance effects of many idle groups would add up.
		terms := float64(len(own))
		if squares := vector.Dot(own, own); squares > noise*(terms+2*math.Sqrt(2*terms)) {
			explained[i] = squares - noise*terms
		}
		total += explained[i]
	}
	floats.Scale(1/total, explained)
	return explained, unexplained / total
}

// leastSquares returns the coefficients of the columns in a fit of y, by the normal equations.
func leastSquares(columns [][]float64, y []float64) []float64 {
	gram := mat.NewSymDense(len(columns), nil)
	projections := mat.NewVecDense(len(columns), nil)
	for j, column := range columns {
		projections.SetVec(j, vector.Dot(column, y))
		for k := j; k < len(columns); k++ {
			gram.SetSym(j, k, vector.Dot(column, columns[k]))
		}
		const ridge = 1e-8 // It makes the matrix positive definite even if columns depend on each other.
		gram.SetSym(j, j, gram.At(j, j)+ridge)
	}
	var factors mat.Cholesky
	var coefficients mat.VecDense
	factors.Factorize(gram)
	_ = factors.SolveVecTo(&coefficients, projections) // The error only warns of a high condition number.
	return coefficients.RawVector().Data
}
