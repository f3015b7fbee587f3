package optimize

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
)

func boxSpace(lower, upper, start []float64) *space {
	return newSpace(&region.Region{Lower: lower, Upper: upper, Start: start, SumAtMost: math.Inf(1)})
}

// exactResults returns two equal units of some measures at each point.
func exactResults(points [][]float64, measures ...func([]float64) float64) *results {
	r := &results{points: points, layout: layout{units: 2, count: 1}, units: make([][][]float64, len(points))}
	for p, point := range points {
		for _, measure := range measures {
			r.units[p] = append(r.units[p], []float64{measure(point), measure(point)})
		}
	}
	return r
}

func TestATrustRegionFindsTheOptimumAndMultiplierOfAQuadraticProgram(t *testing.T) {
	// The nearest point to (3, 2) with x + y ≤ 1 is (1, 0), where the cost's gradient is −4 times the limit's.
	cost := func(x []float64) float64 { return (x[0]-3)*(x[0]-3) + (x[1]-2)*(x[1]-2) }
	excess := func(x []float64) float64 { return x[0] + x[1] - 1 }
	sp := boxSpace([]float64{-9, -9}, []float64{9, 9}, []float64{-6, 4})
	s := &search{Multipliers: []float64{0}, Frame: diagonalFrame([]float64{1, 1}), Full: true}
	s.restart(sp, sp.Start)
	var stream random.Stream
	stream.Open(random.NewKey(1))
	for range 20 {
		s.learn(sp, exactResults(s.design(sp, &stream, false), cost, excess))
	}
	if !floats.EqualApprox(s.Point, []float64{1, 0}, 1e-3) || math.Abs(s.Multipliers[0]-4) > 0.02 {
		t.Errorf("it ends at %g, with the multiplier %g", s.Point, s.Multipliers[0])
	}
}

func TestTheSkewOfAMeanIsCornishAndFishers(t *testing.T) {
	// One result in ten is 1, so the skewness is 0.8/0.3.
	units := slices.Repeat(axis(10, 0), 1000)
	s := shapeOf(units, layout{units: len(units), count: 1})
	if got, want := s.lean(100), (2*1.96*1.96+1)/6*(0.8/0.3)/10; math.Abs(got-want) > 1e-3 {
		t.Errorf("it is %g, not %g", got, want)
	}
}

func TestVisitsArePooledUnlessFreshOnesRefuteTheEarlier(t *testing.T) {
	point := []float64{0}
	visitWith := func(mean float64) visit { // 100 simulations of variance 1
		return visit{Point: point, Excesses: []tally{{N: 100, Weight: 100, Mean: mean, Squares: 99}}}
	}
	for _, c := range []struct{ fresh, excess, se float64 }{{-0.1, -0.2, math.Sqrt(0.005)}, {0.5, 0.5, 0.1}} {
		o := &Optimizer{State: State{Incumbent: point, Visits: []visit{visitWith(-0.3), visitWith(c.fresh)}, Evidence: evidence{Jumps: []float64{5}}}}
		excess, se := o.level(0)
		if math.Abs(excess-c.excess) > 1e-9 || math.Abs(se-c.se) > 1e-3 || o.limitsHold() != (c.excess < 0) {
			t.Errorf("after %g the excess is %g ± %g", c.fresh, excess, se)
		}
	}
}

func TestTheLedgerNeverForgetsItsSafestPoint(t *testing.T) {
	e := evidence{Jumps: []float64{1}}
	first := func(x []float64) float64 { return x[0] }
	for k := range 2 * mostLedgerPoints {
		e.record(exactResults([][]float64{{float64(k) - 5}}, first, first))
	}
	if got := e.safestOf(e.Ledger).Point[0]; got != -5 || len(e.Ledger) > mostLedgerPoints+1 {
		t.Errorf("the safest of %d is at %g", len(e.Ledger), got)
	}
}

func TestAWindowWidensOnlyWhereThereIsNoBound(t *testing.T) {
	sp := boxSpace([]float64{0, 0}, []float64{math.Inf(1), 8}, []float64{10, 4})
	b := sp.firstBox(sp.Start)
	w := window{space: sp, box: &b}
	corner := w.fromCube([]float64{1, 1})
	if !slices.Equal(corner, []float64{30, 8}) || !w.widen(corner) || !slices.Equal(b.High, []float64{120, 8}) || w.widen(corner) {
		t.Errorf("at %g it becomes %g", corner, b)
	}
}

func wholeSpace(lower, upper, start []float64) *space {
	whole := slices.Repeat([]bool{true}, len(start))
	return newSpace(&region.Region{Lower: lower, Upper: upper, Start: start, Whole: whole, SumAtMost: math.Inf(1)})
}

func TestARepairStepsOnlyTheNumbersThatItsLimitsNeed(t *testing.T) {
	// The first limit needs two more of the first number. The second holds. The third is met most cheaply
	// by the last number, but that reaches its bound after one step, so the third number takes the other.
	sp := wholeSpace([]float64{0, 0, 0, 0}, []float64{9, 9, 9, 6}, []float64{5, 5, 5, 5})
	got := sp.stepInside(sp.Start, []float64{1, 1, 3, 1}, []float64{0.15, -0.2, 0.2},
		[][]float64{{-0.1, 0, 0, 0}, {0, -0.1, 0, 0}, {0, 0, -0.15, -0.1}})
	if want := []float64{7, 5, 6, 6}; !slices.Equal(got, want) {
		t.Errorf("it ends at %g, want %g", got, want)
	}
}

func TestAStraightLineOfWholeNumbersHasNoRidge(t *testing.T) {
	sp := wholeSpace([]float64{0, 0, 0}, []float64{9, 9, 9}, []float64{2, 7, 4})
	end, halfway := sp.halve(sp.Start, []float64{7, 2, 5})
	if !slices.Equal(end, []float64{6, 3, 4}) || !slices.Equal(halfway, []float64{4, 5, 4}) {
		t.Errorf("it goes to %g, by way of %g", end, halfway)
	}
}

func TestFarPointsDoNotWidenARegionBeyondAPositiveNumbersScale(t *testing.T) {
	start := []float64{10, 10}
	o := &Optimizer{space: boxSpace([]float64{0, -9000}, []float64{9000, 9000}, start)}
	o.Ranked = [][]float64{start, {4010, 4010}}
	// The second number may be negative, so its size says nothing. Its radius is half the mean distance.
	if radii := o.firstRadii(start); !slices.Equal(radii, []float64{5, 1000}) {
		t.Errorf("the radii are %g", radii)
	}
}
