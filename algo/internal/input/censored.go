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

// A censoredKind is an input of which some rows tell only that the real value is at least the recorded one.
// Its rows have that value, and 1 if they are such.
type censoredKind struct{ plainKind }

// tailEntries is how many of a table's entries stand for what lies beyond all the data.
const tailEntries = 32

func (k *censoredKind) columns() []part.Column {
	columns := k.plainKind.columns()
	if columns[0].Range != nil { // what is at least 0 tells nothing, but is no mistake
		columns[0].Range = key.NonNegative
	}
	return append(columns, part.Column{Name: k.Censored, Optional: true, Condition: k.Censored, IsCompanion: true})
}

func (k *censoredKind) formSize() int {
	if k.family != nil {
		return 0
	}
	return formSize(k.entries+tailEntries, 1)
}

// split returns the values that are exact, and those that are censored, each in order.
// Exact ones that the family cannot have are only counted.
func (k *censoredKind) split(rows []float64) (exact, censored []float64, o observations) {
	o = observe(&k.Input, columnOf(rows, 0, 2))
	for i, v := range o.values {
		switch {
		case rows[2*o.rows[i]+1] == 1:
			censored = append(censored, v)
		case k.family != nil && !k.family.values.Contains(v):
			o.impossible++
		default:
			exact = append(exact, v)
		}
	}
	slices.Sort(exact)
	slices.Sort(censored)
	return exact, censored, o
}

// summarise writes a sample of each sort, the rate of the tail, and the hazard in each stratum of the exact values.
func (k *censoredKind) summarise(stats, rows []float64) []float64 {
	exact, censored, _ := k.split(rows)
	known, bounds := newSample(exact, 1, k.entries), newSample(censored, 1, k.entries)
	stats = bounds.appendTo(known.appendTo(stats))
	stats = append(stats, tailOf(exact, censored)...)
	// A count that is at least 5 was not at risk of being exactly 5, but a time that is at least 5 was.
	isOut := func(bound, v float64) bool { return bound < v || bound == v && known.whole && bounds.whole }
	passed, out := 0, 0
	for _, own := range known.strata {
		surviving := 1.0
		for end := passed + int(own.count); passed < end; passed++ {
			for out < len(censored) && isOut(censored[out], exact[passed]) {
				out++
			}
			surviving *= 1 - 1/float64(len(exact)-passed+len(censored)-out)
		}
		stats = append(stats, 1-surviving)
	}
	return stats
}

// tailOf returns the highest value of all, how many exact ones lie in the top third of those, and the time at risk there.
func tailOf(exact, censored []float64) []float64 {
	if len(exact) == 0 {
		return make([]float64, 3)
	}
	all := slices.Concat(exact, censored)
	from := slices.Min(all)
	if third := len(exact)*2/3 - 1; third >= 0 && exact[third] < slices.Max(all) {
		from = exact[third]
	}
	var events, atRisk float64
	for i, v := range all {
		atRisk += max(v-from, 0)
		if i < len(exact) && v > from {
			events++
		}
	}
	return []float64{slices.Max(all), max(events, 1), atRisk}
}

func (k *censoredKind) read(stats []float64) (summary, []float64) {
	f := &censoredFit{plainFit: plainFit{kind: &k.plainKind}}
	f.data, stats = readSample(stats, 1)
	f.bounds, stats = readSample(stats, 1)
	f.highest, f.tailEvents, f.tailRisk = stats[0], stats[1], stats[2]
	f.hazards = stats[3:][:len(f.data.strata)]
	return f, stats[3+len(f.hazards):]
}

func (k *censoredKind) examine(e *examination, rows []float64) []part.Profile {
	const much = 0.1
	exact, censored, o := k.split(rows)
	p := k.profileOf(k.Columns[0], &o)
	p.Censored = len(censored)
	p.Needed = len(censored) + o.impossible + k.least()
	describe(&p, o.values, &plainFit{})
	p.Observed = nil
	if o.impossible > 0 {
		e.warnImpossible(&k.Input, text.Count(o.impossible, "value"))
	}
	if len(exact) < k.least() {
		return []part.Profile{p}
	}
	f := summaryOf(k, rows).fit().(*censoredFit)
	shown, form := make([]float64, len(k.parameters())), make([]float64, k.formSize())
	f.set(nil, shown, form)
	mean, _ := momentsOf(k.at(shown, form))
	p.Family, p.Survival = Empirical, f.survival()
	p.Summary = fmt.Sprintf("with a real mean of %.4g", mean)
	beyond := p.Survival.Observed[len(p.Survival.Observed)-1]
	if f.family != nil {
		p.Family, beyond = f.family.name, 1-f.family.cdf(f.posterior.best, f.highest)
	}
	if beyond > much {
		e.warnf(beyondData, k.Name, "%.0f%% of the fit of %s lies above %.4g, beyond all its data, so its mean and its upper tail are guesswork; "+
			"trust only results that do not hang on those", 100*beyond, k.Name, f.highest)
	}
	if k.family != nil && f.fitsPoorly(k.family, f.posterior.best, e.level) {
		e.warnPoorFit(&k.Input, "")
	}
	return []part.Profile{p}
}

