package input

import (
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// A kind is the way in which one of a user's inputs is learnt and drawn. Its rows are those of
// the data, cut down to its own columns. Its part of θ is some shown coordinates, and a hidden form.
type kind interface {
	columns() []part.Column
	parameters() []part.Parameter // the shown coordinates
	formSize() int
	// least is the fewest observations that it needs.
	least() int

	// summarise appends to stats all that it needs of some rows, in bounded space. Checkpoints hold that layout.
	summarise(stats, rows []float64) []float64
	// read is its inverse, and also returns the numbers that follow.
	read(stats []float64) (_ summary, rest []float64)
	// at returns the distribution at a θ.
	at(shown, form []float64) part.Distribution
	// examine describes some rows, and notes what they contradict.
	examine(e *examination, rows []float64) []part.Profile
}

// A summary is what a kind keeps of its data.
type summary interface {
	count() int // of the observations
	// fit needs the kind's least observations.
	fit() fitted
}

// A fitted input is its posterior.
type fitted interface {
	// set sets its part of θ to a draw, or without a stream to the estimate.
	set(s *random.Stream, shown, form []float64)
	// problem returns the format of a warning about its name, or "". With posterior, that may be about the tails of θ's posterior.
	problem(posterior bool) string
}

// mostDetails bounds the further coordinates of θ with which the inputs describe their periods, labels and groups:
// for each of them, and for all together.
const mostDetails, mostDetailsInAll = 24, 72

func hasDetails(in part.Input) bool { return in.Cycle != "" || in.By != "" || in.Family == Categorical }

// kindsOf returns those of some inputs, which must have been checked.
func kindsOf(inputs []part.Input) (kinds []kind) {
	detailed := 0
	for _, in := range inputs {
		if hasDetails(in) {
			detailed++
		}
	}
	for _, in := range inputs {
		own := kindOf(plainOf(in), min(mostDetails, mostDetailsInAll/max(detailed, 1)))
		if labels, ok := own.(*categoricalKind); ok {
			isBy := func(other part.Input) bool { return strings.EqualFold(other.By, in.Columns[0]) }
			labels.namesGroups = slices.ContainsFunc(inputs, isBy)
		}
		kinds = append(kinds, own)
	}
	return kinds
}

func plainOf(in part.Input) plainKind {
	return plainKind{Input: in, family: named(in.Family), entries: mostStrata}
}

// kindOf returns that of an input, which may show so many details.
func kindOf(plain plainKind, details int) kind {
	switch in := plain.Input; {
	case in.Unknown != nil:
		return &parameterKind{Input: in}
	case in.By != "":
		return newGroupsKind(in, details)
	case in.Gaps:
		return newArrivalsKind(in, details)
	case in.Family == Categorical:
		return &categoricalKind{Input: in, details: details}
	case isPartial(&in):
		return &censoredKind{plainKind: plain}
	case in.Blocks > 1:
		return newBlocksKind(plain)
	case in.Guess != nil && (in.Columns == nil || plain.family == nil):
		return newGuessKind(plain)
	}
	return &plain
}

func summaryOf(k kind, rows []float64) summary {
	s, _ := k.read(k.summarise(nil, rows))
	return s
}

// rowsOf cuts rows of so many numbers down to some consecutive columns.
func rowsOf(data []float64, stride, first, width int) []float64 {
	if width == stride {
		return data
	}
	rows := make([]float64, 0, len(data)/stride*width)
	for at := first; at < len(data); at += stride {
		rows = append(rows, data[at:at+width]...)
	}
	return rows
}

// withPrefix returns parameters whose names begin with that of what they describe.
func withPrefix(prefix string, parameters ...part.Parameter) []part.Parameter {
	parameters = slices.Clone(parameters)
	for i := range parameters {
		parameters[i].Name = prefix + " " + parameters[i].Name
	}
	return parameters
}

func detail(name string) part.Parameter {
	p := location(name)
	p.IsDetail = true
	return p
}
