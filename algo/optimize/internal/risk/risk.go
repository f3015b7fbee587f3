// Package risk estimates the value at risk (VaR) or the conditional value at risk (CVaR) of a cost, from one batch.
//
// The risk is of one of two things. A risk of outcomes is about single simulations: the bad days. A risk of inputs is
// about the mean cost as a function of the uncertain parameter θ: the bad worlds that the data still allow.
//
// Either estimate is returned as one pseudo-value for each unit of the batch, by way of the estimator's influence
// function. The mean of the pseudo-values is the estimate, and their spread gives its standard error. So a search can
// treat a risk exactly as it treats a mean. Package reading makes that conversion for every batch of the optimize
// method that estimates a risk.
//
// A batch of nearby points can be confined to the tail. outcomescreen.go and inputscreen.go choose its scenarios.
package risk

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// An Estimate is the risk at one point.
type Estimate struct {
	// Units has the pseudo-value of each unit.
	Units []float64
	// RowWeights has each row's weight in the risk. The weights have the mean 1, and the weighted mean of the rows'
	// gradients is the gradient of the risk. It is nil if all rows count equally.
	RowWeights []float64
	// RankingBias is how far the estimate is thought to fall short because the worst draws of θ cannot be told exactly.
	// Only a risk of inputs has it. That risk is estimated in inputs.go.
	RankingBias float64
	// HasJump tells that the costs jump near a VaR of outcomes.
	HasJump bool
}

// OfWorstOutcomes estimates a risk of single simulations from the costs of those that are thought to be the worst.
// They are the fraction kept of all, which is 1 for a plain sample. Each simulation is both a unit and a row.
func OfWorstOutcomes(r part.Risk, costs []float64, kept float64) Estimate {
	amongKept := func(level float64) float64 { return max(0, 1-(1-level)/kept) }
	b := bandOf(r, int(float64(len(costs))/kept))
	b = band{from: amongKept(b.from), to: amongKept(b.to)}
	if b.to == 0 { // rounding has left too few to reach the band, and the mildest of them is nearest to it
		b.to = 1 / float64(len(costs))
	}
	values, weights := b.pseudoValues(costs)
	if r.Kind == conditionalValueAtRisk {
		return Estimate{Units: values, RowWeights: weights}
	}
	at, hasJump := b.jump(costs)
	if !hasJump {
		return Estimate{Units: values, RowWeights: weights}
	}
	// A mean across the jump would be far from the quantile. So the band is cut down to the quantile's own cost.
	const rounding = 1e-9
	n, level := float64(len(costs)), amongKept(r.Alpha)
	rank := max(math.Ceil(level*n-rounding), 1)
	exact, weights := band{from: (rank - 1) / n, to: rank / n}.pseudoValues(costs)
	value := vector.Mean(exact)
	// If another sample might well have the jump on the quantile's other side, the wide band's spread shows that doubt.
	// Otherwise the doubt is that of a band which stops short of the jump.
	const sure = 2 // standard errors of the sample's level
	if distance := math.Abs(at - level); distance > sure*math.Sqrt(r.Alpha*(1-r.Alpha)/(n*kept)) {
		reach := distance - 1/n
		values, _ = band{from: max(b.from, level-reach), to: min(b.to, level+reach)}.pseudoValues(costs)
	}
	floats.AddConst(value-vector.Mean(values), values)
	return Estimate{Units: values, RowWeights: weights, HasJump: true}
}

const conditionalValueAtRisk = "cvar" // as part.Risk spells it

// A band is a range of probability levels. Both risks are estimated as the mean of the quantiles over a band.
type band struct{ from, to float64 }

// bandOf returns the band for a risk that is estimated from so many draws.
func bandOf(r part.Risk, draws int) band {
	if r.Kind == conditionalValueAtRisk {
		return band{from: r.Alpha, to: 1}
	}
	// VaR is a single quantile. Its estimate and its gradient would rest on one draw, so it is smoothed over a band
	// around α. The band narrows as the tail gets more draws, so that its bias stays below its noise. The half-width is
	// a fraction of the tail: a power law in the tail's number of draws, capped so that the band stays between 0 and 1.
	const widest, factor, exponent = 0.9, 1.2, -0.3
	tail := min(r.Alpha, 1-r.Alpha)
	halfWidth := tail * min(widest, factor*math.Pow(tail*float64(draws), exponent))
	return band{from: r.Alpha - halfWidth, to: r.Alpha + halfWidth}
}

// jump returns the level within the band at which the costs jump, as they do where a rare loss begins, if they do.
func (b band) jump(costs []float64) (level float64, hasJump bool) {
	const significance = 0.002 // low, because a run tests hundreds of samples
	n := float64(len(costs))
	first := int(b.from * n)
	inBand := vector.Sorted(costs)[first:min(int(b.to*n)+1, len(costs))]
	gaps, widest := float64(len(inBand)-1), 0.0
	for k := 1; k < len(inBand); k++ {
		if gap := inBand[k] - inBand[k-1]; gap > widest {
			widest, level = gap, float64(first+k)/n
		}
	}
	if widest == 0 {
		return 0, false
	}
	// Among evenly scattered costs, the chance that some gap takes the fraction g of their range is gaps·(1 −
	// g)^(gaps−1). A tail's costs thin out, which widens its last gaps, so a jump must also take most of the range.
	const leastFraction = 0.75
	fraction := widest / (inBand[len(inBand)-1] - inBand[0])
	return level, fraction > leastFraction && gaps*math.Pow(1-fraction, gaps-1) < significance
}

// pseudoValues returns a number for each cost, such that their mean is the mean of the costs within the band, and their
// spread gives its standard error. It also returns each cost's weight in that mean. The weights have the mean 1.
func (b band) pseudoValues(costs []float64) (values, weights []float64) {
	n := float64(len(costs))
	order := make([]int, len(costs)) // the indices of the costs, from the lowest cost up
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Or(cmp.Compare(costs[i], costs[j]), i-j) })
	low := costs[order[int(b.from*n)]]
	high := costs[order[min(int(b.to*n), len(costs)-1)]]
	width := b.to - b.from

	// The cost of rank k stands for the levels from k/n to (k+1)/n. It counts as far as those overlap the band.
	weights = make([]float64, len(costs))
	meanAboveLow := 0.0
	for rank, i := range order {
		overlap := max(0, min(float64(rank+1), b.to*n)-max(float64(rank), b.from*n))
		weights[i] = overlap / width
		meanAboveLow += weights[i] * (costs[i] - low) / n
	}

	// The band's mean is a trimmed mean. Up to a constant, its influence function is the cost, winsorised at the
	// band's ends, over the band's width. The constant is chosen so that the values' mean is the estimate.
	values = make([]float64, len(costs))
	for i, cost := range costs {
		values[i] = (min(max(cost, low), high) - low) / width
	}
	floats.AddConst(low+meanAboveLow-vector.Mean(values), values)
	return values, weights
}
