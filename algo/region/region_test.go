package region

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

// The projection p of x is the feasible point with (x − p)·(y − p) ≤ 0 for every feasible y.
func TestProjectionIsTheNearestFeasiblePoint(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := rapid.IntRange(1, 5).Draw(t, "dimension")
		vector := func(lo, hi float64) []float64 {
			return rapid.SliceOfN(rapid.Float64Range(lo, hi), d, d).Draw(t, "vector")
		}
		r := Region{Lower: vector(-2, 0), Upper: vector(0, 2)}
		r.SumAtMost = floats.Sum(r.Lower) + rapid.Float64Range(0, 6).Draw(t, "room")
		x, y := vector(-5, 5), vector(-5, 5)
		p := slices.Clone(x)
		r.Project(p)
		r.Project(y)
		for i := range p {
			if p[i] < r.Lower[i] || p[i] > r.Upper[i] || floats.Sum(p) > r.SumAtMost+1e-12 {
				t.Fatalf("%v is outside %+v", p, r)
			}
		}
		floats.Sub(x, p)
		floats.Sub(y, p)
		if dot := floats.Dot(x, y); dot > 1e-11 {
			t.Fatalf("a nearer point exists: %v", dot)
		}
	})
}
