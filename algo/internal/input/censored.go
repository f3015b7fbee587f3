package input

import (
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file has the options censored and truncated. They share one learner, so an input may have both.

var censoredOption = &option{
	keys: []key.Key{{Name: "censored", Kind: key.Text,
		Help: "A column, or a formula over the columns, " +
			"that is true where the real value is at least the recorded one."}},
	read: func(s key.Settings, in *part.Input) error {
		in.Censored = s.Text("censored")
		return nil
	},
	isSet: func(in *part.Input) bool { return in.Censored != "" },
	companion: func(in *part.Input) part.Column {
		return part.Column{Name: in.Censored, Optional: true, Condition: in.Censored, IsCompanion: true}
	},
	needsFile: true,
	base:      newCensoredLearner,
}

var truncatedOption = &option{
	keys: []key.Key{{Name: "truncated", Kind: key.Text,
		Help: "A column with the value that each row had already reached when watching began."}},
	read: func(s key.Settings, in *part.Input) error {
		in.Truncated = s.Text("truncated")
		return nil
	},
	isSet: func(in *part.Input) bool { return in.Truncated != "" },
	check: func(in *part.Input) error { return checkOtherColumn(in, "truncated", in.Truncated) },
	companion: func(in *part.Input) part.Column {
		return part.Column{Name: in.Truncated, Optional: true, Unit: in.Unit, IsCompanion: true}
	},
	needsFile: true,
	base:      newCensoredLearner,
}

// A censoredLearner learns an input whose rows were not all watched from their start to their end. A censored row tells
// only that the real value is at least the recorded one. A truncated row had already reached some value when watching
// began, and would not be in the file if it had ended sooner.
//
// Its part of θ is laid out as that of a [plainLearner], but a table has room for tailEntries more entries.
type censoredLearner struct{ plainLearner }

func newCensoredLearner(plain plainLearner) learner { return &censoredLearner{plainLearner: plain} }

// tailEntries is how many of a table's entries stand for what lies beyond all the data.
const tailEntries = 32

func (l *censoredLearner) columns() []part.Column {
	columns := l.plainLearner.columns()
	if columns[0].Range != nil && l.Censored != "" { // A value censored at 0 tells nothing, but is no mistake.
		columns[0].Range = key.NonNegative
	}
	return columns
}

func (l *censoredLearner) formSize() int {
	if l.family != nil {
		return 0
	}
	// Without a stated family, the form needs room for a table. Each of its entries has one value.
	return flexibleFormSize(l.entries+tailEntries, 1)
}

// summarise appends these to stats, in order:
//   - a [sample] of the exact values, and a sample of the censored values;
//   - the three numbers of the [tail]: highest, events and atRisk;
//   - a hazard for each stratum of the exact values;
//   - only if the input is truncated, the lowest value at which a row came under watch, and a sample of those values.
func (l *censoredLearner) summarise(stats, rows []float64) []float64 {
	o := observe(&l.Input, rows)
	// The life table sorts the rows into exact and censored values. Its entries are the values at which truncated rows
	// came under watch, while l.entries is the most strata that a sample may have.
	t := newLifeTable(&l.Input, l.family, rows, &o)
	known, bounds, top := t.sampleOf(t.exact, l.entries), t.sampleOf(t.censored, l.entries), t.tail()
	stats = bounds.appendTo(known.appendTo(stats))
	stats = append(stats, top.highest, top.events, top.atRisk)
	stats = append(stats, t.hazards(known.strata, known.whole && bounds.whole)...)
	if l.Truncated == "" {
		return stats
	}
	return t.sampleOf(t.entries, l.entries).appendTo(append(stats, t.firstEntry))
}

func (l *censoredLearner) read(stats *numberReader) summary {
	f := &censoredFit{plainFit: plainFit{learner: &l.plainLearner}, entries: &sample{}, firstEntry: math.Inf(-1)}
	// Each of the samples has one column.
	f.data = readSample(stats, 1)
	f.bounds = readSample(stats, 1)
	f.tail = tail{highest: stats.number(), events: stats.number(), atRisk: stats.number()}
	f.hazards = stats.take(len(f.data.strata))
	if l.Truncated != "" {
		f.firstEntry = stats.number()
		f.entries = readSample(stats, 1)
	}
	return f
}

func (l *censoredLearner) examine(e *examination, rows []float64) []part.Profile {
	o := observe(&l.Input, rows)
	e.accountFor(&o)
	l.refuseUnusable(e, newLifeTable(&l.Input, l.family, rows, &o))
	f := summaryOf(l, rows).(*censoredFit)
	p := l.profileOf(l.Columns[0], &o)
	// The fit counts only the exact values, and only those count toward the observations that it needs.
	p.Censored = p.Count - f.count()
	p.Needed = p.Censored + l.least()
	// The profile keeps the range of the recorded values, but not their histogram, which would take censored values for
	// real ones. The survival curve stands in its place.
	describe(&p, o.values, o.weights, &plainFit{})
	p.Observed = nil
	if f.count() < l.least() {
		return []part.Profile{p}
	}
	f.fit()
	shown, form := make([]float64, len(l.parameters())), make([]float64, l.formSize())
	f.set(nil, shown, form)
	mean, _ := momentsOf(l.at(shown, form))
	p.Family, p.Survival = Empirical, f.survival()
	p.Summary = fmt.Sprintf("with a real mean of %.4g", mean)
	if f.family != nil {
		p.Family = f.family.name
	}
	// If auto has dropped its family for disagreeing with the rows, the user is told so.
	e.noteFallback(&f.plainFit)
	f.warnOfUnseen(e, mean)
	if l.family != nil && f.fitsPoorly(l.family, f.posterior.best, e.level) {
		e.warnPoorFit(&l.Input, "")
	}
	return []part.Profile{p}
}

// refuseUnusable refuses rows that contradict the input's keys. To leave them out would bias the rest.
func (l *censoredLearner) refuseUnusable(e *examination, t *lifeTable) {
	if len(t.premature) > 0 {
		value, entered := t.premature[0][0], t.premature[0][1]
		e.refusef("has %s, which in %s is below its truncated column %s, as %s is below %s; "+
			"each value must count from the row's own start, and include what it had reached when watching began",
			l.Name, text.Count(len(t.premature), "row"), l.Truncated, text.Number(value), text.Number(entered))
	}
	if len(t.impossible) > 0 {
		e.refusef("has %s, which in %s is %s and not censored, as the %s family cannot be; "+
			"use family: auto, or leave out such rows with where",
			l.Name, text.Count(len(t.impossible), "row"), text.Number(t.impossible[0]), l.Family)
	}
}

// A censoredFit is the summary and the posterior of a censoredLearner. The data of its plainFit is the exact values
// alone. With no family, the posterior is that of Lo, "A Bayesian Bootstrap for Censored Data", whose mean is the
// Kaplan–Meier estimate. Any probability that this leaves beyond all the data gets an exponential tail.
type censoredFit struct {
	plainFit
	bounds  *sample   // the censored values
	hazards []float64 // the chance of ending in each stratum of the data, having reached it
	tail    tail

	// These are as in a [lifeTable].
	entries    *sample
	firstEntry float64
}

// warnOfUnseen warns if much of the distribution lies where no row was watched. The mean is that of the fit.
func (f *censoredFit) warnOfUnseen(e *examination, mean float64) {
	const much = 0.1
	name := f.learner.Name
	survival := f.survival().Observed
	beyond := survival[len(survival)-1]
	startsLate := f.firstEntry > much*math.Abs(mean)
	if f.family != nil {
		beyond = 1 - f.family.cdf(f.posterior.best, f.tail.highest)
		startsLate = 1-f.family.chanceToReach(f.posterior.best, f.firstEntry) > much
	}
	if beyond > much {
		e.warnf(beyondData, name, "%.0f%% of the fit of %s lies above %.4g, beyond all its data, "+
			"so its mean and its upper tail are guesswork; trust only results that do not hang on those",
			100*beyond, name, f.tail.highest)
	}
	if startsLate {
		e.warnf(belowData, name, "no row of %s was watched below %.4g, so the data cannot say how many end sooner; "+
			"add rows that were watched from their start", name, f.firstEntry)
	}
}

func (f *censoredFit) fit() fitted {
	switch l := f.learner; {
	case l.family != nil:
		f.family, f.posterior = l.family, f.posteriorOf(l.family)
	case l.Family == Auto:
		f.choose()
		if f.family != nil {
			// The chosen family is dropped for the bootstrap if it disagrees with the product-limit estimate.
			f.fallBackIf(f.disagreementWith(f.family, f.posterior))
		}
	}
	return f
}

// choose picks the family for auto, if any fits. It follows the function [choose] for uncensored data, but uses the
// likelihood and the test of fit that allow for censoring.
func (f *censoredFit) choose() {
	const level = 0.1
	// No family is chosen for too few exact values, for very many, or for values that are all equal. In a plain tally,
	// second is the sum of squared deviations.
	if n := f.data.plain.n; n < fewestToChoose || n > mostToChoose || f.data.plain.second == 0 {
		return
	}
	highest := math.Inf(-1)
	for _, d := range distributions {
		if !canBeCensored(d.name) || !isCandidate(d, f.data) {
			continue
		}
		p := f.posteriorOf(d)
		// The score is the likelihood less a penalty for parameters. A family is passed over if a few huge draws would
		// decide a result, or if its draws would reach far beyond the data.
		score := p.logLikelihood(p.best) - complexity(d)
		isContender := !p.heavyTailed && score > highest
		if isContender && !f.fitsPoorly(d, p.best, level) && !runsAway(d, p, 0, f.tail.highest) {
			f.family, f.posterior, highest = d, p, score
		}
	}
}

// canBeCensored reports whether the named family can be fitted to censored data.
func canBeCensored(family string) bool {
	return !slices.Contains([]string{"bernoulli", "triangular", Categorical}, family)
}

// fitsPoorly compares a family with Kaplan and Meier's estimate, in the band of Hall and Wellner, "Confidence Bands for
// a Survival Curve from Censored Data".
// With no censoring that is Kolmogorov's test, and fitted parameters lower its critical values by a fifth.
func (f *censoredFit) fitsPoorly(d *distribution, theta []float64, level float64) bool {
	critical := 0.8 * math.Sqrt(math.Log(2/level)/2)
	n := f.data.plain.n + f.bounds.plain.n
	// surviving is the Kaplan–Meier estimate, and variance is that of its logarithm, by Greenwood's formula.
	surviving, variance := 1.0, 0.0
	for k, own := range f.data.strata {
		hazard := f.hazards[k]
		if hazard >= 1 {
			break
		}
		before := surviving
		surviving *= 1 - hazard
		variance += hazard * hazard / (own.count * (1 - hazard))
		// Values may be rounded, so the family need only pass somewhere through the step.
		fitted := f.fittedSurvival(d, theta, own.members[len(own.members)-1])
		distance := max(surviving-fitted, fitted-before)
		// A large sample counts as only mostToChoose exact values, so that a misfit too slight to matter is not found.
		if distance*math.Sqrt(min(n, mostToChoose*n/f.data.plain.n)) > critical*surviving*(1+n*variance) {
			return true
		}
	}
	return false
}

// fittedSurvival returns a family's chance of lying above a value, having reached the first entry.
// That is what the product-limit estimate measures.
func (f *censoredFit) fittedSurvival(d *distribution, theta []float64, at float64) float64 {
	return (1 - d.cdf(theta, at)) / d.chanceToReach(theta, f.firstEntry)
}

// survival returns the Kaplan–Meier curve for the input's profile, with the family's curve beside it if there is one.
func (f *censoredFit) survival() *part.Survival {
	s := &part.Survival{}
	add := func(at, observed float64) {
		s.At, s.Observed = append(s.At, at), append(s.Observed, observed)
		if f.family != nil {
			s.Fitted = append(s.Fitted, f.fittedSurvival(f.family, f.posterior.best, at))
		}
	}
	surviving := 1.0
	for k, own := range f.data.strata {
		surviving *= 1 - f.hazards[k]
		add(own.members[len(own.members)-1], surviving)
	}
	return s
}

func (f *censoredFit) set(s *random.Stream, shown, form []float64) {
	if f.family != nil {
		f.plainFit.set(s, shown, form)
		return
	}
	setTable(f.drawTable(s), shown, form)
}

// drawTable returns a draw of the bootstrap, or the point estimate if s is nil.
func (f *censoredFit) drawTable(s *random.Stream) []entry {
	entries := make([]entry, 0, len(f.hazards)+tailEntries)
	surviving := 1.0
	for k, own := range f.data.strata {
		// The hazard has a beta posterior, from the rows that end in this stratum and the rows that outlast it.
		// drawStratum gives a gamma weight for so many rows, and a uniform place that picks one of the stratum's
		// members.
		ending, place := drawStratum(s, own.count)
		hazard := 1.0
		if f.hazards[k] < 1 {
			lasting, _ := drawStratum(s, own.count*(1/f.hazards[k]-1))
			hazard = ending / (ending + lasting)
		}
		entries = append(entries, entry{value: own.member(place, 1)[0], weight: surviving * hazard})
		surviving *= 1 - hazard
	}
	events, _ := drawStratum(s, f.tail.events)
	hasTail := surviving > 0
	if !hasTail {
		return entries
	}
	// Spread the remaining probability over an exponential tail with the mean atRisk/events, by stratified sampling.
	for k := range tailEntries {
		_, place := drawStratum(s, 1)
		further := -f.tail.atRisk / events * math.Log1p(-(float64(k)+place)/tailEntries)
		// If the data is counts, the tail must be too.
		if f.data.whole && f.bounds.whole {
			further = math.Floor(further)
		}
		entries = append(entries, entry{value: f.tail.highest + further, weight: surviving / tailEntries})
	}
	return entries
}