// A censoredFit has the exact values as its data. With no family it is the Bayesian bootstrap of Lo, "A Bayesian
// Bootstrap for Censored Data", whose mean is Kaplan and Meier's estimate. What that leaves beyond all the data gets an exponential tail.
type censoredFit struct {
	plainFit
	bounds  *sample   // the censored values
	hazards []float64 // the chance of ending in each stratum of the data, having reached it

	highest, tailEvents, tailRisk float64 // see tailOf
}

func (f *censoredFit) fit() fitted {
	switch k := f.kind; {
	case k.family != nil:
		f.family, f.posterior = k.family, fitCensored(k.family, f.data, f.bounds)
	case k.Family == Auto:
		f.choose()
	}
	return f
}

// choose is that of uncensored data, with a test of the fit that suits this.
func (f *censoredFit) choose() {
	const level = 0.1
	if n := f.data.plain.n; n < fewestToChoose || n > mostToChoose || f.data.plain.second == 0 {
		return
	}
	highest := math.Inf(-1)
	for _, d := range distributions {
		if !CanBeCensored(d.name) || !isCandidate(d, f.data) {
			continue
		}
		p := fitCensored(d, f.data, f.bounds)
		score := p.logLikelihood(p.best) - complexity(d)
		if !p.heavyTailed && score > highest && !f.fitsPoorly(d, p.best, level) && !runsAway(d, p, 0, f.highest) {
			f.family, f.posterior, highest = d, p, score
		}
	}
}

// CanBeCensored reports whether an input of a family can be.
func CanBeCensored(family string) bool {
	return !slices.Contains([]string{"bernoulli", "triangular", Categorical}, family)
}

// fitsPoorly compares a family with Kaplan and Meier's estimate, in the band of Hall and Wellner, "Confidence Bands for
// a Survival Curve from Censored Data". With no censoring that is Kolmogorov's test, and fitted parameters lower its critical values by a fifth.
func (f *censoredFit) fitsPoorly(d *distribution, theta []float64, level float64) bool {
	critical := 0.8 * math.Sqrt(math.Log(2/level)/2)
	n := f.data.plain.n + f.bounds.plain.n
	surviving, variance := 1.0, 0.0 // of its logarithm, by Greenwood's formula
	for k, own := range f.data.strata {
		hazard := f.hazards[k]
		if hazard >= 1 {
			break
		}
		before := surviving
		surviving *= 1 - hazard
		variance += hazard * hazard / (own.count * (1 - hazard))
		// Values may be rounded, so the family need only pass somewhere through the step.
		fitted := 1 - d.cdf(theta, own.members[len(own.members)-1])
		distance := max(surviving-fitted, fitted-before)
		if distance*math.Sqrt(min(n, mostToChoose*n/f.data.plain.n)) > critical*surviving*(1+n*variance) {
			return true
		}
	}
	return false
}

func (f *censoredFit) survival() *part.Survival {
	s := &part.Survival{}
	add := func(at, observed float64) {
		s.At, s.Observed = append(s.At, at), append(s.Observed, observed)
		if f.family != nil {
			s.Fitted = append(s.Fitted, 1-f.family.cdf(f.posterior.best, at))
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
	entries := make([]entry, 0, len(f.hazards)+tailEntries)
	surviving := 1.0
	for k, own := range f.data.strata {
		ending, place := drawStratum(s, own.count)
		hazard := 1.0
		if f.hazards[k] < 1 {
			lasting, _ := drawStratum(s, own.count*(1/f.hazards[k]-1))
			hazard = ending / (ending + lasting)
		}
		entries = append(entries, entry{value: own.member(place, 1)[0], weight: surviving * hazard})
		surviving *= 1 - hazard
	}
	events, _ := drawStratum(s, f.tailEvents)
	for k := 0; k < tailEntries && surviving > 0; k++ {
		_, place := drawStratum(s, 1)
		further := -f.tailRisk / events * math.Log1p(-(float64(k)+place)/tailEntries)
		if f.data.whole && f.bounds.whole {
			further = math.Floor(further)
		}
		entries = append(entries, entry{value: f.highest + further, weight: surviving / tailEntries})
	}
	setTable(entries, shown, form)
}
