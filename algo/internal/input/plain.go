package input

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the base that most inputs use, on which the other bases are built.

// A plainLearner is the [learner] of an input whose draws are independent and identically distributed. Its summary is
// one [sample] of the data. Its part of θ depends on the family that the study names:
//   - For a parametric family, the shown coordinates are the family's parameters, and there is no form.
//   - For empirical and auto, they are the mean and standard deviation of each column. The form is then a
//     [flexibleForm], with a table of resampled observations, or the family that auto chose with its parameters.
type plainLearner struct {
	recipe
	family *distribution // The parametric family that the study names, or nil.
}

// columns returns what the input reads from a data file: its own columns, and then its companions. They are optional,
// which means that a blank in one does not cost the other inputs their row.
func (l *plainLearner) columns() (columns []part.Column) {
	for _, name := range l.Columns {
		c := part.Column{Name: name, Optional: true, Unit: l.Unit, To: l.To}
		if l.family != nil {
			c.Range, c.Whole = l.family.values, l.family.whole
		}
		if l.mayBeText() {
			c.Labels = part.LabelsIfText
		}
		columns = append(columns, c)
	}
	return append(columns, companionsOf(&l.Input)...)
}

// mayBeText reports whether the input's column may turn out to hold labels. That would make the input categorical, so
// all its keys must go with that family.
func (l *plainLearner) mayBeText() bool {
	asLabels := l.Input
	asLabels.Family = Categorical
	return isTable(&l.Input) && !l.isGroup && checkCombinations(&asLabels) == nil
}

// parameters names the shown coordinates.
func (l *plainLearner) parameters() (parameters []part.Parameter) {
	own := []part.Parameter{location("mean"), scale("sd")}
	if l.family != nil {
		own = l.family.parameters
	}
	// Where another input may read the same column in another way, only the input's name tells them apart.
	hasCompanions := len(companionsOf(&l.Input)) > 0
	mayShareColumn := l.TimeOfDay != "" || l.To != "" || l.Where != "" || hasCompanions && !l.Rows
	if len(l.Columns) == 0 || mayShareColumn {
		return withPrefix(l.Name, own...)
	}
	for _, name := range l.Columns {
		parameters = append(parameters, withPrefix(name, own...)...)
	}
	return parameters
}

func (l *plainLearner) formSize() int {
	if l.family != nil {
		return 0
	}
	return flexibleFormSize(l.entries, l.Width())
}

// least returns the fewest observations from which the input can be fitted.
func (l *plainLearner) least() int {
	if l.family == nil {
		return 1
	}
	return max(l.family.least, len(l.family.parameters))
}

// at returns the distribution that one draw of θ stands for.
func (l *plainLearner) at(shown, form []float64) part.Distribution {
	if l.family != nil {
		return l.family.at(shown)
	}
	return flexibleForm(form).distribution(l.Width())
}

// sampleOf returns the sample of some observations. If the input has a guess and a parametric family, the guess acts
// as a prior by adding imagined observations.
func (l *plainLearner) sampleOf(o *observations) *sample {
	values, weights := o.values, o.weights
	if l.Guess != nil && l.family != nil {
		guessed := imagined(l.Guess, l.family)
		values = slices.Concat(guessed, values)
		if weights != nil {
			weights = slices.Concat(slices.Repeat([]float64{1}, len(guessed)), weights)
		}
	}
	return newWeightedSample(values, weights, l.Width(), l.entries)
}

// summarise appends the sample of some rows to the statistics, from which read takes it back.
func (l *plainLearner) summarise(stats, rows []float64) []float64 {
	o := observe(&l.Input, rows)
	return l.sampleOf(&o).appendTo(stats)
}

func (l *plainLearner) read(stats *numberReader) summary {
	return &plainFit{learner: l, data: readSample(stats, l.Width())}
}

// A plainFit is the [summary] of a plainLearner. After its method fit has been called, it is also the [fitted]
// posterior.
type plainFit struct {
	learner *plainLearner
	data    *sample
	// These are nil if the input is bootstrapped.
	family    *distribution
	posterior *posterior
	rejected  *disagreement // Why auto dropped the family that it had chosen, or nil.
}

func (f *plainFit) count() int { return wholeCount(f.data.plain.n) }

func (f *plainFit) fit() fitted {
	switch l := f.learner; {
	case l.family != nil:
		f.family, f.posterior = l.family, l.family.fit(f.data)
	case l.Family == Auto && f.data.width == 1:
		if l.Unit != "" && f.data.isBinary() { // Durations that happen to be 0 or 1 are not Bernoulli trials.
			break
		}
		f.family, f.posterior = choose(f.data)
		if f.family != nil {
			// The chosen family is dropped for the bootstrap if its draws would have another mean or spread than the
			// rows.
			f.fallBackIf(disagreementOf(f.family, f.posterior, f.data))
		}
	}
	return f
}

