package gradcheck

import (
	"math"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A term is one coordinate's part of an objective, with the slope that a simulator claims for it.
type term func(i int, x float64, s *random.Stream) (value, slope float64)

// A problem is a region and a simulator on it.
type problem struct {
	region   region.Region
	simulate func(x, gradient []float64, s *random.Stream) float64
	// culprits are the coordinates whose gradients are wrong.
	culprits []int
}

func box(d int, lower, upper, start float64) region.Region {
	return region.Region{
		Start: vector.Filled(d, start), Lower: vector.Filled(d, lower), Upper: vector.Filled(d, upper),
		SumAtMost: math.Inf(1),
	}
}

func sumOf(r region.Region, f term, culprits ...int) problem {
	return problem{region: r, culprits: culprits, simulate: func(x, gradient []float64, s *random.Stream) (sum float64) {
		for i := range x {
			var value float64
			value, gradient[i] = f(i, x[i], s)
			sum += value
		}
		return sum
	}}
}

// spoilt returns a problem whose gradient is changed after it has been computed.
func spoilt(p problem, change func(x, gradient []float64), culprits ...int) problem {
	return problem{region: p.region, culprits: culprits, simulate: func(x, g []float64, s *random.Stream) float64 {
		value := p.simulate(x, g, s)
		change(x, g)
		return value
	}}
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func exponential(s *random.Stream, mean float64) float64 { return -mean * math.Log(s.Uniform()) }

// newsvendor has a kink at its demand. A penalty for running out of item 1 adds a jump there, which its slope misses.
func newsvendor(penalty float64) term {
	return func(i int, q float64, s *random.Stream) (_, _ float64) {
		demand, price := exponential(s, 20+5*float64(i%5)), 4+float64(i%3)
		isShort := indicator(demand > q)
		return 2*q - price*min(q, demand) + penalty*indicator(i == 1)*isShort, 2 - price*isShort
	}
}

func bowl(noise float64) term {
	return func(i int, x float64, s *random.Stream) (_, _ float64) {
		off := x - float64(i) - noise*s.Normal()
		return off * off, 2 * off
	}
}

func stock(d int) region.Region {
	r := box(d, 0, 150, 15)
	r.SumAtMost = 30 * float64(d)
	return r
}

func simplex(start ...float64) region.Region {
	r := box(len(start), 0, 1, 0)
	r.Start = start
	r.Linear = []region.Linear{{Weights: vector.Filled(len(start), 1), Limit: 1, Equal: true}}
	return r
}

func rosenbrock() problem {
	return problem{region: box(2, -2, 2, 1), simulate: func(x, g []float64, _ *random.Stream) float64 {
		valley := x[1] - x[0]*x[0]
		g[0], g[1] = -400*x[0]*valley-2*(1-x[0]), 200*valley
		return 100*valley*valley + (1-x[0])*(1-x[0])
	}}
}

// likelihoodRatio has a gradient that is right only on average, and has a long tail.
func likelihoodRatio() problem {
	return sumOf(box(2, 1, 9, 3), func(_ int, x float64, s *random.Stream) (_, _ float64) {
		wait := exponential(s, x)
		return wait * wait, wait * wait * (wait/x - 1) / x
	})
}

func rightProblems() map[string]problem {
	onLimit, logs, mixed := stock(5), box(2, 1e-4, 100, 1), stock(3)
	onLimit.Start = []float64{150, 0, 0, 0, 0}
	logs.Log = []bool{true, true}
	mixed.Whole = []bool{true, false, false}
	return map[string]problem{
		"kinks":                sumOf(stock(5), newsvendor(0)),
		"a start in a corner":  sumOf(onLimit, newsvendor(0)),
		"loose bounds":         sumOf(box(2, 0, 1e6, 10), newsvendor(0)),
		"sixty variables":      sumOf(stock(60), newsvendor(0)),
		"an integer":           spoilt(sumOf(mixed, newsvendor(0)), func(_, g []float64) { g[0] = 99 }),
		"heavy noise":          sumOf(box(3, math.Inf(-1), math.Inf(1), 0), bowl(1000)),
		"an equation":          sumOf(simplex(1, 0, 0, 0), bowl(1)),
		"a start at the least": rosenbrock(),
		"waves": sumOf(box(2, -10, 10, 0), func(_ int, x float64, _ *random.Stream) (_, _ float64) {
			return math.Sin(9 * x), 9 * math.Cos(9*x)
		}),
		"a root from 0": sumOf(box(2, 0, 9, 0), func(_ int, x float64, s *random.Stream) (_, _ float64) {
			size := math.Exp(2 * s.Normal())
			return size * math.Sqrt(x), size / 2 / math.Sqrt(x)
		}),
		"a pole": sumOf(logs, func(_ int, x float64, _ *random.Stream) (_, _ float64) { return x + 1/x, 1 - 1/x/x }),
		"a steep step": sumOf(box(2, 0, 100, 50), func(_ int, x float64, s *random.Stream) (_, _ float64) {
			h := math.Tanh(20 * (x - 50 - 10*s.Normal()))
			return h, 20 * (1 - h*h)
		}),
		"a discount": sumOf(box(2, 0, 100, 50), func(_ int, x float64, s *random.Stream) (_, _ float64) {
			price := 1 + s.Uniform()
			return price*(x-30*indicator(x > 55)) + 40*indicator(x > 0), price
		}),
		"single precision": sumOf(box(3, -5, 5, 1), func(i int, x float64, s *random.Stream) (_, _ float64) {
			value, slope := bowl(0)(i, x, s)
			return float64(float32(1e5 + value)), slope
		}),
		"a smoothed jump": sumOf(box(2, 0, 150, 15), func(_ int, x float64, s *random.Stream) (_, _ float64) {
			return 100 * indicator(exponential(s, 20) > x), -5 * math.Exp(-x/20)
		}),
		"a smoothed jump and a price": sumOf(stock(3), func(_ int, x float64, s *random.Stream) (_, _ float64) {
			return x + 500*indicator(exponential(s, 10) > x), 1 - 50*math.Exp(-x/10)
		}),
		"a likelihood ratio": likelihoodRatio(),
		"missing results": sumOf(stock(2), func(i int, x float64, s *random.Stream) (_, _ float64) {
			if exponential(s, 100) < x {
				return math.NaN(), 0
			}
			return newsvendor(0)(i, x, s)
		}),
	}
}

func wrongProblems() map[string]problem {
	season := sumOf(stock(5), newsvendor(0))
	times := func(p problem, i int, factor float64) problem {
		return spoilt(p, func(_, g []float64) { g[i] *= factor }, i)
	}
	return map[string]problem{
		"a sign":              times(season, 2, -1),
		"a factor of 2":       times(season, 4, 2),
		"a factor of 1.2":     times(season, 0, 1.2),
		"a zero":              times(season, 3, 0),
		"one of sixty":        times(sumOf(stock(60), newsvendor(0)), 41, -1),
		"loose bounds":        times(sumOf(box(2, 0, 1e6, 10), newsvendor(0)), 1, 0.5),
		"noise":               times(sumOf(box(3, -10, 10, 0), bowl(10)), 1, 0.5),
		"an equation":         times(sumOf(simplex(0.25, 0.25, 0.25, 0.25), bowl(1)), 2, -1),
		"without randomness":  times(rosenbrock(), 1, 0.5),
		"swapped coordinates": spoilt(season, func(_, g []float64) { g[0], g[1] = g[1], g[0] }, 0, 1),
		"a factor beside a blow-up": times(sumOf(box(2, 0, 30, 1), func(_ int, x float64, s *random.Stream) (_, _ float64) {
			size := exponential(s, 1) * math.Exp(x)
			return size, size
		}), 0, 2),
		"a missed jump": sumOf(stock(5), newsvendor(50), 1),
		"only away from the start": spoilt(sumOf(box(3, 0, 100, 10), bowl(1)), func(x, g []float64) {
			g[2] *= indicator(x[2] < 70)
		}, 2),
		"a jump at a count": sumOf(box(1, 0, 20, 5), func(_ int, x float64, s *random.Stream) (_, _ float64) {
			return x + 30*indicator(math.Floor(exponential(s, 5)) > x), 1
		}, 0),
	}
}

// An outcome is what one check has found, and how many simulations that took.
type outcome struct {
	wrong       *Disagreement
	isComplete  bool
	simulations int
}

// check runs the check on a problem, with a limit on the simulations in place of one on time. It fails the test if any
// decision is not legal.
func (p problem) check(t *testing.T, seed, limit int) (o outcome) {
	key, r := random.NewKey(uint64(seed)), &p.region
	c := Check{
		Region: r, IsSlow: limit < quickLimit,
		Spent: func() float64 { return float64(o.simulations) / float64(limit) },
		Simulate: func(asked []Simulation) bool {
			for k := range asked {
				a := &asked[k]
				for i, v := range a.X {
					if v < r.Lower[i] || v > r.Upper[i] || r.IsWhole(i) && v != math.Round(v) {
						t.Fatalf("%v is outside the bounds, or not whole", a.X)
					}
				}
				if !r.Allows(a.X) {
					t.Fatalf("%v breaks a constraint", a.X)
				}
				var s random.Stream
				s.Open(key.Child(a.Seed))
				a.Gradient = make([]float64, len(a.X))
				a.Objective = p.simulate(a.X, a.Gradient, &s)
			}
			o.simulations += len(asked)
			return true
		},
	}
	o.wrong, o.isComplete = c.Run(key.Child(-1))
	return o
}

// These are the simulations that the trial has time for: with one of 1.5 ms, with a slow one in a large study, and with
// a slow one in a study of 12,000.
const quickLimit, largeLimit, slowLimit = 20_000, 1200, 600

var limits = []int{quickLimit, largeLimit, slowLimit}

func TestRightGradientsAreHardlyEverRefused(t *testing.T) {
	// Only many seeds can clear a gradient that is not the derivative of its own simulation.
	onAverage := []string{"a smoothed jump", "a smoothed jump and a price", "a likelihood ratio"}
	for _, limit := range limits {
		checks, refusals, doubts := 0, 0, 0
		for name, p := range rightProblems() {
			for seed := range studytest.Size(3, 200) {
				o := p.check(t, seed, limit)
				checks++
				switch {
				case o.wrong != nil:
					refusals++
					t.Logf("%s is refused on seed %d: %+v", name, seed, o.wrong)
				case o.isComplete:
				case !slices.Contains(onAverage, name):
					t.Errorf("%s is left in doubt on seed %d, with %d simulations", name, seed, limit)
				case limit == quickLimit:
					doubts++
				}
				// The check may finish the paths or the bisection that it has begun.
				if o.simulations > limit+100 {
					t.Errorf("%s took %d simulations, with a limit of %d", name, o.simulations, limit)
				}
			}
		}
		t.Logf("with %d simulations, %d of %d checks refuse, and %d quick ones doubt", limit, refusals, checks, doubts)
		if float64(refusals) > 0.001*float64(checks) || float64(doubts) > 0.005*float64(checks) {
			t.Error("that is too many")
		}
	}
}

// rates returns the fractions of the checks that refuse a problem for the right coordinate, and that let it pass. The
// rest leave it in doubt, so that the study gets a warning.
func (p problem) rates(t *testing.T, name string, seeds, limit int) (refused, passed float64) {
	for seed := range seeds {
		switch o := p.check(t, seed, limit); {
		case o.wrong != nil && slices.Contains(p.culprits, o.wrong.Coordinate):
			refused++
		case o.wrong == nil && o.isComplete:
			passed++
		}
	}
	t.Logf("with %d simulations, %s is refused in %g of %d checks, and passes %g", limit, name, refused, seeds, passed)
	return refused / float64(seeds), passed / float64(seeds)
}

func TestWrongGradientsAreRefusedWithTheirCoordinate(t *testing.T) {
	for name, p := range wrongProblems() {
		if refused, _ := p.rates(t, name, studytest.Size(3, 100), quickLimit); refused < 0.95 {
			t.Errorf("%s is found too seldom", name)
		}
	}
}

// The errors of such a gradient are too skewed to be sure of every time.
func TestAWrongLikelihoodRatioNeverPasses(t *testing.T) {
	p := spoilt(likelihoodRatio(), func(_, g []float64) { g[1] = -g[1] }, 1)
	for _, limit := range limits {
		if _, passed := p.rates(t, "its sign", studytest.Size(5, 100), limit); passed > 0 {
			t.Errorf("it passes with %d simulations", limit)
		}
	}
}

// A slow simulator has too few seeds for the check to be sure. A wrong slope must then at least be left in doubt. A jump
// shows only on the seeds that cross it, and so may pass.
func TestASlowSimulatorsWrongSlopeIsRefusedOrLeftInDoubt(t *testing.T) {
	for name, p := range wrongProblems() {
		if name == "a missed jump" {
			continue
		}
		for _, limit := range []int{largeLimit, slowLimit} {
			if _, passed := p.rates(t, name, studytest.Size(5, 100), limit); passed > 0 {
				t.Errorf("%s passes with %d simulations", name, limit)
			}
		}
	}
}

// These are the manual's figures, from 1,000 seeds. A rate may fall short of one by three standard errors.
func TestASlowSimulatorsErrorsAreFoundAsOftenAsTheManualSays(t *testing.T) {
	seeds := studytest.Size(100, 1000)
	atLeast := func(what string, got, want float64) {
		if got < want-3*math.Sqrt(want*(1-want)/float64(seeds)) {
			t.Errorf("%s in %.3f of the checks, want %g", what, got, want)
		}
	}
	for limit, want := range map[int]struct{ sign, jump float64 }{largeLimit: {0.95, 0.87}, slowLimit: {0.81, 0.65}} {
		refused, _ := wrongProblems()["a sign"].rates(t, "a sign", seeds, limit)
		atLeast("a sign is refused", refused, want.sign)
		_, passed := wrongProblems()["a missed jump"].rates(t, "a missed jump", seeds, limit)
		atLeast("a missed jump is refused or left in doubt", 1-passed, want.jump)
	}
}

func TestADisagreementHasBothSlopes(t *testing.T) {
	line := sumOf(box(1, 0, 10, 5), func(_ int, x float64, _ *random.Stream) (_, _ float64) { return 3 * x, -2 })
	wrong := line.check(t, 1, quickLimit).wrong
	if wrong == nil || !math.IsNaN(wrong.JumpsAt) {
		t.Fatalf("the check found %+v", wrong)
	}
	studytest.Within(t, "the slope by gradients", wrong.ByGradient, -2, 1e-9)
	studytest.Within(t, "the slope by differences", wrong.ByDifference, 3, 1e-9)
}
