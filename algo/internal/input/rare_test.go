package input_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func grouped(family string) part.Input {
	return changed(family, func(in *part.Input) { in.By, in.Labels = "kind", []string{"common", "rare"} })
}

// twoGroups returns the rows of a [grouped] input.
func twoGroups(common, rare []float64) (rows []float64) {
	for label, values := range [][]float64{common, rare} {
		for _, v := range values {
			rows = append(rows, v, float64(label))
		}
	}
	return rows
}

func TestARareGroupKeepsItsOwnLevel(t *testing.T) {
	s := stream(40)
	amounts := world{family: "gamma", theta: []float64{4, 2}}.rows(s, 200)
	counts := world{family: "poisson", theta: []float64{3}}.rows(s, 200)
	signed := world{family: "normal", theta: []float64{0, 3}}.rows(s, 200)
	long := []float64{310.5, 290, 345, 270}
	for _, c := range []struct {
		family       string
		common, rare []float64
	}{
		{"auto", amounts, long}, {"auto", amounts, long[:1]}, {"auto", amounts, []float64{0.02, 0.03}},
		{"auto", counts, []float64{40, 55, 47}}, {"auto", signed, []float64{-50, -54}}, {"auto", amounts[:1], long[:2]},
		{"normal", amounts, long[:1]}, {"lognormal", amounts, long[:2]}, {"gamma", amounts, long[:3]},
		{"weibull", amounts, long}, {"exponential", amounts, long[:2]}, {"triangular", amounts, long},
		{"poisson", counts, []float64{40}}, {"negative-binomial", counts, []float64{40, 55}},
	} {
		in, rows := grouped(c.family), twoGroups(c.common, c.rare)
		what, want := fmt.Sprint(c.family, c.rare), studytest.Sample(c.rare).Mean()
		means := believe([]part.Input{in}, rows).drawnMeans(s, 400, 1)
		means.Near(t, what, want, 0)
		if slices.Max(means)-slices.Min(means) < 0.2*math.Abs(want) {
			t.Errorf("%s: its level is only from %g to %g", what, slices.Min(means), slices.Max(means))
		}
		found := findingsOf(rows, in)
		p := found.Inputs[1]
		if !strings.Contains(strings.Join(found.Notes, "\n"), "v rare has only") || p.Count < p.Needed {
			t.Errorf("%s: got %+v, with the notes %q", what, p, found.Notes)
		}
		if c.family != input.Auto && p.Family != c.family {
			t.Errorf("%s became %s", what, p.Family)
		}
	}
}

func TestTheRangeOfARareGroupHoldsItsRealMean(t *testing.T) {
	const thetas = 200
	for _, w := range []struct {
		common, rare world
		mean         float64
	}{
		{world{family: "gamma", theta: []float64{4, 2}}, world{family: "gamma", theta: []float64{4, 60}}, 240},
		{world{family: "gamma", theta: []float64{4, 2}}, world{family: "normal", theta: []float64{240, 25}}, 240},
		{world{family: "exponential", theta: []float64{5}}, world{family: "exponential", theta: []float64{240}}, 240},
		{world{family: "poisson", theta: []float64{30}}, world{family: "poisson", theta: []float64{2}}, 2},
		{world{family: "normal", theta: []float64{0, 3}}, world{family: "normal", theta: []float64{-50, 3}}, -50},
	} {
		for _, n := range []int{1, 4} {
			s, held, warned, files := stream(41), 0, 0, studytest.Size(30, 500)
			for range files {
				b := believe([]part.Input{grouped(input.Auto)}, twoGroups(w.common.rows(s, 30), w.rare.rows(s, n)))
				above := 0
				for range thetas {
					b.draw(s)
					if b.theta[3] > w.mean { // the overall mean and the common group's mean and sd come first
						above++
					}
				}
				if above >= thetas/40 && above <= thetas-thetas/40 {
					held++
				} else if strings.Contains(fmt.Sprint(b.form.(part.Examiner).Examine(nil, true)), "v rare has so few") {
					warned++
				}
			}
			what := fmt.Sprint(n, " of ", w.rare)
			t.Logf("%s: %d of %d ranges hold it", what, held, files)
			atLeast(t, what+", held or warned of", held+warned, files, 0.85)
		}
	}
}

func TestARareGroupThatCannotBorrowKeepsItsOwnRows(t *testing.T) {
	s := stream(42)
	amounts := world{family: "gamma", theta: []float64{4, 2}}.rows(s, 50)
	rare := []float64{300, 320}
	recorded := believe([]part.Input{grouped(input.Empirical)}, twoGroups(amounts, rare))
	recorded.drawnMeans(s, 200, 1).Near(t, "empirical", 310, 0)

	censored := grouped(input.Auto)
	censored.Censored = "running"
	var rows []float64
	for _, v := range amounts {
		rows = append(rows, v, 0, 0)
	}
	stillRunning := slices.Concat(rows, []float64{300, 1, 1})
	if p := findingsOf(stillRunning, censored).Inputs[1]; p.Count >= p.Needed {
		t.Errorf("a group with no end was taken: %+v", p)
	}
	means := believe([]part.Input{censored}, append(stillRunning, 310, 0, 1, 330, 0, 1)).drawnMeans(s, 200, 1)
	means.Near(t, "censored", 320, 0)
}

func TestAGroupWithNoValueTakesAllRowsAndIsAccountedFor(t *testing.T) {
	nan := math.NaN()
	rows := append(twoGroups([]float64{1.5, 2, 3, 4, 5, 6}, []float64{nan}), nan, nan)
	found := findingsOf(rows, grouped(input.Auto))
	if !strings.Contains(strings.Join(found.Warnings, "\n"), "v rare has no observation") {
		t.Errorf("got the warnings %q", found.Warnings)
	}
	got := found.Accounts[0]
	if got.Used != 6 || !slices.Equal(got.LeftOut, part.Omissions{{Rows: 2, Reason: part.AsBlank}}) {
		t.Errorf("got %+v", got)
	}
}
