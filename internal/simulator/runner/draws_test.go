//go:build unix

package runner_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/testing/simtest"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// callDraws calls a function of testdata/draws.py.
func callDraws(t testing.TB, function string) map[string][]float64 {
	source, err := os.ReadFile("testdata/draws.py")
	studytest.Must(t, err)
	return simtest.Call(t, launch.Python, fmt.Sprintf("%s\nf = %s", source, function), "", nil, 1)
}

var drawers = map[launch.Kind]string{
	launch.Python: "def f(a): return {'one': a(), 'next': a(3)[2]}",
	launch.R:      "f <- function(a) list(one = a(), 'next' = a(3)[3])",
}

// An exponential draw gives away its uniform number, of which every family's draw must be the quantile
// that gonum finds.
func TestEveryFamilyIsDrawnByInversion(t *testing.T) {
	for k, source := range drawers {
		t.Run(string(k), func(t *testing.T) {
			t.Parallel()
			draw := func(family string, theta []float64) []float64 {
				outputs := simtest.Call(t, k, source, "{column: a, family: "+family+"}", theta, 300)
				return append(outputs["one"], outputs["next"]...)
			}
			exponentials := draw("exponential", []float64{1})
			studytest.Sample(exponentials).Near(t, "the mean", 1, 0)
			for family, thetas := range map[string][][]float64{
				"normal": {{5, 2}}, "lognormal": {{1, 0.5}}, "bernoulli": {{0.3}},
				"poisson": {{0.2}, {30}, {5000}}, "gamma": {{0.05, 1}, {2.5, 3}, {900, 0.1}},
				"weibull": {{0.7, 3}}, "triangular": {{1, 2, 7}, {1, 1, 7}},
				"negative-binomial": {{3, 0.4}, {40, 1e4}, {200, 1.5}, {3000, 500}},
			} {
				d, err := model.Custom([]part.Input{{Columns: []string{"a"}, Family: family}}, nil)
				studytest.Must(t, err)
				for _, theta := range thetas {
					for i, got := range draw(family, theta) {
						want := d.Samplers[0].At(theta).Quantile(theta, -math.Expm1(-exponentials[i]))
						studytest.Within(t, fmt.Sprint(family, theta), got, want, 1e-6*math.Abs(want)+1e-12)
					}
				}
			}
		})
	}
}

// The exact quantiles are held to gonum's by TestEveryFamilyIsDrawnByInversion.
func TestQuickDrawsAreTheExactQuantiles(t *testing.T) {
	t.Parallel()
	errors := callDraws(t, "errors")
	studytest.Within(t, "the largest relative error of a gamma", errors["gamma"][0], 0, 1e-9)
	studytest.Within(t, "the number of counts that differ", errors["counts"][0], 0, 0)
	if share := errors["tabled"][0]; share < 0.5 {
		t.Errorf("only %g of the gammas were drawn the quick way", share)
	}
}

// BenchmarkDrawsInPython reports the time of a draw of each family, and its ratio to that of the standard library.
func BenchmarkDrawsInPython(b *testing.B) {
	for b.Loop() {
		speeds := callDraws(b, "speeds")
		for family, own := range speeds {
			if standard := speeds[family+"_standard"]; standard != nil {
				b.ReportMetric(own[0]/standard[0], "times-standard/"+family)
			}
			if !strings.HasSuffix(family, "_standard") {
				b.ReportMetric(own[0], "ns/"+family)
			}
		}
	}
}

// BenchmarkDrawsInR reports the time of a draw of each family, singly and in bulk.
func BenchmarkDrawsInR(b *testing.B) {
	const source = `f <- function(a) {
  n <- 1e5
  a(10)
  c(single = system.time(for (i in seq_len(n)) a())[[1]], bulk = system.time(a(10 * n))[[1]] / 10) / n * 1e9
}`
	for family, theta := range map[string][]float64{
		"normal": {5, 2}, "exponential": {2}, "gamma": {2.5, 3}, "poisson": {120}, "negative-binomial": {30, 4},
	} {
		b.Run(family, func(b *testing.B) {
			for b.Loop() {
				for way, took := range simtest.Call(b, launch.R, source, "{column: a, family: "+family+"}", theta, 1) {
					b.ReportMetric(took[0], "ns/"+way)
				}
			}
		})
	}
}

// Three draws of one standard normal column give away the numbers z of one row of three columns.
func TestAJointRowIsItsMeanPlusItsFactorTimesNormalNumbers(t *testing.T) {
	for k, sources := range map[launch.Kind][2]string{
		launch.Python: {"def f(a): return {'z': a(6)}", "def f(a): return {'x': [*a(), *a(2)[0]]}"},
		launch.R:      {"f <- function(a) list(z = a(6))", "f <- function(a) list(x = c(a(), a(2)[1, ]))"},
	} {
		t.Run(string(k), func(t *testing.T) {
			t.Parallel()
			z := simtest.Call(t, k, sources[0], "{column: a, family: normal}", []float64{0, 1}, 1)
			for _, family := range []string{"normal", "lognormal"} {
				// The first two columns have the correlation 0.6, and the third has none.
				theta := []float64{1, 2, 3, 0.5, 2, 1, 0.6, 0, 0}
				x := simtest.Call(t, k, sources[1], "{name: a, columns: [p, q, r], family: "+family+"}", theta, 1)
				for _, first := range []int{1, 4} {
					at := func(i int) float64 { return z[fmt.Sprint("z", first+i)][0] }
					for i, want := range []float64{1 + 0.5*at(0), 2 + 2*(0.6*at(0)+0.8*at(1)), 3 + at(2)} {
						got := x[fmt.Sprint("x", first+i)][0]
						if family == "lognormal" {
							got = math.Log(got)
						}
						studytest.Within(t, family, got, want, 1e-9)
					}
				}
			}
		})
	}
}
