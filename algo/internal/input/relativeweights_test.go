package input_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// Half of the 200 rows have three times the weight of the others. So they are worth 400² / 1,000 = 160 equal rows.
func TestASurveysRangeDoesNotDependOnTheScaleOfItsWeights(t *testing.T) {
	const worth = 160
	s := stream(21)
	var values []float64
	var sum, squares float64
	for i := range 200 {
		v, weight := 50+10*s.Normal(), float64(1+2*(i%2))
		values = append(values, v)
		sum += weight * v / 400
		squares += weight * v * v / 400
	}
	stdErr := math.Sqrt((squares - sum*sum) / worth)
	for _, c := range []struct {
		column string
		scale  float64
	}{
		{"n", 1523.4}, {"n", 0.5}, {"n", 0.0025}, {"PERWT", 1500}, {"final_weight", 20}, {"survey_w", 1}, {"pct", 1},
	} {
		var rows []float64
		for i, v := range values {
			rows = append(rows, v, c.scale*float64(1+2*(i%2)))
		}
		in := changed("normal", func(in *part.Input) { in.Weights = c.column })
		mean, sd := believe([]part.Input{in}, rows).moments()
		studytest.Within(t, "the mean by "+c.column, mean[0], sum, 1e-9)
		studytest.Within(t, "its standard error by "+c.column, sd[0], stdErr, 0.02*stdErr)
		if notes := strings.Join(findingsOf(rows, in).Notes, "\n"); !strings.Contains(notes, "from 160 observations") {
			t.Errorf("%s times %g has the notes %q", c.column, c.scale, notes)
		}
	}
}

func TestCountsAreNotTakenForRelativeWeights(t *testing.T) {
	table := func(rows int, count float64) (all []float64) {
		for v := range rows {
			all = append(all, float64(v), count)
		}
		return all
	}
	for _, c := range []struct {
		column string
		rows   []float64
		want   int
	}{
		{"days", table(50, 40), 2000},
		{"shares_sold", table(4, 25), 100},
		{"surveyed", table(4, 25), 100},
		{"weight", table(5, 40), 200},
		{"weight", append(table(50, 40), 50, 2), 2002},
		{"n", table(3, math.Nextafter(120, 0)), 360},
	} {
		found := findingsOf(c.rows, changed("empirical", func(in *part.Input) { in.Weights = c.column }))
		if got := found.Inputs[0].Count; got != c.want || !strings.Contains(found.Notes[0], "for counts") {
			t.Errorf("%s gives %d observations, want %d; the notes are %q", c.column, got, c.want, found.Notes)
		}
	}
}

func TestAGroupWithWholeWeightsIsStillPartOfItsSurvey(t *testing.T) {
	s := stream(22)
	var rows []float64
	for range 20 {
		rows = slices.Concat(rows, []float64{s.Normal(), 1000, 0}, []float64{s.Normal(), 333.3, 1})
	}
	in := changed("normal", func(in *part.Input) { in.Weights, in.By, in.Labels = "n", "g", []string{"a", "b"} })
	found := findingsOf(rows, in)
	if a, b := found.Inputs[0].Count, found.Inputs[1].Count; a != 20 || b != 20 || len(found.Notes) != 1 {
		t.Errorf("the groups have %d and %d observations, want 20 each; the notes are %q", a, b, found.Notes)
	}
}
