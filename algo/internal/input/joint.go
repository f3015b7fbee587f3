package input

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file has the base of an input whose columns are jointly normal or lognormal: its part of θ, its draws, and the
// examination of its data. jointfit.go has its posterior. A joint lognormal is the exponential of a joint normal, so
// all that is said here of values holds for its logarithms.

// isJoint reports whether an input draws whole rows from a multivariate family.
func isJoint(in *part.Input) bool { return in.Rows && hasJointForm(in.Family) }

// hasJointForm reports whether a family can go with columns.
func hasJointForm(family string) bool { return family == "normal" || family == "lognormal" }

// A correlationView says what the shown coordinates of θ tell of a joint input's correlations. Results are regressed
// on those coordinates, which the 190 correlations of 20 columns would swamp.
type correlationView int

const (
	// everyPair shows each correlation, if the input has at most mostWithPairs columns. θ then has no hidden part, so
	// a study can state a true θ, and any belief can serve.
	everyPair correlationView = iota
	// columnAverages shows each column's average correlation with the others. With the standard deviations, those say
	// most of what there is to know about the variance of a sum of the columns.
	columnAverages
	noCorrelations
)

// mostWithPairs gives θ at most 65 coordinates for one input, which leaves room for some others.
const mostWithPairs = 10

// A jointLearner is the [learner] of an input with a multivariate family. Its states are
//
//	summary: [n, mean₁…mean_d, scatter matrix]
//	shown:   [mean₁…mean_d, sd₁…sd_d, what its view shows of the correlations]
//	form:    the correlations, unless they are all shown
//
// The correlations are ρ₁₂, ρ₁₃, …, ρ₂₃, …: the upper triangle, row after row. The plain learner inside it reads the
// columns, and has the family of each one by itself.
type jointLearner struct {
	plainLearner
	marginal *Family // The family of one column.
}

func newJointLearner(plain plainLearner) *jointLearner {
	if plain.correlations == everyPair && plain.Width() > mostWithPairs {
		plain.correlations = columnAverages
	}
	return &jointLearner{plainLearner: plain, marginal: Families[plain.Family]}
}

// pairs returns the number of correlations.
func (l *jointLearner) pairs() int { return l.Width() * (l.Width() - 1) / 2 }

func (l *jointLearner) parameters() (parameters []part.Parameter) {
	for _, p := range l.marginal.parameters {
		for _, column := range l.Columns {
			parameters = append(parameters, withPrefix(column, p)...)
		}
	}
	// A result seldom rests on one correlation as much as on a mean or a standard deviation, so they are details.
	add := func(name string) {
		parameters = append(parameters, part.Parameter{Name: name, Lower: -1, Upper: 1, IsDetail: true})
	}
	for i, column := range l.Columns {
		switch l.correlations {
		case everyPair:
			for _, other := range l.Columns[i+1:] {
				add(column + " with " + other + " correlation")
			}
		case columnAverages:
			add(column + " average correlation")
		case noCorrelations:
		}
	}
	if l.Where != "" { // Another input may read other rows of the same columns.
		return withPrefix(l.Name, parameters...)
	}
	return parameters
}

func (l *jointLearner) formSize() int {
	if l.correlations == everyPair {
		return 0
	}
	return l.pairs()
}

// least is one more than the columns. With fewer rows, some weighted sum of the columns would be the same in all of
// them, and so seem to have no risk.
func (l *jointLearner) least() int { return l.Width() + 1 }

// split returns the three parts of the input's θ. They share memory with shown and form.
func (l *jointLearner) split(shown, form []float64) (means, sds, correlations []float64) {
	d := l.Width()
	if l.correlations == everyPair {
		return shown[:d], shown[d : 2*d], shown[2*d:]
	}
	return shown[:d], shown[d : 2*d], form[:l.pairs()]
}

// correlationFactor returns a lower triangular d×d matrix L for which L·Lᵀ has the given correlations, by Cholesky's
// method. It also returns the columns that have no variation of their own, because they follow from earlier ones.
//
// Unlike [vector.Cholesky], it accepts a singular matrix, as a duplicated column gives. Correlations that contradict
// each other, as a stated belief may draw, are weakened until they do not, and count as singular too.
func correlationFactor(correlations []float64, d int) (factor []float64, dependent []int) {
	// leastOwn is the fraction of a column's variance below which its own part is taken for rounding error.
	const leastOwn = 1e-12
	factor = make([]float64, d*d)
	next := 0
	for i := range d {
		for j := i + 1; j < d; j++ {
			factor[j*d+i] = correlations[next]
			next++
		}
	}
	for i := range d {
		row := factor[i*d:][:i+1]
		for j := range i {
			if pivot := factor[j*d+j]; pivot > 0 {
				row[j] = (row[j] - vector.Dot(row[:j], factor[j*d:])) / pivot
			} else {
				row[j] = 0
			}
		}
		explained := vector.Dot(row[:i], row)
		if 1-explained > leastOwn {
			row[i] = math.Sqrt(1 - explained)
			continue
		}
		floats.Scale(1/math.Sqrt(explained), row)
		dependent = append(dependent, i)
	}
	return factor, dependent
}

