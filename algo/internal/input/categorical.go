package input

import (
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"gonum.org/v1/gonum/floats"
)

// This file has the base of an input of the family categorical.

// A categoricalLearner is the [learner] of an input whose draws are labels, such as types of customer. The posterior of
// the labels' probabilities is Dirichlet with the observed counts, which is the Bayesian bootstrap of the rows.
//
// A row holds its label as an index into Labels, which has the commonest first. The states are:
//
//	summary: the count of each label
//	shown:   the probabilities of the first few labels
//	form:    the cumulative probability of each label, ending at 1
//
// It may show as many probabilities after the first as its recipe has details.
type categoricalLearner struct{ recipe }

func (l *categoricalLearner) columns() []part.Column {
	// Rows with a blank are a group too, so an input that names the groups must also draw the blank as a label.
	// Optional makes any other blank a NaN. The companions are the further columns that options add, such as weights.
	own := part.Column{Name: l.Columns[0], Optional: true, Labels: part.AlwaysLabels, BlankIsLabel: l.namesGroups}
	return append([]part.Column{own}, companionsOf(&l.Input)...)
}

// parameters are the probabilities of the commonest labels. The last label's follows from the others'.
func (l *categoricalLearner) parameters() (parameters []part.Parameter) {
	// The first probability is always shown, even if there is only one label.
	for i, label := range l.labels()[:min(max(len(l.Labels)-1, 1), 1+l.details)] {
		parameters = append(parameters, part.Parameter{
			Name: l.Name + " " + label + " probability", Upper: 1, IsDetail: i > 0,
		})
	}
	return parameters
}

// labels returns the input's labels, or a single placeholder until the data has been read. θ is laid out before then,
// and needs a label to be laid out for.
func (l *categoricalLearner) labels() []string {
	if len(l.Labels) == 0 {
		return []string{"?"}
	}
	return l.Labels
}

func (l *categoricalLearner) formSize() int { return len(l.labels()) }
func (l *categoricalLearner) least() int    { return 1 }

func (l *categoricalLearner) summarise(stats, rows []float64) []float64 {
	counts := make([]float64, l.formSize())
	// The observations are the rows that count within the input's window, each with its weight.
	o := observe(&l.Input, rows)
	for i, label := range o.values {
		counts[int(label)] += weightAt(o.weights, i)
	}
	return append(stats, counts...)
}

func (l *categoricalLearner) read(stats *numberReader) summary {
	return labelCounts(stats.take(l.formSize()))
}

// labelIndices are 0, 1, 2 and so on, as many as a column may have labels. They are the values of every categorical
// table, so that a draw is the index of a label. The file's reader allows 100 labels.
var labelIndices = floats.Span(make([]float64, 100), 0, 99)

func (l *categoricalLearner) at(_, form []float64) part.Distribution {
	return part.Distribution{
		Family: Categorical, Labels: l.labels(),
		Cumulative: form[:l.formSize()], Values: labelIndices[:l.formSize()],
	}
}

func (l *categoricalLearner) examine(e *examination, rows []float64) []part.Profile {
	o := observe(&l.Input, rows)
	// The account tells the user how many rows were used, and why the others were not.
	e.accountFor(&o)
	p := part.Profile{
		Input: l.Name, Column: l.Columns[0], Family: Categorical,
		Count: o.count(), Needed: l.least(), Blanks: o.blanks, Labels: l.labels(),
	}
	p.Observed = roundedCounts(l.summarise(nil, rows))
	return []part.Profile{p}
}

// labelCounts has the number of observations of each label. It serves as both the [summary] and the [fitted] posterior.
type labelCounts []float64

func (c labelCounts) count() int { return wholeCount(floats.Sum(c)) }

func (c labelCounts) fit() fitted { return c }

// set draws from the Dirichlet posterior by normalizing a gamma variate for each label.
// If s is nil, it gives the observed proportions.
func (c labelCounts) set(s *random.Stream, shown, form []float64) {
	total := 0.0
	for label, weight := range c {
		if s != nil && weight > 0 {
			weight = s.Gamma(weight)
		}
		total += weight
		form[label] = total
	}
	before := 0.0
	for label := range c {
		form[label] /= total
		if label < len(shown) {
			shown[label] = form[label] - before
		}
		before = form[label]
	}
}

// problem gives the warning of any small bootstrap, since a label that has not been seen is never drawn.
func (c labelCounts) problem(bool) string {
	// The result is the format of the warning, in which the caller puts the input's name.
	if c.count() < fewToBootstrap {
		return isSmallBootstrap
	}
	return ""
}
