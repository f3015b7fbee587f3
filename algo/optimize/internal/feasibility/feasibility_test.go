package feasibility

import (
	"math"
	"testing"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
)

// resultsAt returns a batch of one point, with one limit that has the given excesses.
func resultsAt(x float64, excesses ...float64) *sample.Results {
	return &sample.Results{
		Points: [][]float64{{x}},
		Layout: sample.Layout{Units: len(excesses), PerRow: 1},
		Values: [][][]float64{{make([]float64, len(excesses)), excesses}},
	}
}

func TestViolationPoolsAllThatWasSeenAtAPoint(t *testing.T) {
	var r Record
	for _, results := range []*sample.Results{resultsAt(0, -3, 1), resultsAt(0, -3, 1), resultsAt(1, -1, -1)} {
		r.ObserveRanges(results)
		r.AddToLedger(results)
	}
	// The range is 4. The first point has the mean −1 and the variance 16/3 over four simulations.
	// The second has shown no noise, so it is given the error that one event of size 4 in two simulations would cause.
	for x, want := range map[float64]float64{0: (-1 + math.Sqrt(4.0/3)) / 4, 1: (-1 + 2.0) / 4} {
		if got := r.Violation([]float64{x}, 1); math.Abs(got-want) > 1e-12 {
			t.Errorf("at %g the violation is %g, not %g", x, got, want)
		}
	}
	if got := r.Violation([]float64{0}, 0); got != 0 {
		t.Errorf("without a margin the violation is %g", got)
	}
	r.NoteInfinity([]float64{0}, 0)
	if !math.IsInf(r.Violation([]float64{0}, 0), 1) || !math.IsInf(r.Violation([]float64{7}, 0), 1) {
		t.Error("a point that is ruled out or was never seen must have an infinite violation")
	}
}

func TestTheLedgerNeverForgetsItsSafestPoint(t *testing.T) {
	r := Record{Ranges: []float64{1}}
	for k := range 2 * mostPoints {
		x := float64(k) - 5
		r.AddToLedger(resultsAt(x, x, x))
	}
	if got := r.Safest()[0]; got != -5 || len(r.Ledger) > mostPoints+1 {
		t.Errorf("the safest of %d is at %g", len(r.Ledger), got)
	}
}

// visit returns one of 100 simulations that have the variance 1.
func visit(x, mean float64) Visit {
	return Visit{Point: []float64{x}, Excesses: []sample.Tally{{N: 100, Weight: 100, Mean: mean, Squares: 99}}}
}

func TestEstimatingAnExcessFromRecentVisits(t *testing.T) {
	incumbent := []float64{0}
	for name, c := range map[string]struct {
		visits     []Visit
		excess, se float64
	}{
		"two visits are pooled":  {[]Visit{visit(0, -0.3), visit(0, -0.1)}, -0.2, math.Sqrt(0.005)},
		"a refuted one is not":   {[]Visit{visit(0, -0.3), visit(0, 0.5)}, 0.5, 0.1},
		"one beside it is moved": {[]Visit{visit(0.5, 0.2)}, -0.8, math.Hypot(0.1, 0.3)},
	} {
		e := Estimator{
			Record:        &Record{Ranges: []float64{5}, Recent: c.visits},
			PredictChange: func(_ int, move []float64) float64 { return 2 * move[0] },
		}
		excess, se := e.Excess(incumbent, 0)
		if math.Abs(excess-c.excess) > 1e-9 || math.Abs(se-c.se) > 1e-3 {
			t.Errorf("%s: the excess is %g ± %g", name, excess, se)
		}
		if isShown := e.IsShownFeasible(incumbent); isShown != (c.excess < 0) {
			t.Errorf("%s: that the limit is shown to hold is %t", name, isShown)
		}
	}
}
