package compute_test

import (
	"math"
	"testing"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/testing/celltest"
)

// The weights sum to 1, and the first is at most twice the second plus ½. Only the differences between slopes can be
// known on that plane.
func TestDifferencesStayOnAnEquationAndFindTheSlopesAlongIt(t *testing.T) {
	slopes := []float64{3, -1, 7, 2}
	points := [][]float64{
		{0.25, 0.25, 0.25, 0.25}, {0.3, 0.69, 0.01, 0}, {0, 1, 0, 0}, {0.5, 0, 0.5, 0}, {5.0 / 6, 1.0 / 6, 0, 0},
	}
	for _, estimator := range []part.Estimator{part.Central, part.Forward} {
		for _, x := range points {
			cell := celltest.New(func(call *part.Call, i int) {
				y := call.X
				if math.Abs(vector.Sum(y)-1) > 1e-14 || y[0]-2*y[1] > 0.5+1e-15 || min(y[0], y[1], y[2], y[3]) < 0 {
					t.Errorf("a %s difference at %g simulates %g", estimator, x, y)
				}
				call.Values[i] = vector.Dot(slopes, y) + call.Stream.Normal()
			}, len(x))
			cell.Problem.Region.Linear = []region.Linear{
				{Weights: []float64{1, 1, 1, 1}, Limit: 1, Equal: true}, {Weights: []float64{1, -2, 0, 0}, Limit: 0.5},
			}
			steps := []float64{0.02, 0.1, 0.001, 0.05}
			request := part.Request{Rows: 1, X: x, Counts: []int{2}, Gradient: estimator, Delta: steps}
			got := celltest.Answer(t, cell, request, compute.Options{}).Reply.Row(0).Gradient()
			for k := range got {
				celltest.Near(t, "a slope less the first", got[k]-got[0], slopes[k]-slopes[0], 1e-3)
			}
		}
	}
}
