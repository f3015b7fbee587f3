package input_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func fallsBack(found part.Findings) bool {
	return strings.Contains(strings.Join(found.Notes, "\n"), "falls back to its recorded values")
}

func TestCleanFilesAreNotRefusedAndSeldomFallBack(t *testing.T) {
	type kind struct {
		in   part.Input
		rows func(s *random.Stream, n int) []float64
	}
	auto := one(input.Auto)[0]
	lognormal := world{family: "lognormal", theta: []float64{2, 0.8}}
	weibull := world{family: "weibull", theta: []float64{1.8, 60}}
	for name, k := range map[string]kind{
		"normal":        {auto, world{family: "normal", theta: []float64{100, 15}}.rows},
		"lognormal":     {auto, lognormal.rows},
		"exponential":   {auto, world{family: "exponential", theta: []float64{5}}.rows},
		"counts":        {auto, world{family: "poisson", theta: []float64{4}}.rows},
		"spread counts": {auto, world{family: "negative-binomial", theta: []float64{20, 3}}.rows},
		"groups": {
			changed(input.Auto, func(in *part.Input) { in.By, in.Labels = "g", []string{"a", "b", "c"} }),
			func(s *random.Stream, n int) (rows []float64) {
				for _, v := range lognormal.rows(s, n) {
					group := math.Floor(3 * s.Uniform() * s.Uniform())
					rows = append(rows, v*(1+group), group)
				}
				return rows
			},
		},
		"censored": {
			changed(input.Auto, func(in *part.Input) { in.Censored = "running" }),
			func(s *random.Stream, n int) (rows []float64) {
				for _, v := range weibull.rows(s, n) {
					if end := 150 * s.Exponential(); end < v {
						rows = append(rows, end, 1)
					} else {
						rows = append(rows, v, 0)
					}
				}
				return rows
			},
		},
		"truncated": {
			changed(input.Auto, func(in *part.Input) { in.Truncated = "entry" }),
			func(s *random.Stream, n int) []float64 { return weibull.lateRows(s, n, 60, 0) },
		},
	} {
		for _, n := range []int{15, 60, 1000} {
			s, kept, files := stream(30), 0, studytest.Size(min(20, 3000/n), 1000)
			for range files {
				found := findingsOf(k.rows(s, n), k.in)
				lacksRows := func(p part.Profile) bool { return p.Count < p.Needed }
				if found.Refusals != nil || slices.ContainsFunc(found.Inputs, lacksRows) {
					t.Errorf("%s, %d rows: refused with %+v", name, n, found)
				}
				if !fallsBack(found) {
					kept++
				}
			}
			atLeast(t, fmt.Sprintf("%s, %d rows, not falling back", name, n), kept, files, 0.95)
		}
	}
}

// evenly returns a distribution's quantiles, which fit it as well as any data can.
func evenly(n int, quantile func(float64) float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = quantile((float64(i) + 0.5) / float64(n))
	}
	return values
}

func TestAFamilyThatMissesTheSpreadOfItsRowsIsDropped(t *testing.T) {
	// A few large claims hardly move the ranks, so a lognormal passes the test of fit, but they are most of the spread.
	rows := append(evenly(600, distuv.LogNormal{Mu: 3, Sigma: 0.5}.Quantile), 400, 500)
	if found := findingsOf(rows, one(input.Auto)...); !fallsBack(found) || found.Inputs[0].Family != input.Empirical {
		t.Errorf("got %s, with the notes %q", found.Inputs[0].Family, found.Notes)
	}
	wantMean, wantSD := stat.PopMeanStdDev(rows, nil)
	got, _ := believe(one(input.Auto), rows).moments()
	studytest.Within(t, "the mean", got[0], wantMean, 1e-9)
	studytest.Within(t, "the standard deviation", got[1], wantSD, 0.1*wantSD)

	if found := findingsOf(rows, one("lognormal")...); fallsBack(found) || found.Inputs[0].Family != "lognormal" {
		t.Errorf("a stated family became %s", found.Inputs[0].Family)
	}
	if found := findingsOf(rows[:600], one(input.Auto)...); found.Inputs[0].Family != "lognormal" {
		t.Errorf("without the large claims it is %s", found.Inputs[0].Family)
	}
}

func TestAFamilyThatMissesCensoredRowsIsDropped(t *testing.T) {
	usual := evenly(600, distuv.LogNormal{Mu: 3, Sigma: 0.5}.Quantile)
	for want, values := range map[string][]float64{
		"lognormal":     usual,
		input.Empirical: slices.Concat(usual, []float64{200, 201, 202, 203, 204, 205}),
	} {
		var rows []float64
		for i, v := range values {
			rows = append(rows, v, float64(i%10/9)) // every tenth is censored
		}
		found := findingsOf(rows, changed(input.Auto, func(in *part.Input) { in.Censored = "running" }))
		if found.Inputs[0].Family != want || fallsBack(found) != (want == input.Empirical) {
			t.Errorf("got %s for %s, with the notes %q", found.Inputs[0].Family, want, found.Notes)
		}
	}
}

func TestLengthsOfTimeAreNeverTakenForYesOrNo(t *testing.T) {
	hours := changed(input.Auto, func(in *part.Input) { in.Unit = "hours" })
	if family := findingsOf([]float64{1, 1, 1}, hours).Inputs[0].Family; family != input.Empirical {
		t.Errorf("three times of one hour are %s", family)
	}
}
