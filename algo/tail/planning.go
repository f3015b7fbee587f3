package tail

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// This file plans a batch from what a [Ranking] has learnt: which draws of θ to simulate, and how often each.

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
		// Every stratum takes one rank. It takes more until it has its part of the density, but leaves one rank for each
		// later stratum.
		reached += density[rank]
		rank++
		for rank < latest && reached+density[rank]/2 < wanted {
			reached += density[rank]
			rank++
		}
		ends[stratum] = rank
	}
	ends[strata-1] = pool
	return ends
}
