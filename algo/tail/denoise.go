package tail

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file estimates a VaR or a CVaR of inputs from a ranked batch, without the bias of either obvious way.
//
// The draws' mean costs vary more than H does, because of their noise, so their risk is too high. The fit varies less
// than H does, because it misses some of it, so its risk is too low. The truth lies between, and the batch shows where:
// the spread of the means about the fit, less the noise within the draws, is the variance that the fit has missed. So
// each mean is pulled towards the fit just far enough for the residuals to have that variance (Louis, "Estimating a
// Population of Parameter Values Using Bayes and Empirical Bayes Methods").
//
// The fit only orders the draws. Its values are taken from the batch itself, by a straight line through each of a few
// segments of that order. So an error in the carried fit, such as that it was made at other decisions, adds no bias.

// A line is the regression of mean cost on score within one segment.
type line struct {
	meanScore, meanCost, slope float64
	// kept is the fraction of each residual that is kept as a part of H.
	kept float64
}

func (l line) at(score float64) float64 { return l.meanCost + l.slope*(score-l.meanScore) }

// fitLine returns the line through some draws. The noises are the variances of their costs.
func fitLine(scores, costs, noises, chances []float64) line {
	chances = vector.Scaled(1/vector.Sum(chances), chances)
	l := line{meanScore: vector.Dot(scores, chances), meanCost: vector.Dot(costs, chances), kept: 1}
	noise := vector.Dot(noises, chances)
	if len(costs) < 3 {
		return l
	}
	deviations, fitted := centred(scores, chances), 1.0
	if scores[0] < scores[len(scores)-1] {
		covariance := 0.0
		for i, deviation := range deviations {
			covariance += chances[i] * deviation * (costs[i] - l.meanCost)
		}
		l.slope = covariance / meanSquare(deviations, chances)
		fitted++
	}
	spread := meanSquare(vector.AddScaled(centred(costs, chances), -l.slope, deviations), chances)
	// The line has absorbed some of the noise, which is then no longer in the residuals.
	noise *= max(0, 1-fitted*vector.Dot(chances, chances))
	if spread > 0 {
		l.kept = math.Sqrt(max(0, 1-noise/spread))
	}
	return l
}

// lines returns the line of each draw's segment. Noise and misfit often differ between the tail and the rest, which
// more segments follow better, but each segment must have the draws to measure them.
func (b *Batch) lines(costs, noises []float64) []line {
	const mostSegments, drawsPerSquare = 8, 16 // So 64 draws get two segments, and 144 get three.
	n := len(costs)
	segments := min(max(int(math.Sqrt(float64(n)/drawsPerSquare)), 1), mostSegments)
	if b.mostSegments > 0 {
		segments = min(segments, b.mostSegments)
	}
	lines := make([]line, 0, n)
	for segment := range segments {
		from, to := segment*n/segments, (segment+1)*n/segments
		l := fitLine(b.scores[from:to], costs[from:to], noises[from:to], b.chances[from:to])
		for range to - from {
			lines = append(lines, l)
		}
	}
	return lines
}

// denoised returns a sample that is distributed as H is, given the draws' mean costs and the variances of those.
func (b *Batch) denoised(costs, noises []float64) sample {
	values := slices.Clone(costs)
	for i, l := range b.lines(costs, noises) {
		values[i] -= (1 - l.kept) * (costs[i] - l.at(b.scores[i]))
		// A CVaR is a mean, and the whole stratum's score is known. That matters in the last, which has a long tail.
		if b.risk.Kind == tailMean {
			values[i] += l.slope * (b.stratumScores[i] - b.scores[i])
		}
	}
	return newSample(values, b.chances)
}

// estimateDenoised returns the risk of a ranked batch. Its interval allows for two independent errors, and a bias.
func (b *Batch) estimateDenoised(r results, level float64) Estimate {
	// The first is that the pool is only a sample of the belief.
	e := b.denoised(r.means, r.noises).estimate(b.risk, float64(b.pool), level)

	// The second is the noise of the simulations, and the choice of one draw in each stratum.
	second, third := b.bootstrap(r)
	se, critical := math.Sqrt(second), stats.CriticalT(float64(min(len(r.means)-1, resamples-1)), level)
	below, above := critical*se, critical*se
	if second > 0 && b.risk.Kind == tailMean { // A quantile does not depend on the few largest terms.
		shift := skewShift(second, third, critical)
		below, above = below+max(0, -shift), above+max(0, shift)
	}

	// Some bias remains, since denoising is exact only if misfit and noise are normal. Half the inner
	// samples would leave more of it. At worst, as at a jump in H, the bias falls with their square root, and is then
	// 1/(√2 − 1) times that difference.
	ofHalves, doubled := 0.0, vector.Scaled(2, r.noises)
	for _, half := range r.halves {
		ofHalves += b.denoised(half, doubled).risk(b.risk) / 2
	}
	bias := (ofHalves - e.Value) / (math.Sqrt2 - 1)

	return Estimate{
		Value: e.Value, SE: math.Hypot(e.SE, se),
		Low:  e.Value - b.withBias(math.Hypot(e.Value-e.Low, below), max(0, bias)),
		High: e.Value + b.withBias(math.Hypot(e.High-e.Value, above), max(0, -bias)),
	}
}

// withBias returns the length of one side of an interval, given that for its random errors and an estimate of the bias.
//
// A bias does not cancel against those errors, so it adds to them in full. But a quantile rests on a few draws, and
// much of its estimated bias is noise. Half of that counts as one more independent error.
func (b *Batch) withBias(length, bias float64) float64 {
	if b.risk.Kind == valueAtRisk {
		return math.Hypot(length+bias/2, bias/2)
	}
	return length + bias
}

// resamples is the number of bootstrap samples. It gives a standard error to within 7%.
const resamples = 100

// bootstrap returns the second and third central moments of the denoised risk, for a fixed pool. Each resample gives
// every draw the residual and the noise of a random neighbour in the ranking, so that the strata stay as they are.
func (b *Batch) bootstrap(r results) (second, third float64) {
	const neighbours = 16
	n, lines := len(r.means), b.lines(r.means, r.noises)
	blocks := max(1, n/neighbours)
	// These numbers only stand in for an integral, so every estimate may use the same ones.
	var stream random.Stream
	stream.Open(random.NewKey(0))
	costs, noises := make([]float64, n), make([]float64, n)
	var risks []float64
	for range resamples {
		for block := range blocks {
			from, to := block*n/blocks, (block+1)*n/blocks
			for i := from; i < to; i++ {
				other := from + int(stream.Uniform()*float64(to-from))
				costs[i] = r.means[other] + (lines[i].at(b.scores[i]) - lines[other].at(b.scores[other]))
				noises[i] = r.noises[other]
			}
		}
		risks = append(risks, b.denoised(costs, noises).risk(b.risk))
	}
	mean := risks[0] + vector.Mean(vector.Sub(risks, vector.Filled(resamples, risks[0]))) // Exact if all are equal.
	for _, risk := range risks {
		deviation := risk - mean
		second += deviation * deviation / (resamples - 1)
		third += deviation * deviation * deviation / resamples
	}
	// Resampling within a block misses one degree of freedom of it.
	size := float64(n) / float64(blocks)
	return second * size / (size - 1), third
}
