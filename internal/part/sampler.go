package part

import (
	"sort"

	"github.com/simsweep/simsweep/algo/random"
)

// This file turns a draw of θ into the random inputs that a user's simulator asks for. A [Sampler] reads one input's
// [Distribution] out of θ, and the distribution then gives values from a random stream.

// A Sampler draws one input of a user's own model.
type Sampler struct {
	Input
	// End is the index in θ at which the input's coordinates end. They begin at the End of the sampler before.
	End int
	// MayBeTable tells that the distribution may be a table of values in rising order. The regression for ranges then
	// describes a draw by its cumulative weights too; see [Description.Regressors].
	MayBeTable bool
	// At returns the input's distribution at a θ. The distribution shares memory with θ.
	At func(theta []float64) Distribution
}

// A Distribution is the distribution of one input at one θ. It takes one of four forms: a parametric family, a table of
// weighted entries, a distribution for each of some groups, or a process.
type Distribution struct {
	Family string

	// Names and Parameters are the names and the values of a parametric family's parameters.
	Names      []Parameter
	Parameters []float64
	// Quantile is nil unless the distribution is a parametric family.
	Quantile func(parameters []float64, p float64) float64

	// Cumulative has the total weight up to each entry of a table. Its last number is 1.
	Cumulative []float64
	// Values has the table's entries, one after another.
	Values []float64
	// Segment is how many consecutive draws an entry holds, under the key blocks. It is 0 if an entry is one draw.
	Segment int

	// Labels names the groups if there are any. Otherwise it names the categories that Values has the indices of.
	Labels []string
	Groups []Distribution

	// Process, if it is set, makes the draws in place of all the above.
	Process Process
}

// A Process is a way of drawing that neither a family nor a table can express, such as arrivals that follow a clock.
// The Python and R runners have to implement each one too, so a family or a table is better wherever one will do.
type Process interface {
	// Start begins one simulation, and returns the function that gives its draws. A draw may overwrite the one before.
	Start(s *random.Stream) func() []float64
	// AppendMembers appends the process to the JSON object that a simulator is sent for the distribution.
	// Each member begins with a comma.
	AppendMembers(line []byte) []byte
}

// Draw sets entry to the quantile at p, which must be strictly between 0 and 1. The distribution must be a family or a
// table.
func (d *Distribution) Draw(p float64, entry []float64) {
	if d.Quantile != nil {
		entry[0] = d.Quantile(d.Parameters, p)
		return
	}
	// The last weight is left out of the search, so that the last entry is taken if no earlier one reaches p.
	copy(entry, d.Values[sort.SearchFloat64s(d.Cumulative[:len(d.Cumulative)-1], p)*len(entry):])
}

// Drawer returns a function that gives one draw after another, each of width numbers. A draw may overwrite the one
// before it. The distribution must not have groups. Go models and plain programs get their inputs in this way. A
// function in Python or R is sent the distribution instead, and its runner makes the draws.
func (d *Distribution) Drawer(s *random.Stream, width int) func() []float64 {
	if d.Process != nil {
		return d.Process.Start(s)
	}
	entry := make([]float64, width*max(d.Segment, 1))
	// left holds the draws of the current entry that have not been handed out.
	var left []float64
	return func() []float64 {
		if len(left) == 0 {
			d.Draw(s.Uniform(), entry)
			left = entry
		}
		row := left[:width]
		left = left[width:]
		return row
	}
}
