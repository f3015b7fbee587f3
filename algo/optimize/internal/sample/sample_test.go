package sample

import (
	"math"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

func TestAWeightedTally(t *testing.T) {
	// The mean is (2 + 3·6)/4 = 5, and the squares are 3² + 3·1² = 12.
	want := Tally{N: 2, Weight: 4, Mean: 5, Squares: 12}
	whole := WeightedTally([]float64{2, 6}, []float64{1, 3})
	merged := TallyOf([]float64{2})
	merged.Merge(WeightedTally([]float64{6}, []float64{3}))
	if whole != want || merged != want || whole.SE() != math.Sqrt(3) {
		t.Errorf("it is %+v at once and %+v when merged, with the standard error %g", whole, merged, whole.SE())
	}
}

func TestTheSkewCorrectionIsCornishAndFishers(t *testing.T) {
	// One result in ten is 1, so the skewness is 0.8/0.3.
	costs := slices.Repeat(vector.Axis(10, 0, 1), 1000)
	m := MomentsOf(costs, Layout{Units: len(costs), PerRow: 1})
	if got, want := m.SkewCorrection(100), (2*1.96*1.96+1)/6*(0.8/0.3)/10; math.Abs(got-want) > 1e-3 {
		t.Errorf("it is %g, not %g", got, want)
	}
}

func TestACrossedUnitHasEachDrawWithEachSeed(t *testing.T) {
	r := &region.Region{Lower: []float64{0}, Upper: []float64{9}, Start: []float64{1}, SumAtMost: math.Inf(1)}
	request := Layout{Units: 2, PerRow: 1, Crossed: true}.Request(Batch{Points: [][]float64{{3}}}, r.Chart())
	if !slices.Equal(request.Thetas, []int{0, 0, 1, 1, 2, 2, 3, 3}) {
		t.Errorf("the draws are %d", request.Thetas)
	}
	if !slices.Equal(request.Seeds, []int{0, 1, 0, 1, 2, 3, 2, 3}) {
		t.Errorf("the seeds are %d", request.Seeds)
	}

	b := Batch{Points: [][]float64{{3}, {4}, {5}}, Scenarios: []int{0, 0, 1}}
	request = Layout{Units: 2, PerRow: 1}.Request(b, r.Chart())
	if !slices.Equal(request.Seeds, []int{0, 1, 0, 1, 2, 3}) {
		t.Errorf("with two scenario numbers the seeds are %d", request.Seeds)
	}
}

func TestSize(t *testing.T) {
	tail := part.Risk{Kind: "cvar", Alpha: 0.875}
	tailOfOutcomes := part.Risk{Kind: "cvar", Alpha: 0.875, OfOutcome: true}
	halfMissing := []Tally{{Mean: 0.5}}
	for name, c := range map[string]struct {
		sizer             Sizer
		wanted, available int
		effort            int // 0 if the batch cannot be paid for
	}{
		"as wanted":                  {wanted: 64, available: 1000, effort: 16},
		"no more than is available":  {wanted: 640, available: 32, effort: 8},
		"raised to fill 32 slots":    {wanted: 28, available: 1000, effort: 8},
		"at least two units":         {wanted: 1, available: 1000, effort: 2},
		"too little for two units":   {wanted: 1, available: 7},
		"two outcomes in the tail":   {sizer: Sizer{Risk: tailOfOutcomes}, wanted: 1, available: 1000, effort: 16},
		"two draws in the tail":      {sizer: Sizer{Risk: tail}, wanted: 1, available: 1000, effort: 32},
		"six rows that have a limit": {sizer: Sizer{Budget: 1e4, MissingRates: halfMissing}, available: 48, effort: 12},
	} {
		b, ok := c.sizer.Size(Batch{Points: make([][]float64, 4)}, float64(c.wanted), 2, c.available)
		if b.Effort != c.effort || ok != (c.effort > 0) {
			t.Errorf("%s: the effort is %d, want %d", name, b.Effort, c.effort)
		}
	}
}

func TestALargeBatchGetsLongerRowsAndNoMoreEffort(t *testing.T) {
	b := Batch{Points: make([][]float64, 4), Effort: 25_000}
	if got, want := (Sizer{}).LayoutOf(b), (Layout{Units: 8333, PerRow: 3}); got != want {
		t.Errorf("the layout is %+v, want %+v", got, want)
	}
}

func TestGroupsKeepTheMeanOfTheirUnits(t *testing.T) {
	var units []float64
	for i := range 31 {
		units = append(units, float64(i))
	}
	got := WeightedTally(GroupMeans(units), Layout{Units: 31, PerRow: 2}.GroupWeights())
	if got.N != mostGroups || got.Weight != 62 || math.Abs(got.Mean-15) > 1e-12 {
		t.Errorf("the groups' tally is %+v", got)
	}
}
