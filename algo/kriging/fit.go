package kriging

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/optimize"

	"github.com/simsweep/simsweep/internal/stats"
)

// hyperparameters are positive, and each has a lognormal prior.
type hyperparameters struct {
	scores []float64 // their logarithms, in standard deviations from the prior's mean

	lengths          []float64 // by coordinate
	lowPowers        []float64 // likewise: Kumaraswamy's a, which below 1 stretches the low end
	highPowers       []float64 // and his b, the high end
	signal, additive float64   // the variances of f's two parts
	offset, surface  float64   // those of a scenario's parts
	noise            float64
	roughness        float64 // Matérn's share of the correlation, whose odds have the prior
	spare            float64 // the shift beyond its least, in usual distances of the values from their lowest
}

// A prior is the mean and standard deviation of a logarithm.
type prior struct{ mean, sd float64 }

// Coordinates are often alike, as the sizes of several queues are. So all lengths have a
// further factor in common, and so have all low powers and all high ones. Their scores come last.
var commonSDs = []float64{0.6, 0.3, 0.3}

func scoreCount(dimension int) int { return len(priors(dimension)) + len(commonSDs) }

func bounded(score float64) float64 { return min(max(score, -mostScore), mostScore) }

const (
	// nugget is added to the noise, so that a simulator without any still has a covariance that can be factored.
	nugget = 1e-6
	// mostScore bounds the scores. Equal values would otherwise drive the noise and the shift to 0.
	mostScore = 3.5
	// inset keeps points from the faces of the cube, where the warp is infinitely steep.
	inset = 0.002
)

// priors returns those of the hyperparameters, in the order of their fields.
func priors(dimension int) []prior {
	// Distances in a cube grow as the root of its dimension, and so must the lengths.
	length := prior{mean: math.Log(0.4 * math.Sqrt(float64(dimension))), sd: 0.4}
	power := prior{sd: 0.3}
	signal := prior{sd: 1.5}
	noise := prior{mean: -4, sd: 3}     // anything from none to all of the variance
	roughOdds := prior{mean: -1, sd: 3} // from smooth to all rough
	spare := prior{sd: 1.5}
	return slices.Concat(
		slices.Repeat([]prior{length}, dimension),
		slices.Repeat([]prior{power}, 2*dimension),
		[]prior{signal, signal, noise, noise, noise, roughOdds, spare},
	)
}

func hyperparametersOf(scores []float64, d int) hyperparameters {
	values := make([]float64, len(scores)-len(commonSDs))
	for k, prior := range priors(d) {
		values[k] = math.Exp(prior.mean + prior.sd*bounded(scores[k]))
	}
	for family, sd := range commonSDs {
		floats.Scale(math.Exp(sd*bounded(scores[len(values)+family])), values[family*d:][:d])
	}
	rest := values[3*d:]
	return hyperparameters{
		scores: slices.Clone(scores), lengths: values[:d], lowPowers: values[d : 2*d], highPowers: values[2*d : 3*d],
		signal: rest[0], additive: rest[1], offset: rest[2], surface: rest[3], noise: rest[4],
		roughness: rest[5] / (1 + rest[5]), spare: rest[6],
	}
}

// Hyperparameters returns what a later [Fit] may start from.
func (p *Process) Hyperparameters() []float64 { return p.scores }

// warp returns a point in coordinates whose distances the correlation takes.
func (p *Process) warp(u []float64) []float64 {
	warped := slices.Clone(u)
	for k, isCategorical := range p.data.Categorical {
		if !isCategorical {
			rest := 1 - math.Pow(inside(u[k]), p.lowPowers[k])
			warped[k] = (1 - math.Pow(rest, p.highPowers[k])) * math.Sqrt(5) / p.lengths[k]
		}
	}
	return warped
}

func inside(u float64) float64 { return inset + (1-2*inset)*min(max(u, 0), 1) }

