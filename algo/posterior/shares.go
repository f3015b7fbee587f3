package posterior

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// This file finds which input's scarce data matters most. It splits the variance of the mean cost H over θ among the
// inputs, by regressing differences in cost on differences in θ. A run's follow-up of variance shares simulates the
// pairs, at the run's final decision.

// A Pair is two simulations with one seed, at the independent draws From and To of θ. Sharing the seed cancels most of
// the noise in their difference.
type Pair struct {
	From, To []float64
	// Rise is the cost at To less the cost at From.
	Rise float64
}

// Shares returns the fraction of the variance of H that each input accounts for, or nil if the pairs are too few or too
// noisy to tell. The k-th input has the coordinates of θ from ends[k−1] up to ends[k]. H is taken to be linear in θ
// over the posterior, as in the delta method.
func Shares(pairs []Pair, ends []int) []float64 {
	size := ends[len(ends)-1]
	if len(pairs) < 2*size {
		return nil
	}
	moves, rises := mat.NewDense(len(pairs), size, nil), mat.NewVecDense(len(pairs), nil)
	for i, p := range pairs {
		floats.SubTo(moves.RawRowView(i), p.To, p.From)
		rises.SetVec(i, p.Rise)
	}
	// Scale each coordinate's moves to length 1, so that one ridge suits them all.
	for k := range size {
		if length := mat.Norm(moves.ColView(k), 2); length > 0 {
			scaleColumn(moves, k, 1/length)
		}
	}
	// The Gram matrix is XᵀX, for the moves X.
	gram := symmetricProduct(moves, moves)
	// The ridge keeps the matrix invertible where coordinates move as one, as the mean and the standard deviation of a
	// one-parameter family do.
	const ridge = 1e-8
	for k := range size {
		gram.SetSym(k, k, gram.At(k, k)+ridge)
	}
	// solver is (XᵀX + ridge)⁻¹Xᵀ for the moves X. It takes the rises to the least-squares slopes.
	var solver mat.Dense
	if solver.Solve(gram, moves.T()) != nil {
		return nil
	}
	var slopes, residuals mat.VecDense
	slopes.MulVec(&solver, rises)
	residuals.MulVec(moves, &slopes)
	residuals.SubVec(rises, &residuals)

	variances := make([]float64, len(ends))
	total, allNoise, first := 0.0, 0.0, 0
	for input, end := range ends {
		own := gram.SliceSym(first, end)
		slope := slopes.SliceVec(first, end)
		// The input's variance is proportional to bᵀGb, for its slopes b and its block G of the Gram matrix. Errors in
		// the slopes inflate that. The excess is estimated from each pair's residual and pull on the slopes, and
		// subtracted.
		noise := 0.0
		for i := range pairs {
			pull := solver.ColView(i).(*mat.VecDense).SliceVec(first, end)
			squared := math.Pow(residuals.AtVec(i), 2)
			noise += squared * mat.Inner(pull, own, pull) * float64(len(pairs)) / float64(len(pairs)-size)
		}
		variances[input] = max(mat.Inner(slope, own, slope)-noise, 0)
		total += variances[input]
		allNoise += noise
		first = end
	}
	// The shares are reported only if the total is this many times what noise alone would show.
	const sure = 3
	if !(total > sure*allNoise) {
		return nil
	}
	floats.Scale(1/total, variances)
	return variances
}
