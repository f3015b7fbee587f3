package analysis_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// spares cost 1 for each that is left and 4 for each that is lacking. Demand is a, and b is a fee that every order pays.
var spares = studytest.Function{
	Families: []string{"exponential", "exponential"},
	Cost: func(x, theta []float64, s *random.Stream) float64 {
		demand, fee := -theta[0]*math.Log(s.Uniform()), -theta[1]*math.Log(s.Uniform())
		return max(x[0]-demand, 4*(demand-x[0])) + fee
	},
}

var orders = floats.Span(make([]float64, 12), 75, 350)

func sparesStudy(t *testing.T) string {
	tenOf := func(v float64) []float64 { return slices.Repeat([]float64{v}, 10) }
	return fmt.Sprintf(`data: {file: %q}, method: simulate, replications: 5000, sweep: {order: {from: 75, to: 350, step: 25}},
decision: {variables: {order: {lower: 0, upper: 400}}, objective: value}`, studytest.DataFile(t, tenOf(100), tenOf(500)))
}

// exactSpares returns the mean gain from a better order when each order's mean cost is revealed as a function of a uniform number.
// It also returns each order's chance of then being the best.
func exactSpares(cost func(order, p float64) float64) (gain float64, chances []float64) {
	const points = 2000
	means, chances := make([]float64, len(orders)), make([]float64, len(orders))
	for i := range points {
		costs := make([]float64, len(orders))
		for k, order := range orders {
			costs[k] = cost(order, (float64(i)+0.5)/points)
		}
		floats.AddScaled(means, 1.0/points, costs)
		gain -= floats.Min(costs) / points
		chances[floats.MinIdx(costs)] += 1.0 / points
	}
	return gain + floats.Min(means), chances
}

// remembering keeps a quantile function's latest result, which exactSpares asks for once for each order.
func remembering(q quantile) quantile {
	var at, known float64
	return func(p float64) float64 {
		if p != at {
			at, known = p, q(p)
		}
		return known
	}
}

func TestTheWorthsMatchTheirClosedForms(t *testing.T) {
	studytest.Slow(t)
	gamma, beta := remembering(distuv.Gamma{Alpha: 10, Beta: 1}.Quantile), remembering(distuv.Beta{Alpha: 10, Beta: 10}.Quantile)
	dataWorth, chances := exactSpares(func(order, p float64) float64 {
		mean := 1000 / gamma(p)
		return order - mean + 5*mean*math.Exp(-order/mean)
	})
	demandWorth, _ := exactSpares(func(order, p float64) float64 {
		total := 1000 / beta(p) // of twenty observations, after which demand has a Lomax distribution
		return order - total/19 + 5*total/19*math.Pow(1+order/total, -19)
	})
	var data, demand, fee, chance studytest.Sample
	for seed := range studytest.Size(3, 60) {
		s := spares.Run(t, sparesStudy(t), fmt.Sprint("seed=", seed)).Sound().Summary()
		data, demand, fee = append(data, s.Worth.Data), append(demand, s.Worth.Inputs["a"]), append(fee, s.Worth.Inputs["b"])
		chance = append(chance, s.Cells[4].ChanceBest)
		if tipping := s.Worth.Tipping; tipping.Regressor.Input != "a" || !(tipping.Below < 110 && 110 < tipping.Above+10) {
			t.Errorf("seed %d: %s", seed, s.Conclusion())
		}
	}
	wantShare(t, "data_worth is within a quarter", countNear(t, data, dataWorth), len(data), 0.9)
	wantShare(t, "the demand's is", countNear(t, demand, demandWorth), len(data), 0.9)
	wantShare(t, "the fee's is nil", countNear(t, fee, 0), len(data), 0.9)
	wantShare(t, "chance_best is within a quarter", countNear(t, chance, chances[4]), len(data), 0.9)
}

func TestTheConclusionSaysWhatWouldChangeTheDecision(t *testing.T) {
	r := spares.Run(t, sparesStudy(t), "sweep.order=[100, 175]").Sound()
	s := r.Summary()
	// The two cost the same where the mean demand is 84.3, and it is below that with a chance of 0.25.
	studytest.Within(t, "the tipping point", s.Worth.Tipping.Below, 84.3, 4)
	studytest.Within(t, "its chance", s.Worth.Tipping.Chance, distuv.Gamma{Alpha: 10, Beta: 1}.Survival(1000/84.3), 0.05)
	if header, _, _ := strings.Cut(r.CSV("summary"), "\n"); !strings.HasSuffix(header, "chance_best,data_worth,a_worth,b_worth") {
		t.Error(header)
	}
	for want, r := range map[string]*studytest.Result{
		"order = 175 stays best unless the mean of a is under 8": r,
		"More data would not change this decision":               spares.Run(t, sparesStudy(t), "sweep.order=[0, 10]"),
		"hangs on whether sold_out <= 0.2 really holds, and so mostly on a": bakery.Run(t,
			bakeryOn(twelveDays(t))+", method: simulate, replications: 2000, sweep: {loaves: [120, 135, 150]}"),
		"that takes more runs": spares.Run(t, sparesStudy(t), "replications=10"),
	} {
		if conclusion := r.Summary().Conclusion(); !strings.Contains(conclusion, want) {
			t.Errorf("%q lacks %q", conclusion, want)
		}
	}
}

