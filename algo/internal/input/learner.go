package input

import (
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the interfaces through which [Kept] treats all inputs alike, and builds the learner of each input of a
// study. That is a base, which fits the observations, with the transforms of the input's options around it.
//
// Data passes through these steps, of which the last gives the distribution from which a simulator draws:
//
//	rows → learner.summarise → stats → learner.read → summary → summary.fit → fitted → fitted.set → θ → learner.at
//
// A transform embeds the learner inside it, and overrides only the steps that it changes. [gapsLearner] changes the
// rows. [replayLearner] adds to the summary and to the form. [groupsLearner] has several learners inside it.

// A learner is the way in which one of a user's inputs is learnt and drawn. The rows that its methods take have only
// the input's own columns. Its part of θ is the shown coordinates, which have names and appear in tables, and the form,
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
	read(stats *numberReader) summary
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
// mostDetails of them. The inputs that have details share mostDetailsInAll equally, if that gives each fewer. That
// bounds the shown coordinates, on which results are regressed to find their ranges.
const mostDetails, mostDetailsInAll = 24, 72

// hasDetails reports whether an input shows details: for its labels, or because one of its options does.
func hasDetails(in part.Input) bool {
	return in.Family == Categorical || slices.ContainsFunc(optionsOf(&in), func(o *option) bool { return o.hasDetails })
}

// A recipe is all that a learner is built from. A transform may pass a changed copy to the learners inside it.
type recipe struct {
	part.Input
	details int // The most details that the learner may show.
	entries int // The most strata in a sample of the data, and so the most entries in a table.
	// correlations says what a joint input shows of its correlations.
	correlations correlationView

	isGroup     bool // This is one group of an input that is divided by the labels of another column.
	namesGroups bool // Some input is divided into groups by this input's column.
}

// A builder makes the learner for a recipe, with some or none of the transforms.
type builder func(recipe) learner

// learnersOf returns the learner of each input. The inputs must have passed through [Complete].
func learnersOf(inputs []part.Input) (learners []learner) {
	detailed := 0
	for _, in := range inputs {
		if hasDetails(in) {
			detailed++
		}
	}
	details := min(mostDetails, mostDetailsInAll/max(detailed, 1))
	build := builderOf(options)
	// Joint inputs show ever less of their correlations, until θ is short enough for its results to have ranges.
	for view := everyPair; ; view++ {
		learners = nil
		shown := 0
		for _, in := range inputs {
			l := build(recipe{
				Input: in, details: details, entries: mostStrata, correlations: view,
				namesGroups: namesGroups(&in, inputs),
			})
			learners = append(learners, l)
			shown += len(l.parameters())
		}
		if shown <= part.MostFeatures || view == noCorrelations {
			return learners
		}
	}
}

// builderOf returns a builder that wraps an input's base in the transforms of those of the given options that the input
// has. The first of them is outermost.
func builderOf(nested []*option) builder {
	return func(r recipe) learner {
		for i, o := range nested {
			if o.transform != nil && o.isSet(&r.Input) {
				return o.transform(r, builderOf(nested[i+1:]))
			}
		}
		return newBase(r)
	}
}

// builderInside returns the builder that an option's transform is given. [CheckArrivals] needs it, to make the learner
// of a log without a whole study.
func builderInside(o *option) builder { return builderOf(options[slices.Index(options, o)+1:]) }

// newBase returns the innermost learner of an input, which fits the observations themselves.
func newBase(r recipe) learner {
	switch {
	case r.Unknown != nil:
		return &unknownLearner{Input: r.Input}
	case r.Family == Categorical:
		return &categoricalLearner{recipe: r}
	}
	// The plain learner takes the observations to be independent. Its family is nil unless a parametric one is named.
	plain := plainLearner{recipe: r, family: named(r.Family)}
	if isJoint(&r.Input) {
		return newJointLearner(plain)
	}
	for _, o := range optionsOf(&r.Input) {
		if o.base != nil {
			return o.base(plain)
		}
	}
	return &plain
}

// summaryOf returns the summary of some rows, just as it would be read from stored statistics. Examinations use it, and
// so judge just what a run would draw from.
func summaryOf(l learner, rows []float64) summary {
	return l.read(&numberReader{l.summarise(nil, rows)})
}

// rowsOf returns width consecutive columns of data, from the column first on. Each row of data has stride numbers. If
// that is every column, the result is data itself and not a copy. rowsOf serves to cut an input's own columns out of
// the rows of all the inputs.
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
