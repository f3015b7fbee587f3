package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// This file asks whether more data could change a choice among decisions. It fits their differences in cost as
// functions of θ, and from those finds each decision's chance of being best, and the expected value of information.

// A Contest compares some decisions at each draw of a design. The first decision is the favourite, and the others are
// its rivals. What is fitted is each rival's cost less the favourite's. That pairing removes the noise that the
// decisions share, and the effect of any input that costs them all alike.
type Contest struct {
	// The design has the draws of θ, in the form in which results are regressed on them.
	design *Design
	// own is the fit of the favourite's cost. Only the curves of a [Tipping] need it.
	own fit
	// rivals has the fit of each rival's difference from the favourite.
	rivals []fit
	// halves has the rivals' fits again, on the even and on the odd draws alone, for cross-validation.
	halves [2][]fit
}

// LeastContestDraws returns the fewest draws that a contest needs, for a θ with so many coordinates. With fewer, the
// simulation's noise would pass for uncertainty about θ. The optimize method sets aside simulations for comparing its
// decision only if they reach so many.
func LeastContestDraws(coordinates int) int { return 100 + 10*coordinates }

// NewContest takes each decision's cost at each draw, with NaN where there is none. It returns nil if the favourite has
// too few costs, or if a fit fails.
//
// A rival with too few costs for a fit is taken to stay as far behind as it is on average, provided that it was behind
// at every draw. Otherwise nothing can be said of it, and the result is nil too.
func (d *Design) NewContest(costs [][]float64) *Contest {
	differences := make([][]float64, len(costs)-1)
	for k, rival := range costs[1:] {
		differences[k] = floats.SubTo(make([]float64, d.draws), rival, costs[0])
	}
	known := knownRows(costs[0])
	if len(known) < LeastContestDraws(len(d.coordinates)) {
		return nil
	}
	// All the fits share one set of polynomials in θ, with as many terms as these draws can support. The fits are plain
	// least squares (the link is straight), since a difference in cost has no floor or ceiling.
	terms := d.basis(d.room(len(known)), differences...)
	own, ok := regress(terms, costs[0], known, straight)
	if !ok {
		return nil
	}
	c := &Contest{design: d, own: own}
	for _, difference := range differences {
		if !c.addRival(terms, difference) {
			return nil
		}
	}
	return c
}

// addRival fits one rival's differences, on all its draws and on each half. It reports whether that succeeded.
func (c *Contest) addRival(terms []term, difference []float64) bool {
	rows := knownRows(difference)
	// Each of the two halves must have enough draws for a fit of its own.
	if len(rows) < 2*c.design.leastDraws() {
		known := pick(difference, rows)
		if len(known) == 0 || slices.Min(known) <= 0 {
			return false
		}
		// A fit with no terms is the mean difference.
		terms = nil
	}
	terms = terms[:min(len(terms), c.design.room(len(rows)))]
	all, ok := regress(terms, difference, rows, straight)
	c.rivals = append(c.rivals, all)
	for half := range c.halves {
		own := all
		if terms != nil {
			var fitted bool
			own, fitted = regress(terms, difference, everyOther(rows, half), straight)
			ok = ok && fitted
		}
		c.halves[half] = append(c.halves[half], own)
	}
	return ok
}

// everyOther returns every second row, beginning with the one at index first.
func everyOther(rows []int, first int) (half []int) {
	for i := first; i < len(rows); i += 2 {
		half = append(half, rows[i])
	}
	return half
}

// extraCosts returns how much more each decision costs than the favourite, indexed by draw and then by decision. The
// favourite's own entry is 0. Each term of the fits is multiplied by its weight. The weight [whole] gives the full
// fits. Other weights keep only what one input or one coordinate of θ explains.
func (c *Contest) extraCosts(rivals []fit, weight func(*term) float64) [][]float64 {
	width := 1 + len(rivals)
	byDraw := slices.Collect(slices.Chunk(make([]float64, width*c.design.draws), width))
	for k := range rivals {
		for draw, v := range rivals[k].at(c.design.draws, weight) {
			byDraw[draw][1+k] = v
		}
	}
	return byDraw
}

