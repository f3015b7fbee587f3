//go:build unix

package e2e

import (
	"slices"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// The model's cost is x² and noise with a standard deviation of 1, which differs from one x to another.
const starts = "model: out-of-step\nmethod: simulate\nsweep: {decision.start: {from: 0, to: 2, step: 0.05}}\n"

func TestATighterTargetGoesOnFromALooserOne(t *testing.T) {
	t.Parallel()
	u := newTester(t)
	u.write("study.yaml", "{model: out-of-step, method: simulate, sweep: {decision.start: [1, 3]}, until: {within: 10%}, execution: {max_parallel: 8}}")
	u.submit("run", "study.yaml").says(t, "Each 95% interval of value is within ± 10%")
	loose := u.submit("results", "study").stdout
	u.submit("run", "study.yaml").says(t, "already done")
	// A mean of 1 needs about 384 runs, and one of 9 the fewest that there may be.
	if runs := u.summaryNumber("runs", 0); runs < 250 || runs > 700 || u.summaryNumber("runs", 1) > 40 {
		t.Errorf("the cells have %s runs", u.summary("study", "runs"))
	}

	tight := []string{"--set", "until.within=3%", "--set", "sweep.decision.start=[2, 1, 3]"}
	c := u.on(commonCluster(t))
	c.worker()
	c.submit("run", "study.yaml")
	same(t, "on the cluster", c.submit("results", "study").stdout, loose)
	first := c.glob("study/final/*")
	c.submit(append([]string{"run", "study.yaml"}, tight...)...)
	same(t, "after going on", c.tables("study"), u.undisturbed("study.yaml", tight...))
	if kept := c.glob("study/final/*"); slices.ContainsFunc(first, func(file string) bool { return !slices.Contains(kept, file) }) {
		t.Error("earlier results were replaced")
	}

	u.submit("run", "study.yaml", "--fresh", "--set", "replications=50").says(t, "The limit of 50 replications came first", "wider than ± 10% in cell 1")
	u.submit("run", "study.yaml")
	same(t, "with a higher limit", u.submit("results", "study").stdout, loose)
}

func TestTheBestOfManyCellsIsTheSameEverywhere(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	u.write("study.yaml", starts+"until: {best_within: 0.1}\ndecision: {constraints: [value >= 0.28]}\nexecution: {slice: 50ms, max_parallel: 8}\nreplications: 1e5")
	u.worker("--slots=2")
	u.submit("run", "study.yaml").says(t, "With 95% confidence", "within 0.1 of the best feasible one")
	same(t, "on the cluster", u.tables("study"), u.undisturbed("study.yaml", "--slots=1", "--set", "execution.slice=5s"))
	verdicts := u.summary("study", "verdict")
	// Only 0.55 and 0.6 have a cost from 0.28 to 0.4025.
	if best := slices.Index(verdicts, "best"); best != 11 && best != 12 || verdicts[0] != "infeasible" || verdicts[40] != "worse" {
		t.Errorf("the verdicts are %s", verdicts)
	}
	if poor := u.summaryNumber("runs", 40); poor > 200 {
		t.Errorf("the worst cell has %g runs", poor)
	}
	u.submit("report", "study")
}

func TestAKilledRoundGoesOn(t *testing.T) {
	t.Parallel()
	u := newTester(t)
	u.write("study.yaml", starts+"until: {best_within: 0.03}\nreplications: 1e5\nexecution: {slice: 1ms}")
	for _, round := range []int{3, 12} {
		p := u.background("run", "study.yaml")
		studytest.Await(t, "a round", func() bool { return len(u.glob("study/rounds/0*")) >= round })
		p.Kill()
		u.submit("status", "study").says(t, "interrupted", "round ", "of 41 cells left", "submit resume")
		u.submit("report", "study")
		contains(t, u.read("study.html"), "has not reached its until")
	}
	u.submit("resume", "study")
	same(t, "after the kills", u.tables("study"), u.undisturbed("study.yaml", "--set", "execution.slice=5s"))
}

func TestRoundsWorkWithAnyMethodAndWithFailures(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
import os
def f(rng, x, level):
    if rng.random() < 0.1 and "BROKEN" in os.environ: raise ValueError("broken")
    return {"value": level + (x[0] - 1) ** 2 + rng.gauss(0, 1), "late": rng.random() < 0.3}`, `
model: {python: model.py:f, retries: 0}
decision: {lower: 0, upper: 3}
method: simulate
sweep: {level: {from: 1, to: 12}}
until: {within: 0.1, of: late}`)
	u.with("BROKEN=1").fail(1, "run", "study.yaml", "--set", "replications=30").says(t, "ValueError: broken")
	u.submit("run", "study.yaml").says(t, "Each 95% interval of late is within ± 0.1")
	u.fail(2, "validate", "study.yaml", "--set", "until.of=laet").says(t, "until.of has laet; did you mean late?")
	u.fail(2, "validate", "study.yaml", "--set", "until={best_within: 1}", "--set", "method=sgd").says(t, "post_replications")
	u.submit("run", "study.yaml", "--fresh", "--set", "until={best_within: 0.5}", "--set", "post_replications=20",
		"--set", "sweep={level: [2, 1, 3], method: [{steps: 5}, {name: evaluate, outer: 2, inner: 2}]}").says(t, "within 0.5 of the best on post_value", "(level 1,")
}

func TestSamplesFillTheSpaceAndShowWhatMatters(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(rate, staff, rota, idle): return {'cost': 3 * rate + (rota == 'late'), 'load': staff}", `
model: {python: model.py:f}
decision: {variables: {staff: {integer: true}, rota: {choices: [early, late]}}, objective: cost}
method: simulate
samples: 30
sweep: {rate: {from: 0, to: 1}, staff: {from: 1, to: 4}, rota: [early, late], idle: {from: 5, to: 6}}`)
	u.submit("run", "study.yaml")
	before := u.column("study", "rate")
	u.submit("run", "study.yaml", "--set", "samples=128").says(t, "rate matters most to value")
	equal(t, "the first samples", u.column("study", "rate")[:30], before...)
	var sixteenths [16]int
	for _, rate := range u.numbers("study", "rate") {
		sixteenths[int(16*rate)]++
	}
	if slices.Min(sixteenths[:]) != 8 {
		t.Errorf("the rates fall as %d", sixteenths)
	}
	equal(t, "the staff", slices.Compact(slices.Sorted(slices.Values(u.column("study", "staff")))), "1", "2", "3", "4")
	// The variances of the cost's two terms are 3/4 and 1/4.
	u.submit("report", "study")
	contains(t, u.read("study.html"), `<th>rate</th><td class="n">75% (75% alone)`, `<th>rota</th><td class="n">25% (25% alone)`, `<th>idle</th><td class="n">0% (0% alone)`, "100% (100% alone)")
	u.fail(2, "run", "study.yaml").says(t, "samples: was 128, now 30")
	u.fail(2, "run", "study.yaml", "--set", "samples=128", "--set", "sweep.rate={from: 0, to: 2}").says(t, "ranges and lists must stay")
}
