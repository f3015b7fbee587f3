package optimize

import (
	"math"
	"slices"
)

// A gradientCheck finds out whether a simulator's gradients can be used. It may give
// none, and those that it gives are wrong for the mean if its cost jumps, as a penalty does.
type gradientCheck struct {
	Trusted bool
	Seen    bool // the first batch had some
	// Strikes counts the recent rounds in which the values contradicted the gradients.
	Strikes int
}

// hasSlopes reports whether the simulator gave gradients. One that has none leaves them 0.
func (r *results) hasSlopes() bool {
	return slices.ContainsFunc(slices.Concat(r.slopes...), func(units []float64) bool { return largest(units) > 0 })
}

// check judges a round, and reports whether its gradients should be used.
func (g *gradientCheck) check(sp *space, r *results) bool {
	g.Strikes = max(0, g.Strikes-1)
	if contradictsGradients(sp, r) {
		g.Strikes += 3
	}
	g.Trusted = g.Strikes <= mostStrikes
	return g.Trusted
}

// contradictsGradients reports whether the change of the cost from a round's first point to another surely lies
// well outside the slopes at its two ends. Between them it lies for any curve that curves one way.
func contradictsGradients(sp *space, r *results) bool {
	for p := 1; p < len(r.points); p++ {
		move := minus(sp.numbersOf(r.points[p]), sp.numbersOf(r.points[0]))
		change := minus(r.units[p][0], r.units[0][0])
		near, far := combine(r.slopes[0], move), combine(r.slopes[p], move)
		overNear, overFar := tallyOf(minus(change, near), nil), tallyOf(minus(change, far), nil)
		allowed := max(math.Abs(mean(near)), math.Abs(mean(far))) + 1e-9*math.Abs(mean(r.units[0][0]))
		sure := 3 + 10/overNear.N // standard errors
		if overNear.Mean*overFar.Mean > 0 && math.Abs(overNear.Mean) > allowed/2+sure*overNear.se() && math.Abs(overFar.Mean) > allowed/2+sure*overFar.se() {
			return true
		}
	}
	return false
}
