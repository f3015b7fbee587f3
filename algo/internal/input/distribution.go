package input

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file lists the parametric families that a study may name, each with its quantiles, density and way of fitting.

// A distribution is a parametric family that a study may name. Its functions take the family's own parameters, in the
// order of the field parameters. Unlike a [Family], it need not have sufficient statistics.
type distribution struct {
	name       string
	parameters []part.Parameter
	values     *key.Range // The values that an observation may have, or nil for any.
	whole      bool       // Observations must be whole numbers.
	least      int        // The fewest observations for a fit, if that is more than one for each parameter.

	quantile, cdf, logDensity func(theta []float64, at float64) float64
	// moments is nil for the triangular family, which auto never chooses. [momentsOf] serves every family.
	moments func(theta []float64) (mean, sd float64)
	fit     func(*sample) *posterior
}

// The families that are not parametric.
const (
	Empirical   = "empirical"   // The observations are resampled.
	Auto        = "auto"        // The data decides between a parametric family and resampling.
	Categorical = "categorical" // The draws are labels.
)

// distributions lists the parametric families. θ identifies a family that auto chose by its index here, so the order
// matters. In the functions below, t has the parameters, v is a value and p is a probability. A shape or a scale is
// declared by the function scale, which makes it positive, with a prior that is flat in its logarithm. xlog(x, y) is
// x·log y, and is 0 when x is.
var distributions = []*distribution{
	tallied("normal", distribution{
		quantile:   normalQuantile,
		cdf:        func(t []float64, v float64) float64 { return distuv.Normal{Mu: t[0], Sigma: t[1]}.CDF(v) },
		logDensity: func(t []float64, v float64) float64 { return distuv.Normal{Mu: t[0], Sigma: t[1]}.LogProb(v) },
		moments:    func(t []float64) (_, _ float64) { return t[0], t[1] },
	}),
	tallied("lognormal", distribution{
		quantile: func(t []float64, p float64) float64 { return math.Exp(normalQuantile(t, p)) },
		cdf: func(t []float64, v float64) float64 {
			return distuv.LogNormal{Mu: t[0], Sigma: t[1]}.CDF(max(v, tiny))
		},
		logDensity: func(t []float64, v float64) float64 { return distuv.LogNormal{Mu: t[0], Sigma: t[1]}.LogProb(v) },
		moments: func(t []float64) (_, _ float64) {
			d := distuv.LogNormal{Mu: t[0], Sigma: t[1]}
			return d.Mean(), d.StdDev()
		},
	}),
	tallied("exponential", distribution{
		quantile:   func(t []float64, p float64) float64 { return -t[0] * math.Log1p(-p) },
		cdf:        func(t []float64, v float64) float64 { return -math.Expm1(-max(v, 0) / t[0]) },
		logDensity: func(t []float64, v float64) float64 { return -math.Log(t[0]) - v/t[0] },
		moments:    func(t []float64) (_, _ float64) { return t[0], t[0] },
	}),
	tallied("poisson", distribution{
		quantile:   poissonQuantile,
		cdf:        func(t []float64, v float64) float64 { return distuv.Poisson{Lambda: t[0]}.CDF(v) },
		logDensity: func(t []float64, v float64) float64 { return xlog(v, t[0]) - t[0] - logGamma(v+1) },
		moments:    func(t []float64) (_, _ float64) { return t[0], math.Sqrt(t[0]) },
	}),
	tallied("bernoulli", distribution{
		quantile:   func(t []float64, p float64) float64 { return math.Floor(p + t[0]) },
		cdf:        func(t []float64, v float64) float64 { return distuv.Bernoulli{P: t[0]}.CDF(v) },
		logDensity: func(t []float64, v float64) float64 { return xlog(v, t[0]) + xlog(1-v, 1-t[0]) },
		moments:    func(t []float64) (_, _ float64) { return t[0], math.Sqrt(t[0] * (1 - t[0])) },
	}),
	tallied("gamma", distribution{
		quantile: func(t []float64, p float64) float64 { return t[1] * mathext.GammaIncRegInv(t[0], p) },
		cdf:      func(t []float64, v float64) float64 { return mathext.GammaIncReg(t[0], max(v, 0)/t[1]) },
		logDensity: func(t []float64, v float64) float64 {
			return distuv.Gamma{Alpha: t[0], Beta: 1 / t[1]}.LogProb(v)
		},
		moments: func(t []float64) (_, _ float64) { return t[0] * t[1], math.Sqrt(t[0]) * t[1] },
	}),
	{
		name: "weibull", parameters: []part.Parameter{scale("shape"), scale("scale")}, values: key.Positive,
		quantile:   func(t []float64, p float64) float64 { return t[1] * math.Pow(-math.Log1p(-p), 1/t[0]) },
		cdf:        func(t []float64, v float64) float64 { return -math.Expm1(-math.Pow(max(v, 0)/t[1], t[0])) },
		logDensity: func(t []float64, v float64) float64 { return distuv.Weibull{K: t[0], Lambda: t[1]}.LogProb(v) },
		moments: func(t []float64) (_, _ float64) {
			d := distuv.Weibull{K: t[0], Lambda: t[1]}
			return d.Mean(), math.Sqrt(max(d.Variance(), 0))
		},
		fit: fitWeibull,
	},
	{
		name: "triangular", parameters: []part.Parameter{location("low"), location("mode"), location("high")},
		least:    5,
		quantile: triangleQuantile, cdf: triangleCDF, logDensity: triangleLogDensity, fit: fitTriangle,
	},
	{
		name: "negative-binomial", parameters: []part.Parameter{scale("mean"), scale("size")},
		values: key.NonNegative, whole: true,
		quantile: negativeBinomialQuantile, cdf: negativeBinomialCDF, logDensity: negativeBinomialLogMass,
		moments: func(t []float64) (_, _ float64) { return t[0], math.Sqrt(t[0] + t[0]*t[0]/t[1]) },
		fit:     fitNegativeBinomial,
	},
}

