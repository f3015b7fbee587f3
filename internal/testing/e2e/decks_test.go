//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestASolversOwnDeckGivesTheSameBytesOnACluster(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "ngspice")
	u, public := newUser(t).on(commonCluster(t)).withKey()
	u.submit("init", "ngspice")
	u.remoteWorker("--trust", public)
	alone := u.alone()
	for folder, each := range map[string]*user{"cluster": u, "local": alone} {
		each.submit("run", "snubber.yaml", "--set", "replications=2", "--set", "sweep={ohms: [33, 100]}")
		each.submit("files", "snubber", "--cell=1", "--replication=2", "--to", folder)
	}
	same(t, "the tables", u.tables("snubber"), alone.tables("snubber"))
	same(t, "the kept file", u.read("cluster/wave.txt"), u.read("local/wave.txt"))
	u.submit("logs", "snubber", "--cell=2").says(t, "No. of Data Rows")

	// A series circuit with the damping ratio ζ = R/2·√(C/L) overshoots by exp(−πζ/√(1−ζ²)). With 80 to 120 pF,
	// that is 27% to 35% at 33 ohms, and at most 0.1% at 100 ohms.
	peaks := u.numbers("snubber", "peak")
	studytest.Within(t, "the peak at 33 ohms", peaks[0], 5*1.31, 5*0.05)
	studytest.Within(t, "the peak at 100 ohms", peaks[2], 5, 5*0.001)
}

func TestADeckHasItsFilesAndItsOutputsAreFoundByPattern(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("lights.xml", "<phase green=\"{{green:.1f}}\" site=\"{{site}}\"/>\r\n")
	u.writeIn("net/edges", "edge\nedge\n")
	u.write("stats.xml", `<left by="a run by hand" timeLoss="99"/>`)
	u.write("job.sh", `#!/bin/sh
sed s/green/timeLoss/ lights.xml > "$1"
echo edge >> net/edges; echo "edges = $(wc -l < net/edges)"
printf 'queue = %s\n' 1.0D+01 {{green}}
echo "{{site}}" > site`)
	studytest.Must(t, os.Chmod(filepath.Join(u.dir, "job.sh"), 0o755))
	u.write("study.yaml", `
model:
  run: [./job.sh, stats.xml]
  templates: [lights.xml, job.sh]
  files: [net]
  read:
    loss: {file: stats.xml, match: 'timeLoss="([0-9.]+)"'}
    edges: {match: 'edges = *(\d+)'}
    queue: {match: '^queue = (.*)', all: true}
  keep: [site]
  parameters: {green: 1, site: "a; echo $(echo b)"}
method: simulate
sweep: {green: [20, 30]}
replications: 2`)
	u.submit("run", "study.yaml", "--slots=1")
	equal(t, "the losses", u.column("study", "loss"), "20", "20", "30", "30")
	equal(t, "the edges", u.column("study", "edges"), "3", "3", "3", "3")
	equal(t, "the first queue", u.column("study", "queue1"), "10", "10", "10", "10")
	equal(t, "the second queue", u.column("study", "queue2"), "20", "20", "30", "30")
	u.submit("files", "study")
	equal(t, "the site", []string{u.read("site")}, "a; echo $(echo b)\n")

	// Replay names the folder in which the program ran, and that outlasts the next command.
	said := u.submit("replay", "study", "--cell=2").stderr
	u.submit("list")
	folder := regexp.MustCompile(`runs in (\S+),`).FindStringSubmatch(said)[1]
	contains(t, (&user{t: t, dir: folder}).read("lights.xml"), `green="30.0"`)

	u.write("lights.xml", "{{green}} {{site}}")
	u.fail(2, "run", "study.yaml").says(t, "lights.xml: has changed")
}