// Fit returns the process whose hyperparameters are likeliest, as far as so many
// evaluations of the likelihood find them. It starts from earlier ones, or from the prior's if those are nil.
// It returns nil if the values are too large for its arithmetic.
func Fit(data Data, earlier []float64, evaluations int) *Process {
	if earlier == nil {
		earlier = make([]float64, scoreCount(len(data.Categorical)))
	}
	l := newLikelihood(data)
	if slices.Min(data.Values) == slices.Max(data.Values) {
		l.evaluate(earlier)
		return l.best
	}
	problem := optimize.Problem{
		Func: l.evaluate,
		Grad: func(gradient, scores []float64) {
			l.evaluate(scores)
			copy(gradient, l.gradient)
		},
	}
	// However it ends, the likelihood has kept the best that was tried.
	method := &optimize.LBFGS{Linesearcher: &optimize.MoreThuente{DecreaseFactor: 1e-4}}
	_, _ = optimize.Minimize(problem, earlier, &optimize.Settings{FuncEvaluations: evaluations, GradientThreshold: 0.05}, method)
	return l.best
}

// A likelihood is the negative log posterior of the hyperparameters' scores.
type likelihood struct {
	data         Data
	least, usual float64 // the lowest value, and the usual distance from it

	// Of each pair of observations, above the diagonal:
	correlations []correlation
	inverse      []float64

	scores   []float64 // of the last evaluation
	value    float64
	gradient []float64

	best      *Process
	bestValue float64
}

func newLikelihood(data Data) *likelihood {
	n := len(data.Values)
	l := &likelihood{
		data: data, least: slices.Min(data.Values), bestValue: math.Inf(1),
		correlations: make([]correlation, n*n), inverse: make([]float64, n*n),
	}
	// The top quarter is capped, since it may lie beside a pole.
	sorted := slices.Sorted(slices.Values(data.Values))
	ceiling := sorted[3*n/4]
	if ceiling == l.least {
		ceiling = sorted[n-1]
	}
	for _, y := range sorted {
		l.usual += (min(y, ceiling) - l.least) / float64(n)
	}
	if l.usual == 0 {
		l.usual = 1
	}
	return l
}

func (l *likelihood) evaluate(scores []float64) float64 {
	if slices.Equal(scores, l.scores) {
		return l.value
	}
	l.scores = slices.Clone(scores)
	p := &Process{data: l.data, hyperparameters: hyperparametersOf(scores, len(l.data.Categorical)), least: l.least}
	latent, logJacobian := l.transform(p)
	l.value, l.gradient = math.Inf(1), make([]float64, len(scores))
	if !l.factor(p) {
		return l.value
	}
	n := len(latent)
	p.weights = slices.Clone(latent)
	p.whiten(p.weights)
	blas64.Trsv(blas.NoTrans, p.root, blas64.Vector{N: n, Inc: 1, Data: p.weights})
	l.value = floats.Dot(latent, p.weights)/2 - logJacobian + floats.Dot(scores, scores)/2
	for i := range n {
		l.value += math.Log(p.root.Data[i*n+i])
	}
	byLogs := append(l.kernelGradient(p), l.shiftGradient(p, latent))
	d := len(p.lengths)
	for k, prior := range priors(d) {
		l.gradient[k] = prior.sd * byLogs[k]
		if family := k / d; family < len(commonSDs) {
			l.gradient[len(byLogs)+family] += commonSDs[family] * byLogs[k]
		}
	}
	for k, score := range scores {
		if score != bounded(score) {
			l.gradient[k] = 0
		}
		l.gradient[k] += score
	}
	if l.value < l.bestValue {
		l.best, l.bestValue = p, l.value
	}
	return l.value
}

// transform sets a process's latent scale. It returns the values on it, and the logarithm of that map's Jacobian.
func (l *likelihood) transform(p *Process) (latent []float64, logJacobian float64) {
	const leastUnit = 1e-12 // for equal values
	p.shift = l.data.LeastShift + p.spare*l.usual
	var logs stats.Tally
	for _, y := range l.data.Values {
		logs.Add(math.Log(y - p.least + p.shift))
	}
	p.centre = logs.Mean
	p.unit = max(math.Sqrt(logs.Squares/logs.N), leastUnit)
	for _, y := range l.data.Values {
		latent = append(latent, p.Latent(y))
	}
	return latent, -logs.N * (logs.Mean + math.Log(p.unit))
}

