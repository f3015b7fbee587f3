package input_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func findingsOf(rows []float64, inputs ...part.Input) part.Findings {
	stride := len(input.Keep(inputs).Layout().Columns)
	return input.Profile(inputs, input.Reading{Values: rows, Stride: stride}, true)
}

// changed returns an input of the column v, with a change.
func changed(family string, change func(*part.Input)) part.Input {
	in := one(family)[0]
	change(&in)
	return in
}

func TestATableOfCountsGivesWhatItsExpandedRowsGive(t *testing.T) {
	s := stream(20)
	amount := func() []float64 { return []float64{10 * s.Gamma(3)} }
	flag := func() float64 { return math.Floor(s.Uniform() + 0.3) }
	plain := func(*part.Input) {}
	guess := &part.Guess{Form: part.GuessedMoments, Numbers: []float64{25, 15}, Worth: 10}
	guessed := func(in *part.Input) { in.Guess = guess }
	partial := func(in *part.Input) { in.Censored, in.Truncated = "running", "entry" }
	partialRow := func() []float64 {
		entry := 10 * s.Uniform()
		return []float64{entry + 30*s.Exponential(), flag(), entry}
	}
	for name, c := range map[string]struct {
		in  part.Input
		row func() []float64 // without its weight or its group
	}{
		"counts":    {changed("auto", plain), func() []float64 { return []float64{math.Floor(3 * s.Exponential())} }},
		"auto":      {changed("auto", plain), amount},
		"empirical": {changed("empirical", plain), amount},
		"lognormal": {changed("lognormal", plain), amount},
		"weibull":   {changed("weibull", plain), amount},
		"window":    {changed("gamma", func(in *part.Input) { in.Window = 37 }), amount},
		"guess":     {changed("auto", guessed), amount},
		"imagined":  {changed("gamma", guessed), amount},
		"groups":    {changed("auto", func(in *part.Input) { in.By, in.Labels = "g", []string{"a", "b"} }), amount},
		"labels": {
			changed("categorical", func(in *part.Input) { in.Labels = []string{"a", "b"} }),
			func() []float64 { return []float64{flag()} },
		},
		"whole rows": {
			changed("empirical", func(in *part.Input) { in.Columns, in.Rows = []string{"a", "b"}, true }),
			func() []float64 { return []float64{s.Normal(), s.Exponential()} },
		},
		"partial":        {changed("empirical", partial), partialRow},
		"partial family": {changed("weibull", partial), partialRow},
	} {
		for _, rows := range []int{30, 500} { // with a stratum for each value, and without
			var table, expanded []float64
			for range rows {
				own, weight := c.row(), math.Floor(5*s.Uniform())
				var group []float64
				if c.in.By != "" {
					group = []float64{flag()}
				}
				table = slices.Concat(table, own, []float64{weight}, group)
				expanded = append(expanded, slices.Repeat(slices.Concat(own, group), int(weight))...)
			}
			weighted := c.in
			weighted.Weights = "n"
			mean, sd := believe([]part.Input{weighted}, table).moments()
			wantMean, wantSD := believe([]part.Input{c.in}, expanded).moments()
			if !floats.EqualApprox(mean, wantMean, 1e-4) || !floats.EqualApprox(sd, wantSD, 1e-4) {
				t.Errorf("%s, %d rows: got %v ± %v, want %v ± %v", name, rows, mean, sd, wantMean, wantSD)
			}
			got, want := findingsOf(table, weighted).Inputs[0], findingsOf(expanded, c.in).Inputs[0]
			if got.Count != want.Count || got.Censored != want.Censored || got.Family != want.Family ||
				!slices.Equal(got.Observed, want.Observed) {
				t.Errorf("%s, %d rows: the profile is\n%+v, want\n%+v", name, rows, got, want)
			}
		}
	}
}

func TestWeightsOfAnySizeGiveTheWeightedMean(t *testing.T) {
	in := changed("auto", func(in *part.Input) { in.Weights = "n" })
	for name, c := range map[string]struct {
		scale, count float64
		isNoted      bool
	}{
		"billions":  {scale: 1e9, count: 1e10},
		"fractions": {scale: 2.5, count: 1 / (0.25 + 0.09 + 0.04), isNoted: true},
		"shares":    {scale: 0.1, count: 1 / (0.25 + 0.09 + 0.04), isNoted: true},
	} {
		rows := []float64{0.5, 5 * c.scale, 10, 3 * c.scale, 100, 2 * c.scale}
		mean, _ := believe([]part.Input{in}, rows).moments()
		studytest.Within(t, name, mean[0], 23.25, 1e-9)
		found := findingsOf(rows, in)
		studytest.Within(t, "the count of "+name, float64(found.Inputs[0].Count), c.count, 0.5)
		if strings.Contains(strings.Join(found.Notes, "\n"), "for shares") != c.isNoted {
			t.Errorf("%s has the notes %q", name, found.Notes)
		}
	}
}

func TestEveryRowIsUsedOrLeftOutForAReason(t *testing.T) {
	nan := math.NaN()
	rows := []float64{1, 2, 2, 2, nan, 3, 3, 0, 4, nan, 5, 4, 6, 3}
	in := changed("auto", func(in *part.Input) { in.Weights, in.Window = "n", 6 })
	got := findingsOf(rows, in).Accounts[0]
	want := part.Omissions{
		{Rows: 1, Reason: part.AsBlank}, {Rows: 2, Reason: "as having no weight"},
		{Rows: 2, Reason: "as older than the window"},
	}
	if got.Rows != 7 || got.Used != 2 || !slices.Equal(got.LeftOut, want) {
		t.Errorf("got %+v", got)
	}
}
