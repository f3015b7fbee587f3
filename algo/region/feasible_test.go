package region

import (
	"math"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
)

func TestLegalisedPointsKeepEveryConstraint(t *testing.T) {
	inf := math.Inf(1)
	for name, c := range map[string]struct {
		whole  []bool
		sum    float64
		linear []Linear
		holds  func(x []float64) bool
	}{
		"a sum":       {sum: 0.7, holds: func(x []float64) bool { return x[0]+x[1]+x[2] <= 0.7 && x[2]+x[1]+x[0] <= 0.7 }},
		"whole staff": {whole: []bool{true, true, true}, sum: 7, holds: func(x []float64) bool { return x[0]+x[1]+x[2] <= 7 }},
		"an order": {
			whole: []bool{true, false, false}, sum: inf, linear: []Linear{{Weights: []float64{1, -1, 0}}, {Weights: []float64{0, 1, -1}}},
			holds: func(x []float64) bool { return x[0] <= x[1] && x[1] <= x[2] },
		},
		"an equation": {
			sum: inf, linear: []Linear{{Weights: []float64{1, 2, 0.1}, Limit: 1, Equal: true}},
			holds: func(x []float64) bool { return math.Abs(x[0]+2*x[1]+0.1*x[2]-1) < 1e-14 },
		},
		"a whole equation": {
			whole: []bool{true, true, true}, sum: inf, linear: []Linear{{Weights: []float64{3, 2, 0}, Limit: 13, Equal: true}},
			holds: func(x []float64) bool { return 3*x[0]+2*x[1] == 13 },
		},
	} {
		r := Region{
			Start:     make([]float64, 3),
			Lower:     []float64{0, 0, 0},
			Upper:     []float64{10, 10, 10},
			SumAtMost: c.sum,
			Whole:     c.whole,
			Linear:    c.linear,
		}
		var s random.Stream
		s.Open(random.NewKey(1))
		for range 2000 {
			x := []float64{5 + 5*s.Normal(), 5 + 5*s.Normal(), 5 * s.Normal()}
			from := slices.Clone(x)
			ok := r.Legalise(x, []float64{1, 2, 0.5}) && c.holds(x)
			for i, v := range x {
				ok = ok && v >= 0 && v <= 10 && (!r.IsWhole(i) || v == math.Round(v))
			}
			if !ok {
				t.Fatalf("%s: %g became %g", name, from, x)
			}
		}
	}
}
