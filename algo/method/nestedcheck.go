package method

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file checks whether a nested estimate (see nested.go) can be trusted. It looks for a VaR or CVaR that is biased
// by simulation noise or by too few draws of θ, and for a finite difference whose step is too long. The checks use only
// the replies that the method already has, and change none of its numbers.

// The warnings that all methods with a nested estimate share.
const (
	noInputRisk = "θ is certain here, so there is no input risk, " +
		"and var and cvar measure only the noise of a mean of inner simulations; " +
		"for the risk of one simulation's cost, set method.risk_of: outcome"
	innerNoise = "inner noise biases var and cvar: much of the spread between draws of θ is simulation noise, " +
		"so the result is too cautious; " +
		"raise method.inner"
	oneInner = "with one inner simulation, var and cvar are those of one simulation's cost, and not of the inputs; " +
		"raise method.inner, or set method.risk_of: outcome if that is meant"
	fewInTail = "too few draws fall in the tail, which biases var and cvar; raise method.outer"
	rareCosts = "a handful of rare, extreme costs decide the estimate, so its interval is too narrow; " +
		"raise method.outer"

	coarseDifference = "the finite difference is too coarse for the curve, " +
		"so the slope is that of a smoothed cost with another optimum; " +
		"lower method.delta, or narrow the bounds"
)

// handful is the least effective number of terms for which a sum is taken to be about normal.
// With fewer, its standard error is not believed.
const handful = 5

// A spread describes how the rows of a nested estimate vary.
// Each row is one draw of θ, so Between − Noise estimates the variance that is due to θ.
//
// Checkpoints hold it as it is, so its fields keep their names.
type spread struct {
	Between      float64 // The variance of the rows' mean costs.
	Noise        float64 // The part of Between that is simulation noise, or 0 if the request asked for no variances.
	Outer, Inner float64 // The number of rows in a batch, and of simulations in a row.
}

// simulationSD returns the standard deviation of one simulation at a fixed θ.
// If the noise was not measured, it takes all the variance between rows for noise, which gives an upper bound.
func (s spread) simulationSD() float64 {
	if s.Noise > 0 {
		return math.Sqrt(s.Noise * s.Inner)
	}
	return math.Sqrt(s.Between * s.Inner)
}

// tolerance returns the least bias that is worth a warning, in a risk that has the given value and no interval.
// It is 1% of the value, but at most 8% of one simulation's standard deviation.
// Without that cap, a large constant in the cost would hide any bias.
func (s spread) tolerance(value float64) float64 {
	return min(0.01*math.Abs(value), 0.08*s.simulationSD())
}

// replyFacts are what the checks need from a reply, beyond its estimate. The next reply overwrites them.
type replyFacts struct {
	spread      spread
	differenced bool      // The gradient came from finite differences.
	deltas      []float64 // The step of the difference in each coordinate.
	// rises has, for each coordinate, how far the mean cost at the two ends of a central difference lies above the cost
	// at the decision. It is the mean over all rows.
	rises []float64
}

// examine returns the facts of the reply to the latest request. evaluate, sgd and the general solvers call it, and pass
// the facts to the checks below.
func (e *estimator) examine(reply *part.Reply) *replyFacts {
	inner := float64(e.counts[0])
	facts := &e.facts
	facts.spread = spread{Outer: float64(e.outer), Inner: inner}
	facts.deltas = e.deltas
	facts.differenced = reply.Row(0)[part.Spent] > inner // Differences take simulations beyond the inner ones.
	rows := float64(e.outer * e.nesting.batchMeans)
	// A row's extra numbers are its rises, which the request asks for only where central differences may be taken.
	if reply.Extras > 0 {
		clear(facts.rises)
	}
	first := reply.Row(0)[part.Mean]
	var sum, squares float64 // They are of deviations from the first row, which avoids cancellation.
	for i := range int(rows) {
		row := reply.Row(i)
		sum += row[part.Mean] - first
		squares += (row[part.Mean] - first) * (row[part.Mean] - first)
		facts.spread.Noise += row[part.Variance]
		for j, rise := range reply.Extra(i) {
			facts.rises[j] += rise / rows
		}
	}
	facts.spread.Noise /= inner * rows
	if rows > 1 {
		facts.spread.Between = max(0, squares-sum*sum/rows) / (rows - 1)
	}
	return facts
}

// tailWarning says why the estimated VaR or CVaR is off from the risk that the study asks for by more than the
// tolerance. It returns "" if it finds no reason, or if the risk is of another kind.
func (n *nesting) tailWarning(s spread, tolerance float64) string {
	switch {
	// A risk of outcomes is taken over single simulations, so their noise is meant to be part of it.
	case !n.risk.hasTail() || n.ofOutcome || s.Between == 0 && s.Noise == 0:
		return ""
	case n.certainTheta && s.Inner > 1:
		return noInputRisk
	case n.certainTheta: // With one inner simulation this is the outcome's risk, and there is no other.
		return ""
	case s.Inner == 1:
		return oneInner
	}
	// Noise widens the distribution of the rows' means, and the risk moves with their standard deviation.
	widening := math.Sqrt(s.Between) - math.Sqrt(max(0, s.Between-s.Noise))
	// OfNormal gives the risk of a normal cost with this mean and standard deviation.
	bias := math.Abs(n.risk.OfNormal(0, widening))
	const noticeableNoise = 0.05 // As a fraction of the variance between rows.
	if s.Noise > noticeableNoise*s.Between && bias > tolerance {
		return innerNoise
	}
	// The bias of a small tail is worked out for normal costs.
	// It is doubled here, because real costs have heavier tails.
	if s.Outer*(1-n.risk.alpha) < handful && 2*n.risk.smallTailBias(s) > tolerance {
		return fewInTail
	}
	return ""
}

// smallTailBias returns roughly how far the VaR or CVaR of s.Outer normal draws falls short of the true one.
func (r risk) smallTailBias(s spread) float64 {
	density := distuv.UnitNormal.Prob(distuv.UnitNormal.Quantile(r.alpha))
	return math.Sqrt(s.Between) * r.alpha / (2 * s.Outer * density)
}

// isCoarse reports whether a central difference spans so much of the curve that it misleads.
// It is given tallies of the difference's rises (see replyFacts) and of the curvatures that they imply.
//
// The optimum of a convex cost may lie below the point where the difference is zero by as much as the rise.
// So the difference is coarse if the rise is statistically clear, and is large beside both the noise and the value.
func isCoarse(rise, curvature stats.Tally, noiseSD, value float64) bool {
	// On a parabola a central difference of any size is exact. That shows as a curvature that never varies.
	isParabola := curvature.N > 1 && math.Sqrt(curvature.Variance()) < 1e-3*curvature.Mean
	if !(rise.N > 1) || isParabola {
		return false
	}
	const (
		clearSEs      = 3
		noiseFraction = 0.2
		valueFraction = 0.001
	)
	return rise.Mean > clearSEs*rise.SE() &&
		rise.Mean > noiseFraction*noiseSD &&
		rise.Mean > valueFraction*math.Abs(value)
}

// hasCoarseDifference reports whether [isCoarse] holds for any coordinate, over the rows of a single reply. It serves
// evaluate and the general solvers, while sgd pools the rises of many steps.
func hasCoarseDifference(reply *part.Reply, s spread, value float64) bool {
	for i := range reply.Extras {
		var rise stats.Tally
		for row := range reply.Len() {
			rise.Add(reply.Extra(row)[i])
		}
		// All rows have the same step, so their rises are proportional to their curvatures and can stand for them.
		if isCoarse(rise, rise, s.simulationSD(), value) {
			return true
		}
	}
	return false
}
