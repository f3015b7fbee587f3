//go:build unix

package e2e

import (
	"encoding/csv"
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A pastReturns is the example's monthly returns, by month and asset.
type pastReturns [][]float64

func readReturns(t *testing.T, text string) (h pastReturns) {
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	studytest.Must(t, err)
	for _, record := range records[1:] {
		var month []float64
		for _, field := range record {
			v, err := strconv.ParseFloat(field, 64)
			studytest.Must(t, err)
			month = append(month, v)
		}
		h = append(h, month)
	}
	return h
}

// loss returns the exact mean and CVaR 0.95 of next month's loss. A fixed mix of normal returns is normal, so given n
// months its next value is Student's t with n − 1 degrees of freedom, and a scale of s·√(1 + 1/n).
func (h pastReturns) loss(weights []float64) (mean, cvar float64) {
	var losses []float64
	for _, month := range h {
		losses = append(losses, -floats.Dot(weights, month))
	}
	mean, sd := stat.MeanStdDev(losses, nil)
	n := float64(len(h))
	student := distuv.StudentsT{Sigma: 1, Nu: n - 1}
	q := student.Quantile(0.95)
	return mean, mean + sd*math.Sqrt(1+1/n)*student.Prob(q)*(n-1+q*q)/(n-2)/0.05
}

// best searches all the mixes in steps of 2%. It returns the least CVaR, and the least mean under a limit on the CVaR.
func (h pastReturns) best(limit float64) (leastCVaR, leastMean float64) {
	const steps = 50.0
	leastCVaR, leastMean = math.Inf(1), math.Inf(1)
	for a := 0.0; a <= steps; a++ {
		for b := 0.0; a+b <= steps; b++ {
			for c := 0.0; a+b+c <= steps; c++ {
				mean, cvar := h.loss([]float64{a / steps, b / steps, c / steps, (steps - a - b - c) / steps})
				leastCVaR = min(leastCVaR, cvar)
				if cvar <= limit {
					leastMean = min(leastMean, mean)
				}
			}
		}
	}
	return leastCVaR, leastMean
}

func TestThePortfolioExampleMatchesItsClosedForm(t *testing.T) {
	studytest.Slow(t)
	t.Parallel()
	u := newPythonUser(t, "", "{model: response}")
	u.submit("init", "portfolio")
	h := readReturns(t, u.read("returns.csv"))
	const limit = 4
	leastCVaR, leastMean := h.best(limit)
	// run returns the exact results of a study's decision.
	run := func(name, says string) (mean, cvar float64) {
		u.submit("run", name+".yaml").says(t, "Use weights = ", says)
		var weights []float64
		for i := range h[0] {
			weights = append(weights, u.numbers(name, fmt.Sprint("weights", i+1))[0])
		}
		if floats.Min(weights) < 0 || math.Abs(floats.Sum(weights)-1) > 1e-12 {
			t.Errorf("%s has the weights %v", name, weights)
		}
		return h.loss(weights)
	}

	_, cvar := run("portfolio", "CVaR 0.95 of loss over single outcomes")
	studytest.Within(t, "the decision's CVaR", cvar, leastCVaR, 0.01*leastCVaR)
	studytest.Within(t, "the reported CVaR", u.numbers("portfolio", "value")[0], cvar,
		3*u.numbers("portfolio", "value_se")[0])

	mean, cvar := run("limit", "the CVaR 0.95 of loss is")
	if cvar > limit {
		t.Errorf("the decision has a CVaR of %g, above its limit", cvar)
	}
	studytest.Within(t, "the mean loss under the limit", mean, leastMean, 0.05*math.Abs(leastMean))
	studytest.Within(t, "the reported tail", limit+u.numbers("limit", "excess1")[0], cvar,
		3*u.numbers("limit", "excess1_se")[0])
}

func TestAPortfolioHasTheSameBytesAfterAKillAndOnTheCluster(t *testing.T) {
	if !studytest.Soak() {
		t.Skip("it runs nine studies, so it is left to make soak")
	}
	t.Parallel()
	const function = "import random\ndef f(w, seed):\n assert min(w) >= 0 and abs(sum(w) - 1) < 1e-12, w\n" +
		" r = random.Random(seed)\n return {'loss': sum(x * r.gauss(-k, k * k) for k, x in enumerate(w, 1))}"
	for name, keys := range map[string]string{
		"a limit on a tail":     "'cvar(loss, 0.9) <= 3']}, method: {name: optimize, budget: 6000}",
		"a sweep's tail":        "'var(loss, 0.9) <= 3']}, method: simulate, replications: 400",
		"a tail as the measure": "]}, method: {name: sgd, risk: cvar, risk_of: outcome, budget: 6000}",
	} {
		source := "{model: {python: \"model.py:f\"}, execution: {batches: 3, slice: 5ms}, decision: {objective: loss, " +
			"variables: {w: {size: 3, lower: 0, upper: 1, start: [0.5, 0.3, 0.2]}}, " +
			"constraints: [sum(w) == 1, " + keys + "}"
		u := newPythonUser(t, function, source)
		u.submit("run", "study.yaml", "--slots=1")
		want := u.tables("study")

		killed := newPythonUser(t, function, source)
		first := killed.background("run", "study.yaml", "--slots=2")
		studytest.Await(t, "a result or a checkpoint", func() bool {
			return killed.glob("study/checkpoints/*") != nil || killed.glob("study/final/*") != nil
		})
		first.Kill()
		killed.submit("run", "study.yaml", "--slots=2")
		same(t, name+" after a kill", killed.tables("study"), want)

		c := u.on(commonCluster(t))
		c.worker("--slots=2", "--simulator=default=python:model.py:f")
		c.submit("run", "study.yaml")
		same(t, name+" on the cluster", c.tables("study"), want)
	}
}
