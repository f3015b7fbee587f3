//go:build unix

package e2e

import (
	"encoding/csv"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// firstRelease is the commit whose programs, studies and stores must keep working.
const firstRelease = "8f3aa7d"

var buildingRelease sync.Mutex

// releaseDir returns a checkout of the first release with its commands built.
// It is kept under bin. Without the git history the test is left out.
func releaseDir(t *testing.T) string {
	buildingRelease.Lock()
	defer buildingRelease.Unlock()
	if exec.CommandContext(t.Context(), "git", "-C", root, "cat-file", "-e", firstRelease+"^{commit}").Run() != nil {
		t.Skip("this checkout lacks the history of", firstRelease)
	}
	dir := filepath.Join(bin, "release-"+firstRelease)
	if _, err := os.Stat(filepath.Join(dir, "bin", "worker")); err != nil {
		const build = `mkdir -p "$1" && git -C "$0" archive "$2" | tar -x -C "$1" && GOFLAGS=-buildvcs=false make -C "$1" build`
		newUser(t).command(0, "sh", "-c", build, root, dir, firstRelease)
	}
	return dir
}

// released returns the user with the first release's commands.
func (u *user) released(dir string) *user {
	other := *u
	other.submits = []string{filepath.Join(dir, "bin", "submit")}
	other.works = []string{filepath.Join(dir, "bin", "worker")}
	return &other
}

// gatedSimulator answers like a noisy bowl around θ. With GATED set, it stops
// answering after 150 requests, and makes the file "waiting".
const gatedSimulator = `
import json, os, random, sys, time
for asked, line in enumerate(sys.stdin):
    while asked >= 150 and "GATED" in os.environ:
        open("waiting", "w").close()
        time.sleep(0.02)
    q = json.loads(line)
    r = random.Random(q["seed"])
    x, (mean, sd) = q["x"][0], q["theta"]
    time.sleep(0.001)
    print(json.dumps({"values": [(x - r.gauss(mean, sd))**2 for _ in range(q["count"])]}), flush=True)
`

func TestTodaysWorkerFinishesTheFirstReleasesStudy(t *testing.T) {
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
			first := old.with("GATED=1").worker("--simulator", "default=python3 bowl.py")
			old.submit("run", "study.yaml", "--detach")
			studytest.Await(t, "the study to be under way", func() bool {
				_, err := os.Stat(filepath.Join(today.dir, "waiting"))
				return err == nil
			})
			first.Stop(time.Minute)
			if len(today.glob("study/checkpoints/*")) == 0 || today.status().Left == 0 {
				t.Fatal("the first worker left no run half done")
			}
			today.worker("--simulator", "default=python3 bowl.py")
			today.submit("watch", "study")
			alone := old.alone()
			alone.submit("run", "study.yaml")
			for _, table := range []string{"final", "trace"} {
				args := []string{"results", "study", "--table", table}
				same(t, table+" after the upgrade", today.submit(args...).stdout, alone.submit(args...).stdout)
			}
			today.submit("run", "study.yaml").says(t, "already done", "an earlier version began this study")
		})
	}
}

// Studies of the first release that take minutes at full size, or that need more than submit.
var (
	longExamples  = []string{"nested-curve", "nested-objectives", "nested-objectives-mle", "nested-table2", "plug-in-queue", "zeroth-budgets", "zeroth-splitting"}
	otherExamples = []string{"go", "live"}
)

// numbersOf runs a study on this machine, and returns the columns of its final and trace tables.
func (u *user) numbersOf(name string, args ...string) map[string][]string {
	alone := u.alone()
	alone.submit(append([]string{"run", name + ".yaml"}, args...)...)
	columns := map[string][]string{}
	for _, table := range []string{"final", "trace"} {
		rows, err := csv.NewReader(strings.NewReader(alone.submit("results", name, "--table", table).stdout)).ReadAll()
		studytest.Must(u.t, err)
		for _, row := range rows[1:] {
			for c, cell := range row {
				columns[table+" "+rows[0][c]] = append(columns[table+" "+rows[0][c]], cell)
			}
		}
	}
	return columns
}

// sameNumbers checks that today's tables have the bytes of the release's in all of those columns. The
// exceptions are the warnings, and the columns that scored real data under a θ that the study did not state.
func sameNumbers(t *testing.T, today, released map[string][]string) {
	t.Helper()
	if len(released["final x1"]) == 0 {
		t.Fatal("there are no rows to compare")
	}
	for name, want := range released {
		_, column, _ := strings.Cut(name, " ")
		withoutTruth := today[name] == nil && slices.Contains([]string{"true_value", "gap", "distance"}, column) && released["final acceptance_rate"] != nil
		if column != "warning" && !withoutTruth && !slices.Equal(today[name], want) {
			t.Errorf("%s has changed", name)
		}
	}
}

func TestTheFirstReleasesExamplesKeepTheirNumbers(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "python3")
	dir := releaseDir(t)
	files, _ := filepath.Glob(filepath.Join(dir, "examples", "*", "*.yaml"))
	if len(files) < 20 {
		t.Fatalf("only %s", files)
	}
	for _, file := range files {
		name := strings.TrimSuffix(filepath.Base(file), ".yaml")
		if slices.Contains(longExamples, name) || slices.Contains(otherExamples, filepath.Base(filepath.Dir(file))) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			today := newUser(t)
			studytest.Must(t, os.CopyFS(today.dir, os.DirFS(filepath.Dir(file))))
			var smaller []string
			if !studytest.Soak() {
				smaller = []string{"--set", "replications=1"}
			}
			sameNumbers(t, today.numbersOf(name, smaller...), today.released(dir).numbersOf(name, smaller...))
		})
	}
}

func TestTheFirstReleasesGoExampleBuildsUnchanged(t *testing.T) {
	t.Parallel()
	dir := releaseDir(t)
	u := newUser(t).with("CGO_ENABLED=0", "GOFLAGS=-mod=mod -buildvcs=false", "GOPROXY=off")
	studytest.Must(t, os.CopyFS(u.dir, os.DirFS(filepath.Join(dir, "examples", "go"))))
	var tables []map[string][]string
	for _, module := range []string{root, dir} {
		// The module's own requirements and sums let it build from Go's cache alone.
		own := &user{t: t, dir: module}
		requirements := strings.Replace(own.read("go.mod"), "module github.com/simsweep/simsweep", "module clinic", 1)
		u.write("go.mod", requirements+fmt.Sprintf("\nrequire github.com/simsweep/simsweep v0.0.0\nreplace github.com/simsweep/simsweep => %q\n", module))
		u.write("go.sum", own.read("go.sum"))
		u.command(0, "go", "build")
		u.submits = []string{"./clinic"}
		tables = append(tables, u.numbersOf("clinic", "--set", "method.steps=20"))
	}
	sameNumbers(t, tables[0], tables[1])
}
