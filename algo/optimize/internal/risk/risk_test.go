package risk

import (
	"math"
	"testing"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

func TestRisksOfEvenlySpreadOutcomes(t *testing.T) {
	// For a uniform cost between 0 and 1, the 90% quantile is 0.9 and the mean beyond it is 0.95.
	const n = 1000
	costs := make([]float64, n)
	for i := range costs {
		costs[i] = (float64(i*7%n) + 0.5) / n
	}
	for kind, want := range map[string]float64{"var": 0.9, "cvar": 0.95} {
		e := OfOutcomes(part.Risk{Kind: kind, Alpha: 0.9}, costs)
		if got := vector.Mean(e.Units); math.Abs(got-want) > 1e-5 || math.Abs(vector.Mean(e.RowWeights)-1) > 1e-9 {
			t.Errorf("the %s is %g, and the mean weight %g", kind, got, vector.Mean(e.RowWeights))
		}
	}

	// The influence function of that CVaR is (cost − 0.9)⁺/0.1, whose variance is 0.1/3 − 0.05².
	e := OfOutcomes(part.Risk{Kind: "cvar", Alpha: 0.9}, costs)
	if got, want := sample.TallyOf(e.Units).SE(), math.Sqrt((0.1/3-0.05*0.05)/n); math.Abs(got/want-1) > 0.01 {
		t.Errorf("the standard error is %g, not %g", got, want)
	}
}

func TestARiskOfInputsSeesThroughTheNoise(t *testing.T) {
	// The mean cost is 10 + θ for a standard normal θ, so its CVaR at 90% is 10 + 1.755. The noise has the variance 8,
	// so the CVaR of the simulated costs themselves would be 10 + 3·1.755.
	const units = 4000
	var stream random.Stream
	stream.Open(random.NewKey(1))
	var thetas, costs []float64
	for range units {
		seedEffects := []float64{2 * stream.Normal(), 2 * stream.Normal()}
		for range 2 {
			theta := stream.Normal()
			thetas = append(thetas, theta)
			for _, seedEffect := range seedEffects {
				costs = append(costs, 10+theta+seedEffect+2*stream.Normal())
			}
		}
	}
	e := OfInputs(part.Risk{Kind: "cvar", Alpha: 0.9}, [][]float64{costs}, [][]float64{thetas})[0]
	got := sample.TallyOf(e.Units)
	if math.Abs(got.Mean+e.RankingBias-11.755) > 3*got.SE() || got.SE() > 0.1 {
		t.Errorf("it is %.3f ± %.3f, with the ranking bias %.3f", got.Mean, got.SE(), e.RankingBias)
	}
}

func TestATrendIsExactForAPolynomialWhateverTheSeedsAdd(t *testing.T) {
	const units = 30
	var thetas, squares, costs []float64
	for draw := range 2 * units {
		theta := math.Sin(float64(draw * draw))
		seedEffect := 100 * math.Cos(float64(draw/2))
		thetas = append(thetas, theta)
		squares = append(squares, theta*theta)
		costs = append(costs, theta*theta+seedEffect, theta*theta-3*seedEffect)
	}
	got := newBasis([][]float64{thetas}, units).fit(costs)
	want := vector.Sub(squares, vector.Filled(2*units, vector.Mean(squares)))
	if off := vector.MaxAbs(vector.Sub(got.values, want)); off > 1e-9 {
		t.Errorf("the trend is off by %g", off)
	}
}
