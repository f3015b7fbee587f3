//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestAProgramNeverSeesWhatAnEarlierSimulationLeft(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("tank.deck", "100")
	// It goes on from a state file beside its deck, and files the deck away when it is done.
	u.write("tank.sh", `
level=$(cat "$1") || exit 1
test -e "$1.state" && level=$(cat "$1.state")
echo $((level - $2)) | tee "$1.state"
mv "$1" "$1.done"`)
	u.write("study.yaml", `
model: {run: [sh, tank.sh, tank.deck, "{drain}"], parameters: {drain: 1}, retries: 0}
method: simulate
replications: 2
sweep: {drain: [10, 20, 30]}`)
	for _, slots := range []string{"1", "3"} {
		u.submit("run", "study.yaml", "--fresh", "--slots", slots)
		equal(t, "the levels on "+slots, u.column("study", "value"), "90", "90", "80", "80", "70", "70")
	}
}

func TestAnEditOfAFileThatTheSimulatorReadsIsNamed(t *testing.T) {
	t.Parallel()
	const sweep = ", parameters: {ward: 1}}, method: simulate, sweep: {ward: [1, 2, 3, 4, 5]}}"
	for name, c := range map[string]struct{ model, source string }{
		"python": {"python: model:f", "def f(ward): return float(open(f'beds/{ward}.txt').read())"},
		"full path": {"python: model:f", `
import os
def f(ward): return float(open(f"{os.environ['BEDS']}/{ward}.txt").read())`},
		"r":       {"r: model:f", "f <- function(ward) scan(sprintf('beds/%s.txt', ward), quiet = TRUE)"},
		"program": {`run: [sh, model, "{ward}"]`, `cat "$(dirname "$0")/beds/$1.txt"`},
	} {
		t.Run(name, func(t *testing.T) {
			if !strings.HasPrefix(c.model, "python") && runtime.GOOS != "linux" {
				t.Skip("only Linux notes which copies are read")
			}
			if name == "r" {
				studytest.Needs(t, "Rscript")
			}
			u := newPythonUser(t, c.source, "{model: {"+c.model+sweep)
			u = u.with("BEDS=" + filepath.Join(u.dir, "beds"))
			u.write("model", c.source)
			for _, ward := range []string{"1", "2", "3", "4", "5", "unused"} {
				u.writeIn("beds/"+ward+".txt", "12")
			}
			u.submit("run", "study.yaml", "--slots=1")
			u.write("beds/unused.txt", "13")
			u.submit("run", "study.yaml").says(t, "already done")
			u.write("beds/1.txt", "12.0")
			u.fail(2, "run", "study.yaml").says(t, "beds/1.txt: has changed", "--fresh")
			u.fail(2, "resume", "study").says(t, "beds/1.txt: has changed")
		})
	}
}

func TestAStoredSimulationIsDoneAgainBeforeAnyReuse(t *testing.T) {
	t.Parallel()
	// No digest covers a variable of the environment.
	u := newPythonUser(t, `
import os
def f(x, rng):
    return (x - float(os.environ["TARGET"])) ** 2 + rng.gauss(0, 0.1)`, `
model: {python: model.py:f}
decision: {variables: {x: {lower: 0, upper: 9}}}
method: {name: optimize, budget: 60}`)
	before, after := u.with("TARGET=3"), u.with("TARGET=7")
	plain := []string{"run", "study.yaml", "--set", "name=plain", "--set", "method=simulate"}
	before.submit("run", "study.yaml", "--slots=1")
	before.submit(plain...)
	for _, args := range [][]string{
		{"run", "study.yaml"},
		{"resume", "study"},
		{"run", "study.yaml", "--set", "method.budget=120"},
		slices.Concat(plain, []string{"--set", "replications=2"}),
		slices.Concat(plain, []string{"--set", "decision.objective=2 * value"}),
	} {
		after.fail(2, args...).says(t, "a trial simulation of cell 1 gave value = ", "now gives")
	}
	before.submit("run", "study.yaml", "--set", "method.budget=120", "--slots=1")
}

