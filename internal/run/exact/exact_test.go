package exact

import (
	"testing"

	"github.com/simsweep/simsweep/internal/testing/celltest"
)

// bowl has the mean cost (x₁ − 0.3)² + 10(x₂ − 2)² + 3θ₁ + 4θ₂.
type bowl struct{ celltest.Model }

func (bowl) Mean(x, theta []float64) float64 {
	u, v := x[0]-0.3, x[1]-2
	return u*u + 10*v*v + 3*theta[0] + 4*theta[1]
}

func TestTheOptimumIsSearchedForIfTheBoundsExcludeTheModelsOwn(t *testing.T) {
	cell := celltest.New(nil, 2, "a", "b")
	cell.Model = bowl{}
	cell.Problem.Model.Truth = []float64{1, 0}
	cell.Problem.Model.Start = []float64{0, 0}
	cell.Problem.Model.Optimum = []float64{0.3, 2}
	cell.Problem.Region.SumAtMost = 1.1

	// The second coordinate is so much the steeper that it goes to its bound of 1, and leaves 0.1 for the first.
	x, value := Of(cell).Optimum()
	celltest.Near(t, "x1", x[0], 0.1, 1e-6)
	celltest.Near(t, "x2", x[1], 1, 1e-6)
	celltest.Near(t, "the optimal value", value, 0.04+10+3, 1e-6)
}

// meanPlusTwoSD is a risk measure.
type meanPlusTwoSD struct{}

func (meanPlusTwoSD) OfNormal(mean, sd float64) float64 { return mean + 2*sd }

func TestTheRiskOfALinearModelLiesOnTheBadSideOfItsMean(t *testing.T) {
	cell := celltest.New(nil, 2, "a", "b")
	cell.Model = bowl{}
	cell.Problem.Model.NormalMean = []float64{1, 1}
	cell.Belief.Mean, cell.Belief.SD = []float64{1, 1}, []float64{1, 1}
	cell.Method.Objective = meanPlusTwoSD{}

	// At the bottom of the bowl the mean cost has a mean of 7 and a standard deviation of √(3² + 4²) = 5.
	bottom := []float64{0.3, 2}
	celltest.Near(t, "the risk of a cost", Of(cell).Value(bottom), 17, 1e-12)
	cell.Problem.Region.Sign = -1
	celltest.Near(t, "the risk of a profit", Of(cell).Value(bottom), -3, 1e-12)
}
