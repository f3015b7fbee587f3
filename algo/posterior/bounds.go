package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// A Bound is a limit on a long-run mean.
type Bound struct {
	*Surface
	Value   float64
	IsUpper bool
}

// excess returns how far a value on the link's scale is beyond the bound, on that scale.
func (b Bound) excess(eta float64) float64 {
	beyond := eta - b.link.shape.eta(b.link.standard(b.Value))
	if b.IsUpper == (b.link.unit > 0) {
		return beyond
	}
	return -beyond
}

// Bounds are all the limits of one decision. Their surfaces must be of one design.
type Bounds []Bound

// Chance returns the probability, over θ and the simulation's error, that they all hold.
func (bounds Bounds) Chance() float64 {
	var broken []bool
	for k, b := range bounds {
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

// HoldAt reports whether they all hold at a draw.
func (bounds Bounds) HoldAt(draw int) bool {
	return !slices.ContainsFunc(bounds, func(b Bound) bool { return b.excess(b.eta[draw]) > 0 })
}

// Shortfall tests whether they all hold with at least a given chance. It returns by how many
// standard errors they would all have to be loosened for that, which is negative if they hold with room to spare.
func (bounds Bounds) Shortfall(chance float64) float64 {
	reach := distuv.UnitNormal.Quantile(chance) // the further out a quantile, the more the slopes' errors move it
	worst := slices.Repeat([]float64{math.Inf(-1)}, len(bounds[0].eta))
	for _, b := range bounds {
		se := math.Hypot(b.levelError, reach*b.slopeError)
		for i, eta := range b.eta {
			if z := b.excess(eta) / se; z > worst[i] { // 0/0 is a certain result that just holds
				worst[i] = z
			}
		}
	}
	slices.Sort(worst)
	return worst[min(int(chance*float64(len(worst))), len(worst)-1)]
}

// Tightest returns the index of the bound that is least likely to hold.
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
