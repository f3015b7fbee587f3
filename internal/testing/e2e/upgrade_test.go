//go:build unix

package e2e

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// gatedSimulator answers like a noisy bowl around θ. With GATE set to a
// file's path, it makes that file after 150 requests, and stops answering.
const gatedSimulator = `
import json, os, random, sys, time
for asked, line in enumerate(sys.stdin):
    while asked >= 150 and "GATE" in os.environ:
        open(os.environ["GATE"], "w").close()
        time.sleep(0.02)
    q = json.loads(line)
    r = random.Random(q["seed"])
    x, (mean, sd) = q["x"][0], q["theta"]
    time.sleep(0.001)
    print(json.dumps({"values": [(x - r.gauss(mean, sd))**2 for _ in range(q["count"])]}), flush=True)
`

func TestTodaysWorkerFinishesTheReleasesSearches(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "python3")
	dir := releaseDir(t)
	for name, rest := range map[string]string{
		"fanned out": "method: {risk: cvar, steps: 8, outer: 12, inner: 3}, execution: {slice: 20ms, batches: 2}",
		"swept":      "replications: 2, sweep: {method: [{name: four-point, budget: 800}, {steps: 40}, {name: lbfgs, evaluations: 4, outer: 9, inner: 2}]}, execution: {slice: 20ms}",
	} {
		t.Run(name, func(t *testing.T) {
			today := newUser(t).on(commonCluster(t))
			old := today.released(dir)
			today.write("bowl.py", gatedSimulator)
			today.write("data.csv", "v\n3\n5\n4\n7\n2\n")
			today.write("study.yaml", `{post_replications: 20, decision: {start: 1, lower: 0, upper: 9}, data: {file: data.csv},
model: {name: external, command: python3 bowl.py, inputs: [{column: v, family: normal}]}, `+rest+"}")
			first := old.gated("study.yaml").worker("--simulator", "default=python3 bowl.py")
			old.submit("run", "study.yaml", "--detach")
			today.awaitFile("waiting")
			first.Stop(time.Minute)
			if len(today.glob("study/checkpoints/*")) == 0 || today.status().Left == 0 {
				t.Fatal("the first worker left no run half done")
			}
			today.worker("--simulator", "default=python3 bowl.py")
			today.submit("watch", "study")
			alone := old.alone()
			alone.submit("run", "study.yaml")
			same(t, "after the upgrade", today.runs(), alone.runs())
			today.submit("run", "study.yaml").says(t, "already done")
			today.wantTodaysFormat()
		})
	}
}

// gatedFunction is a shop whose stock is to be chosen. With GATE set to a
// file's path, it makes that file after 100 calls, and never returns. Calls count once the
// path in STORED exists, so that those of the trial do not. They take five slices at least.
const gatedFunction = `
import itertools, os, time
calls = itertools.count()
def f(stock, demand):
    if "GATE" in os.environ and os.path.exists(os.environ["STORED"]):
        time.sleep(0.001)
        if next(calls) >= 100:
            open(os.environ["GATE"], "w").close()
            time.sleep(3600)
    wanted = demand()
    return {"profit": 3 * min(stock, wanted) - stock, "sold_out": wanted > stock}`

const shopStudy = `
model: {python: model.py:f, inputs: [{column: demand}], timeout: 1h}
data: {file: demand.csv}
decision: {variables: {stock: {lower: 0, upper: 30, integer: true}}, objective: profit, goal: max, constraints: [sold_out <= 0.6]}
execution: {slice: 20ms}
`

const shopDemand = "demand\n12\n9\n15\n11\n14\n8\n13\n10\n17\n12\n"

// shopMethods complete that study with each kind of method that takes a function.
var shopMethods = map[string]string{
	"simulate": "method: simulate\nreplications: 80\nsweep: {stock: [8, 13, 20]}",
	"until":    "method: simulate\nreplications: 150\nsweep: {stock: [8, 13, 14]}\nuntil: {best_within: 0.2}",
	"optimize": "method: {name: optimize, budget: 250}\nreplications: 2",
}

