package model_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// The expected values in this file come from closed forms or quadrature, worked out apart from this code.

// at evaluates a model at x under its true θ.
func at(t *testing.T, model, x string, settings ...string) *studytest.Result {
	return studytest.Run(t, fmt.Sprintf("{model: %s, decision: {start: %s}, belief: known, method: {name: evaluate, outer: 20, inner: 500, batch_means: 1}}", model, x), settings...)
}

func TestExactCostsAndOptima(t *testing.T) {
	for _, c := range []struct {
		model, x        string
		cost, precision float64
		optimal         float64 // how far x may be from the optimum; 0 if it is not one
	}{
		{"market", "10", -0.64352, 5e-6, 0},
		{"market", "20", -7.13667, 5e-6, 0},
		{"market", "20.4697", -7.16000, 5e-6, 1e-4},
		{"quadratic", "2.75", 17.4375, 1e-12, 1e-12},
		{"{name: quadratic, truth: 4, dependent: true}", "2.666666666666667", 43.0 / 3, 1e-12, 1e-12},
		{"{name: quadratic, truth: 9, dependent: true}", "1.833333333333333", 25 - 121.0/24, 1e-12, 1e-12},
		{"quadratic-2d", "[-1, 0]", 4, 1e-12, 1e-12},
		{"{name: quadratic-2d, dependent: true}", "[1.333333333333333, 1.666666666666667]", 13.0 / 3, 1e-12, 1e-12},
		{"newsvendor", "[10.746, 15, 19.240]", -78.4067, 5e-5, 1e-3},
		{"{name: newsvendor, dependent: true}", "[15.1425, 19.8445, 24.538]", -104.8415, 5e-5, 1e-3},
		{"queue", "0.819899", 0.762169, 5e-7, 1e-6},
		{"response", "0.5", 0.3, 1e-12, 1e-12},
		{"{name: response, noise: normal}", "2.5", 0.5, 1e-12, 0},
		{"{name: response, noise: pareto}", "-1.5", 0.5, 1e-12, 0},
		{"{name: response, noise: student, skew: 1}", "1.5", 0.3 + 0.1*(math.E-2), 1e-12, 0},
		{"{name: response, shape: logistic, dimension: 3}", "0.5", 1 / (1 + math.E), 1e-12, 1e-12},
		{"portfolio", "[0.5, 0, 0, 0]", -0.175, 1e-12, 0},
	} {
		t.Run(c.model+c.x, func(t *testing.T) {
			r := at(t, c.model, c.x, "replications=20")
			studytest.Within(t, "true_value", r.Final(0, "true_value")[0], c.cost, c.precision)
			if c.optimal > 0 {
				studytest.Within(t, "distance", r.Final(0, "distance")[0], 0, c.optimal)
			}
			slack := c.precision
			if c.model == "queue" {
				slack = 0.005 // rejections over a random time are a ratio, with the bias that docs/models.md gives
			}
			r.Final(0, "value").Near(t, "the simulated cost", c.cost, slack)
		})
	}
}

// The optimum of the default portfolio uses the whole budget and leaves out the last asset.
func TestPortfolioOptimumMeetsTheKKTConditions(t *testing.T) {
	mu := []float64{-0.6, -0.5, -0.3, -0.1}
	c12, c34 := 0.2*math.Sqrt(1*0.5), 0.1*math.Sqrt(0.2*0.3)
	sigma := [][]float64{{1, c12, 0, 0}, {c12, 0.5, 0, 0}, {0, 0, 0.2, c34}, {0, 0, c34, 0.3}}
	// With the first three held, μ + Σx = −λ on them and Σx = 1: x = a − λb.
	det := 0.5 - c12*c12
	a := []float64{(0.6*0.5 - 0.5*c12) / det, (0.5 - 0.6*c12) / det, 0.3 / 0.2}
	b := []float64{(0.5 - c12) / det, (1 - c12) / det, 1 / 0.2}
	lambda := (a[0] + a[1] + a[2] - 1) / (b[0] + b[1] + b[2])
	x := []float64{a[0] - lambda*b[0], a[1] - lambda*b[1], a[2] - lambda*b[2], 0}
	if last := mu[3] + sigma[3][2]*x[2] + lambda; lambda <= 0 || last <= 0 || min(x[0], x[1], x[2]) <= 0 {
		t.Fatalf("x = %g is not a KKT point: multipliers %g and %g", x, lambda, last)
	}
	r := at(t, "portfolio", fmt.Sprintf("[%v, %v, %v, 0]", x[0], x[1], x[2]), "replications=20")
	studytest.Within(t, "distance", r.Final(0, "distance")[0], 0, 1e-6)
	for i := range 3 {
		r.Final(0, fmt.Sprint("gradient", i+1)).Near(t, "the slope of a held asset", -lambda, 0)
	}
}

