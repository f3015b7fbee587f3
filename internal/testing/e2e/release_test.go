//go:build unix

package e2e

import (
	"crypto/sha256"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// lastRelease is the commit whose programs, studies and running workflows must keep working.
// What earlier releases stored is tested on their recorded stores.
const lastRelease = "b92de09"

var buildingRelease sync.Mutex

// releaseDir returns a checkout of the release with its commands built. It is kept under bin.
func releaseDir(t testing.TB) string {
	buildingRelease.Lock()
	defer buildingRelease.Unlock()
	if exec.CommandContext(t.Context(), "git", "-C", root, "cat-file", "-e", lastRelease+"^{commit}").Run() != nil {
		studytest.Lacks(t, "the git history back to "+lastRelease+", which git fetch --unshallow gets")
	}
	dir := filepath.Join(bin, "release-"+lastRelease)
	if !exists(filepath.Join(dir, "bin", "worker")) {
		const build = `mkdir -p "$1" && git -C "$0" archive "$2" | tar -x -C "$1" && GOFLAGS="-buildvcs=false -trimpath" make -C "$1" build`
		newUser(t).command(0, "sh", "-c", build, root, dir, lastRelease)
	}
	return dir
}

// released returns the user with the commands of a release, whose checkout is in dir.
func (u *user) released(dir string) *user {
	other := *u
	other.submits = []string{filepath.Join(dir, "bin", "submit")}
	other.works = []string{filepath.Join(dir, "bin", "worker")}
	return &other
}

// Examples that take minutes at full size, and folders of those that need more than submit.
var (
	longExamples = []string{
		"nested-curve", "nested-objectives", "nested-objectives-mle", "nested-table2", "plug-in-queue", "zeroth-budgets", "zeroth-splitting",
	}
	otherExamples = []string{"go", "live"}
)

// numbers are the columns of a study's final and trace tables, by table and name.
type numbers map[string][]string

// numbersOf runs a study on this machine.
func (u *user) numbersOf(name string, args ...string) numbers {
	alone := u.alone()
	alone.submit(append([]string{"run", name + ".yaml"}, args...)...)
	columns := numbers{}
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

// remembered returns a release's numbers of a study. They never change, so they are kept beside its checkout.
func remembered(t *testing.T, dir, study string, compute func() numbers) (known numbers) {
	file := filepath.Join(dir, fmt.Sprintf("numbers-%.8x.json", sha256.Sum256([]byte(study))))
	if data, err := os.ReadFile(file); err == nil && json.Unmarshal(data, &known) == nil {
		return known
	}
	known = compute()
	data, err := json.Marshal(known)
	studytest.Must(t, errors.Join(err, os.WriteFile(file, data, 0o666)))
	return known
}

// keepsNumbers checks that today's tables have the bytes of the release's in all of those columns.
func keepsNumbers(t *testing.T, today, released numbers) {
	t.Helper()
	if len(released["final simulations"]) == 0 {
		t.Fatal("there are no rows to compare")
	}
	for name, want := range released {
		if !slices.Equal(today[name], want) {
			t.Errorf("%s has changed since %s", name, lastRelease)
		}
	}
}

// The product chooses a cycle's days and periods by itself, and has revised how it does so. A stated family must keep
// its numbers, so both releases are given one in place of each cycle, and every column is still compared.
var cycleKeys = regexp.MustCompile(`cycle: \w+, starts: "[^"]*"`)

// optimize has been revised under a risk, and only there. So an example that sweeps its risk is compared on the mean.
// Its cautious cell is in [TestTheReleasesCautiousExampleEndsAsWell].
const sweptRisks, onlyTheMean = "method.risk: [mean, cvar]", "method.risk: [mean]"

func TestTheReleasesExamplesKeepTheirNumbers(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "Rscript")
	var smaller []string
	if !studytest.Soak() {
		smaller = []string{"--set", "replications=1"}
	}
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
			u := newPythonUser(t, "", "")
			studytest.Must(t, os.CopyFS(u.dir, os.DirFS(filepath.Dir(file))))
			source := cycleKeys.ReplaceAllString(u.read(name+".yaml"), "family: exponential, longest_gap: 3h")
			if strings.Contains(source, "name: optimize") {
				source = strings.Replace(source, sweptRisks, onlyTheMean, 1)
			}
			u.write(name+".yaml", source)
			study := fmt.Sprint(name, smaller, u.read(name+".yaml"), u.allButStudies())
			released := remembered(t, dir, study, func() numbers { return u.released(dir).numbersOf(name, smaller...) })
			keepsNumbers(t, u.numbersOf(name, smaller...), released)
		})
	}
}

func TestTheReleasesCautiousExampleEndsAsWell(t *testing.T) {
	t.Parallel()
	dir := releaseDir(t)
	u := newPythonUser(t, "", "")
	studytest.Must(t, os.CopyFS(u.dir, os.DirFS(filepath.Join(dir, "examples", "python"))))
	args := []string{"--set", "replications=1", "--set", "post_replications=0", "--set", "sweep.method.risk=[cvar]"}
	released := remembered(t, dir, fmt.Sprint("shop", args), func() numbers { return u.released(dir).numbersOf("shop", args...) })
	today := u.numbersOf("shop", args...)
	number := func(table numbers, column string) float64 {
		v, err := strconv.ParseFloat(table["final "+column][0], 64)
		studytest.Must(t, err)
		return v
	}
	for column := range released {
		if today[column] == nil {
			t.Errorf("%s is gone", column)
		}
	}
	noise := math.Hypot(number(today, "value_se"), number(released, "value_se"))
	studytest.Within(t, "the CVaR", number(today, "value"), number(released, "value"), 4*noise)
}

// allButStudies returns the contents of the user's other files.
func (u *user) allButStudies() (contents []string) {
	entries, err := os.ReadDir(u.dir)
	studytest.Must(u.t, err)
	for _, e := range entries {
		if !e.IsDir() && filepath.Ext(e.Name()) != ".yaml" {
			contents = append(contents, u.read(e.Name()))
		}
	}
	return contents
}

func TestTheReleasesGoExamplesBuildUnchanged(t *testing.T) {
	t.Parallel()
	dir := releaseDir(t)
	u := newUser(t).with("CGO_ENABLED=0", "GOFLAGS=-mod=mod -buildvcs=false -trimpath", "GOPROXY=off")
	studytest.Must(t, os.CopyFS(u.dir, os.DirFS(filepath.Join(dir, "examples", "go"))))
	// The example sweeps its risk, and optimize has been revised under a risk. So its bytes are compared on the mean.
	smaller := []string{"--set", "method.budget=5000", "--set", "sweep.method.risk=[mean]"}
	against := func(module string) numbers {
		// The module's own requirements and sums let it build from Go's cache alone.
		own := &user{t: t, dir: module}
		requirements := strings.Replace(own.read("go.mod"), "module github.com/simsweep/simsweep", "module clinic", 1)
		u.write("go.mod", requirements+fmt.Sprintf("\nrequire github.com/simsweep/simsweep v0.0.0\nreplace github.com/simsweep/simsweep => %q\n", module))
		u.write("go.sum", own.read("go.sum"))
		u.command(0, "go", "build", "-ldflags=-s -w")
		u.submits = []string{"./clinic"}
		return u.numbersOf("clinic", smaller...)
	}
	today := against(root)
	u.alone().submit("run", "clinic.yaml", "--set", "name=both", "--set", "method.budget=5000").says(t, "cvar")
	keepsNumbers(t, today, remembered(t, dir, fmt.Sprint("go", smaller), func() numbers { return against(dir) }))
}
