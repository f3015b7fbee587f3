//go:build unix

package simulator

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// callDraws calls a function of testdata/draws.py.
func callDraws(t testing.TB, function string) map[string][]float64 {
	source, err := os.ReadFile("testdata/draws.py")
	studytest.Must(t, err)
	return callFunction(t, python, fmt.Sprintf("%s\nf = %s", source, function), "", nil, 1)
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
				for way, took := range callFunction(b, rScript, source, "{column: a, family: "+family+"}", theta, 1) {
					b.ReportMetric(took[0], "ns/"+way)
				}
			}
		})
	}
}
