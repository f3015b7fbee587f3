package posterior

import (
	"math"
	"slices"
)

// A polynomial in θ fits a result such as a waiting time or a probability badly, because the result has a floor or a
// ceiling. As in a generalised linear model, the polynomial is therefore fitted on another scale, where its value is
// called eta. This file chooses that scale from the results, for [Design.Fit].

// A link is the scale on which a result's mean is taken to be a polynomial of low degree. It also says how the noise
// grows: its variance is proportional to the slope of the mean in eta. See Wedderburn, "Quasi-Likelihood Functions,
// Generalized Linear Models, and the Gauss-Newton Method".
type link struct {
	shape shape
	// The shape applies to the standard result (y − origin) / unit. The unit is negative for a result with a ceiling,
	// which turns that into a floor.
	origin, unit float64
}

// A shape is the function that takes eta to the standard mean: the inverse of a link function.
type shape int

const (
	// straight is the identity link, for results that are about symmetric.
	straight shape = iota
	// exponential is the log link, for results with a floor and a long tail beyond it, such as waits.
	exponential
	// logistic is the logit link, for results that take only two values, such as whether an event happened.
	logistic
)

// linkOf returns the link that suits some results, which must not all be equal. Shifting or scaling the results changes
// only the link's origin and unit.
func linkOf(y []float64) link {
	const (
		// clearSkew is the least skewness at which results are taken to have a floor or a ceiling.
		clearSkew = 0.75
		// If only one result lies at the edge, the true floor is put further out by this fraction of the mean's
		// distance from the edge.
		margin = 0.05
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
	// The edge is the extreme result on the side away from the long tail.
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

// standard converts a result from its own units to those in which the shape applies.
func (l link) standard(y float64) float64 { return (y - l.origin) / l.unit }

// result returns the mean, in the result's own units, at a value of the polynomial.
func (l link) result(eta float64) float64 { return l.origin + l.unit*l.shape.mean(eta) }

// mean returns the standard mean at a value of the polynomial.
func (s shape) mean(eta float64) float64 {
	// No fit needs an eta above largest, and its exponential is far from overflow.
	const largest = 30
	switch s {
	case exponential:
		return math.Exp(min(eta, largest))
	case logistic:
		return 1 / (1 + math.Exp(-eta))
	}
	return eta
}

// eta is the inverse of mean. It is infinite for a mean that is out of reach. A fit starts its constant term from the
// eta of the results' mean; see regress.go.
func (s shape) eta(mean float64) float64 {
	switch s {
	case exponential:
		return math.Log(max(mean, 0))
	case logistic:
		return math.Log(max(mean, 0)) - math.Log(max(1-mean, 0))
	}
	return mean
}

// slope returns the derivative of the mean in eta, as a function of the mean. A fit takes it as the weight of a result
// in each step of Newton's method.
func (s shape) slope(mean float64) float64 {
	switch s {
	case exponential:
		return mean
	case logistic:
		return mean * (1 - mean)
	}
	return 1
}
