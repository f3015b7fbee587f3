package surrogate

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
)

func boxSpace(lower, upper, start []float64) *space.Space {
	return space.New(&region.Region{Lower: lower, Upper: upper, Start: start, SumAtMost: math.Inf(1)})
}

func firstWindow(sp *space.Space) window {
	b := firstBox(sp, sp.Start)
	return newWindow(sp, &b)
}

func TestAWindowWidensOnlyWhereThereIsNoBound(t *testing.T) {
	w := firstWindow(boxSpace([]float64{0, 0}, []float64{math.Inf(1), 8}, []float64{10, 4}))
	corner := w.fromCube([]float64{1, 1})
	if !slices.Equal(corner, []float64{30, 8}) {
		t.Fatalf("the corner is %g", corner)
	}
	if !w.widenAround(corner) || !slices.Equal(w.box.High, []float64{120, 8}) || w.widenAround(corner) {
		t.Errorf("the window becomes %g", *w.box)
	}
}

func TestPositiveBoundsThatAreFarApartAreLogarithmic(t *testing.T) {
	w := firstWindow(boxSpace([]float64{1, 1}, []float64{1e4, 9}, []float64{2, 2}))
	if middle := w.fromCube([]float64{0.5, 0.5}); !floats.EqualApprox(middle, []float64{100, 5}, 1e-9) {
		t.Errorf("the middle is %g", middle)
	}
}

func TestAWindowNarrowsAsFarAsItsObservationsAllow(t *testing.T) {
	// The winners would allow 50 ± 0.8. But ten observations must stay inside, and the tenth nearest is 5 away.
	w := firstWindow(boxSpace([]float64{0}, []float64{100}, []float64{50}))
	var observed [][]float64
	for x := 40.0; x <= 60; x++ {
		observed = append(observed, []float64{x})
	}
	w.narrowAround([]float64{50}, [][]float64{{50.1}}, observed)
	if w.box.Low[0] != 45 || w.box.High[0] != 55 {
		t.Errorf("the window becomes %g", *w.box)
	}
}

// search runs an initial design and six rounds in one coordinate from 0 to 10, with noise of the given size.
// The first response is the cost. A cost of NaN is a missing one.
func search(t *testing.T, noise float64, responses ...func(x float64) float64) Conclusion {
	t.Helper()
	p := Problem{
		Space: boxSpace([]float64{0}, []float64{10}, []float64{5}), Limits: len(responses) - 1,
		IsRuledOut: func([]float64) bool { return false }, Premium: func(int) float64 { return 0 },
	}
	var stream random.Stream
	stream.Open(random.NewKey(1))
	s := Search{Effort: 1}
	simulate := func(round Round) {
		results := &sample.Results{Points: round.Points, Scenarios: round.Scenarios}
		for _, point := range round.Points {
			var values [][]float64
			var missing []bool
			for _, response := range responses {
				value := response(point[0]) + noise*stream.Normal()
				values, missing = append(values, []float64{value}), append(missing, math.IsNaN(value))
			}
			results.Values, results.Missing = append(results.Values, values), append(results.Missing, missing)
		}
		s.Observe(results)
	}
	s.OpenWindow(p.Space, p.Space.Start)
	round := Round{Incumbent: p.Space.Start, Points: s.InitialDesign(p.Space, p.Space.Start, 8, &stream)}
	simulate(round)
	for range 6 {
		round = s.NextRound(p, round.Incumbent, 4, &stream)
		simulate(round)
	}
	conclusion, ok := s.Conclude(p, round.Incumbent, &stream)
	if !ok {
		t.Fatal("there is no conclusion")
	}
	return conclusion
}

func TestItFindsTheDeeperOfTwoValleys(t *testing.T) {
	// The start lies on the slope of the shallow valley at 3.
	valleys := func(x float64) float64 { return min((x-3)*(x-3), 2*(x-8)*(x-8)-3) }
	if x := search(t, 0.01, valleys).Decision[0]; math.Abs(x-8) > 0.1 {
		t.Errorf("it ends at %g", x)
	}
}