func TestLogsCachesSecretsAndHugeFilesThatTheSimulatorUses(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.write("model.py", `
import os
def optional(name):
    return open(name).read(2) if os.path.exists(name) else ""
def f():
    for name in (".env", "api_token.txt", "site.yaml", "cache.txt"):
        optional(name)
    open("cache.txt", "w").write("computed")
    if "OUTSIDE" in os.environ:
        optional(os.environ["OUTSIDE"] + "/huge.bin")
        optional(os.environ["OUTSIDE"] + "/log.txt")
        os.system("echo line >> $OUTSIDE/log.txt")
    return float(open("data/" + "beds.txt").read())`)
	u.writeIn("data/beds.txt", "12")
	u.writeIn("outside/huge.bin", "old")
	u.enlarge("outside/huge.bin", 1<<40) // which would take a quarter of an hour to read
	unrecorded := map[string]string{
		".env": "TOKEN=%s", "api_token.txt": "%s", "site.yaml": "beds: 3\npassword: %s",
		"cache.txt": "%s", "outside/log.txt": "%s",
	}
	for name, content := range unrecorded {
		u.write(name, fmt.Sprintf(content, "first-private-words"))
	}
	u.remoteWorker("--trust", public)
	u = u.with("OUTSIDE=" + filepath.Join(u.dir, "outside"))
	u.submit("run", "study.yaml").says(t, "since its trial read them: data/beds.txt")
	equal(t, "the values on a worker that has no files", slices.Compact(u.column("study", "value")), "12")
	for _, file := range append(u.glob("study/simulator/*"), u.stored("study/study.json")) {
		if content, err := os.ReadFile(file); err != nil || strings.Contains(string(content), "private-words") {
			t.Errorf("the store has %q: %v", content, err)
		}
	}

	for name, content := range unrecorded {
		u.write(name, fmt.Sprintf(content, "other-private-words"))
	}
	studytest.Must(t, os.Chtimes(filepath.Join(u.dir, "outside/huge.bin"), time.Time{}, time.Unix(1e9, 0)))
	u.submit("run", "study.yaml").says(t, "already done", "huge.bin has been written")
	u.write("outside/huge.bin", "new")
	u.enlarge("outside/huge.bin", 1<<40)
	u.fail(2, "run", "study.yaml").says(t, "huge.bin: has changed")
}

// installed returns the user with a package called depot on the import path, as pip would install it.
func (u *user) installed(version, source string) *user {
	folder := filepath.Join(u.t.TempDir(), "site-packages")
	site := u.with("PYTHONPATH=" + folder)
	site.dir = folder
	site.writeIn("depot/__init__.py", source)
	site.writeIn("depot-"+version+".dist-info/METADATA", "Name: depot\nVersion: "+version+"\n")
	site.dir = u.dir
	return site
}

func TestAFixInOneCellOfAnInstalledFunctionIsNoticed(t *testing.T) {
	t.Parallel()
	const source = `
def f(vans, rng):
    draw = rng.random()
    if vans == 4 and %s:
        return 0 / (draw < 0.5)
    return vans + draw`
	u := newPythonUser(t, "", `
model: {python: "depot:f", parameters: {vans: 1}, retries: 0}
method: simulate
replications: 8
sweep: {vans: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]}`)
	u.installed("1.0", fmt.Sprintf(source, "True")).fail(1, "run", "study.yaml", "--slots=1").
		says(t, "ZeroDivisionError")
	fixed := fmt.Sprintf(source, "False")
	u.installed("1.0", fixed).fail(2, "resume", "study").
		says(t, "of the package depot, has changed", "cell 4", "gave value = 0")
	u.installed("1.1", fixed).fail(2, "resume", "study").says(t, "depot has version 1.1", "cell 4", "gave value = 0")

	// An upgrade or an edit that changes no result costs nothing.
	u.installed("1.1", fixed).submit("run", "study.yaml", "--fresh", "--slots=1")
	u.installed("1.1", fixed+" # a comment").submit("run", "study.yaml").says(t, "already done", "results are kept")
	u.installed("2.0", fixed).submit("run", "study.yaml", "--set", "replications=9", "--slots=1").
		says(t, "depot has version 2.0", "results are kept")
}

