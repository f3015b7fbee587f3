//go:build unix

package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// In each of these, beds is 1 to 365, and ok has three items of which the second is missing.
func TestASeriesComesFromEveryKindOfSimulator(t *testing.T) {
	const awk = `BEGIN { for (i = 1; i <= 365; i++) beds = beds (i > 1 ? ", " : "") i; `
	for name, c := range map[string]struct{ simulator, source string }{
		"python": {`python: "model:f"`, "def f(): return {'beds': list(range(1, 366)), 'ok': (True, None, 0.5)}"},
		"r":      {`r: "model:f"`, "f <- function() list(beds = 1:365, ok = c(1, NA, 0.5))"},
		"json":   {`run: [awk, -f, model]`, awk + `print "{\"beds\": [" beds "], \"ok\": [true, null, 0.5]}" }`},
		"csv": {`run: [awk, -f, model], read: out.csv`,
			`BEGIN { print "beds,ok" > "out.csv"; for (i = 1; i <= 365; i++) print i "," (i == 1 ? 1 : i == 3 ? 0.5 : "") > "out.csv" }`},
		"protocol": {`command: [python3, model]`, `import json, sys
for line in sys.stdin:
    n = json.loads(line)["count"]
    print(json.dumps({"outputs": {"beds": [list(range(1, 366))] * n, "ok": [[1, None, 0.5]] * n}}), flush=True)`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			studytest.Needs(t, "python3")
			studytest.Needs(t, "Rscript")
			u := newUser(t)
			u.write("model", c.source)
			u.write("study.yaml", fmt.Sprintf("{model: {%s}, decision: {objective: 'max(beds) + beds[30] + sum(ok)'}, method: simulate, replications: 3}", c.simulator))
			if ran := u.submit("run", "study.yaml").says(t, "396.5", "beds peaks at 365"); strings.Contains(ran.stderr, "warning") {
				t.Error(ran.stderr)
			}
			contains(t, u.submit("results", "study", "--table", "series").stdout,
				"cell,output,item,mean,ci_low,ci_high,p5,p50,p95 ", "1,beds,365,365,365,365,365,365,365 ", "1,ok,2,,,,,, 1,ok,3,0.5,")
			if name != "csv" && !slices.Equal(u.numbers("study", "ok3"), []float64{0.5, 0.5, 0.5}) {
				t.Errorf("a short series has lost its columns: %s", u.tables("study"))
			}
		})
	}
}

const outbreak = `import random
def f(beds):
    ill = [random.gauss(50 - abs(day - 60) / 2, 5) for day in range(110 + random.randrange(20))]
    return {"ill": ill, "full": [n > beds for n in ill[55:65]], "spare": beds - max(ill)}
`

func TestSeriesHaveTheSameBytesUnderKillsAndOnTheCluster(t *testing.T) {
	t.Parallel()
	for name, method := range map[string]string{"swept": "simulate, sweep: {beds: [50, 60]}, replications: 60", "searched": "{name: optimize, budget: 600}"} {
		source := "{model: {python: \"model.py:f\"}, execution: {batches: 3, slice: 5ms}, " +
			"decision: {variables: {beds: {lower: 0, upper: 99}}, objective: beds, constraints: [full <= 0.2]}, method: " + method + "}"
		u := newPythonUser(t, outbreak, source)
		series := func(u *user) string {
			return u.tables("study") + u.submit("results", "study", "--table", "series").stdout
		}
		u.submit("run", "study.yaml", "--slots=1")
		want := series(u)
		contains(t, want, ",ill,120,")
		u.submit("report", "study")
		contains(t, u.read("study.html"), "ill, item by item", "full, item by item")

		killed := newPythonUser(t, outbreak, source)
		first := killed.background("run", "study.yaml", "--slots=2")
		studytest.Await(t, "a result or a checkpoint", func() bool { return killed.glob("study/checkpoints/*") != nil || killed.glob("study/final/*") != nil })
		first.Kill()
		killed.submit("run", "study.yaml", "--slots=2")
		same(t, name+" after a kill", series(killed), want)

		c := u.on(commonCluster(t))
		c.worker("--slots=2", "--simulator=default=python:model.py:f")
		c.submit("run", "study.yaml")
		same(t, name+" on the cluster", series(c), want)
	}
}

