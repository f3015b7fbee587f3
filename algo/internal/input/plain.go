package input

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// A plainKind is the [kind] of an input whose draws are independent and identically distributed. Its summary is one
// [sample] of the data. Its part of θ depends on the family that the study names:
//   - For a parametric family, the shown coordinates are the family's parameters, and there is no form.
//   - For empirical and auto, they are the mean and standard deviation of each column. The form then holds a table of
//     resampled observations, or the family that auto chose with its parameters. bootstrap.go has that layout.
type plainKind struct {
	part.Input
	family  *distribution // The parametric family that the study names, or nil.
	entries int           // The most strata in the sample, and so the most entries in the table.
	isGroup bool          // This is one group of an input that is split by the labels of another column.
}

func (k *plainKind) columns() (columns []part.Column) {
	for _, name := range k.Columns {
		c := part.Column{Name: name, Optional: true, Unit: k.Unit, To: k.To}
		if k.family != nil {
			c.Range, c.Whole = k.family.values, k.family.whole
		}
		if k.mayBeText() {
			c.Labels = part.LabelsIfText
		}
		columns = append(columns, c)
	}
	return append(columns, companionsOf(&k.Input)...)
}

// mayBeText reports whether the input's column may turn out to hold labels, since none of its settings needs numbers.
func (k *plainKind) mayBeText() bool {
	takesNumbers := k.Rows || k.Unit != "" || isPartial(&k.Input) || k.Blocks > 0 || k.Guess != nil || k.isGroup
	return !takesNumbers && (k.Family == Auto || k.Family == Empirical)
}

func (k *plainKind) parameters() (parameters []part.Parameter) {
	own := []part.Parameter{location("mean"), scale("sd")}
	if k.family != nil {
		own = k.family.parameters
	}
	// Where another input may read the same column in another way, only the input's name tells them apart.
	mayShareColumn := k.TimeOfDay != "" || k.To != "" || isPartial(&k.Input) || k.Where != "" ||
		k.Weights != "" && !k.Rows
	if len(k.Columns) == 0 || mayShareColumn {
		return withPrefix(k.Name, own...)
	}
	for _, name := range k.Columns {
		parameters = append(parameters, withPrefix(name, own...)...)
	}
	return parameters
}

func (k *plainKind) formSize() int {
	if k.family != nil {
		return 0
	}
	return formSize(k.entries, k.Width())
}

func (k *plainKind) least() int {
	if k.family == nil {
		return 1
	}
	return max(k.family.least, len(k.family.parameters))
}

func (k *plainKind) at(shown, form []float64) part.Distribution {
	if k.family != nil {
		return k.family.at(shown)
	}
	return readForm(form, k.Width())
}

// sampleOf returns the sample of some observations. If the input has a guess and a parametric family, the guess acts
// as a prior by adding imagined observations.
func (k *plainKind) sampleOf(o *observations) *sample {
	values, weights := o.values, o.weights
	if k.Guess != nil && k.family != nil {
		guessed := imagined(k.Guess, k.family)
		values = slices.Concat(guessed, values)
		if weights != nil {
			weights = slices.Concat(slices.Repeat([]float64{1}, len(guessed)), weights)
		}
	}
	return newWeightedSample(values, weights, k.Width(), k.entries)
}

func (k *plainKind) summarise(stats, rows []float64) []float64 {
	o := observe(&k.Input, rows)
	return k.sampleOf(&o).appendTo(stats)
}

func (k *plainKind) read(stats []float64) (summary, []float64) {
	data, rest := readSample(stats, k.Width())
	return &plainFit{kind: k, data: data}, rest
}

// A plainFit is the [summary] of a plainKind. After its method fit has been called, it is also the [fitted] posterior.
type plainFit struct {
	kind *plainKind
	data *sample
	// These are nil if the input is bootstrapped.
	family    *distribution
	posterior *posterior
	rejected  *disagreement // Why auto dropped the family that it had chosen, or nil.
}

func (f *plainFit) count() int { return wholeCount(f.data.plain.n) }

func (f *plainFit) fit() fitted {
	switch k := f.kind; {
	case k.family != nil:
		f.family, f.posterior = k.family, k.family.fit(f.data)
	case k.Family == Auto && f.data.width == 1:
		if k.Unit != "" && f.data.isBinary() { // Durations that happen to be 0 or 1 are not Bernoulli trials.
			break
		}
		f.family, f.posterior = choose(f.data)
		if f.family != nil {
			f.fallBackIf(disagreementOf(f.family, f.posterior, f.data))
		}
	}
	return f
}

func (f *plainFit) set(s *random.Stream, shown, form []float64) {
	if f.family == nil {
		bootstrap(s, f.data, shown, form)
		return
	}
	// The parameters of a family that the study names are the shown coordinates. Those of a family that auto chose go
	// in the form, after the number that identifies the family, and the shown coordinates get its moments.
	parameters := shown
	if f.kind.family == nil {
		parameters = form[1:][:len(f.family.parameters)]
	}
	if s == nil {
		copy(parameters, f.posterior.best)
	} else {
		f.posterior.draw(s, parameters)
	}
	if f.kind.family == nil {
		form[0] = float64(firstFamily + slices.Index(distributions, f.family))
		shown[0], shown[1] = f.family.moments(parameters)
	}
}

// closedMoments sets the posterior means and standard deviations of the shown coordinates, if they have a closed form,
// and reports whether it did. Under auto, only the normal family has the shown mean and sd as its parameters.
func (f *plainFit) closedMoments(mean, sd []float64) bool {
	showsParameters := f.kind.family != nil || f.family == named("normal")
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
func (k *plainKind) profileOf(column string, o *observations) part.Profile {
	if k.To != "" {
		column += " to " + k.To
	}
	return part.Profile{
		Input: k.Name, Column: column, Family: k.Family, Chosen: k.Family == Auto, Unit: k.Unit,
		Count: o.count(), Blanks: o.blanks,
	}
}

// examine returns a profile for each column. It checks the data against the guess or the family that the study names,
// or notes what auto has assumed.
func (k *plainKind) examine(e *examination, rows []float64) (profiles []part.Profile) {
	o := observe(&k.Input, rows)
	e.accountFor(&o)
	own := &plainFit{kind: k, data: k.sampleOf(&o)}
	isFitted := k.Family != "" && own.count() >= k.least()
	if isFitted {
		own.fit()
	}
	for column, name := range k.Columns {
		values, p := columnOf(o.values, column, k.Width()), k.profileOf(name, &o)
		switch {
		case own.family != nil:
			p.Family = own.family.name
		case isFitted:
			p.Family = Empirical
		}
		if k.Family != "" && k.Guess == nil {
			p.Needed = k.least()
		}
		describe(&p, values, o.weights, own)
		profiles = append(profiles, p)
		e.addSeries(k, name, o.rows, values)
	}
	switch {
	case k.Guess != nil:
		e.checkGuess(k.Name, baseOf(k.Guess, ""), k.Guess, &o)
		describeGuess(&profiles[0], baseOf(k.Guess, ""), k.Guess)
	case k.Family == Auto:
		e.noteCounts(k.Name, own.family)
		e.noteFallback(own)
	default:
		e.checkFit(&k.Input, own)
	}
	return profiles
}
