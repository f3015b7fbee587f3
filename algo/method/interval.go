package method

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// valueSums add up the iterations that count towards the optimal value, with what shows whether to trust them.
type valueSums struct {
	values stats.Tally
	early  stats.Tally // the first half of them
	excess float64     // the cost of the iterate's wandering
	pinned float64     // iterations at a bound

	// Over the second half: the slopes times their directions, and the squared slopes.
	pull        []float64
	pullSquares float64
}

// countIteration adds an iteration to the estimate of the optimal value.
func (m *prober) countIteration(value, slope float64) {
	z, s := m.settings, &m.sums
	s.values.Add(value)
	if 2*int(s.values.N) <= z.iterations-z.burnIn {
		s.early = s.values
	} else {
		floats.AddScaled(s.pull, slope, m.direction)
		s.pullSquares += slope * slope
	}
	// On any quadratic, an iterate that takes steps a·s settles where its
	// cost exceeds the optimum by d·a·E s²/4. Steps that fall as 1/t lag
	// behind that by about a quarter.
	s.excess += 1.25 * z.dimension * m.size * slope * slope / 4
	if m.pinned {
		s.pinned++
	}
}

func (m *prober) Report(r *part.Result) {
	z, s := m.settings, &m.sums
	if s.values.N < 2 {
		return
	}
	r.Value, r.SE = s.values.Mean, s.values.SE()
	if z.debias {
		excess := s.excess / s.values.N
		r.Value -= excess
		r.SE = math.Hypot(r.SE, excess/2)
	}
	half := r.SE * distuv.UnitNormal.Quantile((1+z.level)/2)
	r.Low, r.High = r.Value-half, r.Value+half
	if !math.IsNaN(z.threshold) {
		r.PValue = distuv.UnitNormal.CDF((r.Value - z.threshold) / r.SE)
		r.Beats = 0
		if r.PValue < 1-z.level {
			r.Beats = 1
		}
	}
}

func (m *prober) Warnings() []string {
	if m.sums.values.N < 2 {
		return nil
	}
	doubt := m.doubt()
	if doubt == "" {
		doubt = m.doubtOfShape()
	}
	if doubt == "" {
		return nil
	}
	return []string{"do not trust the interval: " + doubt}
}

// doubt says why the interval may miss the optimal value, or returns "".
func (m *prober) doubt() string {
	z, s := m.settings, &m.sums
	se := s.values.SE()
	tolerated := 1.5 // standard errors of excess
	if z.debias {
		tolerated = 4
	}
	h, hSE := m.meanCurvature()
	pull := z.dimension * floats.Dot(s.pull, s.pull) / s.pullSquares
	stillPulled := s.pullSquares > 0 && distuv.ChiSquared{K: z.dimension}.Survival(pull) < 0.002
	switch {
	case z.name == searchThenEvaluate:
		return ""
	case z.name == twoPoint:
		return "two-point values include the curvature; use four-point"
	case s.pinned > 0.2*s.values.N:
		return "the search is pressed against a bound, so the optimum may lie on or near it"
	case s.excess/s.values.N > tolerated*se:
		return "the iterate still wanders; raise width or budget, or lower step_size"
	case h < 3*hSE:
		return "the probes see no curvature; raise width or budget"
	case stillPulled, s.early.Mean-s.values.Mean > 3*se:
		return "the search had not settled; raise budget, burn_in or step_size"
	}
	return ""
}
