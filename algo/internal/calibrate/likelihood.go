package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/vector"
)

// A simulator has no likelihood, so this file estimates one. It fits how the simulations' features depend on their
// unknowns, and evaluates that fit at the observed features. [design.logLikelihoods] is where it begins. The
// log-likelihoods weight the simulations for the next wave and for the posterior (waves.go).

// An emulator is a regression of some simulations' canonical variates on their unknowns; see [informative]. It takes
// the variates to be normal, with a polynomial mean and a log-linear variance. This is the synthetic likelihood of
// Wood, "Statistical Inference for Noisy Nonlinear Ecological Dynamic Systems".
type emulator struct {
	// target is the mean of the observed cases' variates.
	target []float64
	// These have a row for each simulation: its variates, and their fitted means and standard deviations.
	variates, means, sds [][]float64
	// leverages has each simulation's leverage in the regression of the means.
	leverages []float64
	// noise is the covariance of the standardised residuals. Of that, shared is the part that comes from the
	// uncertainty of the model's other inputs. Their true values are the same in every observed case, so that part does
	// not average out over the cases.
	noise, shared *mat.SymDense
	// overfit is a factor on the variance. It widens the likelihood, because the variates were chosen on these very
	// simulations.
	overfit float64
	// shrinkages has the fraction of each variate's slope that is not due to that choice.
	shrinkages []float64
}

// emulate fits an emulator to some simulations. It returns nil if their outputs show nothing of the unknowns. The
// design has the observed cases, in groups of like conditions. A simulation's Scores are the normal scores of its
// unknowns, and its Inputs are the coordinates of θ that are not being calibrated.
func (d *design) emulate(simulated []simulation) *emulator {
	// The regression takes each unknown as its quantile of the prior, between 0 and 1.
	shares, inputs := make([][]float64, len(simulated)), make([][]float64, len(simulated))
	for i, s := range simulated {
		for _, score := range s.Scores {
			shares[i] = append(shares[i], distuv.UnitNormal.CDF(score))
		}
		inputs[i] = s.Inputs
	}
	unknowns := standardised(shares)
	own, observed := d.features(simulated)
	features := matrixOf(own)
	projection, shrinkages := informative(features, unknowns)
	if projection == nil {
		return nil
	}
	variates := product(features, projection)
	// The overfit grows with the number of features for each simulation.
	e := &emulator{
		target:   product(matrixOf([][]float64{observed}), projection).RawRowView(0),
		variates: rowsOf(variates), overfit: 1 + 2*float64(len(observed))/float64(len(simulated)),
		shrinkages: shrinkages,
	}
	// Fit the means by least squares. A residual's variance is smaller than the noise's by the factor 1 − leverage, so
	// each residual is scaled up to make up for that.
	basis := bestBasis(unknowns, variates)
	e.means = rowsOf(product(basis, product(basis.T(), variates)))
	residuals := make([][]float64, len(simulated))
	for i, row := range rowsOf(basis) {
		e.leverages = append(e.leverages, vector.Dot(row, row))
		for k, v := range e.variates[i] {
			// The floor is for a simulation that the fit passes through, whose leverage is 1.
			residuals[i] = append(residuals[i], (v-e.means[i][k])/math.Sqrt(max(1-e.leverages[i], 0.01)))
		}
	}
	// Fit how the noise changes with the unknowns, and standardise the residuals by that.
	e.sds = fitSpreads(residuals, orthonormal(unknowns))
	for i, row := range residuals {
		for k := range row {
			row[k] /= e.sds[i][k]
		}
	}
	e.splitNoise(matrixOf(residuals), orthonormal(standardised(inputs)))
	return e
}

