//go:build unix

package workspace

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// onLinux runs a test with overlays and with copies only, where uses leave a trace.
func onLinux(t *testing.T, test func(t *testing.T, newMaker func() *Maker)) {
	needsTripwire(t, &Maker{})
	t.Run("overlays", func(t *testing.T) {
		needsOverlays(t)
		test(t, func() *Maker { return &Maker{} })
	})
	t.Run("copies", func(t *testing.T) { test(t, func() *Maker { return &Maker{noOverlay: true} }) })
}

func (d disk) edit(name string) {
	studytest.Must(d.t, os.WriteFile(d.path(name), []byte("edited"), 0o666))
}

func TestAWalkThatFollowsNoLinksFindsEveryFile(t *testing.T) {
	onLinux(t, func(t *testing.T, newMaker func() *Maker) {
		d := newDisk(t)
		d.write("site/a/b/c/file", "site/.hidden/a/file", "project/venv/pyvenv.cfg")
		d.writeLarge("project/large", 65<<20)
		d.writeLarge("site/a/large", 65<<20)
		d.link("site/a/link", "large")
		for script, want := range map[string]string{
			"find . -type f ! -name '*.cfg' | wc -l":  "2",
			"find ../site/ -type f | wc -l":           "3",
			"find .. -type f ! -name '*.cfg' | wc -l": "5",
			"find .. -type f -size +1000 | wc -l":     "2",
			"find ../site/ -type l | wc -l":           "1",
			// With overlays, the folder that is listed lies below one.
			"head -c 3 large ../site/a/large > out; find .. -name file | wc -l": "2",
		} {
			if said, _, _ := simulate(t, newMaker(), d.request(), script); said != want {
				t.Errorf("%s gives %s, not %s", script, said, want)
			}
		}
	})
}

func TestAWalkMayStartInAFolderWhoseNameIsComputed(t *testing.T) {
	onLinux(t, func(t *testing.T, newMaker func() *Maker) {
		d := newDisk(t)
		d.write("in_1/a", "in_1/sub_1/b", "in_1/sub_1/c", "in_2/d")
		for script, want := range map[string]string{
			`n=1; find ../in_$n -type f | wc -l`:        "3",
			`n=1; find ../in_$n/sub_$n -type f | wc -l`: "2",
			`a=in; b=_2; du -a "../$a$b" | wc -l`:       "2",
		} {
			if said, _, _ := simulate(t, newMaker(), d.request(script), script); said != want {
				t.Errorf("%s gives %s, not %s", script, said, want)
			}
		}
		w := newWorkspace(t, newMaker(), d.request("# find the best start during the day"))
		if w.layout.byPath[d.path("in_1")].form != asPlaceholder {
			t.Error("a folder was opened for a comment")
		}
	})
}

func TestAWalkFindsAFolderOfManyFilesByDegrees(t *testing.T) {
	onLinux(t, func(t *testing.T, newMaker func() *Maker) {
		d := newDisk(t)
		d.writeLarge("project/large", 65<<20) // whose overlay covers the folders that are listed
		for i := range 2100 {
			d.write(fmt.Sprintf("project/runs/many/%d.csv", i))
		}
		said, _, restarts := simulate(t, newMaker(), d.request("large"), "find runs -type f | wc -l")
		if said != "2100" || restarts > 2 {
			t.Errorf("it found %s files after %d restarts", said, restarts)
		}
	})
}

func TestAnImportIsNoWalk(t *testing.T) {
	python := studytest.NeedsPython(t, "os")
	onLinux(t, func(t *testing.T, newMaker func() *Maker) {
		d := newDisk(t)
		d.write("project/helper.py")
		d.writeLarge("project/large", 65<<20)
		studytest.Must(t, os.WriteFile(d.path("project/helper.py"), []byte("print('helper')"), 0o666))
		own := t.TempDir()
		studytest.Must(t, os.WriteFile(filepath.Join(own, "sitecustomize.py"), []byte("print('own')"), 0o666))
		t.Setenv("PYTHONPATH", own)
		if _, err := shell(t, newWorkspace(t, newMaker(), d.request()), python+" -V"); err != nil {
			t.Skipf("this user cannot run Python: %v", err)
		}
		said, _, restarts := simulate(t, newMaker(), d.request(), python+" -c 'import helper'")
		if said != "own\nhelper" || restarts > 0 {
			t.Errorf("it said %q after %d restarts", said, restarts)
		}
		const walk = ` -c 'import helper, os; print(sum(e.is_symlink() for e in os.scandir()))'`
		if said, _, _ := simulate(t, newMaker(), d.request(), python+walk); said != "own\nhelper\n0" {
			t.Errorf("a listing after an import gave %q", said)
		}
	})
}

