package belief_test

import (
	"math"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestAPoorBeliefSaysSo(t *testing.T) {
	const infinite, degenerate = "infinite", "degenerate"
	lognormal := func(n int, sigma float64) []float64 {
		rows := studytest.NormalRows(n, 1, sigma)
		for i := range rows {
			rows[i] = math.Exp(rows[i])
		}
		return rows
	}
	const chain = "{samples: 20000, burn_in: 5000}"
	for _, c := range []struct {
		family, belief string
		rows           []float64
		want           string
	}{
		{"lognormal", "conjugate", lognormal(5, 0.7), infinite},
		{"lognormal", "conjugate", lognormal(9, 1.5), infinite},
		{"lognormal", "conjugate", lognormal(30, 1), ""},
		{"lognormal", "{prior: [1, 0.7], prior_count: 10}", lognormal(5, 0.7), ""},
		{"lognormal", "mle", lognormal(5, 0.7), ""},
		{"normal", "conjugate", []float64{3, 9}, infinite},
		{"normal", "conjugate", []float64{3, 9, 4}, infinite},
		{"normal", "conjugate", []float64{3, 9, 4, 5, 6}, ""},
		{"normal", "conjugate", []float64{0.1, 0.1, 0.1, 0.1, 0.1, 0.1}, degenerate},
		{"normal", "mle", []float64{5, 5, 5, 5}, degenerate},
		{"exponential", "conjugate", []float64{2}, infinite},
		{"exponential", "conjugate", []float64{0, 0, 0, 0}, degenerate},
		{"exponential", "conjugate", []float64{2, 1, 4, 3}, ""},
		{"gamma", chain, []float64{1, 4, 9}, infinite},
		{"gamma", "mle", []float64{2, 2, 2, 2, 2, 2, 2}, degenerate},
		{"gamma", chain, lognormal(20, 0.7), ""},
		{"exponential", "{name: grid, points: [[1, 2, 3]]}", lognormal(200, 2), "fits no point of the grid"},
		{"exponential", "{name: grid, points: [{from: 1, to: 9}]}", lognormal(20, 0.7), ""},
	} {
		f := studytest.Function{Families: []string{c.family}, Cost: func(_, _ []float64, _ *random.Stream) float64 { return 0 }}
		r := f.Run(t, "decision: {start: 0}, method: {steps: 0}, data: {file: "+studytest.DataFile(t, c.rows)+"}, belief: "+c.belief).Sound()
		got := r.Warnings(0)[0]
		needsPrior := c.want == infinite || c.want == degenerate
		if !strings.Contains(got, c.want) || c.want == "" && got != "" || needsPrior && !strings.Contains(got, "prior_count") {
			t.Errorf("%s on %d rows with %s: got %q, want %q", c.family, len(c.rows), c.belief, got, c.want)
		}
	}
}
