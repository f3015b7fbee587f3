package trustregion

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/polytope"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
)

type function = func(x []float64) float64

func square(v float64) float64 { return v * v }

func seeded() *random.Stream {
	var stream random.Stream
	stream.Open(random.NewKey(1))
	return &stream
}

// cube returns the space from −9 to 9 in each coordinate.
func cube(start []float64, constraints ...region.Linear) *space.Space {
	return space.New(&region.Region{
		Lower: vector.Filled(len(start), -9), Upper: vector.Filled(len(start), 9), Start: start,
		SumAtMost: math.Inf(1), Linear: constraints,
	})
}

// newSearch returns a search with cross terms, and with the radius 1.
func newSearch(sp *space.Space, limits int) *Search {
	s := New(sp, sp.Start, vector.Filled(len(sp.Start), 1), limits)
	s.UseCrossTerms(true)
	return s
}

// exactResults returns two equal units of some responses at each point.
func exactResults(points [][]float64, responses ...function) *sample.Results {
	r := &sample.Results{Points: points, Layout: sample.Layout{Units: 2, PerRow: 1}}
	r.Values = make([][][]float64, len(points))
	for p, point := range points {
		for _, response := range responses {
			r.Values[p] = append(r.Values[p], vector.Filled(2, response(point)))
		}
	}
	return r
}

func descend(s *Search, rounds int, responses ...function) {
	stream := seeded()
	for range rounds {
		s.Learn(exactResults(s.Design(stream, Probing{}), responses...))
	}
}

func distanceTo32(x []float64) float64 { return square(x[0]-3) + square(x[1]-2) }

func sumAbove1(x []float64) float64 { return x[0] + x[1] - 1 }

func TestItFindsTheMinimumAndTheMultiplierOfAQuadraticProgram(t *testing.T) {
	// The nearest point to (3, 2) with x + y ≤ 1 is (1, 0), where the cost's gradient is −4 times the limit's.
	s := newSearch(cube([]float64{-6, 4}), 1)
	descend(s, 20, distanceTo32, sumAbove1)
	if !floats.EqualApprox(s.Point(), []float64{1, 0}, 1e-3) || math.Abs(s.multipliers[0]-4) > 0.02 {
		t.Errorf("it ends at %g, with the multiplier %g", s.Point(), s.multipliers[0])
	}
}

func TestItKeepsALinearEquation(t *testing.T) {
	// The nearest point to the origin on a + 2b + c = 6 is (1, 2, 1).
	s := newSearch(cube([]float64{6, 0, 0}, region.Linear{Weights: []float64{1, 2, 1}, Limit: 6, Equal: true}), 0)
	descend(s, 20, func(x []float64) float64 { return vector.Dot(x, x) })
	if !floats.EqualApprox(s.Point(), []float64{1, 2, 1}, 1e-3) {
		t.Errorf("it ends at %g", s.Point())
	}
}

func TestOneRoundFitsAQuadraticExactly(t *testing.T) {
	// At (1, −1) the gradient of x² + 3xy + 5y² is (−1, −7). From there to (2, 1) the cost rises from 3 to 15.
	s := newSearch(cube([]float64{1, -1}), 0)
	descend(s, 1, func(x []float64) float64 { return x[0]*x[0] + 3*x[0]*x[1] + 5*x[1]*x[1] })
	if got := s.Gradient(sample.Cost); !floats.EqualApprox(got, []float64{-1, -7}, 1e-3) {
		t.Errorf("the gradient is %g", got)
	}
	if got := s.PredictMerit([]float64{2, 1}); math.Abs(got-12) > 0.01 {
		t.Errorf("it predicts a rise of %g", got)
	}
	// For each step of y, the best x moves by −3/2.
	if got := s.AdjustContinuous([]float64{1, -1}, []float64{1, -0.5})[0]; math.Abs(got-0.25) > 1e-3 {
		t.Errorf("x follows y to %g", got)
	}
}

func TestASlopesStandardErrorComesFromItsGroups(t *testing.T) {
	// Each of four scenarios has a level and a slope of its own. The levels must not matter. The slopes have the mean 2
	// and the sample variance 20/3.
	levels, slopes := []float64{100, -50, 7, 0}, []float64{-1, 1, 3, 5}
	s := newSearch(cube([]float64{0}), 0)
	results := &sample.Results{Points: s.Design(seeded(), Probing{}), Layout: sample.Layout{Units: 4, PerRow: 1}}
	for _, point := range results.Points {
		results.Values = append(results.Values, [][]float64{vector.AddScaled(levels, point[0], slopes)})
	}
	s.remember(newRound(s.space, results))
	got := s.fitRounds().sectionAlong([]float64{1}, 0)
	if math.Abs(got.slope-2) > 1e-6 || math.Abs(got.slopeSE-math.Sqrt(20.0/3/4)) > 1e-6 {
		t.Errorf("the slope is %g ± %g", got.slope, got.slopeSE)
	}
}

