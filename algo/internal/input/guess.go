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

// A guessKind is an input of which somebody has stated a distribution, and which may have data too. Its belief is a Dirichlet
// process with the guess for its base and the worth for its concentration: Ferguson, "A Bayesian Analysis of Some Nonparametric
// Problems". That is a Bayesian bootstrap with imagined rows. With no data, a draw has exactly the guessed distribution.
type guessKind struct {
	plainKind
	base part.Distribution
}

// guessStrata is how many equal parts of a guess get a weight each.
const guessStrata = 128

func newGuessKind(plain plainKind) *guessKind {
	base := baseOf(plain.Guess, plain.Family)
	plain.family = nil
	return &guessKind{plainKind: plain, base: base}
}

// baseOf returns the distribution that a guess states. A mean and a standard deviation are those of the
// family if that is normal or lognormal, and otherwise of a gamma, unless the mean is not positive.
func baseOf(g *part.Guess, family string) part.Distribution {
	switch g.Form {
	case part.GuessedTriangle:
		return named("triangular").at(g.Numbers)
	case part.GuessedQuantiles:
		return part.Distribution{Parameters: g.Numbers, Quantile: twoPieceQuantile}
	case part.GuessedMoments:
	}
	mean, relative := g.Numbers[0], square(g.Numbers[1]/g.Numbers[0])
	switch {
	case family == "normal" || mean <= 0:
		return named("normal").at(g.Numbers)
	case family == "lognormal":
		return named(family).at([]float64{math.Log(mean) - math.Log1p(relative)/2, math.Sqrt(math.Log1p(relative))})
	}
	return named("gamma").at([]float64{1 / relative, mean * relative})
}

// twoPieceQuantile is that of a distribution with given points at 10%, 50% and 90%. It is half
// of a normal to each side of the median, and if all three are positive, it is so in logarithms.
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

// cdfOf inverts a quantile function, by halving.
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

// imagined returns as many evenly spread observations as a guess is worth, each one that a family can have.
func imagined(g *part.Guess, family *distribution) (values []float64) {
	base, count := baseOf(g, family.name), max(int(math.Round(g.Worth)), family.least, len(family.parameters))
	for k := range count {
		v := quantileOf(base, (float64(k)+0.5)/float64(count))
		if family.whole {
			v = math.Round(v)
		}
		if within := family.values; !within.Contains(v) {
			v = min(max(v, within.Min), within.Max)
		}
		if !family.values.Contains(v) { // it is at an open end
			v += (quantileOf(base, 0.9) - quantileOf(base, 0.1)) / 100
		}
		values = append(values, v)
	}
	return values
}

func (k *guessKind) least() int    { return 0 }
func (k *guessKind) formSize() int { return formSize(k.entries+guessStrata, 1) }

func (k *guessKind) isCertain() bool { return k.Guess.Worth == 0 }

func (k *guessKind) at(_, form []float64) part.Distribution {
	if k.isCertain() && k.base.Family != "" {
		return k.base
	}
	return readForm(form, 1)
}

func (k *guessKind) read(stats []float64) (summary, []float64) {
	data, rest := readSample(stats, 1)
	return &guessFit{kind: k, data: data}, rest
}

func (k *guessKind) examine(e *examination, rows []float64) []part.Profile {
	o := observe(&k.Input, rows)
	e.accountFor(&o)
	p := k.profileOf(strings.Join(k.Columns, ""), &o)
	p.Family, p.Chosen = "", false
	describe(&p, o.values, o.weights, &plainFit{})
	describeGuess(&p, k.base, k.Guess)
	e.checkGuess(k.Name, k.base, k.Guess, &o)
	e.addSeries(&k.plainKind, k.Name, o.rows, o.values)
	return []part.Profile{p}
}

