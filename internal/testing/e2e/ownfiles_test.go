//go:build unix

package e2e

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// writeIn writes a file, and makes the folders on the way to it.
func (u *user) writeIn(name, content string) {
	studytest.Must(u.t, os.MkdirAll(filepath.Dir(filepath.Join(u.dir, name)), 0o777))
	u.write(name, content)
}

// enlarge makes a file too large to be copied for each slot. It takes no room.
func (u *user) enlarge(name string, size int64) {
	studytest.Must(u.t, os.Truncate(filepath.Join(u.dir, name), size))
}

// stamps returns the names, sizes and times of all that is in the user's folder, but for results and logs.
func (u *user) stamps() map[string]string {
	stamps := map[string]string{}
	studytest.Must(u.t, filepath.Walk(u.dir, func(path string, info fs.FileInfo, err error) error {
		switch {
		case err != nil:
		case info.Name() == "simsweep-results":
			return fs.SkipDir
		case !info.IsDir():
			stamps[path] = fmt.Sprint(info.Size(), info.ModTime())
		}
		return err
	}))
	return stamps
}

const levels = ", method: simulate, replications: 4, decision: {variables: {level: {}}}, sweep: {level: [1, 2, 3]}}"

func TestNoKindOfSimulatorChangesTheUsersFiles(t *testing.T) {
	t.Parallel()
	// Each simulator writes its level to files of every sort, and reads it back. It computes the name ../site_1.
	const inShell = `
write() {
  for name in work.txt sub/deep/work.txt ../site_$((0+1))/work.txt new.txt large.txt node_modules/a/work.txt link; do
    echo $1 > $name; sleep 0.001; test "$(cat $name)" = $1 || exit 1
  done
  test "$(head -c 4 huge.bin)" = data || exit 1
}
`
	for model, source := range map[string]string{
		"python: model:f": `
import os, pathlib, sqlite3, time
import helper
def f(level):
    names = ["work.txt", "sub/deep/work.txt", "large.txt", "node_modules/a/work.txt", "link",
        pathlib.Path(f"../site_{1}/work.txt").resolve(), pathlib.Path(__file__).resolve().parent / "new.txt",
        pathlib.Path(helper.__file__).with_name("cache.txt")]
    for name in names:
        open(name, "w").write(str(level))
    sqlite3.connect(f"../site_{1}/empty.db").execute("create table if not exists visits (day)")
    assert os.system(f"echo child >> ../site_{1}/child.txt") == 0
    time.sleep(0.01)
    assert open("huge.bin").read(4) == "data"
    return max(abs(float(open(name).read()) - level) for name in names) + level`,
		"r: model:f": `
f <- function(level) {
  names <- c("work.txt", "sub/deep/work.txt", sprintf("../site_%d/work.txt", 1), "new.txt", "large.txt",
    "node_modules/a/work.txt", "link")
  for (name in names) {
    connection <- file(name)
    writeLines(format(level), connection)
    close(connection)
  }
  Sys.sleep(0.01)
  stopifnot(readChar("huge.bin", 4, useBytes = TRUE) == "data")
  max(abs(sapply(names, scan, quiet = TRUE) - level)) + level
}`,
		`run: [sh, model, "{level}", work.txt]`: inShell + `echo $1 > "$2"; cd "$(dirname "$0")"; write $1; cat work.txt`,
		"command: [sh, model]": inShell + `
while read -r line; do line=${line#*[}; write "${line%%]*}"; echo "{\"values\": $(cat work.txt)}"; done`,
	} {
		t.Run(strings.Split(model, ":")[0], func(t *testing.T) {
			if strings.HasPrefix(model, "r:") {
				studytest.Needs(t, "Rscript")
			}
			u := newPythonUser(t, "", "")
			for _, name := range []string{
				"work.txt", "sub/deep/work.txt", "../site_1/work.txt", "../site_1/child.txt", "../linked.txt",
				"large.txt", "node_modules/a/work.txt", "huge.bin",
			} {
				u.writeIn("project/"+name, "data of the user's")
			}
			u.write("site_1/empty.db", "")
			studytest.Must(t, os.Symlink(filepath.Join(u.dir, "linked.txt"), filepath.Join(u.dir, "project/link")))
			u.writeIn("project/lib/helper.py", "")
			u = u.with("PYTHONPATH=" + filepath.Join(u.dir, "project/lib"))
			for i := range 20 {
				u.write(fmt.Sprint("project/a", i), strings.Repeat("x", 900_000))
			}
			u.enlarge("project/large.txt", 65<<20)
			u.enlarge("project/huge.bin", 1<<40) // which is nearly all a hole
			u.write("project/model", source)
			u.write("project/study.yaml", "{model: {"+model+"}"+levels)
			before := u.stamps()
			u.submit("run", "project/study.yaml", "--slots=2")
			equal(t, "the values", u.column("study", "value"), strings.Split("111122223333", "")...)
			u.submit("replay", "study", "--file=project/study.yaml").says(t, "value: 1", "kept for a day")
			if after := u.stamps(); !maps.Equal(before, after) {
				t.Errorf("the user's files were\n%v\nand are\n%v", before, after)
			}
		})
	}
}