func (l *jointLearner) at(shown, form []float64) part.Distribution {
	means, sds, correlations := l.split(shown, form)
	d := l.Width()
	factor, _ := correlationFactor(correlations, d)
	for i, sd := range sds {
		floats.Scale(sd, factor[i*d:][:i+1])
	}
	return part.Distribution{
		Family:  "multivariate-" + l.Family,
		Process: &jointDraws{marginal: l.marginal, means: means, factor: factor},
	}
}

// jointDraws is the [part.Process] of a joint input. A draw is means + factor·z, where z has a standard normal number
// for each column. Those are drawn by inversion, so one seed gives nearly the same rows at nearby values of θ.
type jointDraws struct {
	marginal      *Family
	means, factor []float64
}

// Start implements [part.Process].
func (j *jointDraws) Start(s *random.Stream) func() []float64 {
	d := len(j.means)
	z, row := make([]float64, d), make([]float64, d)
	standard := []float64{0, 1}
	return func() []float64 {
		for i := range d {
			z[i] = normalQuantile(standard, s.Uniform())
			row[i] = j.means[i] + vector.Dot(j.factor[i*d:][:i+1], z)
			if j.marginal.logs {
				row[i] = math.Exp(row[i])
			}
		}
		return row
	}
}

// AppendMembers implements [part.Process]. The means have the name that they have in the family of one column.
func (j *jointDraws) AppendMembers(line []byte) []byte {
	line = text.AppendNumbers(append(line, `,"`+j.marginal.parameters[0].Name+`":`...), j.means)
	return text.AppendList(append(line, `,"factor":`...), slices.Chunk(j.factor, len(j.means)), text.AppendNumbers)
}

// CheckCorrelations says what is wrong with the correlations in a θ that a study states, or returns "". Its words
// follow the key's name in a message.
func CheckCorrelations(inputs part.Inputs, theta []float64) string {
	k, ok := inputs.(*Kept)
	if !ok {
		return ""
	}
	for i := range k.inputs {
		p := &k.inputs[i]
		if l, ok := p.learner.(*jointLearner); ok {
			_, _, correlations := l.split(k.split(p, theta))
			if _, dependent := correlationFactor(correlations, l.Width()); dependent != nil {
				return fmt.Sprintf("has correlations for %s that are not positive definite; weaken those of %s",
					l.Name, l.Columns[dependent[0]])
			}
		}
	}
	return ""
}

// examine returns a profile for each column, and checks each against the family.
func (l *jointLearner) examine(e *examination, rows []float64) (profiles []part.Profile) {
	o := observe(&l.Input, rows)
	e.accountFor(&o)
	if count := o.count(); rows != nil && count < l.least() {
		e.refusef("has %s, whose %s need at least %d complete rows under family: %s, and the data has %d; "+
			"add rows, leave out columns, or use family: empirical",
			l.Name, text.Count(l.Width(), "column"), l.least(), l.Family, count)
	}
	isFitted := o.count() >= l.least()
	// The columns share the input's significance level, by Bonferroni's correction.
	level := e.level
	e.level /= float64(l.Width())
	for column, name := range l.Columns {
		values, p := columnOf(o.values, column, l.Width()), l.profileOf(name, &o)
		alone := &plainFit{learner: &l.plainLearner, data: newWeightedSample(values, o.weights, 1, l.entries)}
		if isFitted {
			alone.fit()
			e.checkFit(&part.Input{Name: name, Family: l.Family}, alone)
		}
		if l.Width() > 1 {
			p.Summary = "jointly with " + text.Count(l.Width()-1, "other column")
		}
		describe(&p, values, o.weights, alone)
		profiles = append(profiles, p)
		e.addSeries(&l.plainLearner, name, o.rows, values)
	}
	e.level = level
	if isFitted {
		l.noteSingular(e, summaryOf(l, rows).fit().(*jointFit))
	}
	return profiles
}

// noteSingular tells the user of any column that never varies, or that follows from others. The draws keep that so.
func (l *jointLearner) noteSingular(e *examination, f *jointFit) {
	note := func(fact string) {
		e.notef("%s, so it does in every draw of %s too", fact, l.Name)
		e.singular = append(e.singular, fact)
	}
	for column, name := range l.Columns {
		switch {
		case f.spreads[column] == 0:
			note(name + " has the same value in every row")
		case slices.Contains(f.dependent, column):
			note(name + " follows exactly from the columns before it")
		}
	}
}
