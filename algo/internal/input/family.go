package input

import (
	"math"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the parametric families that have sufficient statistics, with their likelihoods and posteriors.
// distribution.go adds quantiles and densities, and the families that have no such statistics.

// A Family is a parametric distribution of one column, whose data reduces to a [tally]. In its functions, theta has
// only the family's own parameters. The posterior is under the default priors that those parameters declare.
type Family struct {
	parameters []part.Parameter
	values     *key.Range // The values that an observation may have, or nil for any.
	whole      bool       // Observations must be whole numbers.
	logs       bool       // The tally and the function sample work with the logarithms of the observations.
	// sample draws one observation.
	sample func(s *random.Stream, theta []float64) float64
	// second returns the second statistic after the observation v. t.n already counts v, but t.mean
	// does not include it.
	// It is nil if the family needs only the mean.
	second func(t tally, v float64) float64
	// typical returns the statistics of n observations that are typical of theta, with which a prior can be stated.
	typical func(theta []float64, n float64) (mean, second float64)
	// logLikelihood leaves out terms that do not depend on theta.
	logLikelihood func(t tally, theta []float64) float64
	// estimate sets theta to the maximum likelihood estimate.
	estimate func(t tally, theta []float64)
	// draw sets theta to a draw from the posterior, and moments gives each parameter's posterior mean and standard
	// deviation. Both are nil if the posterior has no closed form.
	draw    func(s *random.Stream, t tally, theta []float64)
	moments func(t tally, mean, sd []float64)
	// These report data that is too poor to learn from, and may be nil. See examine.go. Degenerate data leaves a
	// parameter without an estimate, as equal values do a spread. With heavy tails, the posterior's extreme draws may
	// dominate a result.
	degenerate, heavyTailed func(t tally) bool
}

// A tally holds a column's sufficient statistics: the count, the mean, and a second statistic that depends on the
// family. That is the sum of squared deviations for the normal and lognormal, and the mean logarithm for the gamma.
type tally struct{ n, mean, second float64 }

func (t tally) sum() float64 { return t.n * t.mean }

// Families has, by name, the families that a study may name and that have sufficient statistics.
var Families = map[string]*Family{
	"normal": normal("mean", "sd", false), "lognormal": normal("mu", "sigma", true),
	"exponential": exponential, "poisson": poisson, "bernoulli": bernoulli, "gamma": gamma,
}

// tiny stands in for an estimate of zero where the density needs a positive one.
const tiny = 1e-300

// location returns an unbounded parameter with a flat prior.
func location(name string) part.Parameter {
	return part.Parameter{Name: name, Lower: math.Inf(-1), Upper: math.Inf(1)}
}

// scale returns a positive parameter whose prior is proportional to 1/θ, which is flat in its logarithm. A parameter's
// prior is proportional to θ raised to its Power, between its Lower and Upper bounds.
func scale(name string) part.Parameter {
	return part.Parameter{Name: name, Upper: math.Inf(1), Power: -1}
}

// firstIsMean and meanIsFirst are the functions typical and estimate of a family whose only parameter is its mean.
func firstIsMean(theta []float64, _ float64) (mean, second float64) { return theta[0], 0 }
func meanIsFirst(t tally, theta []float64)                          { theta[0] = t.mean }

// xlog returns x·log y, which is 0 when x is.
func xlog(x, y float64) float64 {
	if x == 0 {
		return 0
	}
	return x * math.Log(y)
}

// inverseGamma returns the mean and standard deviation of scale/Gamma(shape). A moment that does not exist is NaN. That
// is the posterior of a variance, or of an exponential's mean.
func inverseGamma(shape, scale float64) (mean, sd float64) {
	if shape <= 1 {
		return math.NaN(), math.NaN()
	}
	mean = scale / (shape - 1)
	if shape <= 2 {
		return mean, math.NaN()
	}
	return mean, mean / math.Sqrt(shape-2)
}

// normal returns the normal family, or the lognormal if logs is true, with the given names for its two parameters.
// The posterior is normal-inverse-gamma: σ² is the sum of squared deviations over a χ² with n − 1 degrees of freedom,
// and given σ the mean is normal around the sample mean, with variance σ²/n.
func normal(mean, sd string, logs bool) *Family {
	f := &Family{
		parameters: []part.Parameter{location(mean), scale(sd)},
		logs:       logs,
		sample:     func(s *random.Stream, theta []float64) float64 { return theta[0] + theta[1]*s.Normal() },
		second:     func(t tally, v float64) float64 { return t.second + (v-t.mean)*(v-t.mean)*(t.n-1)/t.n },
		typical:    func(theta []float64, n float64) (_, _ float64) { return theta[0], n * theta[1] * theta[1] },
		logLikelihood: func(t tally, theta []float64) float64 {
			off := t.mean - theta[0]
			return -t.n*math.Log(theta[1]) - (t.second+t.n*off*off)/(2*theta[1]*theta[1])
		},
		estimate: func(t tally, theta []float64) { theta[0], theta[1] = t.mean, math.Sqrt(t.second/t.n) },
		draw: func(s *random.Stream, t tally, theta []float64) {
			theta[1] = math.Sqrt(t.second / 2 / s.Gamma((t.n-1)/2))
			theta[0] = t.mean + theta[1]*s.Normal()/math.Sqrt(t.n)
		},
		moments: func(t tally, mean, sd []float64) {
			variance, _ := inverseGamma((t.n-1)/2, t.second/2)
			mean[0] = t.mean
			sd[0] = math.Sqrt(variance / t.n)
			mean[1] = math.NaN()
			if t.n > 2 {
				mean[1] = math.Sqrt(t.second/2/math.Pi) * mathext.Beta(t.n/2-1, 0.5)
			}
			sd[1] = math.Sqrt(max(0, variance-mean[1]*mean[1]))
		},
	}
	f.degenerate = normalIsDegenerate
	f.heavyTailed = normalIsHeavyTailed
	if logs {
		f.values = key.Positive
		f.heavyTailed = lognormalIsHeavyTailed
	}
	return f
}

// KnownSD is the normal family whose mean alone is unknown. No study can name it. It is the input of the built-in model
// quadratic.
func KnownSD(sd float64) *Family {
	return &Family{
		parameters: []part.Parameter{location("mean")},
		sample:     func(s *random.Stream, theta []float64) float64 { return theta[0] + sd*s.Normal() },
		typical:    firstIsMean,
		logLikelihood: func(t tally, theta []float64) float64 {
			return -t.n * (t.mean - theta[0]) * (t.mean - theta[0]) / (2 * sd * sd)
		},
		estimate: meanIsFirst,
		draw: func(s *random.Stream, t tally, theta []float64) {
			theta[0] = t.mean + sd*s.Normal()/math.Sqrt(t.n)
		},
		moments: func(t tally, mean, spread []float64) { mean[0], spread[0] = t.mean, sd/math.Sqrt(t.n) },
	}
}

// exponential has its mean as the parameter. The posterior is inverse gamma, with shape n and the sum as its scale.
var exponential = &Family{
	degenerate:    exponentialIsDegenerate,
	heavyTailed:   exponentialIsHeavyTailed,
	parameters:    []part.Parameter{scale("mean")},
	values:        key.NonNegative,
	sample:        func(s *random.Stream, theta []float64) float64 { return theta[0] * s.Exponential() },
	typical:       firstIsMean,
	logLikelihood: func(t tally, theta []float64) float64 { return -t.n * (math.Log(theta[0]) + t.mean/theta[0]) },
	estimate:      meanIsFirst,
	draw:          func(s *random.Stream, t tally, theta []float64) { theta[0] = t.sum() / s.Gamma(t.n) },
	moments:       func(t tally, mean, sd []float64) { mean[0], sd[0] = inverseGamma(t.n, t.sum()) },
}

// Rate is the exponential family with its rate as the parameter. No study can name it. It is the input of the built-in
// model queue, whose θ is an arrival rate.
var Rate = &Family{
	parameters:    []part.Parameter{scale("rate")},
	values:        key.Positive,
	sample:        func(s *random.Stream, theta []float64) float64 { return s.Exponential() / theta[0] },
	typical:       func(theta []float64, _ float64) (_, _ float64) { return 1 / theta[0], 0 },
	logLikelihood: func(t tally, theta []float64) float64 { return t.n * (math.Log(theta[0]) - t.mean*theta[0]) },
	estimate:      func(t tally, theta []float64) { theta[0] = 1 / t.mean },
	draw:          func(s *random.Stream, t tally, theta []float64) { theta[0] = s.Gamma(t.n) / t.sum() },
	moments:       func(t tally, mean, sd []float64) { mean[0], sd[0] = 1/t.mean, math.Sqrt(t.n)/t.sum() },
}

// poisson has Jeffreys' prior, so the posterior of its mean is gamma, with shape sum + ½ and rate n.
var poisson = &Family{
	parameters: []part.Parameter{{Name: "mean", Upper: math.Inf(1), Power: -0.5}},
	values:     key.NonNegative,
	whole:      true,
	sample: func(s *random.Stream, theta []float64) float64 {
		return distuv.Poisson{Lambda: theta[0], Src: s}.Rand()
	},
	typical:       firstIsMean,
	logLikelihood: func(t tally, theta []float64) float64 { return xlog(t.sum(), theta[0]) - t.n*theta[0] },
	estimate:      meanIsFirst,
	draw:          func(s *random.Stream, t tally, theta []float64) { theta[0] = s.Gamma(t.sum()+0.5) / t.n },
	moments: func(t tally, mean, sd []float64) {
		mean[0] = (t.sum() + 0.5) / t.n
		sd[0] = math.Sqrt(t.sum()+0.5) / t.n
	},
}

// bernoulli has a uniform prior, so the posterior is Beta(successes + 1, failures + 1).
var bernoulli = &Family{
	parameters: []part.Parameter{{Name: "p", Upper: 1}},
	values:     key.Between(0, 1),
	whole:      true,
	sample:     func(s *random.Stream, theta []float64) float64 { return math.Floor(s.Uniform() + theta[0]) },
	typical:    firstIsMean,
	logLikelihood: func(t tally, theta []float64) float64 {
		return xlog(t.sum(), theta[0]) + xlog(t.n-t.sum(), 1-theta[0])
	},
	estimate: meanIsFirst,
	draw: func(s *random.Stream, t tally, theta []float64) {
		yes := s.Gamma(t.sum() + 1)
		theta[0] = yes / (yes + s.Gamma(t.n-t.sum()+1))
	},
	moments: func(t tally, mean, sd []float64) {
		p := (t.sum() + 1) / (t.n + 2)
		mean[0], sd[0] = p, math.Sqrt(p*(1-p)/(t.n+3))
	},
}

// gamma has the mean logarithm as its second statistic. Its posterior has no closed form; see [gammaPosterior].
var gamma = &Family{
	degenerate:  gammaIsDegenerate,
	heavyTailed: gammaIsHeavyTailed,
	parameters:  []part.Parameter{scale("shape"), scale("scale")},
	values:      key.Positive,
	sample:      func(s *random.Stream, theta []float64) float64 { return max(theta[1]*s.Gamma(theta[0]), tiny) },
	second:      func(t tally, v float64) float64 { return t.second + (math.Log(v)-t.second)/t.n },
	typical: func(theta []float64, _ float64) (_, _ float64) {
		return theta[0] * theta[1], mathext.Digamma(theta[0]) + math.Log(theta[1])
	},
	logLikelihood: func(t tally, theta []float64) float64 {
		logGamma, _ := math.Lgamma(theta[0])
		return t.n * (theta[0]*(t.second-math.Log(theta[1])) - t.mean/theta[1] - logGamma)
	},
	estimate: func(t tally, theta []float64) {
		// The shape a solves log a − ψ(a) = gap, and lies between 1/(2·gap) and 1/gap. Bisection finds it.
		// The floor keeps the shape finite when all the observations are equal.
		gap := max(math.Log(t.mean)-t.second, 1e-9)
		lo, hi := 0.5/gap, 1/gap
		for range 50 {
			if a := (lo + hi) / 2; math.Log(a)-mathext.Digamma(a) > gap {
				lo = a
			} else {
				hi = a
			}
		}
		theta[0], theta[1] = lo, t.mean/lo
	},
}
