package method

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// The warnings that all methods with a nested estimate share.
const (
	noInputRisk = "θ is certain here, so there is no input risk, and var and cvar measure only the noise of a mean of inner simulations; " +
		"for the risk of one simulation's cost, set method.risk_of: outcome"
	innerNoise = "inner noise biases var and cvar: much of the spread between draws of θ is simulation noise, so the result is too cautious; " +
		"raise method.inner"
	oneInner = "with one inner simulation, var and cvar are those of one simulation's cost, and not of the inputs; " +
		"raise method.inner, or set method.risk_of: outcome if that is meant"
	fewInTail = "too few draws fall in the tail, which biases var and cvar; raise method.outer"
	rareCosts = "a handful of rare, extreme costs decide the estimate, so its interval is too narrow; raise method.outer"

	coarseDifference = "the finite difference is too coarse for the curve, so the slope is that of a smoothed cost with another optimum; " +
		"lower method.delta, or narrow the bounds"
)

// handful is how few terms may carry a sum before its normal approximation is not believed.
const handful = 5

// A spread splits the variance of a nested estimate's rows.
// Checkpoints hold it as it is, so its fields keep their names.
type spread struct {
	Between      float64 // the variance of the rows' means
	Noise        float64 // what simulation noise adds to that; 0 unless moments were asked for
	Outer, Inner float64
}

// simulationSD returns the standard deviation of one simulation at a fixed θ, or an upper bound on it.
func (s spread) simulationSD() float64 {
	if s.Noise > 0 {
		return math.Sqrt(s.Noise * s.Inner)
	}
	return math.Sqrt(s.Between * s.Inner)
}

// tolerance returns the bias that matters in a risk with no interval of its own: 1% of
// it or, since a constant in the cost must not hide everything, 8% of a simulation's noise.
func (s spread) tolerance(value float64) float64 {
	return min(0.01*math.Abs(value), 0.08*s.simulationSD())
}

// replyFacts are what a reply shows beyond its estimate. They are valid until the next one.
type replyFacts struct {
	spread      spread
	differenced bool
	deltas      []float64 // of the differences
	rises       []float64 // as part.Rises, over all rows
}

// examine returns the facts of the reply to the latest request.
func (e *estimator) examine(reply *part.Reply) *replyFacts {
	inner := float64(e.counts[0])
	facts := &e.facts
	facts.spread = spread{Outer: float64(e.outer), Inner: inner}
	facts.deltas = e.deltas
	facts.differenced = reply.Row(0)[part.Spent] > inner
	rows := float64(e.outer * e.nesting.batchMeans)
	if reply.Extras > 0 {
		clear(facts.rises)
	}
	first := reply.Row(0)[part.Mean]
	var sum, squares float64 // about the first row, which avoids cancellation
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

// tailWarning says why var or cvar is not the risk that the study asks for, by more than the tolerance. Otherwise it returns "".
func (n *nesting) tailWarning(s spread, tolerance float64) string {
	switch {
	case !n.risk.hasTail() || n.ofOutcome || s.Between == 0 && s.Noise == 0:
		return ""
	case n.certainTheta && s.Inner > 1:
		return noInputRisk
	case n.certainTheta: // it is the outcome's risk, which is the only one there is
		return ""
	case s.Inner == 1:
		return oneInner
	}
	// Noise widens the distribution of the rows' means, and the risk moves with their standard deviation.
	widening := math.Sqrt(s.Between) - math.Sqrt(max(0, s.Between-s.Noise))
	bias := math.Abs(n.risk.OfNormal(0, widening))
	if noticeable := s.Noise > 0.05*s.Between; noticeable && bias > tolerance {
		return innerNoise
	}
	// Costs have heavier tails than the normal, for which the bias is worked out.
	if s.Outer*(1-n.risk.alpha) < handful && 2*n.risk.smallTailBias(s) > tolerance {
		return fewInTail
	}
	return ""
}

// smallTailBias returns roughly how far var or cvar of a few normal draws falls short of the true one.
func (r risk) smallTailBias(s spread) float64 {
	density := distuv.UnitNormal.Prob(distuv.UnitNormal.Quantile(r.alpha))
	return math.Sqrt(s.Between) * r.alpha / (2 * s.Outer * density)
}

// isCoarse reports whether a central difference spans so much of the curve that
// it misleads. A convex cost's optimum may be below the point where the
// difference is zero by as much as the rise. But on a parabola a difference of
// any size is exact, and it shows as a curvature that is the same everywhere.
func isCoarse(rise, curvature stats.Tally, noiseSD, value float64) bool {
	if !(rise.N > 1) || curvature.N > 1 && math.Sqrt(curvature.Variance()) < 1e-3*curvature.Mean {
		return false
	}
	return rise.Mean > 3*rise.SE() && rise.Mean > 0.2*noiseSD && rise.Mean > 0.001*math.Abs(value)
}

// hasCoarseDifference is [isCoarse] for any coordinate of a single reply.
func hasCoarseDifference(reply *part.Reply, s spread, value float64) bool {
	for i := range reply.Extras {
		var rise stats.Tally
		for row := range reply.Len() {
			rise.Add(reply.Extra(row)[i])
		}
		if isCoarse(rise, rise, s.simulationSD(), value) {
			return true
		}
	}
	return false
}
