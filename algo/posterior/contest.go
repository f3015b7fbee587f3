package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A Contest is some decisions' mean costs at each draw of a design, less that of the first decision: the favourite.
// Those paired differences are fitted, so the noise that the decisions share is gone, and so is an input that costs them all alike.
type Contest struct {
	design *Design
	own    fit   // of the favourite's cost
	rivals []fit // of each difference
	// halves are the same fits on the even and on the odd draws.
	halves [2][]fit
}

// LeastContestDraws returns the fewest for a θ of so many coordinates. With fewer, noise would pass for doubt.
func LeastContestDraws(coordinates int) int { return 100 + 10*coordinates }

// NewContest takes each decision's cost at each draw, which is NaN where there is none.
// A rival with too few is taken to stay as far behind as it is on average, if it was never ahead. Otherwise there is no contest.
func (d *Design) NewContest(costs [][]float64) *Contest {
	differences := make([][]float64, len(costs)-1)
	for k, rival := range costs[1:] {
		differences[k] = floats.SubTo(make([]float64, d.draws), rival, costs[0])
	}
	known := knownRows(costs[0])
	if len(known) < LeastContestDraws(len(d.coordinates)) {
		return nil
	}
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

func (c *Contest) addRival(terms []term, difference []float64) bool {
	rows := knownRows(difference)
	if len(rows) < 2*c.design.leastDraws() {
		known := pick(difference, rows)
		if len(known) == 0 || slices.Min(known) <= 0 {
			return false
		}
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

func everyOther(rows []int, first int) (half []int) {
	for i := first; i < len(rows); i += 2 {
		half = append(half, rows[i])
	}
	return half
}

// extraCosts returns, by draw and decision, what each costs more than the favourite.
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

// ChanceBest returns for each decision the share of the draws at which it is the best of those that are allowed there.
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
		addWin(wins, pick(costs, allowed), 1/float64(c.design.draws))
		for k, decision := range allowed {
			chances[decision] += wins[k]
		}
	}
	for decision := range chances {
		chances[decision] = min(chances[decision], 1) // which rounding may exceed
	}
	return chances
}

// gain returns the mean saving from taking at each draw the decision that one set of fits prefers, as another prices it.
func (c *Contest) gain(choosing, pricing []fit, weight func(*term) float64) (gain float64) {
	prices := c.extraCosts(pricing, weight)
	for draw, costs := range c.extraCosts(choosing, weight) {
		gain -= prices[draw][floats.MinIdx(costs)]
	}
	return gain / float64(c.design.draws)
}

// A saving is the mean one from choosing with some knowledge of θ, by two estimates.
type saving struct {
	hopeful float64 // by a fit that prices its own choice, which overrates it by its noise
	wary    float64 // by each half's fit, as the other prices it, which underrates it by twice as much
}

func (c *Contest) saving(weight func(*term) float64) saving {
	return saving{
		hopeful: c.gain(c.rivals, c.rivals, weight),
		wary:    (c.gain(c.halves[0], c.halves[1], weight) + c.gain(c.halves[1], c.halves[0], weight)) / 2,
	}
}

// unbiased returns the weighted mean in which their biases cancel.
func (s saving) unbiased() float64 { return max(0, (2*s.hopeful+s.wary)/3) }

// DataWorth returns what would be saved on average in all of some contests if θ were known, or NaN if the
// simulations cannot tell. This is the regression estimate of Strong, Oakley and Brennan, "Estimating
// Multiparameter Partial Expected Value of Perfect Information from a Probabilistic Sensitivity Analysis Sample".
func DataWorth(contests ...*Contest) float64 {
	const leastAgreement = 0.3
	var total saving
	for _, c := range contests {
		own := c.saving(whole)
		total.hopeful += own.hopeful
		total.wary += own.wary
	}
	if total.hopeful > 0 && total.wary < leastAgreement*total.hopeful {
		return math.NaN()
	}
	return total.unbiased()
}

// InputWorth returns what as many observations again of an input would save on average.
//
// They would reveal half the variance of its normal scores. By Mehler's formula, that shrinks each term by √½ for each degree.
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

// isSeen reports whether a part is more than noise would make, in all but about one fit in a thousand.
func (p part) isSeen() bool { return p.terms > 0 && p.variance > p.noise*(1+10/math.Sqrt(p.terms)) }
