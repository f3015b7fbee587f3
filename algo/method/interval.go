package method

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
)

// A ledger sums the iterations that count towards the optimal value, with what shows whether to trust them.
type ledger struct {
	Values, Early tally     // Early is the first half
	Excess        float64   // the cost of the iterate's wandering
	Pinned        float64   // iterations at a bound
	Pull          []float64 // the second half's slopes times their directions
	PullSquares   float64
}

func (l *ledger) add(m *prober, value, slope float64) {
	l.Values.add(value)
	if 2*int(l.Values.N) <= m.iterations-m.burn {
		l.Early = l.Values
	} else {
		floats.AddScaled(l.Pull, slope, m.u)
		l.PullSquares += slope * slope
	}
	// On any quadratic, an iterate that takes steps a·s settles where its
	// cost exceeds the optimum by d·a·E s²/4. Steps that fall as 1/t lag
	// behind that by about a quarter.
	l.Excess += 1.25 * m.dimension * m.size * slope * slope / 4
	if m.pinned {
		l.Pinned++
	}
}

func (m *prober) Report(r *part.Result) {
	l := &m.Ledger
	if l.Values.N < 2 {
		return
	}
	r.Value, r.SE = l.Values.Mean, l.Values.se()
	if excess := l.Excess / l.Values.N; m.debias {
		r.Value, r.SE = r.Value-excess, math.Hypot(r.SE, excess/2)
	}
	half := r.SE * distuv.UnitNormal.Quantile((1+m.level)/2)
	r.Low, r.High = r.Value-half, r.Value+half
	if !math.IsNaN(m.threshold) {
		r.PValue, r.Beats = distuv.UnitNormal.CDF((r.Value-m.threshold)/r.SE), 0
		if r.PValue < 1-m.level {
			r.Beats = 1
		}
	}
	if doubt := m.doubt(); doubt != "" {
		r.Warning = "do not trust the interval: " + doubt
	}
}

// doubt says why the interval may miss the optimal value, or returns "".
func (m *prober) doubt() string {
	l := &m.Ledger
	se, tolerated := l.Values.se(), 1.5
	if m.debias {
		tolerated = 4
	}
	h, hSE := m.curvature()
	pull := m.dimension * floats.Dot(l.Pull, l.Pull) / l.PullSquares
	switch {
	case m.name == searchThenEvaluate:
		return ""
	case m.name == twoPoint:
		return "two-point values include the curvature; use four-point"
	case l.Pinned > 0.2*l.Values.N:
		return "the search is pressed against a bound, so the optimum may lie on or near it"
	case l.Excess/l.Values.N > tolerated*se:
		return "the iterate still wanders; raise width or budget, or lower step_size"
	case h < 3*hSE:
		return "the probes see no curvature; raise width or budget"
	case l.PullSquares > 0 && distuv.ChiSquared{K: m.dimension}.Survival(pull) < 0.002, l.Early.Mean-l.Values.Mean > 3*se:
		return "the search had not settled; raise budget, burn_in or step_size"
	}
	return ""
}