// Names returns the families that a study may name. They are the choices of an input's key family.
func Names() (names []string) {
	for _, d := range distributions {
		names = append(names, d.name)
	}
	return append(names, Categorical, Empirical, Auto)
}

// named returns the parametric family of that name, or nil.
func named(name string) *distribution {
	at := slices.IndexFunc(distributions, func(d *distribution) bool { return d.name == name })
	if at < 0 {
		return nil
	}
	return distributions[at]
}

// tallied completes the distribution of one of the [Families], which have sufficient statistics. Such a family has its
// parameters and its posterior in family.go.
func tallied(name string, d distribution) *distribution {
	f := Families[name]
	d.name = name
	d.parameters = f.parameters
	d.values = f.values
	d.whole = f.whole
	d.fit = func(s *sample) *posterior { return fitTally(f, s) }
	return &d
}

// at returns the distribution with the given parameters, as a simulator gets it.
func (d *distribution) at(theta []float64) part.Distribution {
	return part.Distribution{Family: d.name, Names: d.parameters, Parameters: theta, Quantile: d.quantile}
}

// logLikelihood returns the log-likelihood of theta, from the weighted members of a sample.
func (d *distribution) logLikelihood(s *sample, theta []float64) (sum float64) {
	s.each(func(v, weight float64) { sum += weight * d.logDensity(theta, v) })
	return sum
}

func logGamma(v float64) float64 {
	log, _ := math.Lgamma(v)
	return log
}

func normalQuantile(theta []float64, p float64) float64 {
	return theta[0] + theta[1]*distuv.UnitNormal.Quantile(p)
}

func poissonQuantile(theta []float64, p float64) float64 {
	mean := theta[0]
	if mean == 0 {
		return 0
	}
	// This bound lies beyond the quantile of any probability below 1 that a float can hold.
	beyond := int(mean + 10*math.Sqrt(mean) + 40)
	reaches := func(k int) bool { return mathext.GammaIncRegComp(float64(k+1), mean) >= p } // P(X ≤ k) ≥ p
	return float64(sort.Search(beyond, reaches))
}

func negativeBinomialCDF(theta []float64, v float64) float64 {
	if v < 0 {
		return 0
	}
	mean, size := theta[0], theta[1]
	return mathext.RegIncBeta(size, math.Floor(v)+1, size/(size+mean))
}

func negativeBinomialLogMass(theta []float64, v float64) float64 {
	mean, size := theta[0], theta[1]
	// The prior ends here, where the family is as good as a Poisson.
	if size > largestSize {
		return math.Inf(-1)
	}
	return logGamma(v+size) - logGamma(size) - logGamma(v+1) - size*math.Log1p(mean/size) + xlog(v, mean/(size+mean))
}

// negativeBinomialQuantile doubles a bound until it passes the quantile, and then bisects.
func negativeBinomialQuantile(theta []float64, p float64) float64 {
	const largest = 1 << 52
	reaches := func(k int) bool { return negativeBinomialCDF(theta, float64(k)) >= p }
	beyond := int(min(2*theta[0]+1, largest))
	for beyond < largest && !reaches(beyond) {
		beyond *= 2
	}
	return float64(sort.Search(beyond, reaches))
}

// revised has, for each family whose numbers have changed since the first release of it, the revision of the
// input models in which they last did. A change takes the number after the highest that is here; see [part.Revisions].
var revised = map[string]int{Auto: 3}

// Revision returns the latest revision of the input models that changed the numbers of any of the given inputs. A cell
// stores it, so that a change to one family marks only the studies that use that family.
func Revision(inputs []part.Input) int {
	latest := 1
	for _, in := range inputs {
		latest = max(latest, revised[in.Family])
		for _, o := range optionsOf(&in) {
			latest = max(latest, o.revision)
		}
		if in.Family == Auto { // Auto may choose any family.
			for _, revision := range revised {
				latest = max(latest, revision)
			}
		}
	}
	return latest
}