// A search may take any order, so knowing the mean demand is worth more to it than to the sweep.
func TestOptimizeComparesItsDecisionWithItsNeighbours(t *testing.T) {
	studytest.Slow(t)
	var data, demand, fee studytest.Sample
	for seed := range studytest.Size(4, 60) {
		r := spares.Run(t, sparesStudy(t), "order=null", "replications=1", "method={name: optimize, budget: 1e5}", fmt.Sprint("seed=", seed)).Sound()
		s := r.Summary()
		data, demand, fee = append(data, s.Worth.Data), append(demand, s.Worth.Inputs["a"]), append(fee, s.Worth.Inputs["b"])
		if spent := r.Final(0, "simulations")[0]; spent > 1e5 {
			t.Errorf("it spent %g", spent)
		}
		if !strings.Contains(s.Conclusion(), "stays better than its neighbours") || !strings.Contains(r.CSV("summary"), "chance_best,data_worth,a_worth") {
			t.Error(s.Conclusion(), r.CSV("summary"))
		}
	}
	wantShare(t, "data_worth is within a quarter", countNear(t, data, 15.2), len(data), 0.8)
	wantShare(t, "the demand's is", countNear(t, demand, 7.8), len(data), 0.8)
	wantShare(t, "the fee's is nil", countNear(t, fee, 0), len(data), 0.9)
}

func TestASearchSaysWhatWouldChangeItsDecision(t *testing.T) {
	// Batches of 100 cost the same for 1 and 2 where the mean demand is 90.3, and for 2 and 3 at 153.6.
	batches := spares
	batches.Cost = func(x, theta []float64, s *random.Stream) float64 {
		return spares.Cost([]float64{100 * x[0]}, theta, s)
	}
	keys := sparesStudy(t)
	search := []string{"order=null", "replications=1", "method={name: optimize, budget: 4e4}"}
	s := batches.Run(t, keys, append(search, "decision.variables.order={lower: 0, upper: 9, integer: true}")...).Sound().Summary()
	rate := distuv.Gamma{Alpha: 10, Beta: 1000}
	studytest.Within(t, "the tipping point", s.Worth.Tipping.Below, 90.3, 8)
	studytest.Within(t, "chance_best", s.Cells[0].ChanceBest, rate.CDF(1/90.3)-rate.CDF(1/153.6), 0.12)

	for want, r := range map[string]*studytest.Result{
		"More data would not change this decision":                          spares.Run(t, keys, append(search, "decision.variables.order.upper=10")...),
		"A larger method.budget":                                            spares.Run(t, keys, append(search, "method.budget=500")...),
		"hangs on whether sold_out <= 0.2 really holds, and so mostly on a": bakery.Run(t, bakeryOn(twelveDays(t)), search[2]),
	} {
		if conclusion := r.Sound().Summary().Conclusion(); !strings.Contains(conclusion, want) {
			t.Errorf("%q lacks %q", conclusion, want)
		}
	}
}

// countNear counts the values that are within a quarter of one.
func countNear(t *testing.T, values studytest.Sample, want float64) int {
	t.Logf("%.3g on average, for %.3g", values.Mean(), want)
	return floats.Count(func(v float64) bool { return math.Abs(v-want) <= want/4 }, values)
}

func TestAnInputHasAWorthThoughTheFirstCellHasNone(t *testing.T) {
	model := studytest.Function{
		Families: []string{"normal"},
		Cost:     func(x, theta []float64, s *random.Stream) float64 { return math.Abs(x[0]-theta[0]) + s.Normal()/10 },
	}
	const keys = "decision: {variables: {x: {lower: 30, upper: 50}}}, method: {name: optimize, budget: 4000}, " +
		"sweep: {belief: [mle, conjugate]}"
	header, _, _ := strings.Cut(model.Run(t, keys, "data.file="+wholeRows(t, 0)).Sound().CSV("summary"), "\n")
	says(t, header, ",data_worth,a_worth")
}
