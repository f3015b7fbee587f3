package region

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
)

// simplex returns the weights that are at least 0 and sum to 1.
func simplex(d int) *Region {
	return &Region{
		Start: vector.Filled(d, 1/float64(d)), Lower: make([]float64, d), Upper: vector.Filled(d, math.Inf(1)),
		SumAtMost: math.Inf(1), Linear: []Linear{{Weights: vector.Filled(d, 1), Limit: 1, Equal: true}},
	}
}

// The constraints all hold at the start, and many pass through it or repeat each other. The projection p of x is the
// allowed point with (x − p)·(y − p) ≤ 0, in the metric of the scales, for every allowed y.
func TestProjectionUnderLinearConstraintsIsTheNearestPoint(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := rapid.IntRange(1, 6).Draw(t, "dimension")
		tenths := func(lo, hi int) (v []float64) {
			for _, n := range rapid.SliceOfN(rapid.IntRange(lo, hi), d, d).Draw(t, "tenths") {
				v = append(v, float64(n)/10)
			}
			return v
		}
		r := Region{Start: tenths(-10, 10), SumAtMost: math.Inf(1)}
		r.Lower, r.Upper = vector.Sub(r.Start, tenths(0, 20)), vector.Add(r.Start, tenths(0, 20))
		for range rapid.IntRange(1, 4).Draw(t, "constraints") {
			c := Linear{Weights: tenths(-20, 20), Equal: rapid.Bool().Draw(t, "equal")}
			c.Limit = vector.Dot(c.Weights, r.Start)
			if !c.Equal {
				c.Limit += float64(rapid.IntRange(0, 2).Draw(t, "room"))
			}
			r.Linear = append(r.Linear, c)
			if rapid.Bool().Draw(t, "repeated") {
				c.Weights, c.Limit = vector.Scaled(3, c.Weights), 3*c.Limit
				r.Linear = append(r.Linear, c)
			}
		}
		x, y, scale := tenths(-50, 50), tenths(-50, 50), tenths(1, 100)
		p := slices.Clone(x)
		r.ProjectScaled(p, scale)
		r.Project(y)
		for _, point := range [][]float64{p, y} {
			if !r.isInBox(point) || totalViolation(r.Linear, point, lenient) > 1e-12 {
				t.Fatalf("%v is outside %+v", point, r)
			}
		}
		for _, other := range [][]float64{y, r.Start} {
			dot := 0.0
			for i := range p {
				dot += (x[i] - p[i]) * (other[i] - p[i]) / (scale[i] * scale[i])
			}
			if dot > 1e-8 {
				t.Fatalf("%v is not the nearest point to %v in %+v: %g", p, x, r, dot)
			}
		}
	})
}

func TestOneConstraintIsProjectedOntoAsTheGeneralSolverDoes(t *testing.T) {
	var s random.Stream
	for trial := range 300 {
		s.Open(random.NewKey(1).Child(trial))
		d := 2 + trial%20
		r, x, scale := simplex(d), make([]float64, d), make([]float64, d)
		c := &r.Linear[0]
		for i := range x {
			x[i], scale[i], c.Weights[i] = s.Normal(), math.Exp(2*s.Normal()), s.Normal()
			if s.Uniform() < 0.5 {
				r.Upper[i] = r.Start[i] + s.Uniform()
			}
		}
		c.Limit, c.Equal = vector.Dot(c.Weights, r.Start), trial%3 > 0
		got := r.nearestByOneConstraint(x, scale, r.Linear)
		if !r.projectSome(x, scale, r.Linear, r.IsFree, 0) || !floats.EqualApprox(got, x, 1e-7) {
			t.Fatalf("trial %d gives %v, want %v", trial, got, x)
		}
	}
}

func TestAWeightThatIsDroppedIsExactlyZero(t *testing.T) {
	for _, c := range []struct{ x, want []float64 }{
		{[]float64{0.9, 0.5, -0.3, 0.1}, []float64{0.7, 0.3, 0, 0}},
		{[]float64{1e9, 3, -1e9, 0}, []float64{1, 0, 0, 0}},
	} {
		r := simplex(4)
		r.Project(c.x)
		if !floats.EqualApprox(c.x, c.want, 1e-14) || c.x[2] != 0 || c.x[3] != 0 || !r.Allows(c.x) {
			t.Errorf("the projection is %v, want %v", c.x, c.want)
		}
	}
}

func TestAStepThatRunsAwayStillEndsInTheRegion(t *testing.T) {
	for _, far := range []float64{1e30, 1e300, math.Inf(1), math.NaN()} {
		r, x := simplex(3), []float64{far, -far, 1}
		if r.Project(x); !r.isInBox(x) || !r.Allows(x) {
			t.Errorf("a step of %g ends at %v", far, x)
		}
	}
}

func TestOnlyPartOfAGradientCanBeFollowed(t *testing.T) {
	r, gradient := simplex(3), []float64{101, 103, 108}
	for _, c := range []struct{ x, want []float64 }{
		{[]float64{0.3, 0.3, 0.4}, []float64{-3, -1, 4}},
		{[]float64{0.5, 0.5, 0}, []float64{-1, 1, 0}},
		{[]float64{1, 0, 0}, []float64{0, 0, 0}},
	} {
		if got := r.Followable(c.x, gradient, []float64{1, 1, 1}); !floats.EqualApprox(got, c.want, 1e-6) {
			t.Errorf("at %v the part is %v, want %v", c.x, got, c.want)
		}
	}
}

func TestConstraintsNarrowTheSpans(t *testing.T) {
	r := simplex(4)
	r.Upper[0] = 1e6
	r.Linear = append(r.Linear, Linear{Weights: []float64{0, 0, 0, 2}, Limit: 0.5, Equal: true})
	r.Tighten()
	if want := []float64{0.75, 0.75, 0.75, 0}; !floats.EqualApprox(r.Spans(), want, 1e-6) || r.IsFree(3) {
		t.Errorf("the spans are %v, want %v", r.Spans(), want)
	}
}

func BenchmarkProjectionOntoASimplexOfFifty(b *testing.B) {
	r := simplex(50)
	for b.Loop() {
		x := vector.Axis(50, 0, 1)
		x[1] = 0.01
		r.Project(x)
	}
}