func TestWithoutPrivateFilesAStudyStops(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(): return open('work.txt', 'w').write('x')", plainStudy)
	u.with("TMPDIR="+filepath.Join(u.dir, "absent")).fail(2, "run", "study.yaml").says(t, "temporary copy", "no such file or directory", "TMPDIR")
	if exists(filepath.Join(u.dir, "work.txt")) {
		t.Error("it ran in the user's folder")
	}
}

func TestTwoVersionsOfAFileAreNeverMixed(t *testing.T) {
	t.Parallel()
	// The edit comes in mid-run, and the model reads the user's own file by its full path.
	u := newPythonUser(t, `
import os
def f():
    os.calls = getattr(os, "calls", 0) + 1  # a global would get a clean start
    if os.calls == 300 and "EDIT" in os.environ:
        open(os.environ["RATE"], "w").write("20")
    return float(open(os.environ["RATE"]).read())`, `{model: {python: model.py:f, files: ["data/*.txt"]}, method: simulate, replications: 500}`)
	for _, name := range []string{"model.py", "study.yaml"} {
		u.writeIn("[a]/"+name, u.read(name))
	}
	u.writeIn("[a]/data/rate.txt", "1")
	u = u.with("RATE=" + filepath.Join(u.dir, "[a]/data/rate.txt"))
	u.with("EDIT=1").fail(1, "run", "[a]/study.yaml", "--slots=1").says(t, "data/rate.txt is not the one that the study was begun with")
	u.write("[a]/data/rate.txt", "1")
	u.submit("run", "[a]/study.yaml")
	equal(t, "the values", slices.Compact(u.column("study", "value")), "1")
}

func TestAChangeInAnUnlistedFileStopsGrowth(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(rng): return rng.random() + float(open('rate.txt').read())", plainStudy)
	u.write("rate.txt", "10")
	u.submit("run", "study.yaml")
	u.write("rate.txt", "20")
	u.fail(2, "run", "study.yaml", "--set", "replications=60").says(t, "rate.txt: has changed")
	u.write("rate.txt", "10")
	u.submit("run", "study.yaml", "--set", "replications=60")

	u.write("model.py", "import random\ndef f(): return random.SystemRandom().random()")
	u.submit("run", "study.yaml", "--fresh")
	u.submit("run", "study.yaml", "--set", "replications=60").says(t, "a change in it would not be noticed")
}

func TestTheTrialRunsOnWhatIsSent(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	// A hidden file is sent only if the study names it.
	u.writeIn(".data/rate.txt", "4")
	u.write("model.py", `
import os
def f(rng):
    name = ".data/" + "rate" + ".txt"
    return rng.random() + (float(open(name).read()) if os.path.exists(name) else 0)`)
	u.fail(2, "run", "study.yaml").says(t, "gives value = 4.", "with only the files that are sent", "to model.files")
	u.write("model.py", "def f(): return float(open('.data/rate.txt').read())")
	u.fail(2, "run", "study.yaml").says(t, "FileNotFoundError", "add .data/rate.txt to model.files")

	u.writeIn(".venv/pyvenv.cfg", "")
	u.writeIn(".venv/bin/activate", "")
	studytest.Must(t, os.Symlink(studytest.NeedsPython(t, "os"), filepath.Join(u.dir, ".venv/bin/python")))
	u.fail(2, "run", "study.yaml", "--set", "model.interpreter=.venv/bin/python").says(t, ".venv/bin/python, which is not sent")

	u.remoteWorker("--trust", public)
	u.submit("run", "study.yaml", "--set", "model.files=[.data]")
	equal(t, "the values", slices.Compact(u.column("study", "value")), "4")
}

