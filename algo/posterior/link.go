package posterior

import (
	"math"
	"slices"
)

// A link is the scale on which a result's mean is taken to be a low polynomial. It also says how noise grows with
// that mean: in proportion to the slope of the mean, as in Wedderburn, "Quasi-Likelihood Functions, Generalized Linear Models, and the Gauss-Newton Method".
type link struct {
	shape shape
	// The link is of (y − origin) / unit. The unit is negative for a result with a ceiling.
	origin, unit float64
}

type shape int

const (
	straight    shape = iota
	exponential       // a floor with a long tail beyond it, as of a wait
	logistic          // one of two values, as of an event
)

// linkOf returns the link that suits some results, which must not all be equal. A shift or a change of unit changes nothing else.
func linkOf(y []float64) link {
	const (
		clearSkew = 0.75
		margin    = 0.05 // of the mean's distance from the edge, by which the floor lies beyond results that do not rest on it
	)
	least, most, centre := slices.Min(y), slices.Max(y), mean(y)
	var squares, cubes float64
	var atLeast, atMost int
	for _, v := range y {
		off := (v - centre) / (most - least)
		squares += off * off
		cubes += off * off * off
		switch v {
		case least:
			atLeast++
		case most:
			atMost++
		}
	}
	n := float64(len(y))
	skew := cubes / n / math.Pow(squares/n, 1.5)
	edge, atEdge := least, atLeast
	if skew < 0 {
		edge, atEdge = most, atMost
	}
	switch {
	case atLeast+atMost == len(y):
		return link{shape: logistic, origin: least, unit: most - least}
	case math.Abs(skew) < clearSkew:
		return link{shape: straight, origin: centre, unit: (most - least) * math.Sqrt(squares/n)}
	case atEdge == 1:
		edge -= margin * (centre - edge)
	}
	return link{shape: exponential, origin: edge, unit: centre - edge}
}

func (l link) standard(y float64) float64 { return (y - l.origin) / l.unit }

// result returns the mean, in the result's own units, at a value of the polynomial.
func (l link) result(eta float64) float64 { return l.origin + l.unit*l.shape.mean(eta) }

// mean returns the standard mean at a value of the polynomial.
func (s shape) mean(eta float64) float64 {
	const largest = 30 // which no fit needs, and which cannot overflow
	switch s {
	case exponential:
		return math.Exp(min(eta, largest))
	case logistic:
		return 1 / (1 + math.Exp(-eta))
	}
	return eta
}

// eta is the inverse of mean. It is infinite for a mean that is out of reach.
func (s shape) eta(mean float64) float64 {
	switch s {
	case exponential:
		return math.Log(max(mean, 0))
	case logistic:
		return math.Log(max(mean, 0)) - math.Log(max(1-mean, 0))
	}
	return mean
}

// slope returns the derivative of mean, given its value.
func (s shape) slope(mean float64) float64 {
	switch s {
	case exponential:
		return mean
	case logistic:
		return mean * (1 - mean)
	}
	return 1
}
