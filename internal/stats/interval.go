package stats

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"
)

// This file has the confidence intervals that results are shown with:
// Student's for a mean, and Wilson's for a proportion.

// Level is the confidence level of an interval, unless a study sets another.
const Level = 0.95

// Z is the half-width of a normal interval at that level, in standard errors. That is about 1.96.
var Z = distuv.UnitNormal.Quantile((1 + Level) / 2)

// An Interval is a mean and its confidence interval. What is unknown is NaN.
type Interval struct{ Mean, Low, High float64 }

// Unknown returns the interval of a mean of no values, which is NaN throughout. A table gets it for a cell that has no
// result yet.
func Unknown() Interval { return Interval{Mean: math.NaN(), Low: math.NaN(), High: math.NaN()} }

// Around returns the interval that reaches equally far to both sides of a mean.
// An infinite mean gets no width: one infinite value makes a mean infinite, whatever further values come.
func Around(mean, halfWidth float64) Interval {
	if math.IsInf(mean, 0) {
		halfWidth = 0
	}
	return Interval{Mean: mean, Low: mean - halfWidth, High: mean + halfWidth}
}

// Times returns the interval of the mean times a factor. A negative factor swaps the ends. It mostly serves to turn a
// cost into an objective, or back.
func (i Interval) Times(factor float64) Interval {
	low, high := factor*i.Low, factor*i.High
	return Interval{Mean: factor * i.Mean, Low: min(low, high), High: max(low, high)}
}

// Interval returns the mean with Student's interval. One value has a mean but no interval.
func (t *Tally) Interval(level float64) Interval {
	switch t.N {
	case 0:
		return Unknown()
	case 1:
		return Around(t.Mean, math.NaN())
	}
	return Around(t.Mean, t.SD()*(CriticalT(t.N-1, level)/math.Sqrt(t.N)))
}

// Wilson returns Wilson's score interval, at [Level], for a proportion of n trials.
// Unlike Student's interval, it still has a width when all the trials agree. With p the proportion, its ends are
//
//	(p + Z²/2n ± (Z·√(p(1−p)/n + Z²/4n²) + correction)) / (1 + Z²/n)
//
// held within [0, 1]. The correction is for continuity, and may be 0.
func Wilson(proportion, n, correction float64) Interval {
	centre := proportion + Z*Z/(2*n)
	halfWidth := Z*math.Sqrt(proportion*(1-proportion)/n+Z*Z/(4*n*n)) + correction
	scale := 1 + Z*Z/n
	return Interval{Mean: proportion, Low: max(0, (centre-halfWidth)/scale), High: min(1, (centre+halfWidth)/scale)}
}

// CriticalT returns the half-width, in standard errors, of Student's two-sided interval at a confidence level, with so
// many degrees of freedom.
func CriticalT(freedom, level float64) float64 { return -StudentQuantile(freedom, (1-level)/2) }

// quantiles caches the results of StudentQuantile, under [2]float64{freedom, p}.
// They are slow to find, and most cells of a study ask for the same ones.
var quantiles sync.Map

// StudentQuantile returns the p-quantile of Student's t with so many degrees of freedom.
func StudentQuantile(freedom, p float64) float64 {
	at := [2]float64{freedom, p}
	if known, ok := quantiles.Load(at); ok {
		return known.(float64)
	}
	quantile := distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(p)
	quantiles.Store(at, quantile)
	return quantile
}
