package input

import (
	"math"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the Bayesian bootstrap, which is the posterior of an input that resamples its data. It draws a table of
// weighted values into a [flexibleForm], which is the input's hidden part of θ.

// bootstrap writes a draw of Rubin's Bayesian bootstrap into form, and each column's mean and standard deviation under
// that draw into moments. The table has an entry for each stratum of the sample, which is a group of neighbouring
// observations. The entry gets the weight of the whole stratum, and the value of one random member.
// If s is nil, the result is the sample's own distribution.
func bootstrap(s *random.Stream, data *sample, moments []float64, form flexibleForm) {
	// Both lists are parts of the form, so filling them writes the table. The width is the input's number of columns,
	// and moments has a mean and then a standard deviation for each column.
	cumulative, values := form.holdTable(len(data.strata), data.width)
	clear(moments)
	total := 0.0
	for k, own := range data.strata {
		weight, place := drawStratum(s, own.count)
		member := own.member(place, data.width)
		copy(values[k*data.width:], member)
		total += weight
		cumulative[k] = total
		// This is Welford's update, with weights. Until the loop over strata ends, the place of each standard
		// deviation holds the weighted sum of squared deviations.
		for column, v := range member {
			off := v - moments[2*column]
			moments[2*column] += off * weight / total
			moments[2*column+1] += weight * off * (v - moments[2*column])
		}
	}
	for k := range cumulative {
		cumulative[k] /= total
	}
	for column := range data.width {
		moments[2*column+1] = math.Sqrt(max(moments[2*column+1], 0) / total)
	}
}

// An entry is a value with a weight. The weights in a list of entries need not sum to 1.
type entry struct{ value, weight float64 }

// setTable writes entries, which must be sorted by value, into form as a table.
// It sets moments to the table's mean and standard deviation. It serves the learners of censored data and of guesses,
// which draw their weights in ways of their own.
func setTable(entries []entry, moments []float64, form flexibleForm) {
	cumulative, values := form.holdTable(len(entries), 1)
	total := 0.0
	for k, e := range entries {
		total += e.weight
		cumulative[k], values[k] = total, e.value
	}
	for k := range cumulative {
		cumulative[k] /= total
	}
	moments[0], moments[1] = momentsOf(form.distribution(1))
}

// momentsOf returns the mean and standard deviation of a family, or of all the numbers in a table. Learners use it to
// fill their shown coordinates from a distribution that they have drawn.
func momentsOf(d part.Distribution) (mean, sd float64) {
	switch {
	case d.Family == "triangular":
		low, mode, high := d.Parameters[0], d.Parameters[1], d.Parameters[2]
		return (low + mode + high) / 3, math.Sqrt((square(high-low) + square(mode-low) + square(high-mode)) / 36)
	// Only a family has a quantile function. Its moments follow from its parameters.
	case d.Quantile != nil:
		return named(d.Family).moments(d.Parameters)
	}
	width := len(d.Values) / len(d.Cumulative)
	expectation := func(f func(v float64) float64) (sum float64) {
		before := 0.0
		for k, cumulative := range d.Cumulative {
			for _, v := range d.Values[k*width:][:width] {
				sum += (cumulative - before) * f(v) / float64(width)
			}
			before = cumulative
		}
		return sum
	}
	mean = expectation(func(v float64) float64 { return v })
	return mean, math.Sqrt(expectation(func(v float64) float64 { return (v - mean) * (v - mean) }))
}

// drawStratum draws a weight for a stratum of count observations, and the place in [0, 1) of the member that stands
// for it. The bootstrap gives each observation an exponential weight, so their sum is Gamma(count), and the normalized
// weights are Dirichlet. If s is nil, drawStratum returns the count and the middle.
func drawStratum(s *random.Stream, count float64) (weight, place float64) {
	if s == nil {
		return count, 0.5
	}
	// A small count can give a weight that rounds to 0. The floor keeps a total of weights safe to divide by.
	return max(s.Gamma(count), tiny), s.Uniform()
}

// member returns the member at a place in [0, 1) along the stratum. Each member has width numbers.
func (own stratum) member(place float64, width int) []float64 {
	return own.members[int(place*float64(len(own.members)/width))*width:][:width]
}