// bestBasis returns orthonormal polynomials in the unknowns, of the degree that Akaike's criterion picks. The penalty
// is 3 in place of the usual 2, which favours a lower degree.
func bestBasis(unknowns [][]float64, variates *mat.Dense) (best *mat.Dense) {
	const (
		highest     = 4  // degree
		mostTerms   = 40 // of a polynomial that is more than linear
		rowsPerTerm = 10 // the fewest simulations for each of those terms
		penalty     = 3  // for each coefficient
	)
	least := math.Inf(1)
	for degree := 1; degree <= highest; degree++ {
		terms := len(monomials(unknowns[0], degree))
		if degree > 1 && terms > min(mostTerms, len(unknowns)/rowsPerTerm) {
			break
		}
		rows := make([][]float64, len(unknowns))
		for i, x := range unknowns {
			rows[i] = monomials(x, degree)
		}
		basis := orthonormal(rows)
		fit := product(basis.T(), variates)
		// The variates are orthonormal, so the residuals' Gram matrix is I − fitᵀfit. A tiny ridge keeps its
		// determinant above 0.
		left := product(fit.T(), fit)
		left.Scale(-1, left)
		for k := range width(left) {
			left.Set(k, k, left.At(k, k)+1+1e-9)
		}
		logVolume, _ := mat.LogDet(left)
		score := float64(len(unknowns))*logVolume + penalty*float64(width(basis)*width(variates))
		if best == nil || score < least {
			best, least = basis, score
		}
	}
	return best
}

// fitSpreads returns a standard deviation for each residual. For each variate it fits a log variance that is linear in
// the given centred, orthonormal columns, by damped steps of Fisher's scoring.
func fitSpreads(residuals [][]float64, linear *mat.Dense) [][]float64 {
	const steps, damping = 6, 0.7
	n, sds := len(residuals), make([][]float64, len(residuals))
	for k := range residuals[0] {
		variances, ratios := slices.Repeat([]float64{1}, n), mat.NewDense(n, 1, nil)
		for range steps {
			level := 0.0
			for i, row := range residuals {
				// The tiny term keeps the variances above 0 if the simulator has no noise.
				ratios.Set(i, 0, (row[k]*row[k]+1e-12/float64(n))/variances[i])
				level += ratios.At(i, 0) / float64(n)
			}
			// Regress the ratios of the squared residuals to their current variances. Their mean corrects the level of
			// the variances, and their trend corrects the slopes.
			trend := product(linear, product(linear.T(), ratios))
			for i := range variances {
				variances[i] *= level * math.Exp(damping*min(max(trend.At(i, 0)/level, -1), 1))
			}
		}
		for i, v := range variances {
			sds[i] = append(sds[i], math.Sqrt(v))
		}
	}
	return sds
}

// splitNoise sets noise to the residuals' covariance, and shared to the part of it that the model's other inputs
// explain beyond chance. The inputs are orthonormal columns, or nil if there are none.
func (e *emulator) splitNoise(residuals, inputs *mat.Dense) {
	n := float64(len(e.means))
	e.noise, e.shared = &mat.SymDense{}, mat.NewSymDense(width(residuals), nil)
	e.noise.SymOuterK(1/n, residuals.T())
	if inputs == nil {
		return
	}
	e.shared.SymOuterK(1/n, product(inputs.T(), residuals).T())
	byChance := float64(width(inputs)*width(residuals)) / n
	e.shared.ScaleSym(max(1-byChance/max(mat.Trace(e.shared), byChance), 0), e.shared)
}

// logLikelihood returns the log-likelihood of the i-th simulation's unknowns, up to a constant. It is the normal
// density of the target, which is a mean over the given number of observed cases.
func (e *emulator) logLikelihood(i, cases int) float64 {
	size, averaged := len(e.target), 1/float64(cases)
	covariance, gaps := mat.NewSymDense(size, nil), mat.NewVecDense(size, nil)
	logScale := 0.0
	for k := range size {
		for other := range k + 1 {
			// The noise averages out over the cases, but for its shared part. The leverage adds the error of the fitted
			// mean.
			covariance.SetSym(k, other,
				(averaged+e.leverages[i])*e.overfit*e.noise.At(k, other)+(1-averaged)*e.shared.At(k, other))
		}
		// A tiny ridge lets the covariance be factorised even if the variates depend on each other.
		covariance.SetSym(k, k, covariance.At(k, k)+1e-9)
		gap := (e.target[k] - e.means[i][k]) / e.sds[i][k]
		if cases > 1 {
			// Several cases draw the waves so close together that one simulation shows little of its unknowns. Chance
			// then makes up much of the fitted slope, which would narrow the posterior. For one case, see
			// [emulator.temperingTerms].
			gap *= e.shrinkages[k]
		}
		gaps.SetVec(k, gap)
		logScale += math.Log(e.sds[i][k])
	}
	var root mat.Cholesky
	var solved mat.VecDense
	if !root.Factorize(covariance) {
		return math.Inf(-1)
	}
	_ = root.SolveVecTo(&solved, gaps) // a poor condition only costs digits
	return -vector.Dot(gaps.RawVector().Data, solved.RawVector().Data)/2 - root.LogDet()/2 - logScale
}

