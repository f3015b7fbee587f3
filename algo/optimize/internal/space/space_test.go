package space

import (
	"encoding/json"
	"math"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
)

func seeded() *random.Stream {
	var stream random.Stream
	stream.Open(random.NewKey(1))
	return &stream
}

func box(lower, upper, start []float64) *region.Region {
	return &region.Region{Lower: lower, Upper: upper, Start: start, SumAtMost: math.Inf(1)}
}

func wholeBox(lower, upper, start []float64) *Space {
	r := box(lower, upper, start)
	r.Whole = slices.Repeat([]bool{true}, len(start))
	return New(r)
}

func TestCoordinatesAreSortedByKind(t *testing.T) {
	// The coordinates are continuous, fixed, one of three choices, and whole.
	r := box([]float64{0, 2, 0, 0}, []float64{1, 2, 2, 9}, []float64{0.5, 2, 1, 4})
	r.Whole = []bool{false, false, true, true}
	r.Variables = region.Variables{{Name: "c", First: 2, Choices: make([]json.RawMessage, 3)}}
	s := New(r)
	if !slices.Equal(s.Numeric, []int{0, 3}) || !slices.Equal(s.Categorical, []int{2}) || s.WholeCount() != 1 {
		t.Errorf("the space is %+v", s)
	}
	want := [][]float64{{0.5, 2, 0, 4}, {0.5, 2, 2, 4}}
	if got := s.OtherChoices(r.Start); !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("the other choices are %g", got)
	}
	if got := s.Legal([]float64{7, 0, 0.9, 3.4}); !slices.Equal(got, []float64{1, 2, 1, 3}) {
		t.Errorf("the legal point is %g", got)
	}
	if got := s.Legal([]float64{math.NaN(), 2, 1, 4}); got != nil {
		t.Errorf("NaN becomes the legal point %g", got)
	}
}

func TestMoveConstraintsGiveTheRoomAlongADirection(t *testing.T) {
	// From (1, 1) along (1, 2), the sum reaches 8 after 2, and the second coordinate reaches 0 after −1/2.
	r := box([]float64{0, 0}, []float64{9, 9}, []float64{1, 1})
	r.SumAtMost = 8
	least, most := math.Inf(-1), math.Inf(1)
	for _, c := range New(r).MoveConstraints(r.Start, [][]float64{{1, 2}}) {
		if c.Normal[0] > 0 {
			most = min(most, c.Room/c.Normal[0])
		} else {
			least = max(least, c.Room/c.Normal[0])
		}
	}
	if least != -0.5 || most != 2 {
		t.Errorf("it may move from %g to %g", least, most)
	}
}

func TestALatinHypercubeHasOnePointInEachStratum(t *testing.T) {
	points := LatinHypercube(7, 3, seeded())
	for i := range 3 {
		var strata []int
		for _, u := range points {
			strata = append(strata, int(7*u[i]))
		}
		slices.Sort(strata)
		if !slices.Equal(strata, []int{0, 1, 2, 3, 4, 5, 6}) {
			t.Errorf("coordinate %d has points in the strata %d", i, strata)
		}
	}
}

func TestScatterTriesTheScalesThatWideBoundsHide(t *testing.T) {
	// Of 100 even points, one would be expected below 1e5, and none below 1e4.
	s := New(box([]float64{0}, []float64{1e7}, []float64{5e6}))
	points := s.Scatter(s.Start, 100, seeded())
	for _, from := range []float64{1e3, 1e4, 1e5, 1e6} {
		inDecade := func(point []float64) bool { return from <= point[0] && point[0] < 10*from }
		if !slices.ContainsFunc(points, inDecade) {
			t.Errorf("no point lies between %g and %g", from, 10*from)
		}
	}
}

func TestFarPointsChangeOneCoordinateEach(t *testing.T) {
	s := New(box([]float64{0, 0}, []float64{10, math.Inf(1)}, []float64{3, 4}))
	points := s.FarPoints(s.Start, 5, seeded())
	if len(points) != 10 {
		t.Errorf("there are %d points", len(points))
	}
	for _, point := range points {
		if (point[0] == 3) == (point[1] == 4) {
			t.Errorf("one point is %g", point)
		}
	}
}

func TestAMidpointOfWholeNumbersLiesOnTheLine(t *testing.T) {
	s := wholeBox(vector.Filled(3, 0), vector.Filled(3, 9), []float64{2, 7, 4})
	end, midpoint := s.Bisect(s.Start, []float64{7, 2, 5})
	if !slices.Equal(end, []float64{6, 3, 4}) || !slices.Equal(midpoint, []float64{4, 5, 4}) {
		t.Errorf("it goes to %g, by way of %g", end, midpoint)
	}
}

func TestMergeChangeKeepsTheFirstOfTwoChangesToACoordinate(t *testing.T) {
	base, merged := []float64{1, 1, 1}, []float64{5, 1, 1}
	if _, isConflict := MergeChange(merged, base, []float64{7, 2, 1}); !isConflict {
		t.Error("it sees no conflict")
	}
	changed, _ := MergeChange(merged, base, []float64{1, 1, 3})
	if changed != 1 || !slices.Equal(merged, []float64{5, 1, 3}) {
		t.Errorf("%d changes give %g", changed, merged)
	}
}

func TestStepInsideMovesOnlyTheNumbersThatTheLimitsNeed(t *testing.T) {
	// The first limit needs two more of the first number. The second holds. The third is met most cheaply
	// by the last number, but that reaches its bound after one step, so the third number takes the other.
	s := wholeBox(vector.Filled(4, 0), []float64{9, 9, 9, 6}, vector.Filled(4, 5))
	gradients := [][]float64{{-0.1, 0, 0, 0}, {0, -0.1, 0, 0}, {0, 0, -0.15, -0.1}}
	got := s.StepInside(s.Start, []float64{1, 1, 3, 1}, []float64{0.15, -0.2, 0.2}, gradients)
	if want := []float64{7, 5, 6, 6}; !slices.Equal(got, want) {
		t.Errorf("it ends at %g, want %g", got, want)
	}
}