func TestAMistakeInADeckIsRefusedAtSubmit(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("deck", "a\n{{ohm}}")
	for keys, want := range map[string]string{
		"run: [cat, deck], templates: deck":         "model.templates cannot be filled: deck, line 2, has {{ohm}}",
		"run: [cat, deck], templates: dek":          "dek cannot be read",
		"run: [echo], read: {v: {match: 'v = .*'}}": "study.yaml:2: model.read.v.match has no group",
		"run: [echo], keep: [../out]":               "model.keep has \"../out\"",
		"run: [echo], restart: {every: 1m}":         "model.restart.files is missing",
		"command: [cat], restart: {files: state}":   "model.restart goes only with model.run, model.python or model.r",
		"python: 'model.py:f', templates: deck":     "model.templates goes only with model.run",
	} {
		u.write("study.yaml", "method: simulate\nmodel: {parameters: {ohms: 1}, "+keys+"}")
		u.fail(2, "run", "study.yaml").says(t, want)
	}

	// No trial simulates the second of five cells.
	u.write("deck", "{{ohms:.1f}}")
	u.write("study.yaml", "{model: {run: [cat, deck], templates: deck, parameters: {ohms: 1}}, method: simulate, "+
		"sweep: {ohms: [1, 0.04, 2, 3, 4]}}")
	u.fail(2, "run", "study.yaml").says(t, "deck, line 1", "would give the program 0 where the study has 0.04")
}

func TestTheResultsOfARunByHandAreNeverRead(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.writeIn("out/stats", "loss = 99")
	u.write("job.sh", "[ {{n}} = 2 ] || echo loss = {{n}} >> out/stats")
	u.write("study.yaml", `{model: {run: [sh, job.sh], templates: job.sh, files: out, parameters: {n: 1},
  read: {loss: {file: out/stats, match: '= (.*)'}}}, method: simulate, sweep: {n: [1, 2]}, replications: 1}`)
	u.fail(1, "run", "study.yaml").says(t, "left no file out/stats")
	equal(t, "the losses", u.column("study", "loss"), "1", "")
}

func TestAPatternThatMatchesNothingShowsTheEndOfTheLog(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("study.yaml", `
model:
  run: [sh, -c, 'v={n}; [ ${v} = 2 ] && echo no convergence || echo "value = ${v}"']
  read: {value: {match: 'value = (.*)'}}
  parameters: {n: 1}
method: simulate
sweep: {n: [1, 2]}
replications: 1`)
	u.fail(1, "run", "study.yaml").says(t, "model.read.value matches nothing", `its log ends "no convergence"`,
		"submit logs study --cell 2 --replication 1")
	equal(t, "the values", u.column("study", "value"), "1", "")
}

func TestAFailedSimulationsWholeLogIsStored(t *testing.T) {
	t.Parallel()
	const shell = `echo "singular matrix with $SOLVER_TOKEN" >&2; seq -f 'cleanup line %g' 300 >&2; exit 3`
	const python = `
import os
def f():
    print("singular matrix with", os.environ["SOLVER_TOKEN"])
    for i in range(1, 301): print("cleanup line", i)
    raise ValueError("it failed")`
	const r = `f <- function() {
  cat("singular matrix with", Sys.getenv("SOLVER_TOKEN"), "\n", paste("cleanup line", 1:300, "\n"))
  stop("it failed")
}`
	for keys, source := range map[string]string{
		"run: [sh, model]": shell, "command: [sh, model]": "read -r line; " + shell,
		"python: 'model:f'": python, "r: 'model:f'": r,
	} {
		t.Run(keys, func(t *testing.T) {
			t.Parallel()
			studytest.Needs(t, "python3")
			studytest.Needs(t, "Rscript")
			u := newUser(t).with("SOLVER_TOKEN=kq7Zpkq7Zp")
			u.write("model", source)
			u.write("study.yaml", "{model: {"+keys+", retries: 0, outputs: value}, method: simulate, replications: 1}")
			u.fail(1, "run", "study.yaml")
			// The reader has no token, so it was masked before it was stored.
			log := u.with("SOLVER_TOKEN=").submit("logs", "study")
			log.says(t, "singular matrix with ***", "cleanup line 300", "failed:")
		})
	}
}

