package tail_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A world has a standard normal θ, a mean cost that is known exactly, and noise around that.
type world struct {
	name   string
	inputs int
	shown  int // How many coordinates of θ the regression may see.
	mean   func(theta []float64) float64
	noise  func(theta []float64, s *random.Stream) float64
}

func (w world) theta(key random.Key, address, index int) []float64 {
	var s random.Stream
	s.Open(key.Child(address).Child(index))
	theta := make([]float64, w.inputs)
	for i := range theta {
		theta[i] = s.Normal()
	}
	return theta
}

func (w world) answer(key random.Key, r *part.Request) *part.Reply {
	reply := &part.Reply{}
	reply.Data = make([]float64, r.Rows*reply.Width())
	var s random.Stream
	for i := range r.Rows {
		theta := w.theta(key, r.Address, r.Theta(i))
		s.Open(key.Child(r.Address).Child(r.Seed(i)).Child(0))
		var costs stats.Tally
		for range r.Count(i) {
			costs.Add(w.mean(theta) + w.noise(theta, &s))
		}
		copy(reply.Row(i), []float64{costs.Mean, costs.Squares / max(1, costs.N-1), costs.N})
	}
	return reply
}

// assess returns the estimate of one replication, and the simulations that it took.
func (w world) assess(risk part.Risk, budget, replication int) (_ tail.Estimate, spent int) {
	key := random.NewKey(1).Child(replication)
	preview := func(dst []float64, address, index int) []float64 {
		return append(dst, w.theta(key, address, index)[:w.shown]...)
	}
	var ranking tail.Ranking
	ranking.Prepare(risk, preview, 0, budget)
	a := tail.Assessment{Risk: risk, Level: 0.95, Left: budget}
	var r part.Request
	for a.Ask(&ranking, preview, nil, &r) {
		reply := w.answer(key, &r)
		spent += tail.Spent(reply)
		a.Tell(&ranking, reply)
	}
	return a.Estimate, spent
}

// exact returns the risk of the mean cost over very many draws.
func (w world) exact(risk part.Risk) float64 {
	costs := make([]float64, studytest.Size(20_000, 500_000))
	for i := range costs {
		costs[i] = w.mean(w.theta(random.NewKey(2), 0, i))
	}
	sorted := vector.Sorted(costs)
	worst := sorted[int(math.Round(risk.Alpha*float64(len(costs)))):]
	if risk.Kind == "var" {
		return worst[0]
	}
	return vector.Mean(worst)
}

func normalNoise(sd float64) func([]float64, *random.Stream) float64 {
	return func(_ []float64, s *random.Stream) float64 { return sd * s.Normal() }
}

func scaledSum(theta []float64) float64 { return vector.Sum(theta) / math.Sqrt(float64(len(theta))) }

var worlds = []world{
	{"linear", 5, 5, scaledSum, normalNoise(2)},
	{"no noise", 3, 3, scaledSum, normalNoise(0)},
	{"much noise", 2, 2, scaledSum, normalNoise(15)},
	{"half hidden", 4, 2, scaledSum, normalNoise(2)},
	{"all hidden", 1, 0, scaledSum, normalNoise(1)},
	{"a bowl in twenty inputs", 20, 20, func(t []float64) float64 { return math.Pow(scaledSum(t), 2) }, normalNoise(1)},
	{"a jump", 2, 2, func(t []float64) float64 {
		if t[0]*t[1] > 1.5 {
			return 5 + t[0]/4
		}
		return t[0] / 4
	}, normalNoise(2)},
	{"skewed", 2, 2, func(t []float64) float64 { return math.Exp(scaledSum(t)) },
		func(t []float64, s *random.Stream) float64 { return math.Exp(scaledSum(t)) * (s.Exponential() - 1) }},
	{"rare losses", 1, 1, func(t []float64) float64 { return math.Exp(t[0] / 2) },
		func(t []float64, s *random.Stream) float64 {
			if mean := math.Exp(t[0] / 2); s.Uniform() >= mean/30 {
				return -mean
			}
			return 30 - math.Exp(t[0]/2)
		}},
}

