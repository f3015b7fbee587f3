package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// An emulator is a regression of some simulations' canonical variates on their unknowns. It takes the
// variates for normal, with a polynomial mean and a log-linear variance: the synthetic likelihood of Wood,
// "Statistical Inference for Noisy Nonlinear Ecological Dynamic Systems".
type emulator struct {
	target []float64 // the observed cases' mean
	// These have a row for each simulation.
	variates, means, sds [][]float64
	leverages            []float64
	// noise is the correlation of the residuals. shared is the part of it that comes of the doubt
	// about the model's other inputs, which is the same on every real day, and so does not average out.
	noise, shared *mat.SymDense
	// overfit widens the likelihood for having chosen its variates on these very simulations.
	overfit float64
	// shrinkages has the fraction of each variate's slope that is not due to that choice.
	shrinkages []float64
}

// emulate returns nil if the outputs show nothing of the unknowns.
func (d *design) emulate(simulated []simulation) *emulator {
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
	e := &emulator{
		target:   product(matrixOf([][]float64{observed}), projection).RawRowView(0),
		variates: rowsOf(variates), overfit: 1 + 2*float64(len(observed))/float64(len(simulated)),
		shrinkages: shrinkages,
	}
	basis := bestBasis(unknowns, variates)
	e.means = rowsOf(product(basis, product(basis.T(), variates)))
	residuals := make([][]float64, len(simulated))
	for i, row := range rowsOf(basis) {
		e.leverages = append(e.leverages, dot(row, row))
		for k, v := range e.variates[i] {
			residuals[i] = append(residuals[i], (v-e.means[i][k])/math.Sqrt(max(1-e.leverages[i], 0.01)))
		}
	}
	e.sds = fitSpreads(residuals, orthonormal(unknowns))
	for i, row := range residuals {
		for k := range row {
			row[k] /= e.sds[i][k]
		}
	}
	e.splitNoise(matrixOf(residuals), orthonormal(standardised(inputs)))
	return e
}

// bestBasis returns orthonormal polynomials of the unknowns, of the degree that Akaike's
// criterion picks. Its penalty is 3, which leans to the plainer.
func bestBasis(unknowns [][]float64, variates *mat.Dense) (best *mat.Dense) {
	const highest, mostTerms, rowsPerTerm, penalty = 4, 40, 10, 3
	least := math.Inf(1)
	for degree := 1; degree <= highest; degree++ {
		if terms := len(monomials(unknowns[0], degree)); degree > 1 && terms > min(mostTerms, len(unknowns)/rowsPerTerm) {
			break
		}
		rows := make([][]float64, len(unknowns))
		for i, x := range unknowns {
			rows[i] = monomials(x, degree)
		}
		basis := orthonormal(rows)
		fit := product(basis.T(), variates)
		left := product(fit.T(), fit) // the variates are orthonormal, so the residuals' products are 1 less these
		left.Scale(-1, left)
		for k := range width(left) {
			left.Set(k, k, left.At(k, k)+1+1e-9)
		}
		logVolume, _ := mat.LogDet(left)
		if score := float64(len(unknowns))*logVolume + penalty*float64(width(basis)*width(variates)); best == nil || score < least {
			best, least = basis, score
		}
	}
	return best
}

// fitSpreads returns standard deviations of residuals whose logarithms are linear in some
// centred, orthonormal columns. It takes damped steps of Fisher's scoring.
func fitSpreads(residuals [][]float64, linear *mat.Dense) [][]float64 {
	const steps, damping = 6, 0.7
	n, sds := len(residuals), make([][]float64, len(residuals))
	for k := range residuals[0] {
		variances, ratios := slices.Repeat([]float64{1}, n), mat.NewDense(n, 1, nil)
		for range steps {
			level := 0.0
			for i, row := range residuals {
				ratios.Set(i, 0, (row[k]*row[k]+1e-12/float64(n))/variances[i])
				level += ratios.At(i, 0) / float64(n)
			}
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

// splitNoise sets the covariance of some residuals, and the part of it that some
// orthonormal columns explain beyond chance. Those may be nil.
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

// logLikelihood returns that of so many observed cases at the i-th simulation's unknowns.
func (e *emulator) logLikelihood(i, cases int) float64 {
	size, averaged := len(e.target), 1/float64(cases)
	covariance, gaps := mat.NewSymDense(size, nil), mat.NewVecDense(size, nil)
	logScale := 0.0
	for k := range size {
		for other := range k + 1 {
			// The leverage is the error of the fitted mean.
			covariance.SetSym(k, other, (averaged+e.leverages[i])*e.overfit*e.noise.At(k, other)+(1-averaged)*e.shared.At(k, other))
		}
		covariance.SetSym(k, k, covariance.At(k, k)+1e-9)
		gap := (e.target[k] - e.means[i][k]) / e.sds[i][k]
		if cases > 1 {
			// Several cases draw the waves so close together that one simulation shows little of its unknowns. Chance
			// then makes up much of the fitted slope, which would narrow the posterior. For one case, see reliefs.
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
	return -dot(gaps.RawVector().Data, solved.RawVector().Data)/2 - root.LogDet()/2 - logScale
}

// implausibilities returns how far each simulation is from so many observed
// cases, as a squared number of standard deviations.
func (e *emulator) implausibilities(cases int) []float64 {
	// One case is far from normal. So the fit then closes in on simulations that
	// look like it, as approximate Bayesian computation does.
	rows := e.means
	if cases == 1 {
		rows = e.variates
	}
	distances := make([]float64, len(rows))
	for k, target := range e.target {
		sds := columnOf(e.sds, k)
		variance := dot(sds, sds) / float64(len(rows))
		for i, row := range rows {
			distances[i] += (row[k] - target) * (row[k] - target) / variance
		}
	}
	if cases > 1 {
		const plausible = 24 // squared standard errors beyond the best, within which none is ruled out
		best, safe := slices.Min(distances), max(plausible*(1/float64(cases)+mat.Trace(e.shared)), 1)
		for i, distance := range distances {
			distances[i] = max(distance-best, safe)
		}
	}
	return distances
}

// reliefs returns what to add to each log likelihood after closing in on one case. That closing in then does most of the likelihood's
// work, on the same overfitted variates. So it is flattened as much: it is taken for a normal density of the simulations' means.
func (e *emulator) reliefs() []float64 {
	const farthest = 3 // standard deviations, beyond which the means are not like a normal sample
	reliefs := make([]float64, len(e.means))
	for i, row := range standardised(e.means) {
		for _, z := range row {
			reliefs[i] += (1 - 1/e.overfit) * min(z*z, farthest*farthest) / 2
		}
	}
	return reliefs
}

// logLikelihoods returns that of each simulation's unknowns. As in history matching, it fits, rules out up
// to half of them, and fits the rest again, until few need go. A polynomial is then good where it matters.
func (d *design) logLikelihoods(all []simulation) []float64 {
	const fewest, perGroup, leastShare, settled = 300, 5, 8, 0.95
	floor := max(fewest, perGroup*len(d.conditions), len(all)/leastShare)
	kept, places := all, make([]int, len(all))
	for i := range places {
		places[i] = i
	}
	logs := slices.Repeat([]float64{math.Inf(-1)}, len(all))
	for {
		e := d.emulate(kept)
		if e == nil {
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
				for i, relief := range e.reliefs() {
					logs[places[i]] += relief
				}
			}
			return logs
		}
		kept, places = staying, theirPlaces
	}
}
