package method_test

import (
	"math"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

const papers = "../../examples/papers/"

// In risk-quadratic, H is normal with mean −15x + 10x² and variance 16x² + 4x⁴.
var exactRisks = []struct {
	risk                         string
	optimum, least, value, slope float64 // the last two at x = 1
}{
	{"mean", 0.75, -5.625, -5, 5},
	{"mean-variance", 0.62936, -4.78295, -3, 9.8},
	{"var", 0.59767, -3.71001, -1.98359, 8.61969},
	{"cvar", 0.47478, -2.38647, 0.68456, 11.82147},
}

func TestEveryRiskHasItsExactValueAndSlope(t *testing.T) {
	for _, c := range exactRisks {
		t.Run(c.risk, func(t *testing.T) {
			r := studytest.Run(t, `
replications: 20
model: risk-quadratic
decision: {start: 1}
method: {name: evaluate, alpha: 0.75, outer: 2000, inner: 200, batch_means: 4}`, "method.risk="+c.risk)
			r.Final(0, "value").Near(t, "value", c.value, 0)
			r.Final(0, "gradient1").Near(t, "slope", c.slope, 0)
			studytest.Within(t, "true_value", r.Final(0, "true_value")[0], c.value, 5e-6)
			studytest.Within(t, "gap", r.Final(0, "gap")[0], c.value-c.least, 1e-5)
			studytest.Within(t, "distance", r.Final(0, "distance")[0], 1-c.optimum, 5e-6)
			r.Final(0, "input_sd").Near(t, "input_sd", math.Sqrt(20), 0)
			r.Final(0, "noise_sd").Near(t, "noise_sd", math.Sqrt(15*15+4*4)/10, 0)
		})
	}
}

// With two simulations at each θ, the plain variance would be too high by 0.12 and its slope by 0.24.
func TestMeanVarianceIsUnbiasedByInnerNoise(t *testing.T) {
	r := studytest.Run(t, `
replications: 40
model: risk-quadratic
decision: {start: 1}
method: {name: evaluate, risk: mean-variance, outer: 5, inner: 2, batch_means: 4000}`)
	r.Final(0, "value").Near(t, "value", -3, 0)
	r.Final(0, "gradient1").Near(t, "slope", 9.8, 0)
	if se := r.Final(0, "value").SE(); se > 0.02 {
		t.Errorf("a standard error of %g could not show the bias", se)
	}
}

func TestRiskLooksAtTheBadTail(t *testing.T) {
	r := studytest.Run(t, `
replications: 20
model: risk-quadratic
decision: {start: 1}
method: {name: evaluate, risk: cvar, alpha: 0.75, outer: 2000, inner: 200, batch_means: 1}
sweep: {decision.goal: [min, max], method.mean_weight: [0, 2]}`)
	for cell, want := range []float64{0.68456, 0.68456 - 10, -10.68456, -20.68456} {
		r.Final(cell, "value").Near(t, "value", want, 0)
		studytest.Within(t, "true_value", r.Final(cell, "true_value")[0], want, 5e-6)
	}
}

func TestEvaluateCoversTheExactValue(t *testing.T) {
	r := studytest.Run(t, `
replications: 400
model: risk-quadratic
decision: {start: 1}
method: {name: evaluate, alpha: 0.75, outer: 200, inner: 24}
sweep: {method.risk: [mean, mean-variance]}`)
	for cell := range 2 {
		r.Final(cell, "covered").Near(t, "coverage", 0.95, 0)
	}
}

// The reference means are from 4,000 runs of a separate implementation.
func TestTable1OfCakmakWuAndZhou(t *testing.T) {
	studytest.Slow(t)
	const nested = "risk: cvar, alpha: 0.75, outer: 100, inner: 20"
	r := studytest.Run(t, "{replications: 400, model: risk-quadratic, method: {steps: 100, step_size: 0.05/(1+t)^0.8, "+nested+"}}")
	for step, want := range map[int]float64{10: 1.21e-2, 20: 0.175e-2, 50: 0.037e-2, 100: 0.019e-2} {
		r.At(0, "step", step, "gap").Near(t, "the gap of sgd", want, 0.0005e-2)
	}

	// On fixed random numbers every solver finds the same point. The paper's gap for it is a mean of 50 runs.
	saa := studytest.Run(t, "{replications: 400, model: risk-quadratic, method: {name: lbfgs, saa: true, "+nested+"}}").Final(0, "gap")
	studytest.Within(t, "the gap with saa", saa.Mean(), 0.958e-2, 4*saa.SE()*math.Sqrt(1+400.0/50))
	r = studytest.RunFile(t, papers+"nested-table1.yaml", "replications=8", `sweep.method={
sgd: {steps: 100, step_size: 0.05/(1+t)^0.8, `+nested+`}, lbfgs: {name: lbfgs, `+nested+`},
nelder-mead: {name: nelder-mead, `+nested+`}, ei: {name: expected-improvement, `+nested+`}}`)
	fixed, fresh := r.Final(1, "gap"), r.Final(0, "gap").Mean()
	for solver := 1; solver < 4; solver++ {
		studytest.Within(t, "a solver's gap with saa", r.Final(2*solver+1, "gap").Mean(), fixed.Mean(), fixed.Mean()/4)
		if gap := r.Final(2*solver, "gap").Mean(); gap < 20*fresh {
			t.Errorf("solver %d has a gap of %g on noisy values, near sgd's %g", solver, gap, fresh)
		}
	}
}

// The exact values are by quadrature over the posterior of the ten observations.
func TestMarketRisksAtPrice20(t *testing.T) {
	r := studytest.Run(t, `
replications: 10
model: market
decision: {start: 20}
data: {file: `+papers+`arrivals.csv, at: 10}
method: {name: evaluate, outer: 1500, inner: 100, batch_means: 1}
sweep: {method.risk: [mean, cvar]}`)
	r.Final(0, "value").Near(t, "the mean", -15.591, 5e-4)
	r.Final(0, "gradient1").Near(t, "its slope", -0.598, 5e-4)
	r.Final(1, "value").Near(t, "CVaR", -5.34, 5e-3)
	r.Final(1, "gradient1").Near(t, "its slope", 0.102, 5e-4)
}

func TestTable2OfCakmakWuAndZhou(t *testing.T) {
	studytest.Slow(t)
	alphas := "[0.5, 0.9]"
	prices := []float64{31.46, 20.04, 23.51, 18.95}
	if studytest.Soak() {
		alphas = "[0.5, 0.6, 0.7, 0.8, 0.9]"
		prices = []float64{31.46, 27.69, 24.71, 22.24, 20.04, 23.51, 22.14, 20.97, 19.91, 18.95}
	}
	r := studytest.RunFile(t, papers+"nested-table2.yaml", "replications=1", "sweep.method.alpha="+alphas)
	for cell, want := range prices {
		tolerance := 0.15
		if isVaR := cell < len(prices)/2; isVaR {
			tolerance = 0.3 + 2*0.2 // the paper's runs of VaR have a standard deviation of up to 0.2
		}
		studytest.Within(t, "the price", r.Final(cell, "x1").Mean(), want, tolerance)
	}
	// The README says that the whole table takes 7.1 billion simulations. Each of its 500 runs takes the same number.
	const runs = 10 * 50
	studytest.Within(t, "the table's simulations", runs*r.Final(0, "simulations").Mean(), 7.1e9, 0.05e9)
}

// BenchmarkWholeTable gives the time of that table at the paper's own size, on two slots.
func BenchmarkWholeTable(b *testing.B) {
	for b.Loop() {
		studytest.RunFile(b, papers+"nested-table2.yaml")
	}
	b.ReportMetric(b.Elapsed().Minutes()/float64(b.N), "min")
}

func TestStreamingCVaRFindsTheTrueOptimum(t *testing.T) {
	studytest.Slow(t)
	r := studytest.RunFile(t, "../../examples/market/market-streaming.yaml", "replications=4")
	if n := r.At(0, "stage", 1, "observations")[0]; n != 10 {
		t.Errorf("it starts from %g observations", n)
	}
	studytest.Within(t, "the last price", r.Final(0, "x1").Mean(), 20.47, 0.15)
	if early, late := r.At(0, "stage", 3, "distance").Mean(), r.Final(0, "distance").Mean(); late > early/4 {
		t.Errorf("the distance went from %g to %g", early, late)
	}
}