func TestANewLimitIsJudgedWithoutTheSimulator(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "import os\ndef f(beds):\n assert 'BROKEN' not in os.environ\n return {'wait': 400 / beds}",
		"{model: {python: \"model.py:f\"}, decision: {variables: {beds: {lower: 1, upper: 9}}, objective: beds, constraints: [wait <= 90]}, "+
			"method: simulate, sweep: {beds: [4, 5, 6, 7, 8]}, replications: 4}")
	u.submit("run", "study.yaml").says(t, "Use 5 beds")
	u.with("BROKEN=1").submit("run", "study.yaml", "--set", "decision.constraints=[wait <= 60]").says(t, "Use 7 beds")
}

func TestAParameterMayStillBeCalledShow(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(show=0): return {'a': 1, 'b': show}", "{model: {python: \"model.py:f\"}, method: simulate}")
	u.submit("run", "study.yaml", "--set", "show=7").says(t, "a 1, b 7")
	u.submit("run", "study.yaml", "--set", "name=led", "--set", "show=[b]").says(t, "b 0, a 1")
	u.submit("run", "study.yaml", "--set", "name=swept", "--set", "sweep.show=[3, 4]", "--set", "replications=2").says(t, "b goes from 3")
}

func TestTooManyOutputsAreRefusedAndVaryingNamesWarnOnce(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(): return {f'row{k}_': [0.5] * 100 for k in range(1000)}", "{model: {python: \"model.py:f\"}, method: simulate, replications: 200}")
	u.fail(2, "run", "study.yaml").says(t, "limit of 10,000 outputs", "row100_[")
	u.write("model.py", "def f(): return {'all': [0.5] * 100_001}")
	u.fail(2, "run", "study.yaml").says(t, "100,001 items; the limit is 100,000")
	u.write("model.py", "def f(seed): return {'value': 1, f'at{seed}': 1, 'bell\\x1b[31m': 2}")
	if ran := u.submit("run", "study.yaml").says(t, "if their names vary"); strings.Count(ran.stderr, "warning") > 12 {
		t.Error(ran.stderr)
	}
	u.submit("report", "study")
	if strings.Contains(u.read("study.html"), "\x1b") {
		t.Error("the report has an escape")
	}
}

// BenchmarkLongSeries reports what it takes to summarise and report 10,000 runs of 10,000 numbers in 4 cells, and that against a tenth of the runs or the items.
func BenchmarkLongSeries(b *testing.B) {
	const model = `import random
noise = [random.Random(k).gauss(0, 1) for k in range(20_000)]
def f(items, level):
    first = random.randrange(10_000)
    return {"value": level, "path": noise[first:first + items]}`
	present := func(runs, items int) (seconds, peak float64) {
		u := newUser(b)
		u.write("model.py", model)
		u.write("study.yaml", fmt.Sprintf(`{model: {python: "model.py:f", parameters: {items: %d, level: 0}}, method: simulate,
			sweep: {model.parameters.level: [1, 2, 3, 4]}, replications: %d}`, items, runs/4))
		u.submit("run", "study.yaml")
		for _, args := range [][]string{{"results", "study", "--table", "summary"}, {"report", "study"}} {
			p := u.background(args...)
			<-p.Exited()
			if !p.State().Success() {
				b.Fatal(p.Tail())
			}
			seconds += (p.State().UserTime() + p.State().SystemTime()).Seconds()
			peak = max(peak, megabytes(p.State()))
		}
		studytest.Must(b, os.RemoveAll(u.stored("study")))
		return seconds, peak
	}
	for b.Loop() {
		fewRuns, _ := present(1000, 10_000)
		fewItems, _ := present(10_000, 1000)
		seconds, peak := present(10_000, 10_000)
		b.ReportMetric(seconds, "s")
		b.ReportMetric(peak, "MB-peak")
		b.ReportMetric(seconds/fewRuns, "times-a-tenth-of-the-runs")
		b.ReportMetric(seconds/fewItems, "times-a-tenth-of-the-items")
	}
}
