package method

import (
	"math"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"pgregory.net/rapid"
)

func TestQuantileWeights(t *testing.T) {
	for _, c := range []struct {
		risk risk
		n    int
		want float64 // of the costs 1 to n
	}{
		{risk{kind: valueAtRisk, alpha: 0.55}, 100, 55}, // 0.55 × 100 is just above 55
		{risk{kind: valueAtRisk, alpha: 0.551}, 100, 56},
		{risk{kind: tailMean, alpha: 0.55}, 100, 78},
		{risk{kind: tailMean, alpha: 0.75}, 10, (10 + 9 + 0.5*8) / 2.5},
		{risk{kind: tailMean, alpha: 0.99}, 10, 10},
		{risk{kind: tailMean, alpha: 0.5, meanWeight: 2}, 4, 3.5 + 2*2.5},
		{risk{kind: valueAtRisk, alpha: 0.01}, 1, 1},
	} {
		rows := part.Reply{Slopes: 1}
		for i := range c.n {
			cost := float64(1 + (i*7)%c.n)
			rows.Data = append(rows.Data, cost, 0, 1, -cost, 0)
		}
		gradient := make([]float64, 1)
		if got := c.risk.reduce(&rows, 0, 1, gradient, make([]float64, c.n)); math.Abs(got-c.want) > 1e-12 || math.Abs(gradient[0]+c.want) > 1e-12 {
			t.Errorf("%+v of %d: %g with slope %g, want %g", c.risk, c.n, got, gradient[0], c.want)
		}
	}
}

func TestSelectionAgreesWithSorting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := rapid.SliceOfN(rapid.Map(rapid.IntRange(-5, 20), func(i int) float64 { return float64(i) }), 1, 60).Draw(t, "a")
		k := rapid.IntRange(0, len(a)-1).Draw(t, "k")
		if want := slices.Sorted(slices.Values(a))[k]; kthSmallest(a, k) != want {
			t.Fatalf("want %g", want)
		}
	})
}
