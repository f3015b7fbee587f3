package risk

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// Only the worst draws of θ tell anything about a risk of inputs, and a draw costs next to nothing until it is
// simulated. So a batch is first screened: a crossed sample at its first point adds to a regression of the cost on θ,
// which is carried from batch to batch. That fit ranks a pool of draws, and all the points are simulated at the worst.

// An InputScreen is what a run has learnt of how the mean cost H depends on θ near its decision. Checkpoints hold it.
//
// Costs enter it in units of their own batch's contrasts, so a batch at a very bad decision is forgotten like any
// other.
type InputScreen struct {
	Basis tail.Basis
	Fit   tail.Fit
	// These are recent means for a contrast. Signal is the variance that θ gives it, Misfit the part of that which the
	// fit did not foresee, and Noise the variance that noise gives it on one seed.
	Signal, Misfit, Noise sample.Tally
	// Anchor is the mean of the points that the fit remembers. The fit describes H there, and so lags behind a search.
	Anchor []float64
}

// A Pool gives the regressors of the draw of θ with an index.
type Pool func(index int) []float64

func (p Pool) first(count int) [][]float64 {
	draws := make([][]float64, count)
	for i := range draws {
		draws[i] = p(i)
	}
	return draws
}

// NewInputScreen returns a screen that has learnt nothing, for a search with a budget of so many simulations.
func NewInputScreen(pool Pool, budget int) *InputScreen {
	const (
		draws                 = 1000 // They place the outermost quantile of a regressor among half a dozen.
		budgetPerTerm         = 300  // of which about a twentieth become contrasts that the fit remembers
		leastTerms, mostTerms = 20, 130
	)
	return &InputScreen{Basis: tail.NewBasis(pool.first(draws), min(max(budget/budgetPerTerm, leastTerms), mostTerms))}
}

// wantedUnits returns how many units the fit should remember. More would make it lag behind a decision that moves.
func (s *InputScreen) wantedUnits() float64 {
	const (
		tolerableError = 0.02 // as a fraction of the variance of H
		leastPerTerm   = 3    // below which a fit leaves a term out
	)
	if s.Signal.Mean <= 0 {
		return math.Inf(1)
	}
	// Each coefficient has an error, and there are about two that matter for each regressor.
	forNoise := float64(2*len(s.Basis.Scales)) * (s.Noise.Mean / 2) / (tolerableError * s.Signal.Mean)
	return max(forNoise, float64(leastPerTerm*len(s.Basis.Terms)))
}

// Fraction returns the part of a batch's simulations that its screening should take.
func (s *InputScreen) Fraction() float64 {
	const whenSure, whenLearning = 0.2, 0.35
	if s.Fit.Count >= s.wantedUnits() && !s.missesMuch() {
		return whenSure
	}
	return whenLearning
}

// missesMuch reports whether the screened draws' own results would add much to what the fit knows of them.
func (s *InputScreen) missesMuch() bool {
	const much = 0.2 // of the variance that the fit explains
	misfit := s.Misfit.Mean
	// A residual reveals the fraction misfit/(misfit + noise/2) of the misfit.
	return misfit > 0 && misfit*misfit/(misfit+s.Noise.Mean/2) > much*(s.Signal.Mean-misfit)
}

// A Choice is the draws of θ that make up a risk at one point.
type Choice struct {
	Point  []float64 // where they are the worst
	Draws  []int     // the indices of the draws in the pool, in rising order
	Spread float64   // the standard deviation of H over all θ
}

