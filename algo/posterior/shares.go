package posterior

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A Pair is two simulations on one seed, at independent draws of θ.
type Pair struct {
	From, To []float64
	Rise     float64 // of the cost
}

// Shares returns how much of the variance of H each input accounts for, or nil if the pairs cannot tell.
// An input's coordinates of θ go up to its end. H is taken to be linear in θ over the posterior, as in the delta method.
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
	for k := range size {
		if length := mat.Norm(moves.ColView(k), 2); length > 0 {
			scaleColumn(moves, k, 1/length)
		}
	}
	gram := symmetricProduct(moves, moves)
	const ridge = 1e-8 // a one-parameter family's mean and standard deviation move as one
	for k := range size {
		gram.SetSym(k, k, gram.At(k, k)+ridge)
	}
	var solver mat.Dense // which takes the rises to the slopes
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
		// Noise in the slopes adds to their square, by as much as each pair's residual shows.
		noise := 0.0
		for i := range pairs {
			pull := solver.ColView(i).(*mat.VecDense).SliceVec(first, end)
			noise += math.Pow(residuals.AtVec(i), 2) * mat.Inner(pull, own, pull) * float64(len(pairs)) / float64(len(pairs)-size)
		}
		variances[input] = max(mat.Inner(slope, own, slope)-noise, 0)
		total += variances[input]
		allNoise += noise
		first = end
	}
	const sure = 3 // times what noise alone would show
	if !(total > sure*allNoise) {
		return nil
	}
	floats.Scale(1/total, variances)
	return variances
}
