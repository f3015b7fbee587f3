// Package sensitivity finds how much each factor of a space-filling design matters to a result.
//
// It estimates Sobol's indices from a fit of orthogonal polynomials, as in Sudret, "Global
// Sensitivity Analysis Using Polynomial Chaos Expansions". That needs no runs beyond the design's own.
package sensitivity

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/vector"
)

// A Factor is one swept key's value in each cell.
type Factor struct {
	Values []float64
	// Unordered tells that its values only name levels.
	Unordered bool
}

// Shares are parts of the variance of a result between cells.
type Shares struct {
	Alone []float64 // for each factor, what it explains by itself
	Total []float64 // that, and what it explains together with any one other
	// Unexplained is the rest: noise, and shapes that the fit cannot follow.
	Unexplained float64
}

const (
	cellsPerTerm  = 3 // the fewest that leave a fit enough to estimate its noise from
	highestDegree = 7
	highestPaired = 4 // of each factor in an interaction
)

// Of returns the shares of a result, or false if it does not vary or has too few cells.
func Of(factors []Factor, result []float64) (_ Shares, ok bool) {
	n := len(result)
	room := n / cellsPerTerm
	degree := min(room/len(factors), highestDegree)
	if degree == 0 || slices.Min(result) == slices.Max(result) {
		return Shares{}, false
	}
	var groups []group
	for k, f := range factors {
		groups = append(groups, group{first: k, second: k, columns: f.basis(degree)})
		room -= len(groups[k].columns)
	}
	if room < 0 {
		return Shares{}, false
	}
	groups = append(groups, interactions(groups, room)...)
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
	first, second int
	columns       [][]float64
}

// basis returns centred, orthonormal functions of a factor: polynomials in its rank up to a degree, or contrasts of its levels.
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
		centre(column)
		for _, earlier := range columns {
			floats.AddScaled(column, -vector.Dot(earlier, column), earlier)
		}
		floats.Scale(1/math.Sqrt(vector.Dot(column, column)), column)
		columns = append(columns, column)
	}
	return columns
}

func centre(v []float64) {
	mean := 0.0
	for _, x := range v {
		mean += x / float64(len(v))
	}
	floats.AddConst(-mean, v)
}

// interactions returns the products of each two factors' terms, up to the highest degree that there is room for.
func interactions(alone []group, room int) (pairs []group) {
	const mostTerms = 600 // keeps a large design's fit quick
	count := len(alone) * (len(alone) - 1) / 2
	degree := min(int(math.Sqrt(float64(min(room, mostTerms))/float64(max(count, 1)))), highestPaired)
	for k, a := range alone {
		for _, b := range alone[k+1:] {
			pair := group{first: a.first, second: b.first}
			for _, u := range a.columns[:min(degree, len(a.columns))] {
				for _, v := range b.columns[:min(degree, len(b.columns))] {
					product := floats.MulTo(make([]float64, len(u)), u, v)
					centre(product)
					floats.Scale(1/max(math.Sqrt(vector.Dot(product, product)), 1e-300), product)
					pair.columns = append(pair.columns, product)
				}
			}
			pairs = append(pairs, pair)
		}
	}
	return pairs
}

// explain fits all the groups at once, and returns the share of each and of the residue.
// A group's own is the variance of its part of the fit, less what its terms would catch of noise alone.
func explain(groups []group, result []float64) (explained []float64, unexplained float64) {
	var columns [][]float64
	for _, g := range groups {
		columns = append(columns, g.columns...)
	}
	explained = make([]float64, len(groups))
	if columns == nil {
		return explained, 1
	}
	residue := slices.Clone(result)
	centre(residue)
	coefficients := leastSquares(columns, residue)
	for j, column := range columns {
		floats.AddScaled(residue, -coefficients[j], column)
	}
	noise := vector.Dot(residue, residue) / float64(len(result)-1-len(columns))
	unexplained = noise * float64(len(result)-1)
	total := unexplained
	for i, g := range groups {
		own := coefficients[:len(g.columns)]
		coefficients = coefficients[len(own):]
		// Twice the standard error of that allowance keeps many idle terms from adding up.
		terms := float64(len(own))
		if squares := vector.Dot(own, own); squares > noise*(terms+2*math.Sqrt(2*terms)) {
			explained[i] = squares - noise*terms
		}
		total += explained[i]
	}
	floats.Scale(1/total, explained)
	return explained, unexplained / total
}

func leastSquares(columns [][]float64, y []float64) []float64 {
	gram := mat.NewSymDense(len(columns), nil)
	projections := mat.NewVecDense(len(columns), nil)
	for j, column := range columns {
		projections.SetVec(j, vector.Dot(column, y))
		for k := j; k < len(columns); k++ {
			gram.SetSym(j, k, vector.Dot(column, columns[k]))
		}
		gram.SetSym(j, j, gram.At(j, j)+1e-8) // which makes it positive definite
	}
	var factors mat.Cholesky
	var coefficients mat.VecDense
	factors.Factorize(gram)
	_ = factors.SolveVecTo(&coefficients, projections) // it only warns of a high condition number
	return coefficients.RawVector().Data
}
