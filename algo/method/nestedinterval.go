package method

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file gives the interval of a risk that was estimated with the paper's sizes. The estimate itself stays the
// paper's, which is biased, so the interval reaches further on the side where the truth may lie.

// intervalColumns are those of a value's standard error and interval.
var intervalColumns = []string{"value_se", "ci_low", "ci_high"}

// biasMargin multiplies the biases below. They are worked out for normal costs with the same noise at every θ, while
// real tails are heavier, and often noisier than the rest.
const biasMargin = 2

// allowForBias widens the interval of a nested VaR or CVaR, whose rows varied as the spread says.
func (n *nesting) allowForBias(s spread, r *part.Result) {
	if !n.risk.hasTail() || r.Low == r.High {
		return
	}
	// A small sample's tail is too mild.
	r.High += biasMargin * n.risk.smallTailBias(s)
	if n.ofOutcome || n.certainTheta && s.Inner == 1 { // The noise is meant to be part of the risk.
		return
	}
	// Noise widens the distribution of the rows' means. With one inner simulation, all of their spread may be noise.
	sd := math.Sqrt(s.Between)
	widening := sd
	if s.Inner > 1 {
		widening = min(biasMargin*(sd-math.Sqrt(max(0, s.Between-s.Noise))), math.Sqrt(s.Noise))
	}
	// A VaR below the median moves the other way.
	if bias := n.risk.OfNormal(0, widening); bias > 0 {
		r.Low -= bias
	} else {
		r.High -= bias
	}
}

// reportInterval gives the value of an sgd run under a risk its standard error and its interval.
func (m *sgd) reportInterval(r *part.Result) {
	n := m.settings.nesting
	// Under saa every step has the same random numbers, so the steps' spread says nothing of the error.
	if n.risk.kind == mean || n.saa || m.steps < 3 {
		return
	}
	late := m.history.between(0.5, 1)
	// The value is a mean in which step t counts as t to a power p. Its variance is that of a plain mean of a fraction
	// (2p + 1)/(p + 1)² of the steps.
	effective := max(1, float64(m.steps)*(2*valuePower+1)/((valuePower+1)*(valuePower+1)))
	r.SE = late.Value.SD() / math.Sqrt(effective)
	half := r.SE * stats.CriticalT(late.Value.N-1, stats.Level)
	r.Low, r.High = r.Value-half, r.Value+half
	fourth := m.history.between(0.75, 1)
	n.allowForBias(fourth.Spread, r)
	// The value is that of the late iterates. Their wandering costs something that a mean of them does not pay.
	check := sgdCheck{method: m, late: late, fourth: fourth}
	for i, c := range late.Coordinates {
		r.Low -= check.curvature(i) * c.X.Variance() / 2
	}
}
