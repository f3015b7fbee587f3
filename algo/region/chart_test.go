package region

import (
	"math"
	"slices"
	"testing"
)

func TestAChartCountsStepsAndTakesLogarithms(t *testing.T) {
	r := &Region{
		Lower: []float64{
			0.1,
			0.01,
			1,
		},
		Upper:     []float64{0.9, 100, 9},
		Start:     []float64{0.3, 3, 2},
		SumAtMost: math.Inf(1),
		Step: []float64{
			0.1,
			0,
			0,
		},
		Log:    []bool{false, true, true},
		Linear: []Linear{{Weights: []float64{10, 0, 1}, Limit: 8}},
	}
	c := r.Chart()
	if want := []float64{
		3,
		math.Log(3),
		2,
	}; !slices.Equal(c.Region.Start, want) ||
		!slices.Equal(c.Decision(want), r.Start) {
		t.Errorf("the start is %v, and then %v", c.Region.Start, c.Decision(want))
	}
	if !slices.Equal(c.Decision(c.Region.Upper), r.Upper) || c.Region.IsLog(1) || !c.Region.IsLog(2) {
		t.Errorf("the chart is %+v", c.Region)
	}
	x := []float64{0.87, 5, 1}
	if !r.Legalise(x, []float64{1, 1, 1}) || !slices.Equal(x, []float64{0.7, 5, 1}) {
		t.Errorf("the nearest legal point is %v", x)
	}
}
