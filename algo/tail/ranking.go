package tail

import (
	"math"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Ranking is what a run has learnt of how the mean cost H depends on θ. It plans each batch, and learns from the
// reply. The zero value knows nothing, and plans a batch of plain draws.
//
// Costs enter it in units of their batch's own standard deviation. So a first step at a very bad decision, whose costs
// are far larger than any later ones, is forgotten as soon as any other.
type Ranking struct {
	Basis Basis
	Fit   Fit
	Drift Drift
	// Signal is the variance of H over θ, Misfit the part of it that the fit misses, and Noise the variance of one
	// simulation at a fixed θ. Each batch measures them before the fit has seen it. They are weighted means over the
	// batches, whose weights add up to Evidence.
	Signal, Misfit, Noise float64
	Evidence              float64
	// MisfitVariance is the variance of Misfit as an estimate.
	MisfitVariance float64
}

// Prepare sets the basis for the current belief about θ, given about how many simulations the fit will rest on. It must
// be called before the first batch, and again when the belief changes. The fit is in normal scores, which mean much the
// same under the new belief, so it is kept if it can be.
func (k *Ranking) Prepare(risk part.Risk, preview part.Preview, address, simulations int) {
	if !isNested(risk) {
		return
	}
	const (
		draws              = 2000 // They place the outermost quantile of a scale among a dozen draws.
		simulationsPerTerm = 20
		leastTerms         = 20
		mostTerms          = 130 // This bounds the arithmetic and the checkpoint.
	)
	sample := make([][]float64, draws)
	for i := range sample {
		sample[i] = preview(nil, address, i)
	}
	basis := NewBasis(sample, min(max(simulations/simulationsPerTerm, leastTerms), mostTerms))
	if !basis.isLike(&k.Basis) {
		*k = Ranking{}
	}
	k.Basis = basis
}

// leastSignal is the least variance of H that a plan assumes, as a fraction of that of one simulation. A smaller one
// cannot be measured, and may even be estimated as negative.
const leastSignal = 1e-3

// noiseRatio returns how many simulations at one θ it takes for their mean to have as much noise as H has variance.
func (k *Ranking) noiseRatio() float64 {
	if k.Noise == 0 {
		return 0
	}
	return k.Noise / max(k.Signal, leastSignal*k.Noise)
}

// missed returns the fraction of the variance of H that the fit misses.
func (k *Ranking) missed() float64 {
	if k.Signal <= 0 {
		return 1
	}
	return min(max(k.Misfit/k.Signal, 0), 1)
}

// trust returns the weight of the mean of so many simulations, beside the fit, in the best linear prediction of H.
// They are trusted as far as the fit's errors exceed their noise.
func (k *Ranking) trust(misfit float64, simulations int) float64 {
	if k.Noise == 0 {
		return 1
	}
	misfit = max(misfit, leastSignal*k.Noise)
	return misfit / (misfit + k.Noise/float64(simulations))
}

// CanFindTail reports whether so many simulations, spread over a search, are enough to tell which draws are the worst.
// That takes more for each further regressor, for a thinner tail, and for costs that are mostly noise.
func (k *Ranking) CanFindTail(risk part.Risk, simulations float64) bool {
	// This is a rule of thumb. With fewer in the tail for each regressor, searches tend to lose more than 1%.
	const inTail = 35
	return !isRanked(risk) || simulations*(1-risk.Alpha) >= inTail*float64(len(k.Basis.Scales))*k.Noise
}

// Weights returns a weight for each row of a batch, such that the weighted sum of the rows' gradients estimates the
// gradient of the risk. Effort is the number of simulations over which the caller averages such gradients.
// Call it after [Ranking.Learn].
func (k *Ranking) Weights(b *Batch, reply *part.Reply, effort int) []float64 {
	if b.halves == 1 {
		return b.weigh(costsOf(reply), float64(effort))
	}
	results := b.read(reply)
	weights := make([]float64, b.Rows())
	for half := range 2 {
		// Each half is weighed by what the other one shows. Otherwise the rows with the worst noise would count as the
		// tail, and the search would drift towards the risk of outcomes.
		judged := results.halves[1-half]
		if b.scores != nil {
			judged = k.predict(b, judged, b.unit(results))
		}
		for draw, weight := range b.weigh(judged, float64(effort)) {
			weights[2*draw+half] = weight / 2
		}
	}
	return weights
}

// predict returns what the fit and the mean costs of one half say of H at each draw, up to a constant.
func (k *Ranking) predict(b *Batch, half []float64, unit float64) []float64 {
	misfit := k.Misfit
	if !isRanked(b.risk) {
		// The gradient of a variance multiplies this half's noise by the other's. That costs so much precision that only
		// the misfit which is beyond doubt is allowed for.
		const standardErrors = 2
		misfit -= standardErrors * math.Sqrt(k.MisfitVariance)
	}
	trust := k.trust(misfit, b.count)
	predicted := vector.AddScaled(vector.Scaled((1-trust)*unit, b.scores), trust, half)
	if isRanked(b.risk) || trust == 1 {
		return predicted
	}
	// A prediction varies less than H does, which does not matter to a ranking. For a variance it is stretched, until
	// its covariance with H is the variance of H. Without a fit, that gives the half's own costs.
	fitted, misfit := meanSquare(centred(b.scores, b.chances), b.chances), max(misfit, leastSignal*k.Noise)
	return vector.Scaled((fitted+misfit)/(fitted+trust*misfit), predicted)
}

// unit returns the standard deviation of one simulation at a random θ.
func (b *Batch) unit(r results) float64 {
	input, noise := b.variances(r)
	return math.Sqrt(max(0, input) + noise)
}

// Learn takes in the reply to a batch. Of all that it knew before, it keeps the given fraction.
func (k *Ranking) Learn(b *Batch, reply *part.Reply, kept float64) {
	if b.halves == 1 {
		return
	}
	results := b.read(reply)
	if b.hasGradients && reply.Slopes <= mostDrifting {
		for draw := range b.chances {
			sum := vector.Add(reply.Row(2*draw).Gradient(), reply.Row(2*draw+1).Gradient())
			results.gradients = append(results.gradients, vector.Scaled(0.5, sum))
		}
	}
	k.learn(b, results, kept)
}

// LearnFromPlainDraws takes in the reply to a request that the ranking did not plan. Its rows must be draws of their
// own, with moments, and with the same even number of simulations. It reads them only if it has learnt nothing yet.
func (k *Ranking) LearnFromPlainDraws(risk part.Risk, preview part.Preview, r *part.Request, reply *part.Reply) {
	if !isNested(risk) || k.Evidence > 0 || r.Rows < 2 {
		return
	}
	b := &Batch{
		risk: risk, halves: 2, count: r.Count(0) / 2,
		chances: vector.Filled(r.Rows, 1/float64(r.Rows)), scores: make([]float64, r.Rows),
		terms: vector.Zeros(r.Rows, len(k.Basis.Terms)),
	}
	evaluate, rows := k.Basis.Evaluator(), results{means: costsOf(reply)}
	for row := range r.Rows {
		evaluate(preview(nil, r.Address, r.Theta(row)), b.terms[row])
		rows.noises = append(rows.noises, reply.Row(row)[part.Variance]/float64(r.Count(row)))
	}
	k.learn(b, rows, 1)
}

func (k *Ranking) learn(b *Batch, results results, kept float64) {
	unit := b.unit(results)
	if unit == 0 { // All the costs are equal.
		return
	}
	input, noise := b.variances(results)
	draws, inner := len(results.means), float64(2*b.count)
	// The misfit changes as the fit improves, so these forget faster than the fit does.
	k.Evidence = kept*kept*k.Evidence + float64(draws)*inner
	fraction := float64(draws) * inner / k.Evidence
	k.Signal += fraction * (input/(unit*unit) - k.Signal)
	k.Noise += fraction * (noise/(unit*unit) - k.Noise)
	if b.scores == nil {
		return
	}

	// The draws count equally from here on, so that the fit is best, and is judged, where most of them lie.
	equally := vector.Filled(draws, 1/float64(draws))
	costs := centred(vector.Scaled(1/unit, results.means), equally)
	residuals := vector.Sub(costs, centred(b.scores, equally))
	var misfits stats.Tally
	for draw, residual := range residuals {
		misfits.Add(residual*residual*float64(draws)/float64(draws-1) - results.noises[draw]/(unit*unit))
	}
	k.Misfit += fraction * (misfits.Mean - k.Misfit)
	k.MisfitVariance *= (1 - fraction) * (1 - fraction)
	k.MisfitVariance += fraction * fraction * misfits.Squares / float64(draws*(draws-1))

	k.Fit.Forget(kept)
	k.Drift.scale(kept, kept)
	meanTerms := vector.Combine(b.terms, equally)
	// A draw's variance about the fit is its misfit and its noise. The floor serves a perfect fit without noise.
	variance := max(max(k.Misfit, 0)+k.Noise/inner, leastSignal)
	var meanGradient []float64
	if results.gradients != nil {
		meanGradient = vector.Combine(results.gradients, equally)
	}
	for draw, terms := range b.terms {
		terms = vector.Sub(terms, meanTerms)
		k.Fit.Add(terms, costs[draw], 1/variance)
		if meanGradient != nil && len(terms) > 0 {
			gradient := vector.Scaled(1/unit, vector.Sub(results.gradients[draw], meanGradient))
			k.Drift.add(terms, gradient, costs[draw], 1/variance)
		}
	}
}