// The interval must hold the true risk, and must not do so by being needlessly wide.
func TestIntervalsHoldTheRiskOfInputsHoweverWellTheFitRanks(t *testing.T) {
	runs := studytest.Size(1, 100)
	for _, kind := range []string{"cvar", "var"} {
		risk := part.Risk{Kind: kind, Alpha: 0.9}
		var covered stats.Tally
		for _, w := range worlds {
			const budget = 6000
			exact := w.exact(risk)
			var own, errors, halfWidths stats.Tally
			for run := range runs {
				e, spent := w.assess(risk, budget, run)
				if spent > budget {
					t.Fatalf("%s: spent %d of %d", w.name, spent, budget)
				}
				if e.Low <= exact && exact <= e.High {
					own.Add(1)
				} else {
					own.Add(0)
				}
				errors.Add(e.Value - exact)
				halfWidths.Add((e.High - e.Low) / 2)
			}
			covered.Merge(own)
			rmse := math.Hypot(errors.Mean, errors.SD())
			t.Logf("%s, %s: exact %.3f, bias %.3f, RMSE %.3f, half-width %.3f, covered %.2f",
				kind, w.name, exact, errors.Mean, rmse, halfWidths.Mean, own.Mean)
			if studytest.Soak() && (own.Mean < 0.9 || halfWidths.Mean > 3*rmse) {
				t.Errorf("%s, %s: the interval is not honest", kind, w.name)
			}
		}
		if least := 0.95 - 3*math.Sqrt(0.95*0.05/covered.N); covered.Mean < least {
			t.Errorf("%s: %.2f of the intervals hold the risk, want at least %.2f", kind, covered.Mean, least)
		}
	}
}

func TestRisksOfNormalCostsHaveTheirClosedForms(t *testing.T) {
	w := world{inputs: 1, shown: 1, mean: scaledSum, noise: normalNoise(math.Sqrt(3))} // An outcome has an sd of 2.
	z := distuv.UnitNormal.Quantile(0.9)
	for risk, want := range map[part.Risk]float64{
		{}: 0,
		{Kind: "mean-variance", VarianceWeight: 0.5}:                  0.5,
		{Kind: "mean-variance", VarianceWeight: 0.5, OfOutcome: true}: 2,
		{Kind: "var", Alpha: 0.9, OfOutcome: true}:                    2 * z,
		{Kind: "cvar", Alpha: 0.9, OfOutcome: true}:                   20 * distuv.UnitNormal.Prob(z),
		{Kind: "cvar", Alpha: 0.9, MeanWeight: 2}:                     10 * distuv.UnitNormal.Prob(z),
	} {
		e, _ := w.assess(risk, tail.MostRows+1000, 0) // Outcomes then take two requests.
		if math.Abs(e.Value-want) > 4*e.SE || e.SE > 0.03 {
			t.Errorf("%+v: got %+v, want %g", risk, e, want)
		}
	}
}

func TestAFitFindsAPolynomialAndForgetsAnEarlierOne(t *testing.T) {
	w, key := world{inputs: 3}, random.NewKey(3)
	draws := make([][]float64, 4000)
	for i := range draws {
		draws[i] = append(w.theta(key, 0, i), 7, math.NaN()) // The last two regressors are of no use.
	}
	basis := tail.NewBasis(draws, 12)
	if len(basis.Scales) != 3 || len(basis.Terms) != 12 {
		t.Fatalf("got %d terms in %d regressors, want 12 in 3", len(basis.Terms), len(basis.Scales))
	}
	evaluate, terms := basis.Evaluator(), make([]float64, len(basis.Terms))
	var fit tail.Fit
	for _, cost := range []func([]float64) float64{
		func(t []float64) float64 { return 3 * t[2] },
		func(t []float64) float64 { return t[0]*t[1] - t[2] },
	} {
		fit.Forget(1e-6)
		for _, draw := range draws {
			evaluate(draw, terms)
			fit.Add(terms, cost(draw), 1)
		}
		at := []float64{1, -1.5, 0.5, 7, math.NaN()}
		evaluate(at, terms)
		studytest.Within(t, "the prediction", vector.Dot(fit.Coefficients(&basis), terms), cost(at), 0.2)
	}
}
