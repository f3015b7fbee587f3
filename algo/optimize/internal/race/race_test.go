package race

import (
	"slices"
	"testing"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
)

// atLeast is the limit that a point's one coordinate is at least so much.
type atLeast float64

func (least atLeast) Violation(point []float64, _ float64) float64 {
	return max(0, float64(least)-point[0])
}

// simulate records four scenarios, on which each point costs its coordinate and a noise that is far larger.
func simulate(r *Race) {
	results := &sample.Results{Points: r.Points(r.Running), Layout: sample.Layout{Units: 4, PerRow: 1}}
	for _, point := range results.Points {
		x := point[0]
		results.Values = append(results.Values, [][]float64{{x + 64, x - 64, x + 32, x - 32}})
	}
	r.Record(results)
}

func TestARaceKeepsTheCheapestFeasibleThirdAndItsDefender(t *testing.T) {
	var challengers [][]float64
	for x := range 11 {
		challengers = append(challengers, []float64{float64(x)})
	}
	r := NewChallenge([]float64{20}, challengers, 0)
	simulate(&r)
	r.Eliminate(atLeast(3))
	if got := slices.Concat(r.Points(r.Running)...); !slices.Equal(got, []float64{3, 4, 5, 6, 20}) {
		t.Errorf("the points %g go on", got)
	}
	if got := slices.Concat(r.Points(r.Dropped)...); !slices.Equal(got, []float64{7, 8, 9, 10, 2, 1, 0}) {
		t.Errorf("the points %g are dropped", got)
	}
}

func TestASavingIsPairedSoThatCommonNoiseCancels(t *testing.T) {
	r := New([][]float64{{5}, {4}}, 0)
	costOnly := sample.CostOnly(0)
	if r.IsDecided(costOnly) {
		t.Error("it is decided before any batch")
	}
	simulate(&r)
	if saving := r.Saving(1, costOnly); saving.Mean != 1 || saving.SE() != 0 || !r.IsDecided(costOnly) {
		t.Errorf("the saving is %g ± %g", saving.Mean, saving.SE())
	}
}

func TestAPointWhoseNoiseExplodesDoesNotWinByLuck(t *testing.T) {
	r := New([][]float64{{0}, {1}, {2}}, 0)
	r.Record(&sample.Results{
		Layout: sample.Layout{Units: 2, PerRow: 1},
		Values: [][][]float64{{{-110, 90}}, {{0, 2}}, {{1, 3}}},
	})
	r.Finish(atLeast(0))
	if !slices.Equal(r.Running, []int{1, 2, 0}) {
		t.Errorf("the order is %d", r.Running)
	}
}