// set writes the input's part of θ. That is a draw from the posterior, or the point estimate if the stream is nil.
func (f *plainFit) set(s *random.Stream, shown, form []float64) {
	if f.family == nil {
		bootstrap(s, f.data, shown, form)
		return
	}
	// The parameters of a family that the study names are the shown coordinates. Those of a family that auto chose go
	// in the form, and the shown coordinates get its moments.
	parameters := shown
	if f.learner.family == nil {
		parameters = flexibleForm(form).holdFamily(f.family)
	}
	if s == nil {
		copy(parameters, f.posterior.best)
	} else {
		f.posterior.draw(s, parameters)
	}
	if f.learner.family == nil {
		shown[0], shown[1] = f.family.moments(parameters)
	}
}

// closedMoments sets the posterior means and standard deviations of the shown coordinates, if they have a closed form,
// and reports whether it did. Under auto, only the normal family has the shown mean and sd as its parameters. fit.go
// tries this before it estimates the moments from draws.
func (f *plainFit) closedMoments(mean, sd []float64) bool {
	showsParameters := f.learner.family != nil || f.family == named("normal")
	if showsParameters && f.posterior.moments != nil {
		f.posterior.moments(mean, sd)
		return true
	}
	return false
}

// correctMoments replaces Monte Carlo estimates by exact values where it can. Under the Bayesian bootstrap, a column's
// mean has the sample mean as its posterior mean, and the sample's sd over √(n+1) as its standard deviation.
func (f *plainFit) correctMoments(mean, sd []float64) {
	if f.family != nil {
		return
	}
	for column := range f.data.width {
		centre, spread := f.data.moments(column)
		mean[2*column], sd[2*column] = centre, spread/math.Sqrt(f.data.plain.n+1)
	}
}

// logLikelihood is that of the data under a parametric family. A posterior that has a likelihood of its own, as a
// censored fit does, comes before the family's.
func (f *plainFit) logLikelihood(parameters []float64) float64 {
	if f.posterior.logLikelihood != nil {
		return f.posterior.logLikelihood(parameters)
	}
	return f.family.logLikelihood(f.data, parameters)
}

// A bootstrap of fewer observations than fewToBootstrap gets the warning isSmallBootstrap.
const fewToBootstrap = 10

const isSmallBootstrap = "the belief about %s is a bootstrap of so few observations that it understates the doubt, " +
	"and never goes beyond them; "

// problem returns the start of a warning that the data is too poor for the fit, or "". The caller fills in the input's
// name, and adds the advice. Heavy tails count only if θ is drawn from the posterior.
func (f *plainFit) problem(posterior bool) string {
	// Equal observations make the fit degenerate only if it learns its spread from them. A family of counts, or a
	// family with one parameter, takes a spread from its mean.
	hasSpread := f.family == nil || !f.family.whole && len(f.family.parameters) > 1
	switch {
	case f.data.width == 1 && f.data.plain.second == 0 && hasSpread:
		return isDegenerate
	case f.family == nil && f.data.plain.n < fewToBootstrap:
		return isSmallBootstrap
	case f.family != nil && posterior && f.posterior.heavyTailed:
		return isHeavyTailed
	}
	return ""
}

// profileOf returns the profile of one column, with its names and counts but no histogram yet.
func (l *plainLearner) profileOf(column string, o *observations) part.Profile {
	if l.To != "" {
		column += " to " + l.To
	}
	return part.Profile{
		Input: l.Name, Column: column, Family: l.Family, Chosen: l.Family == Auto, Unit: l.Unit,
		Count: o.count(), Blanks: o.blanks,
	}
}

// examine returns a profile for each column. It checks the data against the guess or the family that the study names,
// or notes what auto has assumed.
func (l *plainLearner) examine(e *examination, rows []float64) (profiles []part.Profile) {
	o := observe(&l.Input, rows)
	e.accountFor(&o)
	own := &plainFit{learner: l, data: l.sampleOf(&o)}
	// The family is empty only for a column of a built-in model whose distribution a study could not name. Such a
	// column is described, and not fitted.
	isFitted := l.Family != "" && own.count() >= l.least()
	if isFitted {
		own.fit()
	}
	for column, name := range l.Columns {
		values, p := columnOf(o.values, column, l.Width()), l.profileOf(name, &o)
		switch {
		case own.family != nil:
			p.Family = own.family.name
		case isFitted:
			p.Family = Empirical
		}
		// A study with fewer observations than Needed is refused. A guess makes up for any lack.
		if l.Family != "" && l.Guess == nil {
			p.Needed = l.least()
		}
		describe(&p, values, o.weights, own)
		profiles = append(profiles, p)
		e.addSeries(l, name, o.rows, values)
	}
	switch {
	case l.Guess != nil:
		e.checkGuess(l.Name, guessedBy(l.Guess, ""), l.Guess, &o)
		describeGuess(&profiles[0], guessedBy(l.Guess, ""), l.Guess)
	case l.Family == Auto:
		e.noteCounts(l.Name, own.family)
		e.noteFallback(own)
	default:
		e.checkFit(&l.Input, own)
	}
	return profiles
}