// factor sets the root of a process's covariance, and reports whether there is one.
func (l *likelihood) factor(p *Process) (ok bool) {
	n := len(l.data.Values)
	for _, u := range l.data.Points {
		p.warped = append(p.warped, p.warp(u))
	}
	covariance := blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: make([]float64, n*n)}
	for i := range n {
		for j := i; j < n; j++ {
			at := i*n + j
			l.correlations[at] = p.correlation(p.warped[i], p.warped[j])
			covariance.Data[at] = p.covariance(l.correlations[at])
			if l.data.Scenarios[i] == l.data.Scenarios[j] {
				covariance.Data[at] += p.offset + p.surface*l.correlations[at].joint
			}
		}
		covariance.Data[i*n+i] += p.noise + nugget
	}
	p.root, ok = lapack64.Potrf(covariance)
	return ok
}

// kernelGradient returns the derivatives by the logarithms of all the hyperparameters but the last.
// That by an entry of the covariance K is the entry of (K⁻¹ − weights·weightsᵀ)/2.
func (l *likelihood) kernelGradient(p *Process) []float64 {
	n, d := len(p.weights), len(p.lengths)
	inverse := p.root
	inverse.Data = l.inverse
	copy(inverse.Data, p.root.Data)
	lapack64.Potri(inverse)

	byLengths := make([]float64, d)
	byWarped := slices.Collect(slices.Chunk(make([]float64, n*d), d))
	var bySignal, byAdditive, byOffset, bySurface, byNoise, byRoughness float64
	for i := range n {
		for j := i; j < n; j++ {
			at := i*n + j
			byPair := l.inverse[at] - p.weights[i]*p.weights[j] // which has two entries
			if i == j {
				byPair /= 2
				byNoise += byPair * p.noise
			}
			c := l.correlations[at]
			bySignal += byPair * p.signal * (1 + c.joint)
			byAdditive += byPair * p.additive * (1 + c.additive)
			variance := p.signal
			if l.data.Scenarios[i] == l.data.Scenarios[j] {
				byOffset += byPair * p.offset
				bySurface += byPair * p.surface * c.joint
				variance += p.surface
			}
			byRoughness += byPair * variance * c.byRoughness
			byJoint, byAlong := byPair*variance*c.slope, -byPair*p.additive/float64(6*d)
			for k, isCategorical := range l.data.Categorical {
				own := along(p.squaredGap(p.warped[i], p.warped[j], k))
				bySquares := byJoint + byAlong*own*own
				switch off := p.warped[i][k] - p.warped[j][k]; {
				case !isCategorical:
					byWarped[i][k] += 2 * bySquares * off
					byWarped[j][k] -= 2 * bySquares * off
				case off != 0:
					byLengths[k] -= 2 * bySquares / (p.lengths[k] * p.lengths[k])
				}
			}
		}
	}
	byLow, byHigh := make([]float64, d), make([]float64, d)
	for i, u := range l.data.Points {
		for k, by := range byWarped[i] {
			a, b, v := p.lowPowers[k], p.highPowers[k], inside(u[k])
			power := math.Pow(v, a)
			common := by * math.Sqrt(5) / p.lengths[k] * b * math.Pow(1-power, b)
			byLengths[k] -= by * p.warped[i][k]
			byLow[k] += common / (1 - power) * power * a * math.Log(v)
			byHigh[k] -= common * math.Log(1-power)
		}
	}
	return slices.Concat(byLengths, byLow, byHigh, []float64{bySignal, byAdditive, byOffset, bySurface, byNoise, byRoughness})
}

// shiftGradient returns the derivative by the logarithm of the spare shift.
func (l *likelihood) shiftGradient(p *Process, latent []float64) float64 {
	n := float64(len(latent))
	rises := make([]float64, len(latent)) // of each value's logarithm
	total := 0.0
	for i, y := range l.data.Values {
		rises[i] = p.spare * l.usual / (y - p.least + p.shift)
		total += rises[i]
	}
	floats.AddConst(-total/n, rises)
	unitRise := floats.Dot(latent, rises) / n
	return total + (floats.Dot(p.weights, rises)+(n-floats.Dot(latent, p.weights))*unitRise)/p.unit
}