func TestASlowSimulatorIsRepeatedOnlyAfterAnUpgrade(t *testing.T) {
	t.Parallel()
	const source = "import os\ndef f(): return 3 + open(os.environ['CALLS'], 'a').write('x')"
	u := newPythonUser(t, "", `{model: {python: "depot:f"}, method: simulate}`)
	u = u.with("CALLS=" + filepath.Join(u.dir, "calls"))
	u.installed("1.0", source).submit("run", "study.yaml")
	u.forge("study/study.json", `"seconds": `, `"seconds": 100, "measured": `)
	u.write("calls", "")
	u.installed("1.0", source).submit("run", "study.yaml").says(t, "already done", "one takes over a minute")
	u.installed("1.0", source+" # edited").fail(2, "run", "study.yaml").says(t, "of the package depot, has changed")
	if calls := u.read("calls"); calls != "" {
		t.Errorf("it made %d simulations", len(calls))
	}
	u.installed("2.0", strings.Replace(source, "3", "5", 1)).fail(2, "run", "study.yaml", "--set", "replications=2").
		says(t, "depot has version 2.0", "gave value = 4, and now gives 6")
}

func TestAStudyWithNoBaselineIsCheckedByItsRuns(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "import os\ndef f(): return float(os.environ['BEDS'])", plainStudy)
	u.with("BEDS=4").submit("run", "study.yaml")
	u.forge("study/study.json", `"baseline"`, `"unknown"`)
	grow := []string{"run", "study.yaml", "--set", "replications=60"}
	u.with("BEDS=5").fail(2, grow...).says(t, "replication 1 gave value = 4, and now gives 5")
	u.with("BEDS=4").submit(grow...)
}

func TestAWorkerWithAnotherVersionMustReproduceTheTrial(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.write("model.py", "def f():\n import depot\n return depot.vans")
	u.installed("2.0", "vans = 20").remoteWorker("--trust", public)
	u.installed("1.0", "vans = 10").submit("run", "study.yaml", "--detach")
	studytest.Await(t, "the worker to refuse", func() bool { return strings.Contains(u.status().Message, "depot") })
	s := u.status()
	contains(t, s.Message, "depot has version 2.0, and the study was begun with version 1.0", "= 10, and now gives 20")
	if s.OK+s.Failed > 0 {
		t.Errorf("it added runs: %+v", s)
	}
	u.installed("1.1", "vans = 5 + 5").remoteWorker("--trust", public)
	u.submit("watch", "study")
	equal(t, "the values", slices.Compact(u.column("study", "value")), "10")
}

// withRPackage returns the user with a package called depot in a library of its own.
func (u *user) withRPackage(version, source string) *user {
	library := u.t.TempDir()
	u.writeIn("depot/DESCRIPTION", "Package: depot\nVersion: "+version+"\n")
	u.writeIn("depot/NAMESPACE", "export(vans)\n")
	u.writeIn("depot/R/depot.R", source)
	u.command(0, "R", "CMD", "INSTALL", "--no-docs", "--no-test-load", "--no-byte-compile", "-l", library, "depot")
	return u.with("R_LIBS=" + library)
}

func TestTheVersionsOfRPackagesAreCompared(t *testing.T) {
	t.Parallel()
	studytest.Slow(t)
	studytest.Needs(t, "R")
	u, public := newSender(t)
	u.write("model.R", "f <- function() depot::vans()")
	u.write("study.yaml", "{model: {r: model.R:f}, method: simulate}")
	first, second := u.withRPackage("1.0", "vans <- function() 10"), u.withRPackage("2.0", "vans <- function() 20")
	second.remoteWorker("--trust", public)
	first.submit("run", "study.yaml", "--detach")
	studytest.Await(t, "the worker to refuse", func() bool {
		return strings.Contains(u.status().Message, "depot has version 2.0")
	})
	u.submit("cancel", "study")
	second.fail(2, "resume", "study").says(t, "depot has version 2.0", "now gives 20")
}
