package optimize_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A tradeoff's two formulas are only reported. Here they are lowest at 2 and at 0, and the objective is lowest at 7.
func TestATradeoffDoesNotTakeThePlaceOfTheObjective(t *testing.T) {
	f := studytest.Function{
		Cost:    func(x, _ []float64, s stream) float64 { return square(x[0]-7) + 0.1*s.Normal() },
		Outputs: []string{"a", "b"},
		Measure: func(x, _ []float64, _ stream, outputs []float64) { outputs[0], outputs[1] = square(x[0]-2), x[0] },
	}
	for _, decision := range []string{"tradeoff: [a, b]", "tradeoff: [a, b], constraints: [b <= 9]"} {
		for _, budget := range []int{60, 2000} { // one for each search
			const keys = "decision: {lower: 0, upper: 10, %s}, method: {name: optimize, budget: %d}"
			r := f.Run(t, fmt.Sprintf(keys, decision, budget)).Sound()
			if x := r.Decisions(0)[0][0]; math.Abs(x-7) > 0.2 {
				t.Errorf("with %s and %d simulations it ends at %g", decision, budget, x)
			}
		}
	}
}
