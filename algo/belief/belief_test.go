package belief_test

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// The exact posterior is by quadrature.
func TestMarketPosterior(t *testing.T) {
	r := studytest.Run(t, `
model: market
data: {file: ../../examples/market/arrivals.csv, at: 10}
method: {steps: 0}
sweep:
  seed: {from: 1, to: 10}
  belief:
    paper: {name: metropolis, start: 0.075, proposal_sd: 0.025, samples: 100000}
    tuned: {name: metropolis, samples: 100000}
    langevin: {name: langevin, samples: 30000, burn_in: 5000}
    grid: {name: grid, points: [{from: 0.0105, to: 0.4995, step: 0.001}, {from: 0.0105, to: 0.4995, step: 0.001}]}`)
	for belief := range 4 {
		for column, want := range map[string]float64{"theta1": 0.05228, "theta1_sd": 0.03180, "theta2": 0.06804, "theta2_sd": 0.02350} {
			var overSeeds studytest.Sample
			for seed := range 10 {
				overSeeds = append(overSeeds, r.Final(4*seed+belief, column)...)
			}
			overSeeds.Near(t, fmt.Sprint("belief ", belief+1, ", ", column), want, 1e-5)
		}
		if rate, size := r.Final(belief, "acceptance_rate")[0], r.Final(belief, "effective_samples")[0]; belief < 3 && !(rate > 0.1 && rate < 0.9 && size > 1000) {
			t.Errorf("belief %d accepts %g, with %g effective samples", belief+1, rate, size)
		}
		if r.Warned(belief)[0] == 1 {
			t.Errorf("belief %d has a warning", belief+1)
		}
	}
}

func TestPoorChainsWarn(t *testing.T) {
	const source = "{model: market, data: {file: ../../examples/market/arrivals.csv, at: 10}, method: {steps: 0}, belief: {samples: 2000}}"
	for setting, want := range map[string]string{
		"belief.proposal_sd=5": "accepts under 5%", "belief.proposal_sd=1e-6": "over 95%", "belief.samples=100": "under 100 independent",
	} {
		if table := studytest.Run(t, source, setting).CSV("final"); !strings.Contains(table, want) {
			t.Errorf("%s: no warning of %q in\n%s", setting, want, table)
		}
	}
}

// echo is a model whose cost is one coordinate of θ, so that evaluate shows what a belief draws.
type echo struct{ part.Description }

func (m echo) Describe() part.Description { return m.Description }

func (echo) Simulate(_ context.Context, c *part.Call) error {
	for i := range c.Values {
		c.Values[i] = c.Theta[int(c.X[0])]
	}
	return nil
}

func echoOf(family string, truth []float64) part.Entry[part.Model] {
	return part.Entry[part.Model]{Name: "echo", Build: func(key.Settings, *part.Problem) (part.Model, error) {
		d, err := model.Custom([]part.Input{{Columns: []string{"v"}, Family: family}}, truth)
		d.Start, d.Lower, d.Upper, d.Seconds = []float64{0}, []float64{0}, []float64{1.5}, 1e-9
		return echo{d}, err
	}}
}