// describeGuess adds a guess to a profile, and widens its histogram to take in most of it.
func describeGuess(p *part.Profile, base part.Distribution, g *part.Guess) {
	const tail, usualBins, mostFurther = 0.002, 30, 40
	p.Summary = "a guess that is certain"
	if g.Worth > 0 {
		p.Summary = "a guess worth " + text.Number(g.Worth)
	}
	low, high := quantileOf(base, tail), quantileOf(base, 1-tail)
	p.Summary += fmt.Sprintf(", with 80%% from %.4g to %.4g", quantileOf(base, 0.1), quantileOf(base, 0.9))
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
		p.Guessed = append(p.Guessed, (cdfOf(base, from+p.Step)-cdfOf(base, from))*float64(max(p.Count, 1)))
	}
}

// checkGuess warns if the data lies to one side of a guess by more than its worth allows, or often lies where it has next to nothing.
func (e *examination) checkGuess(name string, base part.Distribution, g *part.Guess, o *observations) {
	const mostUsed, sure, tail, often, fewestOutside = 200, 2.6, 0.005, 0.25, 3
	if len(o.values) == 0 {
		return
	}
	values := o.values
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
		p := cdfOf(base, sorted[(2*k+1)*len(sorted)/(2*used)])
		place += p / float64(used)
		if p < tail || p > 1-tail {
			outside++
		}
	}
	placeError := math.Sqrt((1/float64(o.count()) + 1/(g.Worth+1)) / 12)
	if math.Abs(place-0.5) > sure*placeError || outside >= fewestOutside && float64(outside) > often*float64(used) {
		e.warnf(conflict, name, "the data of %s conflicts with its guess: 80%% of it lies from %.4g to %.4g, and of the guess from %.4g to %.4g; "+
			"check their units, or lower the guess's worth",
			name, sorted[len(sorted)/10], sorted[len(sorted)*9/10], quantileOf(base, 0.1), quantileOf(base, 0.9))
	}
}

type guessFit struct {
	kind *guessKind
	data *sample
	// nodes are the base's quantiles, between which it is taken to be straight. Its two end strata are not.
	nodes   []float64
	isWhole bool // the imagined rows are, since the real ones are
}

// nodesPerStratum makes the error of those straight lines a few parts in a million.
const nodesPerStratum = 8

func (f *guessFit) count() int { return wholeCount(f.data.plain.n) }

func (f *guessFit) fit() fitted {
	const fewestToBeWhole = 5
	f.nodes = make([]float64, guessStrata*nodesPerStratum)
	for k := 1; k < len(f.nodes); k++ {
		f.nodes[k] = quantileOf(f.kind.base, float64(k)/float64(len(f.nodes)))
	}
	f.isWhole = f.data.whole && f.count() >= fewestToBeWhole && !slices.ContainsFunc(f.kind.Guess.Numbers, isFraction)
	return f
}

// quantile returns the base's at a place in a stratum. A gamma's own would take most of a quick simulation's time.
func (f *guessFit) quantile(stratum int, place float64) float64 {
	if stratum == 0 || stratum == guessStrata-1 {
		return quantileOf(f.kind.base, min((float64(stratum)+place)/guessStrata, 1-1e-15))
	}
	node, fraction := math.Modf(place * nodesPerStratum)
	below := f.nodes[stratum*nodesPerStratum+int(node):]
	return below[0] + fraction*(below[1]-below[0])
}

func (f *guessFit) set(s *random.Stream, shown, form []float64) {
	entries := make([]entry, 0, guessStrata+len(f.data.strata))
	for stratum := range guessStrata {
		weight, place := drawStratum(s, cmp.Or(f.kind.Guess.Worth, 1)/guessStrata)
		if f.kind.isCertain() {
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
	if f.kind.isCertain() { // nothing about it is in doubt
		shown[0], shown[1] = f.certainMoments()
	}
}

func (f *guessFit) certainMoments() (mean, sd float64) {
	if f.kind.base.Family != "" {
		return momentsOf(f.kind.base)
	}
	var t stats.Tally
	for stratum := range guessStrata {
		t.Add(f.quantile(stratum, 0.5))
	}
	return t.Mean, t.SD()
}

func (f *guessFit) problem(bool) string { return "" }
