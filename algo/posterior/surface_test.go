package posterior_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/stats"
)

func fitOf(d *posterior.Design, y []float64) *posterior.Surface {
	var t stats.Tally
	for _, v := range y {
		t.AddKnown(v)
	}
	return d.Fit(y, t.Interval(stats.Level))
}

// H is exp(θ/2) with θ standard normal, so its quantiles are known. Results are H times an exponential, in any unit.
func TestASurfaceFindsAKnownMeanInAnyUnit(t *testing.T) {
	const draws = 20_000
	for _, unit := range []float64{1, -1, 1e-9, -1e12} {
		r := rand.New(rand.NewPCG(1, 2))
		theta, y := make([]float64, draws), make([]float64, draws)
		for i := range theta {
			theta[i] = r.NormFloat64()
			y[i] = unit * (5 + math.Exp(theta[i]/2)*r.ExpFloat64())
		}
		s := fitOf(posterior.NewDesign([]posterior.Regressor{{Name: "θ"}}, [][]float64{theta}), y)
		found := s.Range().Times(1 / unit)
		if low, high := math.Exp(-stats.Z/2), math.Exp(stats.Z/2); math.Abs(found.Low-5-low) > 0.1*low || math.Abs(found.High-5-high) > 0.1*high {
			t.Errorf("in units of %g the range is %v, want %g to %g", unit, found, 5+low, 5+high)
		}
		// H is under 1 just where θ is negative.
		if chance := (posterior.Bounds{{Surface: s, Value: unit * 6, IsUpper: unit > 0}}).Chance(); math.Abs(chance-0.5) > 0.03 {
			t.Errorf("in units of %g the chance is %g", unit, chance)
		}
	}
}

func TestAnyResultsGiveAnOrderedRangeOrNone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		draws := rapid.IntRange(1, 200).Draw(t, "draws")
		number := rapid.OneOf(rapid.SampledFrom([]float64{0, 1, math.NaN(), 1e200, -1e-200}), rapid.Float64Range(-9, 9))
		series := func(name string) []float64 {
			some := rapid.SliceOfN(number, 1, 12).Draw(t, name)
			return rapid.SliceOfN(rapid.SampledFrom(some), draws, draws).Draw(t, name+"s")
		}
		d := posterior.NewDesign([]posterior.Regressor{{Name: "a", Input: "a"}, {Input: "a"}}, [][]float64{series("a"), series("weight")})
		y := series("y")
		if s := fitOf(d, y); s != nil {
			found, chance := s.Range(), posterior.Bounds{{Surface: s, IsUpper: true}}.Chance()
			if !(found.Low <= found.Mean && found.Mean <= found.High && chance >= 0 && chance <= 1) {
				t.Fatalf("the range is %v, and the chance %g", found, chance)
			}
		}
		if c := d.NewContest([][]float64{y, series("rival")}); c != nil {
			c.Tipping()
			if posterior.DataWorth(c) < 0 || c.InputWorth("a") < 0 {
				t.Fatal("a worth is negative")
			}
		}
	})
}
