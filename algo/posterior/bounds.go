package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// This file judges a decision's limits under the uncertainty that scarce data leaves. The long-run mean of each limited
// output is fitted as a function of θ, and the limits are checked at every draw of θ.

// A Bound is an upper or a lower limit on a result's long-run mean, with the surface that gives that mean at each draw.
// The surface holds that mean as eta, on the scale of its link function; see link.go.
type Bound struct {
	*Surface
	Value   float64
	IsUpper bool
}

// excess returns how far eta, a mean on the link's scale, lies beyond the bound on that scale. It is positive if the
// bound is broken. A link with a negative unit reverses the order of the values.
func (b Bound) excess(eta float64) float64 {
	// The bound's value is put on eta's scale in two steps: into standard units, and then through the link function.
	beyond := eta - b.link.shape.eta(b.link.standard(b.Value))
	if b.IsUpper == (b.link.unit > 0) {
		return beyond
	}
	return -beyond
}

// Bounds are all the limits of one decision. Their surfaces must come from one [Design], so that they share their
// draws.
type Bounds []Bound

// Chance returns the probability that all the bounds hold, over both θ and the simulation's error. This is the chance
// of keeping the limits that a user is shown.
func (bounds Bounds) Chance() float64 {
	var broken []bool
	for k, b := range bounds {
		// The values are a sample of the bound's mean. At one index, all the bounds have the same draw of θ. Passing k
		// gives each bound its own sequence of simulation errors.
		values := b.plausible(k)
		if broken == nil {
			broken = make([]bool, len(values))
		}
		for i, eta := range values {
			broken[i] = broken[i] || b.excess(eta) > 0
		}
	}
	kept := 0
	for _, isBroken := range broken {
		if !isBroken {
			kept++
		}
	}
	return float64(kept) / float64(len(broken))
}

// HoldAt reports whether all the bounds hold at one draw of θ, with no allowance for the simulation's error. It tells
// [Contest.ChanceBest] which decisions may compete at that draw.
func (bounds Bounds) HoldAt(draw int) bool {
	return !slices.ContainsFunc(bounds, func(b Bound) bool { return b.excess(b.eta[draw]) > 0 })
}

// Shortfall tests whether all the bounds hold together with at least the given chance over θ. It returns by how many
// standard errors each would have to be loosened for that. The result is negative if they hold with room to spare. A
// study with an assurance judges its cells by this shortfall.
func (bounds Bounds) Shortfall(chance float64) float64 {
	// The draw that decides lies about this many standard deviations from the centre. The further out it is, the more
	// an error in the fitted slopes moves it.
	reach := distuv.UnitNormal.Quantile(chance)
	// worst has, for each draw, the greatest excess of any bound, in standard errors.
	worst := slices.Repeat([]float64{math.Inf(-1)}, len(bounds[0].eta))
	for _, b := range bounds {
		// levelError is the standard error that all the draws share. slopeError is the further one at a draw that lies
		// one standard deviation from the centre.
		se := math.Hypot(b.levelError, reach*b.slopeError)
		for i, eta := range b.eta {
			// A result with no error that lies exactly on its bound gives 0/0. It holds, and the comparison passes over
			// it.
			if z := b.excess(eta) / se; z > worst[i] {
				worst[i] = z
			}
		}
	}
	slices.Sort(worst)
	return worst[min(int(chance*float64(len(worst))), len(worst)-1)]
}

// Tightest returns the index of the bound that is least likely to hold. That is the limit which the results name as
// binding.
func (bounds Bounds) Tightest() (tightest int) {
	if len(bounds) == 1 {
		return 0
	}
	least := math.Inf(1)
	for k := range bounds {
		if chance := bounds[k : k+1].Chance(); chance < least {
			tightest, least = k, chance
		}
	}
	return tightest
}