func TestKeptFilesBelongToTheirStudyAndReplaceNothing(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
def f(x, seed):
    print("the seed is", seed)
    open("seed.txt", "w").write(str(seed))
    return x[0]`, `{model: {python: model.py:f, keep: "*.txt"},
  decision: {start: 1}, method: simulate, replications: 2}`)
	u.write("notes.txt", "the user's own")
	u.submit("run", "study.yaml")
	u.submit("files", "study", "--replication=2", "--to=out").says(t, "wrote 1 file")
	u.submit("logs", "study", "--replication=2").says(t, "the seed is "+u.read("out/seed.txt"))
	u.fail(2, "files", "study", "--to=out").says(t, "seed.txt is already here, and differs")

	objects := u.glob("study/kept/*")
	studytest.Must(t, os.Truncate(objects[0], 700))
	u.fail(1, "files", "study", "--to=damaged").says(t, filepath.Base(objects[0])+" is damaged", "submit replay study")
	studytest.Must(t, os.Remove(objects[0]))
	u.fail(1, "files", "study", "--to=damaged").says(t, "is missing")
	if left, _ := os.ReadDir(filepath.Join(u.dir, "damaged")); len(left) > 0 {
		t.Errorf("it has written %s", left)
	}

	// Each simulation of a run that has several gets a folder. The earlier study takes its files to its dated name.
	u.submit("run", "study.yaml", "--fresh", "--set", "method={name: evaluate, outer: 2, inner: 1, batch_means: 1}",
		"--set", "replications=1")
	u.submit("files", "study", "--to=many")
	written, _ := filepath.Glob(filepath.Join(u.dir, "many", "*", "seed.txt"))
	equal(t, "the number of files", []string{fmt.Sprint(len(written))}, u.column("study", "simulations")...)
	dated, _ := filepath.Glob(u.stored("study-*"))
	u.submit("files", filepath.Base(dated[0]), "--replication=2", "--to=out")
	u.submit("delete", "study")
	if exists(u.stored("study")) {
		t.Error("the study has left something behind")
	}
}

func TestThePageOnSolversDoesWhatItSays(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "ngspice")
	r := newReader(t)
	r.user = r.with("PATH=" + bin + ":" + os.Getenv("PATH"))
	r.follow("docs/solvers.md")
}

func TestAFixKeepsTheFilesOfTheCellsThatItKeeps(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	const deck = "n={{n}}; echo $n %s > field; [ $n = %d ] && echo diverged || echo loss = $n"
	u.write("job.sh", fmt.Sprintf(deck, "before", 2))
	u.write("study.yaml", `{model: {run: [sh, job.sh], templates: job.sh, read: {loss: {match: '= (.*)'}}, keep: field,
  parameters: {n: 1}}, method: simulate, sweep: {n: [1, 2]}, replications: 1}`)
	u.fail(1, "run", "study.yaml")
	u.submit("logs", "study", "--cell=2").says(t, "diverged", "failed:")

	u.write("job.sh", fmt.Sprintf(deck, "after", 0))
	u.submit("run", "study.yaml", "--fixed", "--set", "model.read.loss.match=loss = (.*)")
	for cell, want := range map[string]string{"1": "1 before\n", "2": "2 after\n"} {
		u.submit("files", "study", "--cell", cell, "--to", cell)
		equal(t, "the file", []string{u.read(cell + "/field")}, want)
		log := u.submit("logs", "study", "--cell", cell).says(t, "loss = "+cell)
		if strings.Contains(log.stdout, "failed") {
			t.Errorf("the log is %s", log.stdout)
		}
	}
}

// A mesh is too large to be copied into each simulation's folder.
func TestADecksLargeFileIsAsSubmittedInEachSimulation(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("mesh", "")
	u.enlarge("mesh", 65<<20)
	u.write("deck", "echo {{n}} >> mesh; wc -c < mesh")
	u.write("study.yaml", "{model: {run: [sh, deck], templates: deck, files: mesh, parameters: {n: 1}}, "+
		"method: simulate, replications: 2}")
	u.submit("run", "study.yaml", "--slots=1")
	size := fmt.Sprint(65<<20 + len("1\n"))
	equal(t, "the sizes", u.column("study", "value"), size, size)

	// One that is to be kept must not be a link, which would not be followed.
	u.submit("run", "study.yaml", "--fresh", "--set", "model.keep=mesh", "--set", "replications=1")
	u.submit("files", "study", "--to=out")
	equal(t, "the size of the kept file", []string{fmt.Sprint(len(u.read("out/mesh")))}, size)
}