func TestEveryGradientEstimatorHasTheExactSlope(t *testing.T) {
	const (
		dependent = "{name: quadratic, truth: 4, dependent: true}"
		stretched = "{name: quadratic-2d, dependent: true}"
		vendor    = "{name: newsvendor, dependent: true}"
	)
	// At x = 16 the first item's mean demand is 14, and one more unit raises it by 1/8.
	below := 0.5 * math.Erfc(-2/math.Sqrt(3)/math.Sqrt2)
	vendorSlope := 2 - 4 + 3*below*(1-1.0/8)
	for _, c := range []struct {
		model, x, method string
		slope, slack     float64
	}{
		{"market", "10", "gradient: pathwise", -1.39217, 5e-6},
		{"market", "20", "gradient: pathwise", -0.09943, 5e-6},
		{"market", "20", "gradient: central, delta: 0.001", -0.09943, 5e-6},
		{"market", "20", "gradient: forward, delta: 0.00001", -0.09943, 5e-6},
		{"quadratic", "1", "gradient: pathwise", -3.5, 0},
		{"quadratic", "1", "gradient: forward, delta: 0.5", -3, 0},
		{"quadratic", "20", "gradient: forward, delta: 0.5", 34, 0}, // backwards, at the bound
		{"quadratic", "20", "gradient: central, delta: 0.5", 34, 0},
		{dependent, "1", "gradient: score", -5, 0},
		{dependent, "1", "gradient: central", -5, 0},
		{"quadratic-2d", "[2, 1]", "gradient: pathwise", 6, 0},
		{stretched, "[2, 1]", "gradient: score", 4, 0},
		{"newsvendor", "[10, 15, 20]", "gradient: pathwise", -0.5, 0},
		{vendor, "[16, 20, 24]", "gradient: score", vendorSlope, 0},
		{vendor, "[16, 20, 24]", "gradient: central, delta: 0.001", vendorSlope, 0},
		{"portfolio", "[0.5, 0, 0, 0]", "gradient: pathwise", -0.1, 0},
		{"queue", "1.4", "gradient: central", 2.8, 2e-4}, // rejections are 10⁻⁵ of the slope here
	} {
		t.Run(c.model+c.x+c.method, func(t *testing.T) {
			r := at(t, c.model, c.x, "replications=20", "method={name: evaluate, outer: 20, inner: 250, batch_means: 1, "+c.method+"}")
			r.Final(0, "gradient1").Near(t, "the slope", c.slope, c.slack)
		})
	}
}

// Under a belief that is far from certain, the score of the mixture is unbiased for the slope of the mean.
func TestMixtureScoreHasTheExactSlope(t *testing.T) {
	r := studytest.Run(t, `
replications: 200
model: {name: quadratic, truth: 4, dependent: true}
decision: {start: 1}
data: {batch: 1}
belief: {name: grid, points: [{from: 1, to: 30}]}
method: {name: evaluate, outer: 500, inner: 1, batch_means: 1}`)
	off := r.Final(0, "gradient1")
	for i, theta := range r.Final(0, "theta1") {
		off[i] -= -7 + theta/2
	}
	off.Near(t, "the error of the slope", 0, 0)
}
