//go:build unix

package e2e

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// The shop's best stock is the 2/3 quantile of tomorrow's demand, which is Student's t under the weak prior.
func TestThePythonShopFindsItsOptimum(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "python3")
	u := newUser(t)
	u.submit("init", "python")
	u.submit("validate", "shop.yaml").says(t, "2 cells, 10 runs, roughly")
	var demand []float64
	for line := range strings.Lines(u.read("demand.csv")) {
		if v, err := strconv.ParseFloat(strings.TrimSpace(line[strings.Index(line, ",")+1:]), 64); err == nil {
			demand = append(demand, v)
		}
	}
	mean, sd := stat.MeanStdDev(demand, nil)
	best := distuv.StudentsT{Mu: mean, Sigma: sd * math.Sqrt(1+1.0/12), Nu: 11}.Quantile(2.0 / 3)
	u.submit("run", "shop.yaml", "--set", "method.budget=10000", "--set", studytest.Replications(10, 20), "--set", "method.risk=mean", "--set", "post_replications=0")
	u.numbers("shop", "x1").Near(t, "the stock", best, 0)

	small := []string{"--set", "method.budget=3000", "--set", "replications=2", "--set", "post_replications=100"}
	c := u.on(commonCluster(t))
	c.worker("--slots=2", "--simulator", "shop=python3 shop.py")
	c.submit(append([]string{"run", "shop.yaml", "--set", "execution.batches=2"}, small...)...)
	same(t, "on the cluster", c.tables("shop"), u.undisturbed("shop.yaml", small...))
}

// script is a simulator in the shell that does its first argument for each request. It leaves its traces in the user's folder.
const script = `cd "$USERS_FOLDER"; echo $$ >> pids; while read -r line; do eval "$1"; done`

func (u *user) simulator(each string) {
	u.env = append(u.env, "USERS_FOLDER="+u.dir)
	u.write("simulator.sh", script)
	u.write("study.yaml", fmt.Sprintf(`
replications: 2
model: {name: external, simulator: mine, command: [sh, simulator.sh, %q], timeout: 2s, retries: 0}
decision: {start: 0}
method: {steps: 1}`, each))
}

// noSurvivors waits for every process that a simulator has listed to end.
func (u *user) noSurvivors() {
	for pid := range strings.FieldsSeq(u.read("pids")) {
		studytest.Await(u.t, "process "+pid+" to end", func() bool {
			n, _ := strconv.Atoi(pid)
			stat, _ := os.ReadFile("/proc/" + pid + "/stat")
			return syscall.Kill(n, 0) != nil || strings.Contains(string(stat), ") Z")
		})
	}
}

func TestABrokenSimulatorFailsItsRunsClearly(t *testing.T) {
	t.Parallel()
	for each, want := range map[string][]string{
		`echo Traceback: boom >&2; exit 3`:                     {"ended without an answer (exit status 3)", `standard error ends "Traceback: boom"`},
		`echo thinking >&2; sleep 600 & echo $! >> pids; wait`: {"no answer within model.timeout of 2s", "thinking"},
		`echo '{"values": [1, 2]}'`:                            {"gave 2 values for a count of 1", `[1, 2]`},
		`echo '{"values": [NaN]}'`:                             {"the objective is missing"},
		`echo '{"values": [1], "gradients": [[1, 2]]}'`:        {"gradients of the wrong shape"},
		`echo starting up; echo '{"values": [1]}'`:             {"not an answer", `"starting up"`},
		`echo '{"error": "stock is negative"}'`:                {"the simulator says: stock is negative"},
	} {
		u := newUser(t)
		u.simulator(each)
		u.fail(1, "run", "study.yaml").says(t, append(want, "2 of 2 runs failed", "step 1:")...)
		u.noSurvivors()
	}
}

func TestNoSimulatorOutlivesAKill(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.simulator(`sleep 600 & echo $! >> pids; touch asleep; wait`)
	p := u.background("run", "study.yaml", "--slots=1", "--set", "model.timeout=1h")
	u.awaitFile("asleep")
	p.Kill()
	u.noSurvivors()
}

func TestValidateTriesTheSimulator(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.simulator(`n=$((n+1)); echo "{\"values\": [$n]}"`)
	u.submit("validate", "study.yaml").says(t, "warning: the simulator gave value = 1 and then 2 for one seed")
	u.fail(2, "run", "study.yaml", "--set", "method.gradient=pathwise").says(t, "gives no gradients; use forward or central")
	u.simulator(`echo '{"values": [1]}'`)
	if o := u.submit("validate", "study.yaml"); o.stderr != "" {
		t.Errorf("a sound simulator got %s", o.stderr)
	}
}

