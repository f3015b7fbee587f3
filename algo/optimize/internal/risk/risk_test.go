package risk

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/tail"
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
		e := OfWorstOutcomes(part.Risk{Kind: kind, Alpha: 0.9}, costs, 1)
		if got := vector.Mean(e.Units); math.Abs(got-want) > 1e-5 || math.Abs(vector.Mean(e.RowWeights)-1) > 1e-9 {
			t.Errorf("the %s is %g, and the mean weight %g", kind, got, vector.Mean(e.RowWeights))
		}
	}

	// The influence function of that CVaR is (cost − 0.9)⁺/0.1, whose variance is 0.1/3 − 0.05².
	e := OfWorstOutcomes(part.Risk{Kind: "cvar", Alpha: 0.9}, costs, 1)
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
	var thetas [][]float64
	var costs []float64
	for range units {
		seedEffects := []float64{2 * stream.Normal(), 2 * stream.Normal()}
		for range 2 {
			theta := stream.Normal()
			thetas = append(thetas, []float64{theta})
			for _, seedEffect := range seedEffects {
				costs = append(costs, 10+theta+seedEffect+2*stream.Normal())
			}
		}
	}
	e := OfInputs(part.Risk{Kind: "cvar", Alpha: 0.9}, [][]float64{costs}, thetas)[0]
	got := sample.TallyOf(e.Units)
	if math.Abs(got.Mean+e.RankingBias-11.755) > 3*got.SE() || got.SE() > 0.1 {
		t.Errorf("it is %.3f ± %.3f, with the ranking bias %.3f", got.Mean, got.SE(), e.RankingBias)
	}
}

func TestATrendIsBlindToWhatTheSeedsAdd(t *testing.T) {
	const units = 30
	var thetas [][]float64
	var plain, shifted []float64
	for draw := range 2 * units {
		theta := math.Sin(float64(draw * draw))
		seedEffect := 100 * math.Cos(float64(draw/2))
		thetas = append(thetas, []float64{theta})
		plain = append(plain, theta, theta)
		shifted = append(shifted, theta+seedEffect, theta-3*seedEffect)
	}
	basis := tail.NewBasis(thetas, 5)
	d := newDesign(&basis, basis.TermsOf(thetas))
	got := d.fit(shifted).values
	if off := vector.MaxAbs(vector.Sub(got, d.fit(plain).values)); off > 1e-9 {
		t.Errorf("the seeds move the trend by %g", off)
	}
	if correlation := stat.Correlation(got, slices.Concat(thetas...), nil); correlation < 0.95 {
		t.Errorf("the trend has the correlation %g with the mean cost", correlation)
	}
}

// evenCosts returns n costs that are evenly spread between 0 and 1, in no order.
func evenCosts(n int) []float64 {
	costs := make([]float64, n)
	for i := range costs {
		costs[i] = (float64(i*7%n) + 0.5) / float64(n)
	}
	return costs
}

func TestTheWorstOutcomesGiveTheRiskOfAll(t *testing.T) {
	all := evenCosts(1000)
	var worst []float64
	for _, i := range Worst(all, 250) {
		worst = append(worst, all[i])
	}
	for kind, want := range map[string]float64{"var": 0.9, "cvar": 0.95} {
		got := vector.Mean(OfWorstOutcomes(part.Risk{Kind: kind, Alpha: 0.9}, worst, 0.25).Units)
		if math.Abs(got-want) > 1e-4 {
			t.Errorf("the %s is %g", kind, got)
		}
	}
}

func TestAVaRIsNotSmoothedAcrossAJump(t *testing.T) {
	for losses, want := range map[int]float64{6: 0, 10: 0, 11: 50, 14: 50} {
		costs := slices.Concat(vector.Filled(losses, 50), make([]float64, 100-losses))
		e := OfWorstOutcomes(part.Risk{Kind: "var", Alpha: 0.9}, costs, 1)
		if got := sample.TallyOf(e.Units); math.Abs(got.Mean-want) > 1e-9 || got.SE() == 0 || !e.HasJump {
			t.Errorf("with %d losses in 100 the VaR is %g ± %g", losses, got.Mean, got.SE())
		}
	}
}

