package method

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file measures a variance of the mean cost over θ that is too small to stand out of independent simulations.
//
// It simulates pairs of draws of θ on common random numbers, and does so twice. The two differences within a pair have
// independent noise, so half their product is an unbiased estimate of that variance. Most of the noise cancels in each
// difference, and all of it does if the cost does not depend on θ.

const (
	rowsPerPair = 4 // Two draws of θ, each with two sets of seeds.
	// spreadSEs is how many standard errors a variance over θ must be above 0 to be told from noise.
	spreadSEs = 3
)

// showsInputSpread reports whether the means of independent rows vary by clearly more than their noise. It takes the
// same arguments as [nesting.inputVariance].
func showsInputSpread(means, within stats.Tally, inner float64) bool {
	noise := within.Mean / inner
	// This is the standard error of the excess if θ has no effect. It does not depend on how the costs are distributed.
	se := noise * math.Sqrt(2*inner/(inner-1)/means.N)
	// Skewed costs give the excess a long upper tail, and a needless second look costs little, so ask for twice as much.
	return means.Variance()-noise > 2*spreadSEs*se
}

// pairedRequest returns a request for pairs of draws at x. The simulations must pay for one pair at least.
func pairedRequest(address int, x []float64, simulations int) part.Request {
	const enoughPairs = 200 // They give a standard deviation to about 5%. Further simulations go to the inner samples.
	count := max(1, simulations/(rowsPerPair*enoughPairs))
	r := part.Request{Address: address, X: x, Counts: []int{count}}
	for pair := range simulations / (rowsPerPair * count) {
		one, other := 2*pair, 2*pair+1
		r.Thetas = append(r.Thetas, one, other, one, other)
		r.Seeds = append(r.Seeds, one, one, other, other)
	}
	r.Rows = len(r.Thetas)
	return r
}

// pairedVariances returns each pair's estimate of the variance over θ, from the reply to a [pairedRequest].
func pairedVariances(reply *part.Reply) (variances stats.Tally) {
	difference := func(row int) float64 { return reply.Row(row)[part.Mean] - reply.Row(row + 1)[part.Mean] }
	for row := 0; row < reply.Len(); row += rowsPerPair {
		variances.Add(difference(row) * difference(row+2) / 2)
	}
	return variances
}

// clearVariance returns the mean of some estimates of a variance, or 0 if noise could explain it.
func clearVariance(variances stats.Tally) float64 {
	if variances.N > 1 && variances.Mean > spreadSEs*variances.SE() {
		return variances.Mean
	}
	return 0
}
