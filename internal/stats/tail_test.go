package stats

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// A loss is a distribution whose tails at 0.95 have closed forms.
type loss struct {
	name                   string
	draw                   func(*rand.Rand) float64
	quantile, meanOfTheTop float64
}

func losses() []loss {
	normal := distuv.UnitNormal
	z := normal.Quantile(0.95)
	lognormal := func(name string, sigma float64) loss {
		return loss{
			name, func(r *rand.Rand) float64 { return math.Exp(sigma * r.NormFloat64()) },
			math.Exp(sigma * z), math.Exp(sigma*sigma/2) * normal.CDF(sigma-z) / 0.05,
		}
	}
	event := func(name string, chance, quantile float64) loss {
		return loss{name, func(r *rand.Rand) float64 {
			if r.Float64() < chance {
				return 100
			}
			return 0
		}, quantile, 100 * min(1, chance/0.05)}
	}
	pareto := math.Pow(20, 1/2.5)
	return []loss{
		{"normal", (*rand.Rand).NormFloat64, z, normal.Prob(z) / 0.05},
		lognormal("lognormal 1", 1), lognormal("lognormal 1.5", 1.5),
		{
			"Pareto 2.5", func(r *rand.Rand) float64 { return math.Pow(1-r.Float64(), -1/2.5) },
			pareto, pareto * 2.5 / 1.5,
		},
		event("an event of 2%", 0.02, 0), event("an event of 4.5%", 0.045, 0), event("an event of 6%", 0.06, 100),
	}
}

func (l loss) sample(r *rand.Rand, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = l.draw(r)
	}
	return values
}

// The upper end is what shows a limit to be kept, so it is also tested by itself.
func TestTheIntervalOfATailHoldsTheTrueValue(t *testing.T) {
	const samples = 600
	for _, l := range losses() {
		for tail, truth := range map[Tail]float64{{VaR, 0.95}: l.quantile, {CVaR, 0.95}: l.meanOfTheTop} {
			for _, n := range []int{200, 1000} {
				r := rand.New(rand.NewPCG(1, 2))
				var tooLow, tooHigh float64
				for range samples {
					switch found := tail.Interval(l.sample(r, n), Level); {
					case found.High < truth-1e-9:
						tooLow += 1.0 / samples
					case found.Low > truth+1e-9:
						tooHigh += 1.0 / samples
					}
				}
				t.Logf("%s of %s from %d: too low in %.3f, too high in %.3f", tail.Kind, l.name, n, tooLow, tooHigh)
				if tooLow > 0.05 || tooLow+tooHigh > 0.07 {
					t.Errorf("%s of %s from %d values misses too often", tail.Kind, l.name, n)
				}
			}
		}
	}
}

func TestTheTailOfAKnownSample(t *testing.T) {
	var values []float64
	for i := range 1000 {
		values = append(values, float64(1000-i), math.NaN())
	}
	// The ranks are those of a binomial table: P(B ≤ 935) = 0.021 and P(B ≤ 963) = 0.979, for n = 1,000 and p = 0.95.
	if got, want := (Tail{VaR, 0.95}).Interval(values, Level), (Interval{950, 936, 964}); got != want {
		t.Errorf("the VaR is %v, want %v", got, want)
	}
	if got := (Tail{CVaR, 0.95}).Interval(values, Level); math.Abs(got.Mean-975.5) > 1e-9 || got.High > 990 {
		t.Errorf("the CVaR is %v, want 975.5", got)
	}
	for _, kind := range []string{VaR, CVaR} {
		for _, n := range []int{1, 199} {
			if got := (Tail{kind, 0.95}).Interval(make([]float64, n), Level); !math.IsInf(got.High, 1) {
				t.Errorf("%d values bound the %s: %v", n, kind, got)
			}
		}
	}
	values[0] = math.Inf(1)
	if got := (Tail{CVaR, 0.95}).Interval(values, Level); !math.IsInf(got.Low, 1) {
		t.Errorf("with an infinite value the CVaR is %v", got)
	}
}

func TestSmallBatchesDoNotUnderstateATail(t *testing.T) {
	for _, l := range losses() {
		r := rand.New(rand.NewPCG(3, 4))
		var ofBatches Tally
		for range 4000 {
			var batch Tally
			for _, excess := range (Tail{CVaR, 0.95}).Excesses(l.sample(r, 40)) {
				batch.Add(excess)
			}
			ofBatches.Add(batch.Mean)
		}
		if bias := ofBatches.Mean - l.meanOfTheTop; bias < -3*ofBatches.SE() || bias > 0.5*l.meanOfTheTop {
			t.Errorf("%s: the batches give %g for a CVaR of %g", l.name, ofBatches.Mean, l.meanOfTheTop)
		}
	}
	if got := (Tail{VaR, 0.75}).Excesses([]float64{-1, 0, 3}); !slices.Equal(got, []float64{-0.25, -0.25, 0.75}) {
		t.Errorf("the excesses of a VaR are %v", got)
	}
}
