package method_test

import (
	"math"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// Each cost is Σ curvature·(x − centre)² with noise in the centres. The optima follow from Lagrange's conditions.
func TestSGDFindsTheOptimumUnderLinearConstraints(t *testing.T) {
	for _, c := range []struct {
		name, decision             string
		curvatures, centres, units []float64
		keeps                      func(x []float64) bool
		best                       []float64
	}{
		{
			name:       "weights that sum to 1, from a rounded start",
			decision:   "{variables: {w: {size: 4, lower: 0, start: 0.26}}, constraints: [sum(w) == 1, 2 * sum(w) <= 2]}",
			curvatures: []float64{1, 1, 4, 1}, centres: []float64{10.5, 10.4, 2.6, 9}, units: []float64{1, 1, 1, 1},
			keeps: func(x []float64) bool { return math.Abs(vector.Sum(x)-1) < 1e-14 },
			best:  []float64{0.5, 0.4, 0.1, 0},
		},
		{
			name: "a budget over different units",
			decision: "{variables: {a: {lower: 0, upper: 1}, b: {lower: 0, upper: 1e9}, c: {lower: 0, upper: 1}}, " +
				"constraints: [1000 * a + b <= 1000]}",
			curvatures: []float64{1, 3e-6, 1}, centres: []float64{1, 800, 0.3}, units: []float64{1, 1000, 1},
			keeps: func(x []float64) bool { return 1000*x[0]+x[1] <= 1000 },
			best:  []float64{0.4, 600, 0.3},
		},
		{
			name: "equations that pin a variable",
			decision: "{variables: {x: {size: 3, lower: -1, upper: 1}}, " +
				"constraints: [x1 + x2 + x3 == 0.5, x1 + x2 == 0.2, x1 <= x2]}",
			curvatures: []float64{1, 1, 1}, centres: []float64{-0.5, 0.1, 0}, units: []float64{1, 1, 1},
			keeps: func(x []float64) bool { return math.Abs(x[2]-0.3) < 1e-14 && x[0] <= x[1]+1e-15 },
			best:  []float64{-0.2, 0.4, 0.3},
		},
	} {
		f := studytest.Function{Cost: func(x, _ []float64, s *random.Stream) (cost float64) {
			if !c.keeps(x) {
				t.Errorf("%s: the simulator was given %v", c.name, x)
			}
			for i := range x {
				cost += c.curvatures[i] * square(x[i]-c.centres[i]-0.1*c.units[i]*s.Normal())
			}
			return cost
		}}
		for _, method := range []string{"{name: sgd}", "{name: sgd, update: adam}", "{name: sgd, budget: 50000}"} {
			r := f.Run(t, "replications: 3, decision: "+c.decision+", method: "+method).Sound()
			for _, x := range r.Decisions(0) {
				for i := range x {
					studytest.Within(t, c.name+" under "+method, x[i], c.best[i], 0.025*c.units[i])
				}
			}
			if warnings := strings.Join(r.Warnings(0), ""); warnings != "" {
				t.Errorf("%s under %s warns: %s", c.name, method, warnings)
			}
		}
	}
}

func TestAStartFarOutsideTheConstraintsIsRefused(t *testing.T) {
	f := studytest.Function{Cost: func(x, _ []float64, _ *random.Stream) float64 { return x[0] }}
	lab := studytest.New(t, f.Entry())
	for _, decision := range []string{
		"{variables: {w: {size: 4, lower: 0, upper: 1e6, start: 25}}, constraints: [sum(w) == 1]}",  // in percent
		"{variables: {w: {size: 4, lower: 0, upper: 100, start: 10}}, constraints: [sum(w) >= 90]}", // reversed
	} {
		for _, method := range []string{"sgd", "{name: optimize, budget: 100}"} {
			err := lab.Refusal("{model: function, method: " + method + ", decision: " + decision + "}")
			if err == nil || !strings.Contains(err.Error(), "do not hold at the start") {
				t.Errorf("%s under %s gives %v", decision, method, err)
			}
		}
	}
}