// Choose takes in a screening of a point, whose costs are by row and whose draws are the first of the pool. It returns
// up to about the wanted number of draws, or false if θ has shown no effect.
func (s *InputScreen) Choose(r part.Risk, pool Pool, point, costs []float64, wanted int) (_ Choice, ok bool) {
	first, second := contrastsBySeed(costs)
	unit := math.Sqrt((meanProduct(first, first) + meanProduct(second, second)) / 2)
	if unit == 0 {
		return Choice{}, false
	}
	costs = vector.Scaled(1/unit, costs)
	screened := newDesign(&s.Basis, s.Basis.TermsOf(pool.first(len(costs)/2)))
	s.learn(screened, costs)
	if s.Anchor == nil {
		s.Anchor = point
	}
	s.Anchor = vector.AddScaled(s.Anchor, float64(len(screened.contrasts))/s.Fit.Count, vector.Sub(point, s.Anchor))
	if s.Signal.Mean <= 0 {
		return Choice{}, false
	}

	// The search pools about this many batches, so the band of a VaR may be as narrow as for all of their draws.
	const pooledBatches = 10
	b := bandOf(r, int(pooledBatches*float64(wanted)/(1-r.Alpha)))
	width, coefficients := b.to-b.from, s.Fit.Coefficients(&s.Basis)
	// The screened draws can serve only if the band holds a few of them.
	const leastInBand = 2
	var scores []float64
	anchor := s.Anchor
	if s.missesMuch() && width*float64(len(screened.terms)) >= leastInBand {
		scores = s.withResiduals(vector.MulVec(screened.terms, coefficients), costs)
		anchor = point
	} else {
		const mostInPool = 10_000 // which bounds the arithmetic
		size := max(min(float64(wanted)/width, mostInPool), leastInBand/width)
		scores = vector.MulVec(s.Basis.TermsOf(pool.first(int(size)+1)), coefficients)
	}
	// A contrast is a difference between two draws, and so has twice the variance of H.
	spread := unit * math.Sqrt(s.Signal.Mean/2)
	return Choice{Point: anchor, Draws: b.drawsWithin(scores), Spread: spread}, true
}

// drawsWithin returns, in rising order, the indices of the scores that lie within the band.
//
// A pool places the band only roughly, and a search must see that error as noise between the groups of its batch. So a
// large pool is cut into consecutive parts, each of which places the band for itself.
func (b band) drawsWithin(scores []float64) (draws []int) {
	const (
		mostParts = 12 // as many as a batch has groups
		// A part must have this many draws beyond the band's start, or its tail would be too mild.
		leastInTail = 40
		leastInBand = 2
	)
	size := float64(len(scores))
	parts := max(1, int(min(mostParts, size*(1-b.from)/leastInTail, size*(b.to-b.from)/leastInBand)))
	for k := range parts {
		first, end := k*len(scores)/parts, (k+1)*len(scores)/parts
		n := float64(end - first)
		for _, i := range vector.Order(scores[first:end])[int(math.Round(b.from*n)):int(math.Round(b.to*n))] {
			draws = append(draws, first+i)
		}
	}
	slices.Sort(draws)
	return draws
}

// learn measures what the fit misses of a screening, and then adds the screening to the fit.
func (s *InputScreen) learn(screened design, costs []float64) {
	// Earlier batches lay further from the decision, so at most this fraction of them is kept, however noisy the fit.
	const mostKept = 0.9
	first, second := contrastsBySeed(costs)
	units := float64(len(first))
	note := func(t *sample.Tally, value, kept float64) {
		t.Weight *= kept
		t.Add(value, units)
	}
	// The noise of the two seeds is independent, so what their contrasts have in common is the effect of θ.
	gaps := vector.Sub(first, second)
	note(&s.Signal, meanProduct(first, second), mostKept)
	note(&s.Noise, meanProduct(gaps, gaps)/2, mostKept)
	if s.Fit.Count > 0 {
		const keptOfMisfit = 0.6 // It falls quickly while the fit is new.
		foreseen := vector.MulVec(screened.contrasts, s.Fit.Coefficients(&s.Basis))
		note(&s.Misfit, meanProduct(vector.Sub(first, foreseen), vector.Sub(second, foreseen)), keptOfMisfit)
		s.Fit.Forget(min(max((s.wantedUnits()-units)/s.Fit.Count, 0), mostKept))
	}
	for u, contrast := range midway(first, second) {
		s.Fit.Add(screened.contrasts[u], contrast, 1)
	}
}

// withResiduals adds, to the fitted costs of the screened draws, the best linear prediction of what the fit has missed
// of each. That finds the tail where no polynomial can, as at a jump in H or with very many inputs.
func (s *InputScreen) withResiduals(fitted, costs []float64) []float64 {
	// The difference of a unit's two residuals is free of the seeds' common effect, and their sum is not. Each holds a
	// draw's own misfit once, and the two are uncorrelated, so each is weighed by its own variance.
	residuals := vector.Sub(sample.UnitMeans(costs, len(fitted)), fitted)
	var differences, sums sample.Tally
	for draw := 0; draw < len(fitted); draw += 2 {
		differences.Add(residuals[draw]-residuals[draw+1], 1)
		sums.Add(residuals[draw]+residuals[draw+1], 1)
	}
	ofContrast := max(s.Misfit.Mean+s.Noise.Mean/2, differences.Variance())
	ofSum := max(ofContrast, sums.Variance())
	scores := slices.Clone(fitted)
	for draw, own := range residuals {
		other := residuals[draw^1]
		scores[draw] += s.Misfit.Mean / 2 * ((own-other)/ofContrast + (own+other-sums.Mean)/ofSum)
	}
	return scores
}