func TestAModelMayBeInAPackage(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.remoteWorker("--trust", public)
	for name, source := range map[string]string{
		"ward/__init__.py": "", "ward/parts.py": "beds = 7", "ward/queue.py": "raise SystemExit('not the standard one')",
		"ward/relative.py":     "import queue\nfrom .parts import beds\ndef f(): return beds",
		"ward/absolute.py":     "from ward.parts import beds\ndef f(): return beds",
		"ward/dynamic.py":      "import importlib\ndef f(): return importlib.import_module('.parts', __package__).beds",
		"loose/inner/model.py": "from ..sizes import beds\ndef f(): return beds", "loose/sizes.py": "beds = 7",
		"src/laid/__init__.py": "from .out import f", "src/laid/out.py": "def f(): return 7",
	} {
		u.writeIn(name, source)
	}
	run := func(function string) []string {
		return []string{"run", "study.yaml", "--set", "model.python=" + function, "--set", fmt.Sprintf("name=s%.4x", sha256.Sum256([]byte(function)))}
	}
	for _, function := range []string{"ward/relative.py:f", "ward/absolute.py:f", "ward.dynamic:f", "loose/inner/model.py:f", "laid:f"} {
		args := run(function)
		u.submit(args...)
		equal(t, function, slices.Compact(u.column(strings.TrimPrefix(args[5], "name="), "value")), "7")
	}
	u.write("ward/parts.py", "beds = 8")
	for _, function := range []string{"ward/relative.py:f", "ward/absolute.py:f", "ward.dynamic:f"} {
		u.fail(2, run(function)...).says(t, "ward/parts.py: has changed")
	}
	u.alone().fail(2, run("ward.modle:f")...).says(t, "No module named 'ward.modle'")

	named := u.with("SIMSWEEP_KEY=").on(commonCluster(t))
	named.worker("--simulator", "default=python:ward.relative:f")
	named.submit("run", "study.yaml", "--set", "model.python=ward.relative:f")
	equal(t, "on a worker that names it", slices.Compact(named.column("study", "value")), "8")
}

func TestAFunctionOutsideTheStudysFolderFindsWhatLiesBesideIt(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "", "")
	u.writeIn("models/ward/beds.txt", "7")
	u.write("models/ward/model.py", "import pathlib\ndef f(): return int(next(pathlib.Path(__file__).parent.glob('*.txt')).read_text())")
	u.writeIn("studies/study.yaml", "{model: {python: ../models/ward/model.py:f}, method: simulate, replications: 1}")
	u.submit("run", "studies/study.yaml")
	equal(t, "the value", u.column("study", "value"), "7")
}

func TestASimulationThatWaitsForAFileOrWalksAFolderSeesThem(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux notes the use of a placeholder")
	}
	u := newPythonUser(t, "", "")
	for _, name := range []string{"feed_1/ready", "north/2023/a.csv", "north/2024/b.csv"} {
		u.writeIn("top/"+name, "")
	}
	u.writeIn("top/project/model.py", `
import os, pathlib, time
def f(n=1):
    while not os.path.exists(f"../feed_{n}/ready"):
        time.sleep(0.05)
    return len(list(pathlib.Path("..").rglob("*.csv")))`)
	u.write("top/project/study.yaml", plainStudy)
	u.submit("run", "top/project/study.yaml", "--set", "model.retries=0", "--slots=1")
	equal(t, "the values", slices.Compact(u.column("study", "value")), "2")
}

func TestASimulationThatLackedAFileDoesNotCount(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "", "")
	u.writeIn("rates/north.txt", "4")
	u.writeIn("project/model.py", `
import os
def f():
    name = os.path.join("..", "rat" + "es", "north.txt")
    return float(open(name).read()) if os.path.exists(name) else 0`)
	u.write("project/study.yaml", plainStudy)
	if o := u.submit("run", "project/study.yaml", "--set", "model.retries=0"); strings.Contains(o.stderr, "warning") {
		t.Errorf("the trial took the first attempt for a result: %s", o.stderr)
	}
	equal(t, "the values", slices.Compact(u.column("study", "value")), "4")
}