// newShopkeeper returns a user of that study with today's commands, and the same one with the release's.
func newShopkeeper(t *testing.T, method string) (today, old *user) {
	today = newPythonUser(t, gatedFunction, shopStudy+shopMethods[method])
	today.write("demand.csv", shopDemand)
	return today, today.released(releaseDir(t))
}

func (u *user) gated(stored string) *user {
	return u.with("GATE="+filepath.Join(u.dir, "waiting"), "STORED="+filepath.Join(u.dir, stored))
}

// wantHalfDone checks that the study has been begun and not finished.
func (u *user) wantHalfDone() {
	u.t.Helper()
	if s := u.status(); s.Left == 0 || s.OK == 0 && len(u.glob("study/checkpoints/*")) == 0 {
		u.t.Fatalf("the study is not half done: %+v", s)
	}
}

func (u *user) wantTodaysFormat() {
	u.t.Helper()
	u.released(releaseDir(u.t)).fail(1, "status", "study").says(u.t, "newer version")
}

func TestTheReleasesStudiesOfAFunctionOpenAndFinish(t *testing.T) {
	t.Parallel()
	for method := range shopMethods {
		t.Run(method, func(t *testing.T) {
			today, old := newShopkeeper(t, method)
			answer, _, _ := strings.Cut(old.submit("run", "study.yaml").stdout, ":")
			want, manifest := old.runs(), today.read("simsweep-results/study/study.json")

			today.submit("run", "study.yaml").says(t, "already done", answer)
			today.submit("report", "study")
			same(t, "the finished study", today.runs(), want)
			same(t, "its manifest", today.read("simsweep-results/study/study.json"), manifest)
			for _, column := range []string{"verdict", "value_mean", "sold_out_mean", "sold_out_missing"} {
				equal(t, column, today.summary("study", column), old.summary("study", column)...)
			}

			more := []string{"run", "study.yaml", "--set", "sweep.seed=[1, 2]", "--set", "name=grown"}
			old.submit(append(more, "--set", "sweep.seed=[1]")...)
			today.submit(more...)
			fresh := old.alone()
			fresh.submit(more...)
			same(t, "the grown study", today.tables("grown"), fresh.tables("grown"))

			for _, goOn := range [][]string{{"run", "study.yaml"}, {"resume", "study"}} {
				today.submit("delete", "study")
				first := old.gated("simsweep-results/study/study.json").background("run", "study.yaml", "--slots=1")
				today.awaitFile("waiting")
				first.Kill()
				studytest.Must(t, os.Remove(filepath.Join(today.dir, "waiting")))
				today.wantHalfDone()
				today.submit(goOn...)
				same(t, "after the upgrade", today.runs(), want)
			}
		})
	}
}

func TestTodaysWorkerFinishesTheReleasesStudy(t *testing.T) {
	t.Parallel()
	for method := range shopMethods {
		t.Run(method, func(t *testing.T) {
			today, _ := newShopkeeper(t, method)
			today, public := today.on(commonCluster(t)).withKey()
			old := today.released(releaseDir(t))
			first := old.gated("study.yaml").remoteWorker("--trust", public)
			old.submit("run", "study.yaml", "--detach")
			today.awaitFile("waiting")
			first.Stop(time.Minute)
			today.wantHalfDone()
			today.remoteWorker("--trust", public)
			today.submit("watch", "study")
			alone := old.alone()
			alone.submit("run", "study.yaml")
			same(t, "after the upgrade", today.runs(), alone.runs())
			today.wantTodaysFormat()
		})
	}
}

