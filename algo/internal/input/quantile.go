package input

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
)

// quantiles holds the inverse distribution function of each family that a study may name.
var quantiles = map[string]func(theta []float64, p float64) float64{
	"normal":      normalQuantile,
	"lognormal":   func(theta []float64, p float64) float64 { return math.Exp(normalQuantile(theta, p)) },
	"exponential": func(theta []float64, p float64) float64 { return -theta[0] * math.Log1p(-p) },
	"bernoulli":   func(theta []float64, p float64) float64 { return math.Floor(p + theta[0]) },
	"gamma":       func(theta []float64, p float64) float64 { return theta[1] * mathext.GammaIncRegInv(theta[0], p) },
	"poisson":     poissonQuantile,
}

func normalQuantile(theta []float64, p float64) float64 {
	return theta[0] + theta[1]*distuv.UnitNormal.Quantile(p)
}

func poissonQuantile(theta []float64, p float64) float64 {
	mean := theta[0]
	if mean == 0 {
		return 0
	}
	beyond := int(mean + 10*math.Sqrt(mean) + 40) // any probability that a float can hold
	return float64(sort.Search(beyond, func(k int) bool { return mathext.GammaIncRegComp(float64(k+1), mean) >= p }))
}

// Sampler returns that of an input of the named family, whose parameters begin at a coordinate of θ.
func Sampler(name, family string, first int) part.Sampler {
	s := part.Sampler{Name: name, Family: family, First: first, Quantile: quantiles[family]}
	for _, p := range Families[family].parameters {
		s.Parameters = append(s.Parameters, p.Name)
	}
	return s
}