// ChanceBest returns, for each decision, the fraction of the draws at which it is the best of the decisions that are
// allowed at that draw. The fractions sum to less than 1 if some draws allow none. Callers allow a decision at the
// draws at which it keeps its limits.
func (c *Contest) ChanceBest(isAllowed func(decision, draw int) bool) []float64 {
	chances := make([]float64, 1+len(c.rivals))
	for draw, costs := range c.extraCosts(c.rivals, whole) {
		var allowed []int
		for decision := range costs {
			if isAllowed(decision, draw) {
				allowed = append(allowed, decision)
			}
		}
		if allowed == nil {
			continue
		}
		wins := make([]float64, len(allowed))
		// The draw's weight goes to the cheapest of them, and is split if several tie.
		addWin(wins, pick(costs, allowed), 1/float64(c.design.draws))
		for k, decision := range allowed {
			chances[decision] += wins[k]
		}
	}
	for decision := range chances {
		// Rounding may have taken the sum above 1.
		chances[decision] = min(chances[decision], 1)
	}
	return chances
}

// gain returns the mean saving, against the favourite, from taking the best decision at each draw. One set of fits
// chooses that decision, and another says what it costs.
func (c *Contest) gain(choosing, pricing []fit, weight func(*term) float64) (gain float64) {
	prices := c.extraCosts(pricing, weight)
	for draw, costs := range c.extraCosts(choosing, weight) {
		gain -= prices[draw][floats.MinIdx(costs)]
	}
	return gain / float64(c.design.draws)
}

// A saving holds two estimates of what is saved on average by choosing with some knowledge of θ.
type saving struct {
	// inSample lets one fit both choose and price. The fit's noise makes this estimate too high.
	inSample float64
	// crossValidated lets each half's fit choose, and the other half's price. Half the draws have twice the noise,
	// which makes this estimate too low by twice as much.
	crossValidated float64
}

func (c *Contest) saving(weight func(*term) float64) saving {
	return saving{
		inSample:       c.gain(c.rivals, c.rivals, weight),
		crossValidated: (c.gain(c.halves[0], c.halves[1], weight) + c.gain(c.halves[1], c.halves[0], weight)) / 2,
	}
}

// unbiased returns the weighted mean of the two estimates in which their biases cancel.
func (s saving) unbiased() float64 { return max(0, (2*s.inSample+s.crossValidated)/3) }

// DataWorth returns the expected value of perfect information: what would be saved on average if θ were known, summed
// over some contests. It returns NaN if the simulations are too noisy to tell. This is the regression estimate of
// Strong, Oakley and Brennan, "Estimating Multiparameter Partial Expected Value of Perfect Information from a
// Probabilistic Sensitivity Analysis Sample". A search's run passes one contest for each coordinate of its decision;
// see [Design.ContestAlong].
func DataWorth(contests ...*Contest) float64 {
	// If less than this fraction of the saving survives cross-validation, it is taken to be mostly noise.
	const leastAgreement = 0.3
	var total saving
	for _, c := range contests {
		own := c.saving(whole)
		total.inSample += own.inSample
		total.crossValidated += own.crossValidated
	}
	if total.inSample > 0 && total.crossValidated < leastAgreement*total.inSample {
		return math.NaN()
	}
	return total.unbiased()
}

// InputWorth returns what would be saved on average by doubling the observations of one input. It is 0 if that input
// has no clear effect on any rival's difference.
//
// The new observations would reveal half the variance of the input's normal scores. By Mehler's formula, the part of a
// term that they reveal is smaller by a factor of √½ for each degree of the term. The analysis and a search's
// comparison with its neighbours use it to say which input's data is worth adding to.
func (c *Contest) InputWorth(input string) float64 {
	isOwn := func(t *term) bool { return t.input == input }
	if !slices.ContainsFunc(c.rivals, func(f fit) bool { return f.part(isOwn).isSeen() }) {
		return 0
	}
	return c.saving(func(t *term) float64 {
		if !isOwn(t) {
			return 0
		}
		return math.Pow(0.5, float64(t.degree)/2)
	}).unbiased()
}

// isSeen reports whether some terms explain clearly more variance than noise would. Noise alone passes this test in
// about one fit in a thousand. A part is what those terms contribute to a fit.
func (p part) isSeen() bool { return p.terms > 0 && p.variance > p.noise*(1+10/math.Sqrt(p.terms)) }
