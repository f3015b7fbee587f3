package input

import (
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the interfaces through which [Kept] treats all inputs alike, and chooses the implementation for each
// input of a study. Data passes through these steps:
//
//	rows → learner.summarise → stats → learner.read → summary → summary.fit → fitted → fitted.set → θ → learner.at
//
// The last step gives the distribution from which a simulator draws.

// A learner is the way in which one of a user's inputs is learnt and drawn. The rows that its methods take have only the
// input's own columns. Its part of θ is the shown coordinates, which have names and appear in tables, and the form,
// which has any further numbers that the distribution needs.
type learner interface {
	// columns describes the numbers in one of the input's rows.
	columns() []part.Column
	// parameters describes the shown coordinates of θ.
	parameters() []part.Parameter
	// formSize returns how many hidden coordinates are reserved for the form.
	formSize() int
	// least returns the fewest observations with which the input can be fitted.
	least() int

	// summarise appends to stats all that a fit needs to know of the rows, in bounded space.
	// Checkpoints hold these numbers, so their layout must stay readable.
	summarise(stats, rows []float64) []float64
	// read decodes what summarise wrote from the front of the statistics.
	read(stats *statsReader) summary
	// at returns the input's distribution at one value of θ.
	at(shown, form []float64) part.Distribution
	// examine describes the rows for the user, and records in e where they contradict the input's assumptions.
	examine(e *examination, rows []float64) []part.Profile
}

// A summary is what a learner keeps of its data.
type summary interface {
	// count returns the number of observations.
	count() int
	// fit returns the posterior. The count must be at least the learner's least.
	fit() fitted
}

// A fitted is the posterior of one input's part of θ.
type fitted interface {
	// set writes a draw from the posterior into shown and form. If s is nil, it writes the point estimate.
	set(s *random.Stream, shown, form []float64)
	// problem returns a warning that the data is too poor to learn from, or "". The warning is a format with one %s for
	// the input's name, and the caller ends it with "add data". Heavy tails of the posterior are reported only if
	// posterior is true.
	problem(posterior bool) string
}

// A detail is a shown coordinate of θ that describes one period of a cycle, one label or one group. An input may have
// mostDetails of them. The inputs that have details share mostDetailsInAll equally, if that gives each fewer.
const mostDetails, mostDetailsInAll = 24, 72

func hasDetails(in part.Input) bool { return in.Cycle != "" || in.By != "" || in.Family == Categorical }

// learnersOf returns the learner of each input. The inputs' settings must have been validated.
func learnersOf(inputs []part.Input) (learners []learner) {
	detailed := 0
	for _, in := range inputs {
		if hasDetails(in) {
			detailed++
		}
	}
	for _, in := range inputs {
		own := learnerOf(plainOf(in), min(mostDetails, mostDetailsInAll/max(detailed, 1)))
		if labels, ok := own.(*categoricalLearner); ok {
			isBy := func(other part.Input) bool { return strings.EqualFold(other.By, in.Columns[0]) }
			labels.namesGroups = slices.ContainsFunc(inputs, isBy)
		}
		learners = append(learners, own)
	}
	return learners
}

// plainOf returns an input as a plainLearner, on which several of the other learners are built.
func plainOf(in part.Input) plainLearner {
	return plainLearner{Input: in, family: named(in.Family), entries: mostStrata}
}

// learnerOf chooses an input's learner from its settings. The input may show at most the given number of details.
// The order of the cases matters: an input with by, for example, calls learnerOf again for the learner of its groups.
func learnerOf(plain plainLearner, details int) learner {
	switch in := plain.Input; {
	case in.Unknown != nil:
		return &unknownLearner{Input: in}
	case in.By != "":
		return newGroupsLearner(in, details)
	case in.Gaps:
		return newArrivalsLearner(in, details)
	case in.Family == Categorical:
		return &categoricalLearner{Input: in, details: details}
	case isPartial(&in):
		return &censoredLearner{plainLearner: plain}
	case in.Blocks > 1:
		return newSegmentsLearner(plain)
	case in.Guess != nil && (in.Columns == nil || plain.family == nil):
		return newGuessLearner(plain)
	}
	return &plain
}

// summaryOf returns the summary of some rows, just as it would be read from stored statistics.
func summaryOf(l learner, rows []float64) summary {
	return l.read(&statsReader{l.summarise(nil, rows)})
}

// rowsOf returns width consecutive columns of data, from the column first on. Each row of data has stride numbers.
// If that is every column, the result is data itself and not a copy.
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

// withPrefix returns a copy of the parameters with the prefix before each name, as in "demand mean".
func withPrefix(prefix string, parameters ...part.Parameter) []part.Parameter {
	parameters = slices.Clone(parameters)
	for i := range parameters {
		parameters[i].Name = prefix + " " + parameters[i].Name
	}
	return parameters
}

// detail returns an unbounded parameter that is marked as a detail.
func detail(name string) part.Parameter {
	p := location(name)
	p.IsDetail = true
	return p
}
