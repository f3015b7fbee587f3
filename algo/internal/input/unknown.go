package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file has the base of an unknown, which package model turns into an input so that it is part of θ.

// An unknownLearner is the [learner] of an unknown: a constant of the simulator whose value is uncertain. Each draw
// of θ gives it one value, either from a stated range or from a file whose rows are draws that were made elsewhere.
// The states are:
//
//	row:     [value] or [value, weight]; an unknown with a range has no columns
//	summary: [n, draw₁, …, drawₙ], in which the draws are equally likely
//	shown:   [value]
//	form:    [the fraction of the way through the range, or through the draws, at which the value lies]
//
// Having a hidden coordinate also marks the input as one that has no likelihood.
type unknownLearner struct{ part.Input }

// An unknownForm is the form of an unknown, which is one number.
type unknownForm []float64

func (f unknownForm) fraction() float64            { return f[0] }
func (f unknownForm) setFraction(fraction float64) { f[0] = fraction }

// mostUnknownDraws is how many evenly spaced rows of a file are kept. It bounds the summary, which checkpoints hold.
const mostUnknownDraws = 4000

func (l *unknownLearner) columns() []part.Column {
	if l.Unknown.HasRange() {
		return nil
	}
	// No column is optional: a row with a blank is left out, so that the unknowns of one file stay together.
	columns := []part.Column{{Name: l.Columns[0]}}
	switch {
	case l.Weights == "":
		return columns
	// A name such as .log_weight says that the weights are logarithms, which may be negative.
	case part.HoldsLogWeights(l.Weights):
		return append(columns, part.Column{Name: l.Weights})
	}
	return append(columns, part.Column{Name: l.Weights, Range: key.NonNegative})
}

func (l *unknownLearner) parameters() []part.Parameter { return []part.Parameter{location(l.Name)} }
func (l *unknownLearner) formSize() int                { return 1 }

// least returns the fewest rows that the unknown needs. A stated range needs none.
func (l *unknownLearner) least() int {
	if l.Unknown.HasRange() {
		return 0
	}
	return 1
}

// at returns the distribution that always gives the unknown's value. Every input must have a distribution, though a
// simulator gets an unknown as a plain number.
func (l *unknownLearner) at(shown, _ []float64) part.Distribution {
	return part.Distribution{Parameters: shown, Quantile: func(own []float64, _ float64) float64 { return own[0] }}
}

// draws returns the draws that the rows hold. Their weights are only relative, and are scaled so that the largest is 1.
func (l *unknownLearner) draws(rows []float64) observations {
	if l.Weights == "" {
		return observeValues(&l.Input, rows)
	}
	isLog := part.HoldsLogWeights(l.Weights)
	largest := math.Inf(-1)
	// Each row is [value, weight], so the weights are column 1 of 2.
	for _, weight := range columnOf(rows, 1, 2) {
		if weight > largest { // This is false for a blank, which is NaN.
			largest = weight
		}
	}
	rows = slices.Clone(rows)
	for row := range slices.Chunk(rows, 2) {
		if isLog {
			row[1] = math.Exp(row[1] - largest)
		} else if largest > 0 {
			row[1] /= largest
		}
	}
	return observeValues(&l.Input, rows)
}

// summarise writes equally likely draws, in the order of their rows. The unknowns of one file have the same rows
// and weights, so their draws at one place come from one row.
func (l *unknownLearner) summarise(stats, rows []float64) []float64 {
	o := l.draws(rows)
	if o.weights != nil {
		stats = append(stats, mostUnknownDraws)
		// Each row is repeated in proportion to its weight.
		for _, i := range resample(o.weights, mostUnknownDraws) {
			stats = append(stats, o.values[i])
		}
		return stats
	}
	kept := min(len(o.values), mostUnknownDraws)
	stats = append(stats, float64(kept))
	for i := range kept {
		stats = append(stats, o.values[i*len(o.values)/kept])
	}
	return stats
}

func (l *unknownLearner) read(stats *numberReader) summary {
	return &unknownFit{learner: l, draws: stats.list()}
}

// examine describes the unknown for the user, with a histogram of its draws. No family is fitted to those, so the
// histogram is made with an empty fit.
func (l *unknownLearner) examine(e *examination, rows []float64) []part.Profile {
	p := part.Profile{Input: l.Name, Needed: l.least(), Summary: "an unknown, drawn from these"}
	if u := l.Unknown; u.HasRange() {
		p.Summary = "an unknown from " + text.Number(u.Lower) + " to " + text.Number(u.Upper)
	}
	o := l.draws(rows)
	e.accountFor(&o)
	p.Count = len(o.values)
	if o.weights != nil {
		l.examineWeights(e, &o)
		floats.Scale(float64(p.Count)/floats.Sum(o.weights), o.weights) // so that the histogram counts rows
	}
	describe(&p, o.values, o.weights, &plainFit{})
	return []part.Profile{p}
}

// examineWeights says which weights are in use, and warns if a few draws have nearly all of them.
func (l *unknownLearner) examineWeights(e *examination, o *observations) {
	const fewest = 20 // effective draws, with which even the ends of a 90% range rest on one draw each
	size, count := effectiveSize(o.weights), text.Count(len(o.values), "draw")
	as := ""
	if part.HoldsLogWeights(l.Weights) {
		as = ", as logarithms"
	}
	e.notef("weighted the %s of %s by the column %s%s, which makes them worth %.0f equal ones",
		count, l.Name, l.Weights, as, size)
	if size < fewest && size < float64(len(o.values))/2 {
		e.warnf(fewEffectiveDraws, l.Name, "the weights of %s leave its %s worth only %.2g, "+
			"so its range is too narrow; make more draws", l.Name, count, size)
	}
}

// An unknownFit is both the [summary] of an unknownLearner and its [fitted] posterior.
type unknownFit struct {
	learner *unknownLearner
	draws   []float64
}

func (f *unknownFit) count() int          { return len(f.draws) }
func (f *unknownFit) fit() fitted         { return f }
func (f *unknownFit) problem(bool) string { return "" }

// set writes one draw of the unknown into θ. A nil stream asks for the point estimate, which is taken halfway along.
func (f *unknownFit) set(s *random.Stream, shown, form []float64) {
	fraction := 0.5
	if s != nil {
		fraction = s.Uniform()
	}
	f.setAt(fraction, shown, form)
}

// setAt sets the unknown to the value at a fraction, in [0, 1), of the way through its range or its draws.
func (f *unknownFit) setAt(fraction float64, shown []float64, form unknownForm) {
	form.setFraction(fraction)
	if f.learner.Unknown.HasRange() {
		shown[0] = f.learner.Unknown.At(fraction)
		return
	}
	shown[0] = f.draws[int(math.Floor(fraction*float64(len(f.draws))))]
}

// leaderOf returns the first unknown that comes from the same file as input i, which must take the same row as that
// leader. It returns nil if input i is itself the first, or is not an unknown from a file. A draw of θ copies the
// leader's fraction, and so keeps any dependence among the file's columns.
func (k *Kept) leaderOf(i int) *placed {
	isFromFile := func(in *part.Input) bool { return in.Unknown != nil && !in.Unknown.HasRange() }
	own := &k.inputs[i].input
	if !isFromFile(own) {
		return nil
	}
	for first := range i {
		if other := &k.inputs[first]; isFromFile(&other.input) && other.input.Source == own.Source {
			return other
		}
	}
	return nil
}