func TestOnlyTheOperatorsCommandsRun(t *testing.T) {
	t.Parallel()
	u := newUser(t).on(commonCluster(t))
	u.simulator(`touch ran; echo '{"values": [1]}'`)
	u.worker("--simulator", "other=sh simulator.sh")
	u.submit("run", "study.yaml", "--detach")
	studytest.Await(t, "the worker to refuse", func() bool { return strings.Contains(u.status().Message, "not started with --simulator mine=") })
	u.submit("cancel", "study")
	u.fail(1, "resume", "study", "--temporal=").says(t, "not started with --simulator mine=")

	u.worker("--simulator", `mine=sh simulator.sh 'echo "{\"values\": [7]}"'`)
	u.submit("resume", "study")
	if _, err := os.Stat(filepath.Join(u.dir, "ran")); err == nil || u.numbers("study", "value").Mean() != 7 {
		t.Error("the study's own command was run")
	}
}

func TestAnExternalSimulatorWorksWithEveryMethod(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "python3")
	u := newUser(t)
	u.write("bowl.py", `
import json, random, sys
for line in sys.stdin:
    q = json.loads(line)
    r = random.Random(q["seed"])
    print(json.dumps({"values": [(q["x"][0] - 2)**2 + sum(q["theta"])/1e3 + r.gauss(0, 0.01) for _ in range(q["count"])]}))`)
	u.write("data.csv", "a,b,c,d,e,f\n1,2,3,4,1,6\n2,3,1,0,0,2\n4,1,1,2,1,3\n3,2,2,1,0,4\n")
	u.write("study.yaml", `
model:
  name: external
  command: python3 bowl.py
  inputs: [{column: a, family: normal}, {column: b, family: lognormal}, {column: c, family: exponential},
    {column: d, family: poisson}, {column: e, family: bernoulli}, {column: f, family: gamma}]
decision: {start: 4, lower: -3, upper: 5}
data: {file: data.csv}
belief: {samples: 2e4, burn_in: 5e3}
sweep:
  method:
  - {name: sgd, steps: 100, risk: cvar, outer: 5, inner: 2}
  - {name: four-point, budget: 4000}
  - {name: two-point, budget: 4000}
  - {name: search-then-evaluate, budget: 4000}
  - {name: nelder-mead, outer: 5, inner: 2, saa: true}
  - {name: lbfgs, outer: 5, inner: 2, saa: true}
  - {name: expected-improvement, evaluations: 20, outer: 5, inner: 2, saa: true}
  - {name: evaluate, outer: 5, inner: 2}`)
	u.submit("run", "study.yaml")
	for cell, x := range u.numbers("study", "x1")[:7] {
		studytest.Within(t, fmt.Sprint("the decision of method ", cell+1), x, 2, 0.1)
	}
	slope, _ := strconv.ParseFloat(u.column("study", "gradient1")[7], 64)
	studytest.Within(t, "the slope at the start", slope, 4, 1e-9)
	u.submit("run", "study.yaml", "--set", "name=box", "--set", "model.inputs=", "--set", "data=", "--set", "belief=", "--set", "method={name: four-point, budget: 20000}")
	studytest.Within(t, "the optimal value of a black box", u.numbers("box", "value")[0], 0, 4*u.numbers("box", "value_se")[0])
}

func TestRunChecksTheUseOfTheSeed(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "python3")
	const program = `
import json, random, sys
once = random.Random(42)
for line in sys.stdin:
    q = json.loads(line)
    r = %s
    print(json.dumps({"values": [(q["x"][0] - r.gauss(2, 1))**2 for _ in range(q["count"])]}))`
	for generator, want := range map[string]string{
		"random": "for one seed", "once": "for one seed", "random.Random(42)": "same results for different seeds", `random.Random(q["seed"])`: "",
	} {
		u := newUser(t)
		u.write("model.py", fmt.Sprintf(program, generator))
		u.write("study.yaml", "{model: {name: external, command: python3 model.py}, decision: {lower: 0, upper: 9}, method: {steps: 1000}}")
		c := u.on(commonCluster(t))
		c.worker("--simulator", "default=python3 model.py")
		// A command for a cluster is not tried at submit, so there only a run's own check can tell.
		outcomes := []outcome{c.submit("run", "study.yaml")}
		if strings.Contains(generator, "42") || generator == "once" {
			u.fail(2, "run", "study.yaml").says(t, "model.fixed_seed")
		} else {
			outcomes = append(outcomes, u.submit("run", "study.yaml"))
		}
		for _, o := range outcomes {
			contains(t, o.stdout, want)
			if want == "" && strings.Contains(o.stdout, "Warning") {
				t.Errorf("a sound simulator got %s", o.stdout)
			}
		}
	}
}
