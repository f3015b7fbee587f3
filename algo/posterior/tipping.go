package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file finds a tipping point: the value of one input's parameter beyond which another decision would be better
// than the recommended one.

// A Tipping says how far one coordinate of θ must go before the favourite of a [Contest] stops being the best decision.
// The costs are averaged over the other coordinates. The store holds it as it is, so its fields keep their names.
type Tipping struct {
	Regressor Regressor
	// Below and Above are the tipping points on the two sides. Each is NaN if no draw lies beyond it.
	Below, Above float64
	// Chance is the probability that the coordinate lies beyond either point.
	Chance float64

	// Points and Costs are curves for a plot. Points has some values of the coordinate, in order, and Costs has each
	// decision's mean cost at those values.
	Points []float64
	Costs  [][]float64
}

// Tipping returns the tipping points of the coordinate that is likeliest to change the best decision, or nil if no
// coordinate can do so alone. A contest has fitted, as polynomials in θ, the favourite's own cost and each rival's
// difference from it.
func (c *Contest) Tipping() (likeliest *Tipping) {
	for _, coordinate := range c.design.coordinates {
		if t := c.tippingOf(coordinate.regressor); t != nil && (likeliest == nil || t.Chance > likeliest.Chance) {
			likeliest = t
		}
	}
	return likeliest
}

// tippingOf returns the tipping points of one regressor. It returns nil if the regressor has no clear effect on any
// rival, or if the favourite wins at every draw or at none.
func (c *Contest) tippingOf(regressor int) *Tipping {
	isOwn := func(t *term) bool { return t.regressor == regressor }
	// The regressor's terms are seen in a fit if they explain clearly more variance than noise would.
	if !slices.ContainsFunc(c.rivals, func(f fit) bool { return f.part(isOwn).isSeen() }) {
		return nil
	}
	// Every term has the mean 0, so leaving out the other regressors' terms averages the costs over those regressors.
	only := func(t *term) float64 {
		if isOwn(t) {
			return 1
		}
		return 0
	}
	// The design has the regressor's value at each draw. The extra costs are over the favourite's, by draw and
	// decision, and the favourite is decision 0.
	values := c.design.values[regressor]
	ranked, extra := vector.Order(values), c.extraCosts(c.rivals, only)
	// The terms were made uncorrelated with the other coordinates, so they are not quite functions of this one, and the
	// winner may change back and forth near a tipping point. The point is therefore found by counting. Take the median
	// of the draws at which the favourite wins, count the draws on each side at which a rival wins, and put the point
	// that many ranks in from that end. holds has the ranks at which the favourite wins.
	var holds []int
	for rank, draw := range ranked {
		if floats.MinIdx(extra[draw]) == 0 {
			holds = append(holds, rank)
		}
	}
	if len(holds) == 0 || len(holds) == len(ranked) {
		return nil
	}
	middle := len(holds) / 2
	below := holds[middle] - middle
	above := len(ranked) - len(holds) - below
	t := &Tipping{Regressor: c.design.regressors[regressor], Below: math.NaN(), Above: math.NaN()}
	t.Chance = float64(below+above) / float64(len(ranked))
	if below > 0 {
		t.Below = values[ranked[below]]
	}
	if above > 0 {
		t.Above = values[ranked[len(ranked)-1-above]]
	}
	t.trace(values, ranked, c.own.at(c.design.draws, only), extra)
	return t
}

// trace sets Points and Costs, given the favourite's own cost and each decision's extra cost at every draw. Each point
// is a mean over a stretch of the ranked draws. The stretches' ends follow a cosine, which makes them shorter in the
// tails.
func (t *Tipping) trace(values []float64, ranked []int, own []float64, extra [][]float64) {
	const stretches = 24
	t.Costs = make([][]float64, len(extra[0]))
	first := 0
	for k := 1; k <= stretches; k++ {
		end := int(math.Round(float64(len(ranked)) * (1 - math.Cos(math.Pi*float64(k)/stretches)) / 2))
		if end == first {
			continue
		}
		over := func(of func(draw int) float64) (sum float64) {
			for _, draw := range ranked[first:end] {
				sum += of(draw)
			}
			return sum / float64(end-first)
		}
		t.Points = append(t.Points, over(func(draw int) float64 { return values[draw] }))
		for decision := range t.Costs {
			cost := over(func(draw int) float64 { return own[draw] + extra[draw][decision] })
			t.Costs[decision] = append(t.Costs[decision], cost)
		}
		first = end
	}
}
