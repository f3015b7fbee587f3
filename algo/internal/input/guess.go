package input

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// This file learns an input for which the user has guessed a distribution, and which may have data too. A guess has a
// prior sample size, the field Worth, which is how many observations it counts as. If that is 0, the guess is certain.

// A guessLearner is the [learner] of a guess, unless the input has both data and a parametric family; see [imagined].
//
// The prior is a Dirichlet process, centred on the guess and with the prior sample size as its concentration: Ferguson,
// "A Bayesian Analysis of Some Nonparametric Problems". The posterior is then a Bayesian bootstrap of the data together
// with imagined rows from the guess. With no data, the predictive distribution is the guess itself.
//
// The summary is a [sample] of the data, and the shown coordinates of θ are [mean, sd]. The form is a table in a
// [flexibleForm], with an entry for each stratum of the guess and each stratum of the data.
type guessLearner struct {
	plainLearner
	guessed part.Distribution // The guessed distribution. Its Family is "" if it was stated as three quantiles.
}

// guessStrata is the number of equally likely intervals into which a guess is cut. Each gets a random weight.
const guessStrata = 128

func newGuessLearner(plain plainLearner) *guessLearner {
	guessed := guessedBy(plain.Guess, plain.Family)
	// A stated family has served only to shape the guess. The input itself is drawn from a table.
	plain.family = nil
	return &guessLearner{plainLearner: plain, guessed: guessed}
}

// guessedBy returns the distribution that a guess states. A mean and a standard deviation are those of the
// family if that is normal or lognormal, and otherwise of a gamma, unless the mean is not positive.
func guessedBy(g *part.Guess, family string) part.Distribution {
	switch g.Form {
	case part.GuessedTriangle:
		return named("triangular").at(g.Numbers)
	case part.GuessedQuantiles:
		return part.Distribution{Parameters: g.Numbers, Quantile: twoPieceQuantile}
	case part.GuessedMoments: // The rest of the function handles this form.
	}
	// The numbers are [mean, sd], and relative is the squared coefficient of variation.
	mean, relative := g.Numbers[0], square(g.Numbers[1]/g.Numbers[0])
	switch {
	case family == "normal" || mean <= 0:
		return named("normal").at(g.Numbers)
	case family == "lognormal":
		return named(family).at([]float64{math.Log(mean) - math.Log1p(relative)/2, math.Sqrt(math.Log1p(relative))})
	}
	return named("gamma").at([]float64{1 / relative, mean * relative})
}

// twoPieceQuantile is the quantile function of a distribution whose 10%, 50% and 90% quantiles are the three points.
// It is half of a normal on each side of the median, or half of a lognormal if all three points are positive.
func twoPieceQuantile(points []float64, p float64) float64 {
	reach := distuv.UnitNormal.Quantile(p) / distuv.UnitNormal.Quantile(0.9)
	median, outer := points[1], points[2]
	if reach < 0 {
		outer, reach = points[0], -reach
	}
	if points[0] > 0 {
		return median * math.Pow(outer/median, reach)
	}
	return median + reach*(outer-median)
}

func quantileOf(d part.Distribution, p float64) float64 { return d.Quantile(d.Parameters, p) }

