package method

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file has the result of a four-point run (see fourpoint.go): a confidence interval for the optimal value, and the
// warnings that say when not to trust it. Each iteration estimates the cost at its own iterate. As the iterates
// converge, the mean of those estimates tends to the optimal value, and is asymptotically normal.

// valueSums add up the iterations after the burn-in, which are those that count towards the optimal value.
type valueSums struct {
	values stats.Tally // Each iteration's estimate of the cost.
	early  stats.Tally // The first half of those estimates.
	excess float64     // The sum of the estimates of how far the iterate's cost lies above the optimum.
	pinned float64     // The number of iterations in which a bound held the probes back.

	// Over the second half, pull sums slope × direction, and pullSquares sums the squared slopes.
	// The pull estimates a multiple of the gradient, so it is only noise if the search has settled.
	pull        []float64
	pullSquares float64
}

// countIteration adds an iteration to the estimate of the optimal value. A prober is one run of the method. Value is
// the iteration's estimate of the cost, and slope is that of the derivative along m.direction, the random direction of
// its probes. Its step size is m.size.
func (m *prober) countIteration(value, slope float64) {
	z, s := m.settings, &m.sums
	s.values.Add(value)
	if 2*int(s.values.N) <= z.iterations-z.burnIn {
		s.early = s.values
	} else {
		floats.AddScaled(s.pull, slope, m.direction)
		s.pullSquares += slope * slope
	}
	// Noisy slopes keep the iterate wandering around the optimum. On any quadratic in d coordinates, with step size a
	// and slopes s, its cost settles at d·a·E[s²]/4 above the optimum. When the step size falls as 1/t, the iterate
	// lags behind that equilibrium, and its excess is about a quarter more.
	const lagFactor = 1.25
	s.excess += lagFactor * z.dimension * m.size * slope * slope / 4
	if m.pinned {
		s.pinned++
	}
}

// Report gives the estimate of the optimal value with a normal interval, and the test against a threshold if the study
// has one. With debias, the cost of the iterate's wandering around the optimum is taken off the value.
func (m *prober) Report(r *part.Result) {
	z, s := m.settings, &m.sums
	if s.values.N < 2 {
		return
	}
	r.Value, r.SE = s.values.Mean, s.values.SE()
	if z.debias {
		// The correction is itself rough, so half of it is counted as a further standard error.
		excess := s.excess / s.values.N
		r.Value -= excess
		r.SE = math.Hypot(r.SE, excess/2)
	}
	half := r.SE * distuv.UnitNormal.Quantile((1+z.level)/2)
	r.Low, r.High = r.Value-half, r.Value+half
	if !math.IsNaN(z.threshold) {
		// The test is one-sided. Its null hypothesis is that the optimal cost is no lower than the threshold.
		r.PValue = distuv.UnitNormal.CDF((r.Value - z.threshold) / r.SE)
		// Beats is 1 if the test shows the optimal cost to be below the threshold, and otherwise 0.
		r.Beats = 0
		if r.PValue < 1-z.level {
			r.Beats = 1
		}
	}
}

// Warnings gives at most one reason why the interval may miss the optimal value.
func (m *prober) Warnings() []string {
	if m.sums.values.N < 2 {
		return nil
	}
	reason := m.searchWarning()
	if reason == "" {
		// These are the checks that the cost is shaped like a parabola; see shape.go.
		reason = m.shapeWarning()
	}
	if reason == "" {
		return nil
	}
	return []string{"do not trust the interval: " + reason}
}

// searchWarning says how the course of the search may make the interval miss the optimal value, or returns "".
func (m *prober) searchWarning() string {
	const (
		mostPinned = 0.2   // The fraction of the iterations that a bound may hold back.
		pullLevel  = 0.002 // The significance level of the test that a gradient remains.
		clearSEs   = 3     // A curvature or a fall in the cost is believed from this many standard errors.
	)
	z, s := m.settings, &m.sums
	se := s.values.SE()
	// The excess from wandering may be this many standard errors of the value, or more if Report subtracts it.
	toleratedExcess := 1.5
	if z.debias {
		toleratedExcess = 4
	}
	curvature, curvatureSE := m.meanCurvature()
	// If the slopes are only noise, this statistic is about chi-squared, with a degree of freedom for each coordinate.
	pull := z.dimension * floats.Dot(s.pull, s.pull) / s.pullSquares
	stillPulled := s.pullSquares > 0 && distuv.ChiSquared{K: z.dimension}.Survival(pull) < pullLevel
	stillFalling := s.early.Mean-s.values.Mean > clearSEs*se
	// The same code runs two baselines, search-then-evaluate and two-point, which the checks below do not suit.
	switch {
	case z.name == searchThenEvaluate: // Its values are plain simulations of one fixed point.
		return ""
	case z.name == twoPoint:
		return "two-point values include the curvature; use four-point"
	case s.pinned > mostPinned*s.values.N:
		return "the search is pressed against a bound, so the optimum may lie on or near it"
	case s.excess/s.values.N > toleratedExcess*se:
		return "the iterate still wanders; raise width or budget, or lower step_size"
	case curvature < clearSEs*curvatureSE:
		return "the probes see no curvature; raise width or budget"
	case stillPulled, stillFalling:
		return "the search had not settled; raise budget, burn_in or step_size"
	}
	return ""
}
