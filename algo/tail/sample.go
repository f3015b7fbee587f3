package tail

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file takes the risk of a weighted sample of costs, and says how far the sample's finite size leaves that
// uncertain. Nothing here allows for noise in the costs themselves; denoise.go does that.

// These are the kinds of risk other than the mean, as [part.Risk] spells them.
const (
	meanVariance = "mean-variance"
	valueAtRisk  = "var"
	tailMean     = "cvar"
)

// hasTail reports whether a risk is decided by the worst costs.
func hasTail(r part.Risk) bool { return r.Kind == valueAtRisk || r.Kind == tailMean }

// isRanked reports whether a risk is decided by the worst draws of θ, which have to be found.
func isRanked(r part.Risk) bool { return hasTail(r) && !r.OfOutcome }

// isNested reports whether a risk takes several simulations at each draw, to tell the effect of θ from noise.
func isNested(r part.Risk) bool { return r.Kind != "" && !r.OfOutcome }

// A sample is some costs, each with the probability that it stands for. The probabilities add up to 1.
type sample struct {
	costs, chances []float64
	order          []int // The indices from the lowest cost up.
}

func newSample(costs, chances []float64) sample {
	return sample{costs: costs, chances: chances, order: vector.Order(costs)}
}

// quantile returns the least cost whose cumulative probability reaches a level.
func (s sample) quantile(level float64) float64 {
	const rounding = 1e-10 // A sum of probabilities that falls short by only this has reached the level.
	below := 0.0
	for _, i := range s.order {
		below += s.chances[i]
		if below >= level-rounding {
			return s.costs[i]
		}
	}
	return s.costs[s.order[len(s.order)-1]]
}

// risk returns the sample's VaR or CVaR, with any added multiple of its mean.
// CVaR is in the form of Rockafellar and Uryasev, which is also right where many costs tie at the VaR.
func (s sample) risk(r part.Risk) float64 {
	cut := s.quantile(r.Alpha)
	value := cut + r.MeanWeight*vector.Dot(s.costs, s.chances)
	if r.Kind == tailMean {
		for i, cost := range s.costs {
			value += s.chances[i] * max(0, cost-cut) / (1 - r.Alpha)
		}
	}
	return value
}

// bandWeights returns each cost's weight in the mean of the quantiles from one level to another. The weights add up to
// 1. Equal costs share their weight in proportion to their probabilities.
func (s sample) bandWeights(from, to float64) []float64 {
	weights := make([]float64, len(s.costs))
	below := 0.0
	for _, tied := range vector.Ties(s.costs) {
		chance := 0.0
		for _, i := range tied {
			chance += s.chances[i]
		}
		overlap := max(0, min(below+chance, to)-max(below, from))
		for _, i := range tied {
			weights[i] = overlap / (to - from) * s.chances[i] / chance
		}
		below += chance
	}
	return weights
}

// quantileWeights returns weights for the costs that stand for a quantile: those within a band of levels around it.
//
// The band may reach across a gap, as to a rare loss that lies beyond the VaR. Such a cost says nothing of the quantile,
// and its gradient may be vast. So a cost is left out if it is much further from the quantile than the band's nearer end.
func (s sample) quantileWeights(level, halfWidth float64) []float64 {
	const mostLopsided = 4
	weights, cut := s.bandWeights(level-halfWidth, level+halfWidth), s.quantile(level)
	reach := mostLopsided * min(cut-s.quantile(level-halfWidth), s.quantile(level+halfWidth)-cut)
	for i, cost := range s.costs {
		if math.Abs(cost-cut) > reach {
			weights[i] = 0
		}
	}
	return vector.Scaled(1/vector.Sum(weights), weights)
}

// An Estimate is a risk with its standard error, and an interval that also allows for any bias.
type Estimate struct{ Value, SE, Low, High float64 }

// criticalZ returns how many standard errors a normal interval at a confidence level reaches to each side.
func criticalZ(level float64) float64 { return distuv.UnitNormal.Quantile((1 + level) / 2) }

// estimate returns the sample's VaR or CVaR, with the interval that it would have if it were so many independent draws.
func (s sample) estimate(r part.Risk, draws, level float64) Estimate {
	value := s.risk(r)
	// The influence function tells how much each cost moves the estimate.
	cut := s.quantile(r.Alpha)
	influence := vector.Scaled(r.MeanWeight, s.costs)
	if r.Kind == tailMean {
		for i, cost := range s.costs {
			influence[i] += max(0, cost-cut) / (1 - r.Alpha)
		}
	}
	e := aroundMean(value, influence, s.chances, draws, level)
	if r.Kind == valueAtRisk {
		// The number of draws below the true quantile is binomial, whatever the distribution. So two other quantiles
		// of the sample enclose it. They coincide if the quantile lies within an atom, and the VaR is then exact.
		z := criticalZ(level)
		reach := z*math.Sqrt(r.Alpha*(1-r.Alpha)/draws) + 0.5/draws
		low, high := s.quantile(r.Alpha-reach), s.quantile(r.Alpha+reach)
		e.Low -= cut - low
		e.High += high - cut
		e.SE += (high - low) / (2 * z)
	}
	return e
}

// skewShift returns how far an interval of z standard errors must be lengthened on one side, given the second and third
// central moments of the estimate. It is positive for the upper side.
//
// The terms of a tail are very skewed. A sample that happens to lack the largest has both a low mean and a small
// standard error. The shift is the first term of the Cornish–Fisher expansion (Johnson, "Modified t Tests and
// Confidence Intervals for Asymmetrical Populations").
func skewShift(second, third, z float64) float64 { return third / second * (2*z*z + 1) / 6 }

// aroundMean returns the interval of a value whose error is that of a mean of so many independent terms. The terms and
// their probabilities are a sample of those.
func aroundMean(value float64, terms, chances []float64, draws, level float64) Estimate {
	centre := vector.Dot(terms, chances)
	var second, third float64
	for i, term := range terms {
		deviation := term - centre
		second += chances[i] * deviation * deviation
		third += chances[i] * deviation * deviation * deviation
	}
	if second == 0 {
		return Estimate{Value: value, Low: value, High: value}
	}
	z, se := stats.CriticalT(draws-1, level), math.Sqrt(second/(draws-1))
	shift := skewShift(second/draws, third/(draws*draws), z)
	return Estimate{Value: value, SE: se, Low: value - z*se + min(0, shift), High: value + z*se + max(0, shift)}
}

// Merge returns the weighted mean of two independent estimates at one confidence level, where the other has the given
// fraction of the weight. The standard errors add in squares. Whatever the intervals allow beyond them may be bias,
// which averaging does not remove.
func (e Estimate) Merge(other Estimate, fraction, level float64) Estimate {
	mix := func(a, b float64) float64 { return a + fraction*(b-a) }
	se := math.Hypot((1-fraction)*e.SE, fraction*other.SE)
	gain := criticalZ(level) * (mix(e.SE, other.SE) - se)
	value := mix(e.Value, other.Value)
	return Estimate{
		Value: value, SE: se,
		Low: min(value, mix(e.Low, other.Low)+gain), High: max(value, mix(e.High, other.High)-gain),
	}
}
