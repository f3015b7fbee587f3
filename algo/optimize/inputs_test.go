package optimize_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// posterior returns equally likely means and standard deviations of a normal input with so many rows, under the prior
// 1/sd.
func posterior(rows int, mean, sd float64) (thetas [][2]float64) {
	const side = 100
	n := float64(rows)
	for i := range side {
		spread := sd * math.Sqrt((n-1)/distuv.ChiSquared{K: n - 1}.Quantile((float64(i)+0.5)/side))
		for j := range side {
			thetas = append(
				thetas,
				[2]float64{mean + spread/math.Sqrt(n)*distuv.UnitNormal.Quantile((float64(j)+0.5)/side), spread},
			)
		}
	}
	return thetas
}

func riskOf(risk string, costs []float64) float64 {
	slices.Sort(costs)
	tail := costs[len(costs)*9/10:]
	if risk == "var" {
		return stat.Mean(costs[len(costs)*89/100:len(costs)*91/100], nil) // a single one would show the grid
	}
	return stat.Mean(tail, nil)
}

// An inputProblem has a risk over θ at the level 0.9, and data for normal inputs.
type inputProblem struct {
	problem
	model   func(x, theta []float64, s stream) float64
	columns [][]float64
}

// stockUnder returns a newsvendor whose demand is known from so many rows.
func stockUnder(
	name, risk string,
	rows, budget int,
	within float64,
	demand func(x, theta []float64, s stream) float64,
) *inputProblem {
	thetas := posterior(rows, 80, 20)
	exact := func(x []float64) float64 {
		var costs []float64
		for _, theta := range thetas {
			costs = append(costs, 4*shortfall(x[0], theta[0], theta[1])+x[0]-4*theta[0])
		}
		return riskOf(risk, costs)
	}
	best := 60.0
	for exact([]float64{best + 0.1}) < exact([]float64{best}) {
		best += 0.1
	}
	return &inputProblem{
		problem: problem{
			name:     name,
			decision: "lower: 0, upper: 250",
			budget:   budget,
			within:   within,
			exact:    exact,
			best:     []float64{best},
			method:   "risk: " + risk,
		},
		model:   func(x, theta []float64, s stream) float64 { return x[0] - 4*min(x[0], demand(x, theta, s)) },
		columns: [][]float64{studytest.NormalRows(rows, 80, 20)},
	}
}

func inStep(_, theta []float64, s stream) float64 { return theta[0] + theta[1]*s.Normal() }

// mixOfSources has no curvature but that of its tail, which turns as the decision moves.
func mixOfSources() *inputProblem {
	const rows = 10
	// Each mean's posterior is Student's t, and these are evenly spread quantiles of it.
	quantiles := vector(150, func(i float64) float64 {
		return distuv.StudentsT{Sigma: 1 / math.Sqrt(rows), Nu: rows - 1}.Quantile((i + 0.5) / 150)
	})
	exact := func(x []float64) float64 {
		var costs []float64
		for _, a := range quantiles {
			for _, b := range quantiles {
				costs = append(costs, (1-x[0])*(20+2*a)+x[0]*(19.8+4*b))
			}
		}
		return riskOf("cvar", costs)
	}
	best := 0.0
	for exact([]float64{best + 0.005}) < exact([]float64{best}) {
		best += 0.005
	}
	return &inputProblem{
		problem: problem{
			name:     "two sources",
			decision: "lower: 0, upper: 1",
			budget:   50000,
			within:   0.02,
			exact:    exact,
			best:     []float64{best},
			method:   "risk: cvar",
		},
		model: func(x, theta []float64, s stream) float64 {
			return (1-x[0])*inStep(nil, theta, s) + x[0]*inStep(nil, theta[2:], s)
		},
		columns: [][]float64{studytest.NormalRows(rows, 20, 2), studytest.NormalRows(rows, 19.8, 4)},
	}
}

func (p *inputProblem) run(t testing.TB, runs int) *studytest.Result {
	f := studytest.Function{Cost: p.model, Families: slices.Repeat([]string{"normal"}, len(p.columns))}
	const keys = "replications: %d, decision: {%s}, data: {file: %q}, method: {name: optimize, budget: %d, %s}"
	return f.Run(t, fmt.Sprintf(keys, runs, p.decision, studytest.DataFile(t, p.columns...), p.budget, p.method)).
		Sound()
}

func TestRisksOverInputs(t *testing.T) {
	studytest.Slow(t)
	var cases []scored
	for _, p := range []*inputProblem{
		stockUnder("cvar, 15 rows", "cvar", 15, 100000, 0.1, inStep),
		stockUnder("var, 15 rows", "var", 15, 100000, 0.1, inStep),
		stockUnder("cvar, 300 rows", "cvar", 300, 100000, 0.05, inStep),
		stockUnder("cvar, small budget", "cvar", 15, 5000, 1, inStep),
		stockUnder("cvar, θ out of step", "cvar", 15, 100000, 0.3, func(_, theta []float64, s stream) float64 { return theta[0] + theta[1]*outOfStep(theta, s) }),
		mixOfSources(),
	} {
		cases = append(cases, scored{problem: &p.problem, run: p.run})
	}
	meetTargets(t, cases)
}

// The optimal prices are those of Table 2 of Cakmak, Wu and Zhou. A chain of its own length would add an error that all
// runs share.
func TestTheMarketFromAFourteenthOfThePapersSimulations(t *testing.T) {
	studytest.Slow(t)
	for _, c := range []struct {
		risk                 string
		alpha, price, within float64
	}{{"cvar", 0.5, 23.51, 0.07}, {"cvar", 0.9, 18.95, 0.07}, {"var", 0.5, 31.46, 0.15}, {"var", 0.9, 20.04, 0.08}} {
		runs := studytest.Size(3, 40)
		r := studytest.Run(
			t,
			fmt.Sprintf(
				`{model: market, data: {file: ../../examples/market/arrivals.csv, at: 10}, belief: {samples: 5e6},
replications: %d, method: {name: optimize, budget: 1e6, risk: %s, alpha: %g}}`,
				runs,
				c.risk,
				c.alpha,
			),
		)
		prices := r.Final(0, "x1")
		rmse := math.Sqrt(sum(prices, func(_, price float64) float64 { return square(price-c.price) / float64(runs) }))
		t.Logf(
			"%s at %g: mean %.3f, root mean square error %.3f, warned %.2f",
			c.risk,
			c.alpha,
			prices.Mean(),
			rmse,
			r.Warned(0).Mean(),
		)
		// The square of an error at the target, over so many runs, is as χ².
		if n := float64(runs); rmse > c.within*math.Sqrt(distuv.ChiSquared{K: n}.Quantile(0.99)/n) {
			t.Errorf("the target is %g", c.within)
		}
	}
}