func TestAWriteToASharedCopyCannotBeHidden(t *testing.T) {
	onLinux(t, func(t *testing.T, newMaker func() *Maker) {
		d := newDisk(t)
		d.writeLarge("project/large", largeFile)
		m := newMaker()
		writer, reader := newWorkspace(t, m, d.request()), newWorkspace(t, m, d.request())
		newWorkspace(t, m, d.request()).Remove()
		studytest.Must(t, reader.Check(nil)) // a slot that comes and goes is no writer
		_, err := shell(t, writer, "cp -p large kept; printf new 1<> large; touch -r kept large")
		studytest.Must(t, err)
		writer.Remove()
		if said, _ := shell(t, newWorkspace(t, m, d.request()), "head -c 3 large"); said != "old" {
			t.Errorf("a new slot read %q", said)
		}
		if err := reader.Check(nil); !errors.Is(err, ErrOutgrown) {
			t.Errorf("after another slot's write, the check gives %v", err)
		}
	})
}

func TestASimulationThatWaitsForAPlaceholderIsAbandoned(t *testing.T) {
	onLinux(t, func(t *testing.T, newMaker func() *Maker) {
		d := newDisk(t)
		d.write("feed/ready")
		d.writeLarge("project/large", 65<<20)
		w := newWorkspace(t, newMaker(), d.request("large"))
		ctx, abandon := context.WithCancel(t.Context())
		defer abandon()
		cmd := exec.CommandContext(ctx, "/bin/sh", "-c", "until [ -e ../feed/ready ]; do sleep 0.05; done")
		cmd.Dir = w.Home
		studytest.Must(t, w.Confine(cmd))
		defer w.Watch(abandon)()
		if err := w.Check(cmd.Run()); !errors.Is(err, ErrOutgrown) {
			t.Errorf("the check gives %v", err)
		}
	})
}

func TestAnEditMattersOnlyIfTheFileIsRead(t *testing.T) {
	onLinux(t, func(t *testing.T, newMaker func() *Maker) {
		for name, size := range map[string]int64{"small": 3, "large": 65 << 20} {
			d := newDisk(t)
			d.writeLarge("project/"+name, size)
			d.writeLarge("project/log", size)
			m, r, script := newMaker(), d.request(name, "log"), "head -c 3 "+name
			simulate(t, m, r, script)
			d.edit("project/log")
			_, w, _ := simulate(t, m, r, script)

			studytest.Must(t, os.WriteFile(d.path("project/"+name), []byte("new"), 0o666))
			studytest.Must(t, os.Truncate(d.path("project/"+name), size+1))
			if said, failure := shell(t, w, script); said != "old" && w.Check(failure) == nil {
				t.Errorf("a simulation counts that read %q from %s", said, name)
			}
			w = newWorkspace(t, m, r)
			_, failure := shell(t, w, script)
			if err := w.Check(failure); !errors.Is(err, ErrEdited) || !strings.Contains(err.Error(), name) {
				t.Errorf("after an edit of %s, a new workspace's check gives %v", name, err)
			}
		}
	})
}

func TestAWorkerThatHasLongBeenIdleTakesAnEdit(t *testing.T) {
	d := newDisk(t)
	d.write("project/rate")
	m := &Maker{}
	newWorkspace(t, m, d.request()).Remove()
	d.edit("project/rate")
	m.versions.released = m.versions.released.Add(-2 * versionsLifetime)
	if said, _, _ := simulate(t, m, d.request(), "cat rate"); said != "edited" {
		t.Errorf("it read %q", said)
	}
}