// optimize has been revised under a risk, so a search that the release began cannot end with the release's numbers.
func TestTodaysWorkerFinishesTheReleasesCautiousSearch(t *testing.T) {
	t.Parallel()
	const budget = 6000
	// The first worker stops in the middle of the descent.
	function := strings.Replace(gatedFunction, "time.sleep(0.001)\n        if next(calls) >= 100:",
		"time.sleep(0.0001)\n        if next(calls) >= 1200:", 1)
	study := shopStudy + fmt.Sprintf("method: {name: optimize, budget: %d, risk: cvar, risk_of: outcome}", budget)
	today := newPythonUser(t, function, study)
	today.write("demand.csv", shopDemand)
	today, public := today.on(commonCluster(t)).withKey()
	old := today.released(releaseDir(t))
	first := old.gated("study.yaml").remoteWorker("--trust", public)
	old.submit("run", "study.yaml", "--detach")
	today.awaitFile("waiting")
	first.Stop(time.Minute)
	today.wantHalfDone()
	today.remoteWorker("--trust", public)
	today.submit("watch", "study")
	today.submit("run", "study.yaml").says(t, "already done", "the runs are mixed", "revisions 2 and 3 of optimize")
	if spent := today.numbers("study", "simulations")[0]; spent > budget || spent < 0.95*budget {
		t.Errorf("it spent %g of %d", spent, budget)
	}
	alone := old.alone()
	alone.submit("run", "study.yaml")
	noise := math.Hypot(today.numbers("study", "value_se")[0], alone.numbers("study", "value_se")[0])
	studytest.Within(t, "the CVaR", today.numbers("study", "value")[0], alone.numbers("study", "value")[0], 4*noise)
}

func TestAReleasedWorkerLeavesANewStudyAlone(t *testing.T) {
	t.Parallel()
	today := newUser(t).on(commonCluster(t))
	today.write("study.yaml", "{model: quadratic, data: {stages: 3}, replications: 4}")
	old := today.released(releaseDir(t))
	first := old.worker()
	today.submit("run", "study.yaml", "--detach")
	studytest.Await(t, "status to say why nothing is done", func() bool {
		return strings.Contains(today.status().Message, "study.json was written by a newer version of simsweep; upgrade")
	})
	old.fail(1, "results", "study").says(t, "newer version")
	first.Stop(time.Minute)
	if s := today.status(); s.Left != 4 || len(today.glob("study/checkpoints/*")) > 0 {
		t.Errorf("the released worker has touched the study: %+v", s)
	}
	today.worker()
	today.submit("watch", "study")
	same(t, "on today's worker", today.tables("study"), today.undisturbed("study.yaml"))
	today.submit("delete", "study")
	if left := today.glob("study/*"); left != nil {
		t.Errorf("what the released worker wrote is left: %s", left)
	}
}

// Workers are replaced one by one, so for a while both versions work on the release's study.
func TestWorkersOfBothVersionsFinishTheReleasesStudyTogether(t *testing.T) {
	t.Parallel()
	today := newUser(t).on(commonCluster(t))
	today.write("study.yaml", "{model: risk-quadratic, method: {steps: 30, outer: 20, inner: 2e4}, replications: 8, execution: {slice: 50ms}}")
	old := today.released(releaseDir(t))
	first := old.worker()
	old.submit("run", "study.yaml", "--detach")
	studytest.Await(t, "the released worker to begin", func() bool { return today.status().OK > 0 })
	today.worker()
	studytest.Await(t, "the released worker to meet the other's work, or the study to end", func() bool {
		s := today.status()
		return strings.Contains(s.Message, "newer version") || s.State == "done"
	})
	first.Stop(time.Minute)
	today.submit("watch", "study")
	same(t, "on both workers", today.tables("study"), today.undisturbed("study.yaml"))
}

func TestTheReleasesSearchGoesOnUnderAHigherBudget(t *testing.T) {
	t.Parallel()
	today, old := newShopkeeper(t, "optimize")
	old.submit("run", "study.yaml")
	today.submit("run", "study.yaml", "--set", "method.budget=400").says(t, "goes on from its budget of 250", "budget: [250, 400]")
	// The release's trace stands, so its simulations were not done again.
	trace := func(u *user) string { return u.submit("results", "study", "--table", "trace").stdout }
	released := old.alone()
	released.submit("run", "study.yaml")
	grown := trace(today)
	for line := range strings.Lines(trace(released)) {
		if !strings.Contains(grown, line) {
			t.Fatalf("the trace has lost %s", line)
		}
	}
	today.submit("run", "study.yaml", "--set", "method.budget=400").says(t, "already done")
}