func TestAStepThatRaisesTheCostIsTakenBack(t *testing.T) {
	s := newSearch(cube([]float64{0}), 0)
	descend(s, 1, func(x []float64) float64 { return -x[0] })
	if math.Abs(s.Point()[0]-1) > 1e-6 {
		t.Fatalf("down a straight slope it steps to %g, and not to the region's edge", s.Point())
	}
	radius := s.Radii()[0]
	descend(s, 1, func(x []float64) float64 { return x[0] })
	if s.Point()[0] != 0 || s.Radii()[0] >= radius {
		t.Errorf("it is at %g, and its radius has gone from %g to %g", s.Point(), radius, s.Radii())
	}
}

func TestOnlyAPointThatIsFarWorseInMostGroupsIsAnOutlier(t *testing.T) {
	for name, c := range map[string]struct {
		last      []float64
		isOutlier bool
	}{
		"beyond a pole": {[]float64{900, 901, 902, 903}, true},
		"a rare event":  {[]float64{900, 1, 2, 3}, false},
		"far better":    {[]float64{-900, -899, -898, -897}, false},
	} {
		r := round{Weights: vector.Filled(4, 1)}
		for _, groups := range [][]float64{{0, 1, 2, 3}, {1, 2, 3, 4}, {2, 3, 4, 5}, {3, 4, 5, 6}, c.last} {
			r.Values = append(r.Values, [][]float64{groups})
		}
		if got := r.outliers([]float64{1}); slices.Equal(got, []int{4}) != c.isOutlier {
			t.Errorf("%s: the outliers are %d", name, got)
		}
	}
}

func TestLimitsThatCannotBeMetAreEased(t *testing.T) {
	// The limit asks for u ≥ 3, and a bound allows at most 1. A quarter of the demand is the first that can be met.
	limit := polytope.Constraint{Normal: []float64{-1}, Room: -3}
	bound := polytope.Constraint{Normal: []float64{1}, Room: 1}
	got, _ := nearestAllowed([]float64{0}, []polytope.Constraint{limit}, []polytope.Constraint{bound})
	if got[0] != 0.75 {
		t.Errorf("the point is %g", got)
	}
}

func TestARotationMakesTheAxesConjugate(t *testing.T) {
	hessian := [][]float64{{2, 1.8, 0}, {1.8, 2, 0}, {0, 0, 8}}
	product := func(a, b []float64) float64 { return vector.Dot(a, vector.MulVec(hessian, b)) }
	s := newSearch(cube([]float64{1, 2, 0}), 0)
	s.UseCrossTerms(false)
	s.LearnRotation(exactResults(s.DesignRotation(false), func(x []float64) float64 { return product(x, x) / 2 }))
	// The median axis had the curvature 2, and afterwards all have it.
	for i, a := range s.frame.Axes {
		for j, b := range s.frame.Axes {
			if got, want := product(a, b), vector.Axis(3, i, 2)[j]; math.Abs(got-want) > 1e-9 {
				t.Errorf("axes %d and %d have the product %g, not %g", i, j, got, want)
			}
		}
	}
}

func TestASlideEndsOnABindingLimitFromEitherSide(t *testing.T) {
	s := newSearch(cube([]float64{0.5, 0}), 1)
	descend(s, 1, distanceTo32, sumAbove1)
	for _, excess := range []float64{0.2, -0.2} {
		// The cost curves alike in all directions, so the shortest way is straight across the limit.
		got, want := s.Slide([]float64{1, 0}, []float64{excess}), []float64{1 - excess/2, -excess / 2}
		if !floats.EqualApprox(got, want, 1e-3) {
			t.Errorf("with the excess %g it slides to %g, not %g", excess, got, want)
		}
	}
}

func TestGradientsAreDroppedAtTheSecondContradiction(t *testing.T) {
	// The cost is x², whose gradient is 0 and 2 at the two points.
	round := func(atStart, atEnd float64) *sample.Results {
		r := exactResults([][]float64{{0}, {1}}, func(x []float64) float64 { return x[0] * x[0] })
		r.Gradients = [][][]float64{{{atStart, atStart}}, {{atEnd, atEnd}}}
		return r
	}
	right, wrong := round(0, 2), round(-1, -1)
	check, sp := GradientCheck{Trusted: true}, cube([]float64{0})
	var got []bool
	for _, results := range []*sample.Results{right, wrong, right, right, wrong, wrong, right} {
		got = append(got, check.Accepts(sp, results))
	}
	if want := []bool{true, true, true, true, true, false, false}; !slices.Equal(got, want) {
		t.Errorf("it accepts %t, want %t", got, want)
	}
}

func TestFarPointsDoNotWidenARegionBeyondAPositiveCoordinatesScale(t *testing.T) {
	start := []float64{10, 10}
	sp := space.New(&region.Region{
		Lower: []float64{0, -9000}, Upper: []float64{9000, 9000}, Start: start, SumAtMost: math.Inf(1),
	})
	// The second coordinate may be negative, so its size says nothing. Its radius is half the mean distance.
	if radii := InitialRadii(sp, start, [][]float64{start, {4010, 4010}}); !slices.Equal(radii, []float64{5, 1000}) {
		t.Errorf("the radii are %g", radii)
	}
}
