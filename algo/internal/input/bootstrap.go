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

// formSize returns the numbers in the form of an input with so many columns.
func formSize(width int) int { return 2 + mostStrata*(1+width) }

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
		weight, place := own.count, 0.5
		if s != nil {
			weight, place = s.Gamma(own.count), s.Uniform()
		}
		member := own.members[int(place*float64(len(own.members)/data.width))*data.width:][:data.width]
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
