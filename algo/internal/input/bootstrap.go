package input

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// An empirical or auto input has no fixed parameters. The coordinates of θ that
// tables show are the mean and standard deviation of each of its columns, and its distribution
// is a form among the hidden ones. A form begins with one of these kinds, or with the index of a parametric family.
const (
	unknownKind = iota // there is no data yet
	tableKind          // then come the count of its entries, their cumulative weights, and their values
	firstFamily        // then come its parameters
)

// formSize returns the numbers in the form of a table with so many entries, each of so many numbers.
func formSize(entries, width int) int { return 2 + entries*(1+width) }

// readForm returns the distribution that a form holds.
func readForm(form []float64, width int) part.Distribution {
	switch kind := int(form[0]); kind {
	case unknownKind: // any value will do to try a simulator
		return part.Distribution{Family: Empirical, Cumulative: []float64{1}, Values: slices.Repeat([]float64{1}, width)}
	case tableKind:
		entries := int(form[1])
		return part.Distribution{Family: Empirical, Cumulative: form[2:][:entries], Values: form[2+entries:][:entries*width]}
	default:
		d := distributions[kind-firstFamily]
		return d.at(form[1:][:len(d.parameters)])
	}
}

// bootstrap sets a form and its moments to a draw of Rubin's Bayesian bootstrap. A stratum gets
// the weight of all its observations, and one member stands for them. Without a stream it sets the sample's own distribution.
func bootstrap(s *random.Stream, data *sample, moments, form []float64) {
	entries := len(data.strata)
	form[0], form[1] = tableKind, float64(entries)
	cumulative, values := form[2:][:entries], form[2+entries:]
	clear(moments)
	total := 0.0
	for k, own := range data.strata {
		weight, place := drawStratum(s, own.count)
		member := own.member(place, data.width)
		copy(values[k*data.width:], member)
		total += weight
		cumulative[k] = total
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

// An entry is one of a table of single numbers.
type entry struct{ value, weight float64 }

// setTable sets a form to some entries, which are in order, and the moments to their mean and standard deviation.
func setTable(entries []entry, moments, form []float64) {
	form[0], form[1] = tableKind, float64(len(entries))
	cumulative, values := form[2:][:len(entries)], form[2+len(entries):]
	total := 0.0
	for k, e := range entries {
		total += e.weight
		cumulative[k], values[k] = total, e.value
	}
	for k := range cumulative {
		cumulative[k] /= total
	}
	moments[0], moments[1] = momentsOf(readForm(form, 1))
}

// momentsOf returns the mean and standard deviation of a family, or of all the numbers in a table.
func momentsOf(d part.Distribution) (mean, sd float64) {
	switch {
	case d.Family == "triangular":
		low, mode, high := d.Parameters[0], d.Parameters[1], d.Parameters[2]
		return (low + mode + high) / 3, math.Sqrt((square(high-low) + square(mode-low) + square(high-mode)) / 36)
	case d.Quantile != nil:
		return named(d.Family).moments(d.Parameters)
	}
	width := len(d.Values) / len(d.Cumulative)
	over := func(f func(v float64) float64) (sum float64) {
		before := 0.0
		for k, cumulative := range d.Cumulative {
			for _, v := range d.Values[k*width:][:width] {
				sum += (cumulative - before) * f(v) / float64(width)
			}
			before = cumulative
		}
		return sum
	}
	mean = over(func(v float64) float64 { return v })
	return mean, math.Sqrt(over(func(v float64) float64 { return (v - mean) * (v - mean) }))
}

// drawStratum returns a weight for a stratum that counts as so many observations, and
// where in it, from 0 to 1, its one member lies. Without a stream those are its count and its middle.
func drawStratum(s *random.Stream, count float64) (weight, place float64) {
	if s == nil {
		return count, 0.5
	}
	return max(s.Gamma(count), tiny), s.Uniform()
}

// member returns the observation of so many numbers at a place in the stratum.
func (own stratum) member(place float64, width int) []float64 {
	return own.members[int(place*float64(len(own.members)/width))*width:][:width]
}
