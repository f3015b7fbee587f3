package tail

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// A Batch is the draws of θ for one request at one decision. A [Ranking] plans it.
//
// Under a risk of inputs each draw has two rows, with seeds of their own. They are the draw's two halves: one can rank
// the draw and the other value it, so that no simulation's noise decides its own weight. Otherwise a draw has one row.
type Batch struct {
	risk    part.Risk
	address int
	halves  int // The rows of each draw.
	count   int // The simulations in each row.
	// hasGradients tells that the reply will have the rows' gradients.
	hasGradients bool
	// mostSegments, if it is set, bounds the segments in which its results are denoised.
	mostSegments int
	pool         int // The number of draws from which the batch's were chosen.

	// These have an entry for each draw. Ranked draws are in the order of their scores.
	thetas  []int     // Its index in the pool.
	chances []float64 // The fraction of the pool that it stands for, which is its stratum.
	// Only ranked draws have a score, which is the fit's prediction, the mean score of their stratum, and their terms.
	scores, stratumScores []float64
	terms                 [][]float64
}

// Request returns the request for the batch at a decision. The caller may add a gradient, outputs or extras to it.
func (b *Batch) Request(x []float64) part.Request {
	r := part.Request{Address: b.address, Rows: b.Rows(), X: x, Counts: []int{b.count}, Moments: b.halves > 1}
	if b.halves > 1 {
		for row := range r.Rows {
			r.Thetas = append(r.Thetas, b.thetas[row/b.halves])
			r.Seeds = append(r.Seeds, b.pool+row)
		}
	}
	return r
}

// Rows returns the number of rows in the batch's request.
func (b *Batch) Rows() int { return len(b.chances) * b.halves }

// RowsPerDraw returns how many consecutive rows share a draw of θ. Different draws are independent.
func (b *Batch) RowsPerDraw() int { return b.halves }

// Repeat returns the indices of θ and of the seeds for a further simulation in the place of a row, at the batch's
// address. An outcome is repeated exactly. A draw of θ gets fresh seeds, of which the caller counts its repeats from 0.
func (b *Batch) Repeat(row, repeat int) (theta, seed int) {
	if b.halves == 1 {
		return row, row
	}
	return b.thetas[row/b.halves], b.pool + b.Rows() + repeat
}

// results are what a reply says of each draw of a batch with two halves.
type results struct {
	means  []float64    // The mean cost.
	halves [2][]float64 // The same in each half.
	noises []float64    // An unbiased estimate of the variance that noise gives the mean.
	// gradients has the mean gradient. It is nil unless a [Drift] is to take them in.
	gradients [][]float64
}

func (b *Batch) read(reply *part.Reply) (r results) {
	count := float64(b.count)
	for draw := range b.chances {
		one, other := reply.Row(2*draw), reply.Row(2*draw+1)
		gap := one[part.Mean] - other[part.Mean]
		squares := (count-1)*(one[part.Variance]+other[part.Variance]) + gap*gap*count/2
		r.means = append(r.means, (one[part.Mean]+other[part.Mean])/2)
		r.halves[0] = append(r.halves[0], one[part.Mean])
		r.halves[1] = append(r.halves[1], other[part.Mean])
		r.noises = append(r.noises, squares/(2*count-1)/(2*count))
	}
	return r
}

// costsOf returns the mean cost of each row.
func costsOf(reply *part.Reply) []float64 {
	costs := make([]float64, reply.Len())
	for row := range costs {
		costs[row] = reply.Row(row)[part.Mean]
	}
	return costs
}

// centred returns values less their mean under some probabilities.
func centred(values, chances []float64) []float64 {
	mean := vector.Dot(values, chances)
	deviations := make([]float64, len(values))
	for i, v := range values {
		deviations[i] = v - mean
	}
	return deviations
}

// meanSquare returns the mean of the squares of values, under some probabilities.
func meanSquare(values, chances []float64) (sum float64) {
	for i, v := range values {
		sum += chances[i] * v * v
	}
	return sum
}

// weigh returns the weights of equally placed rows, such that the weighted sum of their gradients is that of the risk.
// The judged costs decide where each row lies in the distribution. The effort is as in [Ranking.Weights].
func (b *Batch) weigh(judged []float64, effort float64) []float64 {
	r := b.risk
	weights := vector.Scaled(r.MeanWeight, b.chances)
	switch r.Kind {
	case tailMean:
		floats.Add(weights, newSample(judged, b.chances).bandWeights(r.Alpha, 1))
	case valueAtRisk:
		// The gradient of a VaR is the mean gradient of the costs that equal it (Hong, "Estimating Quantile
		// Sensitivities"). Those within a band stand for them. The band narrows as a kernel's bandwidth does, with the
		// fifth root of the sample, so that its bias stays below its noise.
		const widest, factor = 0.5, 1.5
		tail := min(r.Alpha, 1-r.Alpha)
		half := tail * min(widest, factor*math.Pow(tail*effort, -0.2))
		floats.Add(weights, newSample(judged, b.chances).quantileWeights(r.Alpha, half))
	default:
		// The gradient of a variance is twice the covariance of cost and gradient. The mean has no variance weight.
		n := float64(len(judged))
		for i, deviation := range centred(judged, b.chances) {
			weights[i] += 1/n + 2*r.VarianceWeight*deviation/(n-1)
		}
	}
	return weights
}

// Estimate returns the risk that the reply to the batch shows, with an interval at a confidence level.
func (b *Batch) Estimate(reply *part.Reply, level float64) Estimate {
	r, draws := b.risk, float64(len(b.chances))
	switch {
	case isRanked(r):
		return b.estimateDenoised(b.read(reply), level)
	case hasTail(r):
		return newSample(costsOf(reply), b.chances).estimate(r, draws, level)
	}
	terms := b.momentTerms(reply)
	return aroundMean(vector.Dot(terms, b.chances), terms, b.chances, draws, level)
}

// Value returns the value of [Batch.Estimate] alone, which takes less work.
func (b *Batch) Value(reply *part.Reply) float64 {
	switch {
	case isRanked(b.risk):
		results := b.read(reply)
		return b.denoised(results.means, results.noises).risk(b.risk)
	case hasTail(b.risk):
		return newSample(costsOf(reply), b.chances).risk(b.risk)
	}
	return vector.Dot(b.momentTerms(reply), b.chances)
}

// momentTerms returns a number for each draw, whose mean is an unbiased estimate of a mean or a mean-variance risk.
func (b *Batch) momentTerms(reply *part.Reply) []float64 {
	costs, noises := costsOf(reply), make([]float64, len(b.chances))
	if b.halves > 1 {
		results := b.read(reply)
		costs, noises = results.means, results.noises
	}
	n := float64(len(costs))
	terms := centred(costs, b.chances)
	for i, deviation := range terms {
		variance := deviation*deviation*n/(n-1) - noises[i]
		terms[i] = (1+b.risk.MeanWeight)*costs[i] + b.risk.VarianceWeight*variance
	}
	return terms
}

// Variances returns the variance of the mean cost over θ, and that of one simulation at a fixed θ, for a batch that
// has two halves. Noise may make the first negative.
func (b *Batch) Variances(reply *part.Reply) (input, noise float64) {
	return b.variances(b.read(reply))
}

func (b *Batch) variances(r results) (input, noise float64) {
	n, ofMeans := float64(len(r.means)), vector.Dot(r.noises, b.chances)
	return meanSquare(centred(r.means, b.chances), b.chances)*n/(n-1) - ofMeans, ofMeans * float64(2*b.count)
}