func dataFile(t *testing.T, rows string) string {
	path := filepath.Join(t.TempDir(), "data.csv")
	if err := os.WriteFile(path, []byte(strings.ReplaceAll("v "+rows, " ", "\n")), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// The posteriors are worked out by hand, under the weak priors that docs/methods.md states.
func TestEveryFamilysPosterior(t *testing.T) {
	const rows = "1 2 3 4 5 6 7 8" // sum 36, squared deviations 42
	var logs []string
	for i := range 8 {
		logs = append(logs, fmt.Sprint(math.Exp(float64(i+1))))
	}
	sigma := math.Sqrt(21) * math.Gamma(3) / math.Gamma(3.5)
	for _, c := range []struct {
		family, rows, prior string
		coordinate          int
		mle, mean, sd       float64
	}{
		{"normal", rows, "", 0, 4.5, 4.5, math.Sqrt(42.0 / 5 / 8)},
		{"normal", rows, "", 1, math.Sqrt(42.0 / 8), sigma, math.Sqrt(42.0/5 - sigma*sigma)},
		{"lognormal", strings.Join(logs, " "), "", 0, 4.5, 4.5, math.Sqrt(42.0 / 5 / 8)},
		{"exponential", rows, "", 0, 4.5, 36.0 / 7, 36.0 / 7 / math.Sqrt(6)},
		{"exponential", rows, ", prior: 12, prior_count: 3", 0, 4.5, 7.2, 7.2 / 3},
		{"poisson", rows, "", 0, 4.5, 36.5 / 8, math.Sqrt(36.5) / 8},
		{"bernoulli", "1 0 0 1 0 0 0 0", "", 0, 0.25, 0.3, math.Sqrt(0.3 * 0.7 / 11)},
	} {
		t.Run(fmt.Sprint(c.family, c.coordinate, c.prior), func(t *testing.T) {
			column := fmt.Sprint("theta", c.coordinate+1)
			r := studytest.New(t, echoOf(c.family, nil)).Run(fmt.Sprintf(`
model: echo
decision: {start: %d}
data: {file: %q}
method: {name: evaluate, outer: 5000, inner: 2, batch_means: 1, delta: 1e-9}
sweep:
  seed: {from: 1, to: 12}
  belief: {mle: mle, conjugate: {name: conjugate%[3]s}, metropolis: {name: metropolis, samples: 2e4, burn_in: 2e3%[3]s}, langevin: {name: langevin, samples: 1e4, burn_in: 2e3%[3]s}}`,
				c.coordinate, dataFile(t, c.rows), c.prior)).Sound()
			studytest.Within(t, "the MLE", r.Final(0, column)[0], c.mle, 1e-12)
			studytest.Within(t, "the posterior mean", r.Final(1, column)[0], c.mean, 1e-12)
			studytest.Within(t, "the posterior sd", r.Final(1, column+"_sd")[0], c.sd, 1e-12)
			for belief := 1; belief < 4; belief++ {
				var means, sds studytest.Sample
				for seed := range 12 {
					means, sds = append(means, r.Final(4*seed+belief, "value")...), append(sds, r.Final(4*seed+belief, "input_sd")...)
				}
				means.Near(t, fmt.Sprint("the mean of the draws of belief ", belief), c.mean, 0)
				sds.Near(t, fmt.Sprint("their sd in belief ", belief), c.sd, 0)
			}
		})
	}
}

// Simulated data, the likelihood and the default belief agree if the posterior is calibrated at the truth.
func TestEveryFamilyRecoversItsTruth(t *testing.T) {
	for family, truth := range map[string][]float64{
		"normal": {-3, 2}, "lognormal": {1, 0.5}, "exponential": {7}, "poisson": {30}, "bernoulli": {0.2}, "gamma": {0.7, 3},
	} {
		r := studytest.New(t, echoOf(family, truth)).Run("{replications: 100, model: echo, data: {stages: 2, batch: 2000}, method: {steps: 0}}").Sound()
		calibrated(t, family, r, truth)
	}
	r := studytest.Run(t, "{replications: 100, model: newsvendor, data: {batch: 4000}, method: {steps: 0}}")
	calibrated(t, "normal-inverse-Wishart", r, []float64{10, 15, 20, 3, 6, 9, 0.1, 0.3, 0.5})
}

func calibrated(t *testing.T, what string, r *studytest.Result, truth []float64) {
	t.Helper()
	for i, want := range truth {
		z, sd := r.Final(0, fmt.Sprint("theta", i+1)), r.Final(0, fmt.Sprintf("theta%d_sd", i+1))
		squares := make(studytest.Sample, len(z))
		for j := range z {
			z[j] = (z[j] - want) / sd[j]
			squares[j] = z[j] * z[j]
		}
		z.Near(t, fmt.Sprint(what, ": the standardised error of coordinate ", i+1), 0, 0)
		studytest.Within(t, what+": its square", squares.Mean(), 1, 4*math.Sqrt(2/float64(len(z))))
	}
}

// The portfolio's slope at x is μ + Σx, so its mean over draws shows the mean of the inverse Wishart: scatter/(n − d − 2).
func TestNormalInverseWishartDraws(t *testing.T) {
	r := studytest.Run(t, `
replications: 100
model: portfolio
decision: {start: [1, 0, 0, 0]}
data: {batch: 16}
method: {name: evaluate, outer: 2000, inner: 1, batch_means: 1}
sweep: {belief: [conjugate, mle]}`)
	off, mean, variance := r.Final(0, "gradient1"), r.Final(1, "theta1"), r.Final(1, "theta5")
	for i := range off {
		off[i] -= mean[i] + variance[i]*16/10
	}
	off.Near(t, "the error of the mean slope", 0, 0)
}

func TestGridWeightsArePrior(t *testing.T) {
	// One success: the posterior of p ∈ {0.2, 0.6} with prior 3 : 1 is 0.6 : 0.6.
	r := studytest.New(t, echoOf("bernoulli", nil)).Run("{model: echo, method: {steps: 0}, belief: {name: grid, points: [[0.2, 0.6]], weights: [[3, 1]]}}",
		"data.file="+dataFile(t, "1")).Sound()
	studytest.Within(t, "the mean", r.Final(0, "theta1")[0], 0.4, 1e-12)
	studytest.Within(t, "the sd", r.Final(0, "theta1_sd")[0], 0.2, 1e-12)
}
