package risk

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// A risk of inputs is a risk of the mean cost H(θ). The textbook estimator nests many simulations inside each draw of
// θ. With only a few, the draws that look worst are mostly those with the worst noise, and the risk is overestimated.
//
// So this estimator keeps ranking and valuing apart. It ranks the draws by a score, which is a prediction of H(θ) that
// does not use the row's own noise. It then values the tail by the simulated costs of the rows that the score put
// there.
//
// It needs a crossed layout, in which row 4u + 2a + s has draw a and seed s of unit u. So row/2 numbers the draws, and
// flipping one bit of a row's index gives one of its partners:
const (
	otherSeed = 1 // the row with the same θ and the other seed
	otherDraw = 2 // the row with the same seed and the other θ
)

// OfInputs estimates a risk of inputs at each point of a crossed batch. The costs are by point and row. Each draw of θ
// is given by the numbers that describe it. All the points must share their draws.
func OfInputs(r part.Risk, costs, draws [][]float64) (estimates []Estimate) {
	const (
		drawsPerTerm = 6   // so that the residuals still show the noise
		mostTerms    = 130 // which bounds the arithmetic
	)
	// A fit on these polynomials in θ is called a trend; see contrasts.go. There is always room for the linear terms.
	basis := tail.NewBasis(draws, max(min(len(draws)/drawsPerTerm, mostTerms), len(draws[0])))
	polynomials := newDesign(&basis, straightTerms(basis, draws))
	// The points mostly depend on θ in the same way. That common part is fitted once, to the mean over all the points,
	// which has less noise. Each point then adds a fit of its own departure from that mean.
	meanCosts := vector.Combine(costs, vector.Filled(len(costs), 1/float64(len(costs))))
	common := polynomials.fit(meanCosts)
	for _, pointCosts := range costs {
		t := polynomials.fit(vector.Sub(pointCosts, meanCosts))
		floats.Add(t.values, common.values)
		floats.Add(t.inSample, common.inSample)
		estimates = append(estimates, estimateFromTrend(r, pointCosts, t))
	}
	return estimates
}

// estimateFromTrend estimates the risk at one point, given its costs by row and their polynomial trend in θ.
func estimateFromTrend(r part.Risk, costs []float64, t trend) Estimate {
	units := len(costs) / sample.CrossedRows
	residuals := make([]float64, len(costs))
	for row, cost := range costs {
		residuals[row] = cost - t.values[row/2]
	}
	meanCost := vector.Mean(residuals) // the trend is centred, so it leaves the mean in the residuals
	floats.AddConst(-meanCost, residuals)

	// Part of a residual is the effect of its seed, which shows in the partner that has the same seed. Take that out.
	seedCorrelation := max(0, correlationWithPartner(residuals, otherDraw))
	seedEffect := func(row int) float64 { return seedCorrelation * residuals[row^otherDraw] }
	unexplained := make([]float64, len(costs))
	for row := range unexplained {
		unexplained[row] = residuals[row] - seedEffect(row)
	}

	// What is left, and repeats on the other seed, is a part of H that the polynomials have missed. The score takes it
	// from the partner's row. The correlation is first lowered by two standard errors, so that chance adds nothing.
	reliability := max(0, correlationWithPartner(unexplained, otherSeed)-2/math.Sqrt(float64(units)))
	scores := make([]float64, len(costs))
	for row := range scores {
		scores[row] = t.values[row/2] + reliability*unexplained[row^otherSeed]
	}

	// Start from the risk of the scores. Then correct it by how far the costs in the tail exceed their scores, with the
	// seed's effect as a control variate. The band is the range of quantiles whose mean is the risk (risk.go), and each
	// unit has two draws. The mean of the values is the scores' risk, and the weights pick out the rows in the tail.
	values, weights := bandOf(r, 2*units).pseudoValues(scores)
	for row := range values {
		seed := seedEffect(row)
		values[row] += meanCost + seed + weights[row]*(costs[row]-meanCost-scores[row]-seed)
	}

	// The errors of the fit make the scores pick too mild a tail. A fit that has seen the rows' own noise picks a tail
	// that is about as much too harsh, so the truth lies halfway between the two.
	inSample := make([]float64, len(costs))
	for row, score := range scores {
		inSample[row] = score - t.values[row/2] + t.inSample[row/2]
	}
	_, harshWeights := bandOf(r, 2*units).pseudoValues(inSample)
	bias := 0.0
	for row, cost := range costs {
		bias += (harshWeights[row] - weights[row]) * (cost - meanCost - seedEffect(row)) / float64(len(costs)) / 2
	}
	// The scores also lack some of what the polynomials have missed. If H is normal, its risk lies a fixed number of
	// standard deviations above its mean. So that shortfall is this number times the standard deviation that they lack.
	scoreVariance := sample.TallyOf(scores).Variance()
	missedVariance := reliability * (1 - reliability) * meanProduct(unexplained, unexplained)
	bias += ofStandardNormal(r) * (math.Sqrt(scoreVariance+missedVariance) - math.Sqrt(scoreVariance))

	// The units are independent, so the mean of their values is the risk, and their spread gives its standard error.
	return Estimate{Units: sample.UnitMeans(values, units), RowWeights: weights, RankingBias: bias}
}

// correlationWithPartner returns the correlation of centred numbers, one for each row, with those of the rows'
// partners.
func correlationWithPartner(values []float64, partner int) float64 {
	products := 0.0
	for row, v := range values {
		products += v * values[row^partner]
	}
	return products / cmp.Or(vector.Dot(values, values), 1)
}

// ofStandardNormal returns the VaR or CVaR of the standard normal distribution. It is how many standard deviations that
// risk lies above the mean, for any normal distribution.
func ofStandardNormal(r part.Risk) float64 {
	z := distuv.UnitNormal.Quantile(r.Alpha)
	if r.Kind == conditionalValueAtRisk {
		return distuv.UnitNormal.Prob(z) / (1 - r.Alpha)
	}
	return z
}