// crossedEvery is how often a unit of a batch at chosen draws is crossed. The others have four draws and four seeds,
// and so show the slope of the risk about twice as well.
const crossedEvery = 4

// Rows returns the index of the draw and of the seed for each row of so many units. The seeds count up from firstSeed.
// If the draws are too few, each serves several consecutive units, so that the groups of a batch stay independent.
func (c Choice) Rows(units, firstSeed int) (thetas, seeds []int) {
	for unit := range units {
		first := unit * len(c.Draws) / units
		for row := range sample.CrossedRows {
			draw, seed := row, row
			if unit%crossedEvery == 0 {
				draw, seed = row/2, row%2
			}
			thetas = append(thetas, c.Draws[(first+draw)%len(c.Draws)])
			seeds = append(seeds, firstSeed+sample.CrossedRows*unit+seed)
		}
	}
	return thetas, seeds
}

// AtWorstInputs estimates a risk of inputs at each point of a batch that was laid out by [Choice.Rows]. The costs are
// by point and row. The last point and the spread are those of the choice.
//
// The mean cost at the chosen draws has the value and the slope of the risk at the last point. At any other point it
// falls short, because that point has a somewhat different tail. If a move adds to H an independent part with the
// variance v, the standard deviation of H rises from σ to √(σ² + v), and the risk rises by a fixed multiple of that.
// For a cost that is linear in the decision, as a portfolio's is, this is all the curvature that the risk has.
func AtWorstInputs(r part.Risk, costs [][]float64, spread float64) (estimates []Estimate) {
	units := len(costs[0]) / sample.CrossedRows
	// These are the contrasts of each point's change in cost from the last point, by seed, point and crossed unit.
	var contrasts [2][][]float64
	for _, pointCosts := range costs {
		var crossed []float64
		for row := range pointCosts {
			if row/sample.CrossedRows%crossedEvery == 0 {
				crossed = append(crossed, pointCosts[row]-costs[len(costs)-1][row])
			}
		}
		first, second := contrastsBySeed(crossed)
		contrasts[0], contrasts[1] = append(contrasts[0], first), append(contrasts[1], second)
	}
	// The mean square of a contrast, times this, estimates v.
	toVariance := repeatableFraction(contrasts[0], contrasts[1]) / 2

	for p, pointCosts := range costs {
		first, second := contrasts[0][p], contrasts[1][p]
		widened := math.Sqrt(spread*spread + toVariance*(meanProduct(first, first)+meanProduct(second, second))/2)
		e := Estimate{Units: slices.Clone(sample.UnitMeans(pointCosts, units))}
		e.RowWeights = vector.Filled(len(pointCosts), 1)
		// Each crossed unit carries its own part of the rise, so that the units' spread shows the noise in it.
		perSquare := ofStandardNormal(r) * toVariance / 2 * float64(units) / float64(len(first))
		for k := range first {
			unit := k * crossedEvery
			e.Units[unit] += perSquare * (first[k]*first[k] + second[k]*second[k]) / (widened + spread)
			// The same rise is differentiated by each row's cost, which gives its part in the gradient.
			for seed, contrast := range []float64{first[k], second[k]} {
				row, derivative := sample.CrossedRows*unit+seed, sample.CrossedRows*perSquare*contrast/widened
				e.RowWeights[row] += derivative
				e.RowWeights[row^otherDraw] -= derivative
			}
		}
		estimates = append(estimates, e)
	}
	return estimates
}

// repeatableFraction returns how much of the variance of some contrasts is the effect of θ, and not noise. That is
// their correlation between the two seeds, less a standard error. The contrasts are by point and unit.
func repeatableFraction(first, second [][]float64) float64 {
	a, b := slices.Concat(first...), slices.Concat(second...)
	squares := (vector.Dot(a, a) + vector.Dot(b, b)) / 2
	if squares == 0 {
		return 0
	}
	// Points on opposite sides of a centre have nearly opposite contrasts, so only half of them are independent.
	correlation := vector.Dot(a, b) / squares
	return max(0, correlation-(1-correlation*correlation)/math.Sqrt(float64(len(a))/2))
}