func TestItEndsJustInsideALimit(t *testing.T) {
	c := search(t, 0.05, func(x float64) float64 { return x }, func(x float64) float64 { return 4 - x })
	x, excess := c.Decision[0], c.Visit.Excesses[0]
	if x < 4 || x > 4.2 {
		t.Errorf("it ends at %g", x)
	}
	if math.Abs(excess.Mean-(4-x)) > 3*excess.SE() {
		t.Errorf("at %g it reports the excess %g ± %g", x, excess.Mean, excess.SE())
	}
}

func TestADecisionAtTheRimGetsItsOwnExcess(t *testing.T) {
	// The cost falls without end, so the decision lies at the window's upper side, which is 30 and is not a bound.
	p := Problem{
		Space: boxSpace([]float64{0}, []float64{math.Inf(1)}, []float64{10}), Limits: 1,
		IsRuledOut: func([]float64) bool { return false }, Premium: func(int) float64 { return 0 },
	}
	excess := func(x float64) float64 { return x - 50 }
	s := Search{Effort: 1}
	s.OpenWindow(p.Space, p.Space.Start)
	for x := range 31 {
		point := []float64{float64(x)}
		seen := Observation{Point: point, Scenario: x, Values: []float64{-point[0], excess(point[0])}}
		s.Observations = append(s.Observations, seen)
	}
	var stream random.Stream
	stream.Open(random.NewKey(1))
	c, ok := s.Conclude(p, p.Space.Start, &stream)
	if !ok || !s.AtRim {
		t.Fatalf("the decision %g is not at the rim", c.Decision)
	}
	if got, want := c.Visit.Excesses[0].Mean, excess(c.Decision[0]); math.Abs(got-want) > 0.5 {
		t.Errorf("at %g it reports the excess %g, and not %g", c.Decision, got, want)
	}
}

func TestItStaysAwayFromPointsThatHadNoCost(t *testing.T) {
	// The cost falls towards 0, but there is none below 3. The nearest-neighbour rule ends about halfway between the
	// last observations with and without one.
	cost := func(x float64) float64 {
		if x < 3 {
			return math.NaN()
		}
		return x
	}
	if x := search(t, 0.01, cost).Decision[0]; math.Abs(x-3) > 0.2 {
		t.Errorf("it ends at %g", x)
	}
}

func TestRankedPointsPutFeasibilityFirstAndMissingResultsLast(t *testing.T) {
	var s Search
	for x, values := range [][]float64{{math.NaN(), -1}, {1, 0.5}, {9, -1}, {7, 0}} {
		s.Observations = append(s.Observations, Observation{Point: []float64{float64(x)}, Values: values})
	}
	if got := slices.Concat(s.RankedPoints()...); !slices.Equal(got, []float64{3, 2, 1, 0}) {
		t.Errorf("the order is %g", got)
	}
}

func TestARoundGoesOnIfAWiderWindowHasValuesTooLargeToModel(t *testing.T) {
	p := Problem{
		Space:      boxSpace([]float64{0}, []float64{100}, []float64{5}),
		IsRuledOut: func([]float64) bool { return false },
	}
	// The cost falls towards the window's upper side, so the window grows. It then takes in the two huge values.
	s := Search{Effort: 1, Box: box{Low: []float64{0}, High: []float64{10}}}
	observe := func(x, cost float64) {
		s.Observations = append(s.Observations, Observation{Point: []float64{x}, Values: []float64{cost}})
	}
	for x := range 11 {
		observe(float64(x), -float64(x))
	}
	observe(12, math.MaxFloat64)
	observe(13, -math.MaxFloat64)

	var stream random.Stream
	stream.Open(random.NewKey(1))
	if round := s.NextRound(p, []float64{9}, 4, &stream); len(round.Points) == 0 {
		t.Error("the round has no points to simulate")
	}
}