func TestAScreenKeepsEverythingIfThePointsDisagreeOnTheBadDays(t *testing.T) {
	r, costs := part.Risk{Kind: "cvar", Alpha: 0.9}, evenCosts(1000)
	unrelated := make([]float64, len(costs))
	for i := range unrelated {
		unrelated[i] = costs[i*389%len(costs)]
	}
	for name, c := range map[string]struct {
		first, second []float64
		want          float64
	}{
		"in step":     {costs, vector.Scaled(2, costs), 0.13},
		"out of step": {costs, unrelated, 1},
		"hedged":      {make([]float64, 1000), costs, 1},
	} {
		var s OutcomeScreen
		s.Learn(r, [][]float64{c.first, c.second}, 1)
		if got := s.Kept(r, 1000); math.Abs(got-c.want) > 0.2*c.want {
			t.Errorf("%s, it keeps %g", name, got)
		}
	}
}

// normalPool gives each draw so many independent standard normal coordinates.
func normalPool(address, coordinates int) Pool {
	return func(index int) (theta []float64) {
		var stream random.Stream
		stream.Open(random.NewKey(1).Child(address).Child(index))
		for range coordinates {
			theta = append(theta, stream.Normal())
		}
		return theta
	}
}

func TestAScreenFindsTheWorstDrawsWithOrWithoutAGoodFit(t *testing.T) {
	// Either mean cost is standard normal, so its CVaR is 1.755. The second depends on what the regressors do not show.
	for name, coordinate := range map[string]int{"shown": 0, "hidden": 1} {
		var noise random.Stream
		noise.Open(random.NewKey(2))
		var screen *InputScreen
		var found sample.Tally
		for round := range 12 {
			whole := normalPool(round, 2)
			shown := func(index int) []float64 { return whole(index)[:1] }
			if screen == nil {
				screen = NewInputScreen(shown, 1000)
			}
			var costs []float64
			for row := range 800 {
				costs = append(costs, whole(row / 2)[coordinate]+0.3*noise.Normal())
			}
			choice, _ := screen.Choose(part.Risk{Kind: "cvar", Alpha: 0.9}, shown, []float64{0}, costs, 100)
			if round < 2 { // It takes a second screening to see what a fit misses.
				continue
			}
			for _, draw := range choice.Draws {
				found.Add(whole(draw)[coordinate], 1)
			}
		}
		if math.Abs(found.Mean-1.755) > 0.12 {
			t.Errorf("with a %s cause, the chosen draws have the mean cost %.3f", name, found.Mean)
		}
	}
}

func TestTheRiskCurvesAsTheTailTurns(t *testing.T) {
	// The mean cost is θ₁ + xθ₂, so its CVaR is 1.755·√(1 + x²), with the slope 1.755·x/√(1 + x²). The tail is that of
	// x = 0, in which θ₂ has the mean 0.
	const x, units = 0.5, 4000
	pool := normalPool(0, 2)
	var choice Choice
	for index := 0; len(choice.Draws) < 4*units; index++ {
		if pool(index)[0] > 1.2816 {
			choice.Draws = append(choice.Draws, index)
		}
	}
	thetas, _ := choice.Rows(units, 0)
	var moved, chosen, slopes []float64
	for _, index := range thetas {
		theta := pool(index)
		moved, chosen, slopes = append(moved, theta[0]+x*theta[1]), append(chosen, theta[0]), append(slopes, theta[1])
	}
	e := AtWorstInputs(part.Risk{Kind: "cvar", Alpha: 0.9}, [][]float64{moved, chosen}, 1)[0]
	value, slope := vector.Mean(e.Units), meanProduct(e.RowWeights, slopes)
	if math.Abs(value-1.755*math.Hypot(1, x)) > 0.03 || math.Abs(slope-1.755*x/math.Hypot(1, x)) > 0.1 {
		t.Errorf("the risk is %.3f, with the slope %.3f", value, slope)
	}
}
