//go:build unix

package venv

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// standIn takes the place of uv. It logs its arguments, and an installation lasts until there is a file called go.
// It always installs version 2 of the package Fast.Sim.
const standIn = `#!/bin/sh
home=$(dirname "$0")
echo "$@" >> "$home/log"
if [ "$1" = venv ]; then
	mkdir "$4/bin" && ln -s "$3" "$4/bin/python"
	exit
fi
touch "$home/installing"
until [ -e "$home/go" ]; do sleep 0.01; done
if grep -q absent requirements.txt; then echo "No solution found" >&2; exit 1; fi
mkdir -p lib/python3/site-packages/Fast_Sim-2.dist-info lib/python3/site-packages/pip-9.dist-info
touch "$4/installed"
`

// A workshop has such a uv, and an empty folder of environments.
type workshop struct {
	*testing.T
	tools, root, python string
	versions            Versions // those that are required
}

func newWorkshop(t *testing.T) workshop {
	w := workshop{T: t, tools: t.TempDir(), root: t.TempDir(), python: studytest.NeedsPython(t, "os")}
	studytest.Must(t, os.WriteFile(filepath.Join(w.tools, "uv"), []byte(standIn), 0o777))
	t.Setenv("PATH", w.tools+":"+os.Getenv("PATH"))
	t.Setenv(folderVariable, w.root)
	return w
}

func (w workshop) provide(ctx context.Context, requirements ...string) (Environment, error) {
	return Provide(ctx, Request{
		Requirements: requirements, Versions: w.versions,
		Interpreter: []string{w.python}, Variables: os.Environ(), Tell: func(string) {},
	})
}

func (w workshop) awaitInstalling() {
	studytest.Await(w, "an installation to begin", func() bool { return exists(w.tools, "installing") })
}

func (w workshop) letFinish() {
	studytest.Must(w, os.WriteFile(filepath.Join(w.tools, "go"), nil, 0o666))
}

func (w workshop) log() string { return contentOf(w.tools, "log") }

func contentOf(dir, name string) string {
	content, _ := os.ReadFile(filepath.Join(dir, name))
	return string(content)
}

func exists(dir, name string) bool {
	_, err := os.Stat(filepath.Join(dir, name))
	return err == nil
}

func TestBuildersAtOnceShareOneBuild(t *testing.T) {
	w := newWorkshop(t)
	got := make([]Environment, 4)
	var builders sync.WaitGroup
	for i := range got {
		builders.Go(func() {
			var err error
			got[i], err = w.provide(t.Context(), "a>=1", "b")
			if err != nil || !exists(string(got[i]), "installed") {
				t.Errorf("builder %d got an unfinished %q, and %v", i, got[i], err)
			}
		})
	}
	w.awaitInstalling()
	w.letFinish()
	builders.Wait()
	want := fmt.Sprintf("pip install --python %s --compile-bytecode -r requirements.txt\n", got[0])
	if log := w.log(); strings.Count(log, "\n") != 2 || !strings.HasSuffix(log, want) {
		t.Errorf("uv was called as\n%s", log)
	}
	if list := contentOf(string(got[0]), "requirements.txt"); list != "a>=1\nb\n" {
		t.Errorf("uv was asked for %q", list)
	}
	if other, err := w.provide(t.Context(), "a>=2", "b"); err != nil || other == got[0] {
		t.Errorf("other requirements give %q and %v", other, err)
	}
}

func TestAnEnvironmentKeepsToTheStudysVersions(t *testing.T) {
	w := newWorkshop(t)
	w.letFinish()
	free, err := w.provide(t.Context(), "fast.sim")
	if err != nil || free.Versions() != "fast-sim==2" {
		t.Fatalf("it has %q, with %v", free.Versions(), err)
	}

	w.versions = "colorama==1 fast-sim==2" // Another system has needed one package more.
	if same, err := w.provide(t.Context(), "fast.sim"); err != nil || same != free {
		t.Errorf("the same versions give %q and %v", same, err)
	}
	w.versions = "fast-sim==1"
	older, err := w.provide(t.Context(), "fast.sim")
	constraints := contentOf(string(older), "constraints.txt")
	if err != nil || constraints != "fast-sim==1\n" || !strings.HasSuffix(w.log(), "-c constraints.txt\n") {
		t.Errorf("an older version gives the constraints %q and %v, after\n%s", constraints, err, w.log())
	}
	_, err = w.provide(t.Context(), "fast.sim==1 --hash=sha256:0a")
	if err != nil || !strings.HasSuffix(w.log(), "-r requirements.txt --require-hashes\n") {
		t.Errorf("a hash gives %v, after\n%s", err, w.log())
	}
	w.versions = "--pre"
	if _, err := w.provide(t.Context(), "fast.sim"); err == nil || !strings.Contains(err.Error(), "no version") {
		t.Errorf("an option among the versions gives %v", err)
	}
}

func TestABuildThatWasKilledIsNotUsed(t *testing.T) {
	w := newWorkshop(t)
	ctx, stop := context.WithCancel(t.Context())
	var builder sync.WaitGroup
	builder.Go(func() { _, _ = w.provide(ctx, "a") })
	w.awaitInstalling()
	// A kill would leave the folder just as it is now. A stop clears it up, so a copy is put back afterwards.
	left := t.TempDir()
	studytest.Must(t, os.CopyFS(left, os.DirFS(w.root)))
	stop()
	builder.Wait()
	studytest.Must(t, os.RemoveAll(w.root))
	studytest.Must(t, os.CopyFS(w.root, os.DirFS(left)))
	pattern := filepath.Join(w.root, "*", "bin", "python")
	if pythons, _ := filepath.Glob(pattern); len(pythons) != 1 {
		t.Fatalf("the killed build has left %q", pythons)
	}

	w.letFinish()
	e, err := w.provide(t.Context(), "a")
	if pythons, _ := filepath.Glob(pattern); err != nil || !exists(string(e), "installed") || len(pythons) != 1 {
		t.Errorf("it gives %q and %v, and there are %q", e, err, pythons)
	}
}

func TestAFailedBuildSaysWhyAndIsNotKept(t *testing.T) {
	w := newWorkshop(t)
	w.letFinish()
	for range 2 {
		_, err := w.provide(t.Context(), "absent")
		if err == nil || !strings.Contains(err.Error(), "No solution found") {
			t.Errorf("it gives %v", err)
		}
	}
}