// implausibilities returns how far each simulation is from the mean of the observed cases, as a squared number of
// standard deviations. With several cases, all the simulations that are near enough to the best get one value, so that
// they are kept or ruled out together.
func (e *emulator) implausibilities(cases int) []float64 {
	// With several cases the distance is that of a simulation's fitted mean. But the features of a single case are far
	// from normal. The distance is then that of the simulation's own variates, so that the fit closes in on simulations
	// that look like the case, as approximate Bayesian computation does.
	rows := e.means
	if cases == 1 {
		rows = e.variates
	}
	distances := make([]float64, len(rows))
	for k, target := range e.target {
		sds := columnOf(e.sds, k)
		variance := vector.Dot(sds, sds) / float64(len(rows))
		for i, row := range rows {
			distances[i] += (row[k] - target) * (row[k] - target) / variance
		}
	}
	if cases > 1 {
		// No simulation is ruled out that is within this many squared standard errors of the best.
		const plausible = 24
		best, safe := slices.Min(distances), max(plausible*(1/float64(cases)+mat.Trace(e.shared)), 1)
		for i, distance := range distances {
			distances[i] = max(distance-best, safe)
		}
	}
	return distances
}

// temperingTerms returns what to add to each log-likelihood after simulations have been ruled out by their distance
// from a single case. Ruling out then does most of the likelihood's work, on the same overfitted variates, so it needs
// the same widening. Its effect is taken to be a normal density of the simulations' standardised means, and these terms
// raise that density to the power 1/overfit.
func (e *emulator) temperingTerms() []float64 {
	const farthest = 3 // standard deviations, beyond which the means are not like a normal sample
	temperingTerms := make([]float64, len(e.means))
	for i, row := range standardised(e.means) {
		for _, z := range row {
			temperingTerms[i] += (1 - 1/e.overfit) * min(z*z, farthest*farthest) / 2
		}
	}
	return temperingTerms
}

// logLikelihoods returns the log-likelihood of each simulation's unknowns. As in history matching, it fits an emulator,
// rules out up to half of the simulations as implausible, and fits the rest again, until few more would go. The
// polynomial then only has to be good where the posterior lies. A simulation that was ruled out gets −∞.
func (d *design) logLikelihoods(all []simulation) []float64 {
	const (
		// Ruling out leaves at least this many simulations, this many for each group of cases, and this part of all.
		fewest, perGroup, leastShare = 300, 5, 8
		// The rounds end once one would keep more than this fraction of its simulations.
		settled = 0.95
	)
	floor := max(fewest, perGroup*len(d.conditions), len(all)/leastShare)
	// places has the index in all of each simulation that is kept.
	kept, places := all, make([]int, len(all))
	for i := range places {
		places[i] = i
	}
	logs := slices.Repeat([]float64{math.Inf(-1)}, len(all))
	for {
		e := d.emulate(kept)
		if e == nil {
			// Nothing tells the remaining simulations apart, so they are equally likely.
			for _, place := range places {
				logs[place] = 0
			}
			return logs
		}
		distances := e.implausibilities(len(d.cases))
		limit := slices.Sorted(slices.Values(distances))[min(max(len(kept)/2, floor), len(kept)-1)]
		var staying []simulation
		var theirPlaces []int
		for i, distance := range distances {
			if distance <= limit {
				staying, theirPlaces = append(staying, kept[i]), append(theirPlaces, places[i])
			}
		}
		if float64(len(staying)) > settled*float64(len(kept)) || len(staying) == 0 {
			for i, place := range places {
				logs[place] = e.logLikelihood(i, len(d.cases))
			}
			if len(d.cases) == 1 && len(kept) < len(all) {
				for i, term := range e.temperingTerms() {
					logs[places[i]] += term
				}
			}
			return logs
		}
		kept, places = staying, theirPlaces
	}
}
