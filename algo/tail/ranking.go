package tail

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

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

// A Size says how large a batch is to be.
type Size struct {
	Simulations int // The most that its request may take.
	// IsFinal tells that the batch is for [Batch.Estimate], and not only for a step or for the fit.
	IsFinal bool
	// IsForSearch tells that the batch's gradient only steers a search, and may trade a small bias for precision.
	IsForSearch bool
	// HasGradients tells that the reply will have each row's gradient, for [Ranking.MoveTo].
	HasGradients bool
}

// MostRows is the most rows in a batch. It bounds the memory of a reply.
const MostRows = 200_000

// LeastSimulations returns the size of the smallest batch that says anything of a risk.
func LeastSimulations(risk part.Risk) int {
	const ofMoments, inTail = 4, 2
	if hasTail(risk) {
		return max(ofMoments, int(math.Round(inTail/(1-risk.Alpha))))
	}
	return ofMoments
}

// MostSimulations returns the size of the largest batch for a risk. Only single outcomes cannot share a row.
func MostSimulations(risk part.Risk) int {
	if risk.OfOutcome {
		return MostRows
	}
	return math.MaxInt
}

// Plan returns the batch for a request at an address, with at least 4 simulations.
// The same ranking always plans the same batch.
func (k *Ranking) Plan(risk part.Risk, preview part.Preview, address int, size Size) *Batch {
	b := &Batch{risk: risk, address: address, halves: 1, count: 1, hasGradients: size.HasGradients}
	simulations := min(size.Simulations, MostSimulations(risk))
	if isNested(risk) {
		b.halves = 2
		b.count = k.halfCount(risk, size)
	}
	b.count = max(b.count, (simulations+MostRows-1)/MostRows)
	draws := simulations / (b.halves * b.count)
	// A variance has no tail, so its pool is just its draws. The fit then only takes noise out of their costs.
	if isRanked(risk) || isNested(risk) && size.IsForSearch {
		k.choose(b, preview, draws, k.poolSize(risk, draws, size), size)
		return b
	}
	b.pool = draws
	b.chances = vector.Filled(draws, 1/float64(draws))
	for i := range draws {
		b.thetas = append(b.thetas, i)
	}
	return b
}

// halfCount returns the simulations in each half of a draw. This is where the budget moves from draws of θ to inner
// samples, if the fit ranks θ badly.
func (k *Ranking) halfCount(risk part.Risk, size Size) int {
	ratio, simulations := k.noiseRatio(), float64(size.Simulations)
	// Up to the noise ratio, inner samples cost little precision, and they show the misfit far better than pairs do.
	inner := ratio
	leastDraws := 20.0
	if !isRanked(risk) && size.IsForSearch {
		// The gradient of a variance is a covariance over the draws, whose terms have heavy tails.
		leastDraws = 50
	}
	if isRanked(risk) {
		// One half and the fit together should leave at most this fraction of the variance of H unknown. Precisions
		// add, so the half must supply what the fit lacks.
		const unknown = 0.1
		inner = max(inner, 2*ratio*(1/unknown-1/k.missed()))
		// The worse the fit, the fewer draws fall in the tail, and it must still get a few.
		const inTail = 4
		leastDraws = max(leastDraws, k.missed()*inTail/(1-risk.Alpha))
		if size.IsFinal {
			// The bias that noise leaves must fall with the standard error. As in Gordy and Juneja, "Nested Simulation
			// in Portfolio Risk Measurement", inner samples then grow with the cube root of the budget.
			inner = max(inner, math.Cbrt(ratio*ratio*simulations)/2)
			leastDraws *= 5
		}
	}
	const mostDraws = 5000 // This bounds the work of choosing and ranking them.
	inner = max(min(inner, simulations/leastDraws), simulations/mostDraws)
	return max(1, int(math.Round(inner/2)))
}