// cdfOf returns the probability below v, by bisection on the quantile function. A guess has only its quantile function.
func cdfOf(d part.Distribution, v float64) float64 {
	low, high := 0.0, 1.0
	for range 30 {
		if middle := (low + high) / 2; quantileOf(d, middle) < v {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}

// imagined returns the observations that stand for a guess in the fit of a parametric family. They are evenly spaced
// quantiles of the guess, moved to values that the family can have. There are as many as the prior sample size, or as
// the family needs if that is more. plain.go fits these observations together with the real data.
func imagined(g *part.Guess, family *distribution) (values []float64) {
	guessed, count := guessedBy(g, family.name), max(int(math.Round(g.Worth)), family.least, len(family.parameters))
	for k := range count {
		v := quantileOf(guessed, (float64(k)+0.5)/float64(count))
		if family.whole {
			v = math.Round(v)
		}
		if within := family.values; !within.Contains(v) {
			v = min(max(v, within.Min), within.Max)
		}
		if !family.values.Contains(v) { // The value is at an open end of the range, so move it just inside.
			v += (quantileOf(guessed, 0.9) - quantileOf(guessed, 0.1)) / 100
		}
		values = append(values, v)
	}
	return values
}

// A guess needs no observations. Its table has room for l.entries strata of the data, besides those of the guess.
func (l *guessLearner) least() int    { return 0 }
func (l *guessLearner) formSize() int { return flexibleFormSize(l.entries+guessStrata, 1) }

func (l *guessLearner) isCertain() bool { return l.Guess.Worth == 0 }

// at gives a certain guess as its own family, if it has one that a simulator knows by name. Any other is a table.
func (l *guessLearner) at(_, form []float64) part.Distribution {
	if l.isCertain() && l.guessed.Family != "" {
		return l.guessed
	}
	return flexibleForm(form).distribution(1)
}

// read takes back the summary that the embedded plainLearner has written: a sample whose values are 1 number wide.
func (l *guessLearner) read(stats *numberReader) summary {
	return &guessFit{learner: l, data: readSample(stats, 1)}
}

// examine describes the input for the user: it counts the rows that are used, makes a histogram of the data with the
// guess laid over it, and warns if the two conflict.
func (l *guessLearner) examine(e *examination, rows []float64) []part.Profile {
	o := observe(&l.Input, rows)
	e.accountFor(&o)
	// The input has one column or none, so this is the column's name or "".
	p := l.profileOf(strings.Join(l.Columns, ""), &o)
	// No family is fitted or chosen, so the profile names none, and its histogram is made with an empty fit.
	p.Family, p.Chosen = "", false
	describe(&p, o.values, o.weights, &plainFit{})
	describeGuess(&p, l.guessed, l.Guess)
	e.checkGuess(l.Name, l.guessed, l.Guess, &o)
	// Keep the column for the later checks of its order, and of its relation to other columns.
	e.addSeries(&l.plainLearner, l.Name, o.rows, o.values)
	return []part.Profile{p}
}

// describeGuess adds a guess to a profile, and widens its histogram to take in most of it.
func describeGuess(p *part.Profile, guessed part.Distribution, g *part.Guess) {
	// The histogram reaches for all but tail of the guess on each side, but grows by at most mostFurther bins on each.
	const tail, usualBins, mostFurther = 0.002, 30, 40
	p.Summary = "a guess that is certain"
	if g.Worth > 0 {
		p.Summary = "a guess worth " + text.Number(g.Worth)
	}
	low, high := quantileOf(guessed, tail), quantileOf(guessed, 1-tail)
	p.Summary += fmt.Sprintf(", with 80%% from %.4g to %.4g", quantileOf(guessed, 0.1), quantileOf(guessed, 0.9))
	if p.Observed == nil {
		p.From, p.Step, p.Observed = low, (high-low)/usualBins, make([]int, usualBins)
	}
	before := int(min(max(math.Ceil((p.From-low)/p.Step), 0), mostFurther))
	after := int(min(max(math.Ceil((high-p.From)/p.Step)-float64(len(p.Observed)), 0), mostFurther))
	p.From -= float64(before) * p.Step
	p.Observed = slices.Concat(make([]int, before), p.Observed, make([]int, after))
	if p.Expected != nil {
		p.Expected = slices.Concat(make([]float64, before), p.Expected, make([]float64, after))
	}
	for bin := range p.Observed {
		from := p.From + float64(bin)*p.Step
		p.Guessed = append(p.Guessed, (cdfOf(guessed, from+p.Step)-cdfOf(guessed, from))*float64(max(p.Count, 1)))
	}
}

// checkGuess warns if the data conflicts with a guess. It maps the observations through the guess's distribution
// function, which would make them uniform if the guess were right. There is a conflict if their mean is too far from
// ½, given the amount of data and the prior sample size, or if many of them lie in the guess's extreme tails.
func (e *examination) checkGuess(name string, guessed part.Distribution, g *part.Guess, o *observations) {
	const (
		mostUsed      = 200   // The check uses at most this many evenly spaced order statistics.
		sure          = 2.6   // The mean may be this many standard errors from ½, which is a test at about 1%.
		tail          = 0.005 // A value is outside the guess if it lies in a tail of this probability.
		often         = 0.25  // More than this fraction of the values outside is a conflict,
		fewestOutside = 3     // provided that they are at least this many.
	)
	if len(o.values) == 0 {
		return
	}
	values := o.values
	// The check needs equally weighted values, so each value is repeated in proportion to its weight.
	if o.weights != nil {
		values = nil
		distinct := mergeEqualRows(o.values, o.weights, 1)
		for _, row := range expand(distinct, floats.Sum(o.weights)) {
			values = append(values, row[0])
		}
	}
	sorted := slices.Sorted(slices.Values(values))
	used := min(o.count(), mostUsed)
	place, outside := 0.0, 0
	for k := range used {
		p := cdfOf(guessed, sorted[(2*k+1)*len(sorted)/(2*used)])
		place += p / float64(used)
		if p < tail || p > 1-tail {
			outside++
		}
	}
	// A uniform variate has the variance 1/12. The variance of the mean has a term for the data's sampling error, and a
	// term for the guess's own uncertainty.
	placeError := math.Sqrt((1/float64(o.count()) + 1/(g.Worth+1)) / 12)
	isToOneSide := math.Abs(place-0.5) > sure*placeError
	isOftenOutside := outside >= fewestOutside && float64(outside) > often*float64(used)
	if isToOneSide || isOftenOutside {
		e.warnf(conflict, name, "the data of %s conflicts with its guess: "+
			"80%% of it lies from %.4g to %.4g, and of the guess from %.4g to %.4g; "+
			"check their units, or lower the guess's worth",
			name, sorted[len(sorted)/10], sorted[len(sorted)*9/10], quantileOf(guessed, 0.1), quantileOf(guessed, 0.9))
	}
}

// A guessFit is the [summary] of a guessLearner. After its method fit has been called, it is also the [fitted]
// posterior.
type guessFit struct {
	learner *guessLearner
	data    *sample
	// nodes[k] is the guess's quantile at k/len(nodes).
	// Quantiles between nodes are interpolated linearly, except in the first and last strata, so nodes[0] is not used.
	nodes   []float64
	isWhole bool // Values from the guess are rounded, since the data and the guess's numbers are all whole.
}

// nodesPerStratum makes the error of the interpolation a few parts in a million.
const nodesPerStratum = 8

func (f *guessFit) count() int { return wholeCount(f.data.plain.n) }

// fit prepares for quick draws. It tabulates the guess's quantiles, and decides whether its values are rounded.
func (f *guessFit) fit() fitted {
	const fewestToBeWhole = 5
	f.nodes = make([]float64, guessStrata*nodesPerStratum)
	for k := 1; k < len(f.nodes); k++ {
		f.nodes[k] = quantileOf(f.learner.guessed, float64(k)/float64(len(f.nodes)))
	}
	isGuessWhole := !slices.ContainsFunc(f.learner.Guess.Numbers, isFraction)
	f.isWhole = f.data.whole && f.count() >= fewestToBeWhole && isGuessWhole
	return f
}

// quantile returns the guess's quantile at a place in [0, 1) along one of its strata. It interpolates because the exact
// quantiles of a gamma would take most of a quick simulation's time.
func (f *guessFit) quantile(stratum int, place float64) float64 {
	if stratum == 0 || stratum == guessStrata-1 {
		return quantileOf(f.learner.guessed, min((float64(stratum)+place)/guessStrata, 1-1e-15))
	}
	node, fraction := math.Modf(place * nodesPerStratum)
	below := f.nodes[stratum*nodesPerStratum+int(node):]
	return below[0] + fraction*(below[1]-below[0])
}

// set writes one draw from the posterior into θ: a random weight and one value for each stratum, as a sorted table with
// its mean and standard deviation. If s is nil it writes the point estimate, with each stratum's middle.
func (f *guessFit) set(s *random.Stream, shown, form []float64) {
	entries := make([]entry, 0, guessStrata+len(f.data.strata))
	for stratum := range guessStrata {
		// The strata share the guess's prior sample size. A certain guess has none, and its weights are all equal, but
		// each stratum still needs a place.
		weight, place := drawStratum(s, cmp.Or(f.learner.Guess.Worth, 1)/guessStrata)
		if f.learner.isCertain() {
			weight = 1
		}
		value := f.quantile(stratum, place)
		if f.isWhole {
			value = math.Round(value)
		}
		entries = append(entries, entry{value: value, weight: weight})
	}
	for _, own := range f.data.strata {
		weight, place := drawStratum(s, own.count)
		entries = append(entries, entry{value: own.member(place, 1)[0], weight: weight})
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(a.value, b.value) })
	setTable(entries, shown, form)
	if f.learner.isCertain() { // nothing about it is in doubt
		shown[0], shown[1] = f.certainMoments()
	}
}

// certainMoments returns the mean and standard deviation of the guess itself, free of the noise in a drawn table.
func (f *guessFit) certainMoments() (mean, sd float64) {
	if f.learner.guessed.Family != "" {
		return momentsOf(f.learner.guessed)
	}
	var t stats.Tally
	for stratum := range guessStrata {
		t.Add(f.quantile(stratum, 0.5))
	}
	return t.Mean, t.SD()
}

// problem would warn of data that is too poor to learn from. With a guess to fall back on, none is.
func (f *guessFit) problem(bool) string { return "" }