// poolSize returns the number of draws that are ranked, to choose so many of them.
func (k *Ranking) poolSize(risk part.Risk, draws int, size Size) int {
	const most = 50_000 // A run that is restored ranks its pool again, so this bounds the time that that takes.
	// The tail of the pool should be able to supply nearly all the batch.
	pool := float64(draws) / (1 - risk.Alpha)
	if size.IsFinal {
		// The pool's own sampling error should be about half that of the simulations.
		const perSimulation = 15
		pool = max(pool, perSimulation*float64(size.Simulations)/max(1, k.noiseRatio()))
	}
	return max(draws, int(min(pool, most)))
}

// choose ranks a pool by the fit, cuts it into strata of neighbouring ranks, and gives the batch one draw of each.
// The strata are narrow where the risk is decided.
func (k *Ranking) choose(b *Batch, preview part.Preview, draws, pool int, size Size) {
	coefficients, evaluate := k.Fit.Coefficients(&k.Basis), k.Basis.Evaluator()
	var regressors []float64
	termsAt := func(index int, terms []float64) []float64 {
		regressors = preview(regressors[:0], b.address, index)
		evaluate(regressors, terms)
		return terms
	}
	scores, terms := make([]float64, pool), make([]float64, len(coefficients))
	missed := 1.0 // Without a fit every draw has the score 0, and the strata are equal.
	if vector.MaxAbs(coefficients) > 0 {
		missed = k.missed()
		if size.IsForSearch && missed < 1 {
			// A step's weights follow the fit, and only as much of the rest as one half reveals.
			revealed := missed * k.trust(k.Misfit, b.count)
			missed = revealed / (revealed + 1 - missed)
		}
		for i := range scores {
			scores[i] = vector.Dot(coefficients, termsAt(i, terms))
		}
	}
	order := vector.Order(scores)
	b.pool = pool
	first := 0
	for _, end := range strataEnds(b.risk, missed, draws, pool) {
		// The draws of the pool are independent, so a stratum's lowest index is a random one of its members.
		chosen, sum := pool, 0.0
		for _, i := range order[first:end] {
			chosen = min(chosen, i)
			sum += scores[i]
		}
		b.thetas = append(b.thetas, chosen)
		b.chances = append(b.chances, float64(end-first)/float64(pool))
		b.scores = append(b.scores, scores[chosen])
		b.stratumScores = append(b.stratumScores, sum/float64(end-first))
		b.terms = append(b.terms, termsAt(chosen, make([]float64, len(coefficients))))
		first = end
	}
}

// strataEnds cuts the ranks of a pool into strata, none of them empty, and returns the rank after each.
//
// If H and the fit were jointly normal, a rank would have a known chance of mattering to the risk. The density of the
// strata follows the square root of that chance, as in Neyman's allocation. Some are spread evenly, so that the fit
// goes on learning about all of θ, and a part of the tail that it has overlooked is still found.
func strataEnds(risk part.Risk, missed float64, strata, pool int) []int {
	const (
		leastMissed = 0.02 // The misfit is never known to be smaller.
		evenly      = 0.15
	)
	normal := distuv.UnitNormal
	missed = max(missed, leastMissed)
	cut := normal.Quantile(risk.Alpha)
	density := make([]float64, pool)
	for rank := range density {
		score := normal.Quantile((float64(rank) + 0.5) / float64(pool))
		beyond := (math.Sqrt(1-missed)*score - cut) / math.Sqrt(missed)
		if risk.Kind == valueAtRisk {
			density[rank] = math.Sqrt(normal.Prob(beyond))
		} else {
			density[rank] = math.Sqrt(normal.CDF(beyond))
		}
	}
	// An added multiple of the mean depends on all the draws alike.
	even := max(evenly, risk.MeanWeight/(1+risk.MeanWeight))
	floats.Scale((1-even)/vector.Sum(density), density)
	floats.AddConst(even/float64(pool), density)

	ends := make([]int, strata)
	rank, reached := 0, 0.0
	for stratum := range ends {
		wanted, latest := float64(stratum+1)/float64(strata), pool-(strata-1-stratum)
		for first := rank; rank == first || rank < latest && reached+density[rank]/2 < wanted; rank++ {
			reached += density[rank]
		}
		ends[stratum] = rank
	}
	ends[strata-1] = pool
	return ends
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
