//go:build unix

package workspace

import (
	"errors"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A slot runs scripts one after another, as a plain program's simulations are run.
type slot struct {
	t          testing.TB
	maker      *Maker
	request    Request
	files      *Workspace
	workspaces int // how many it has needed
}

func (s *slot) simulate(script string) string {
	s.t.Helper()
	for range 10 {
		if s.files == nil {
			s.files = newWorkspace(s.t, s.maker, s.request)
			s.workspaces++
		}
		said, failure := "", s.files.Restore(s.t.Context())
		if failure == nil {
			said, failure = shell(s.t, s.files, script)
		}
		if err := s.files.Check(failure); !errors.Is(err, ErrOutgrown) {
			studytest.Must(s.t, errors.Join(err, failure))
			return said
		}
		s.files = nil
	}
	s.t.Fatal("no workspace was enough")
	return ""
}

func (s *slot) isWritten() bool {
	s.files.nextLook = time.Time{} // so that it skips no turn
	return s.files.IsWritten()
}

func TestRestoreUndoesEveryKindOfChange(t *testing.T) {
	onEachSystem(t, func(t *testing.T, m *Maker) { testEveryKindOfChange(t, m, newDisk(t)) })
	t.Run("among many files", func(t *testing.T) {
		d := newDisk(t)
		for i := range 120 {
			d.write(fmt.Sprint("project/many/", i))
		}
		testEveryKindOfChange(t, &Maker{}, d)
	})
}

func testEveryKindOfChange(t *testing.T, m *Maker, d disk) {
	d.write("project/deck", "project/sub/deep/file")
	d.link("project/link", "deck")
	s := slot{t: t, maker: m, request: Request{Home: d.path("project"), Data: []string{d.path("project/deck")}}}
	const script = `ls -A . sub; cat deck sub/deep/file link; ls -ld deck sub | cut -c 1-10; ls -AR "$SCRATCH/.."`
	s.simulate("true")
	t.Setenv("SCRATCH", s.files.Scratch())
	submitted := s.simulate(script)
	for _, change := range []string{
		"echo 5 > deck.rst", "printf new > deck", "echo more >> sub/deep/file", "rm deck", "mv deck deck.done",
		"rm -r sub", "mv sub other; mkdir sub", "rm deck; mkdir deck", "rm -r sub; echo > sub", "chmod 400 deck",
		"mkdir -p sub/a/b; chmod 500 sub/a sub", "ln -sf sub/deep/file link", "mv sub/deep/file deck",
		`echo > "$SCRATCH/out"; echo > "$SCRATCH/../out"`, `rmdir "$SCRATCH"`,
		`cd "$SCRATCH"; ln "$OLDPWD/deck" hard; echo more >> hard; rm hard`,
	} {
		s.simulate(change)
		if !s.isWritten() {
			t.Errorf("%s does not count as a write", change)
		}
		if said := s.simulate(script); said != submitted || s.isWritten() {
			t.Errorf("after %s, a simulation sees\n%s\nand not\n%s", change, said, submitted)
		}
	}
	if s.workspaces > 1 {
		t.Errorf("it took %d workspaces", s.workspaces)
	}
}

func TestRestoreUndoesAWriteToALargeFile(t *testing.T) {
	onLinux(t, func(t *testing.T, newMaker func() *Maker) {
		d := newDisk(t)
		d.writeLarge("project/large", 65<<20)
		s := slot{t: t, maker: newMaker(), request: d.request("large")}
		s.simulate("head -c 3 large")
		needed := s.workspaces
		for range 3 {
			s.simulate("head -c 3 large")
		}
		if s.workspaces > needed || s.isWritten() {
			t.Errorf("simulations that only read took %d more workspaces", s.workspaces-needed)
		}
		for _, change := range []string{"printf new 1<> large", "rm large", "echo > large.rst"} {
			s.simulate(change)
			if said := s.simulate("head -c 3 large; test ! -e large.rst"); said != "old" {
				t.Errorf("after %s, a simulation reads %q", change, said)
			}
		}
	})
}

func TestRestoreKeepsWhatWasWrittenBeforeItsFirstCall(t *testing.T) {
	d := newDisk(t)
	s := slot{t: t, files: newWorkspace(t, &Maker{}, d.request())}
	_, err := shell(t, s.files, "echo loaded > cache")
	studytest.Must(t, err)
	s.simulate("echo > other")
	if said := s.simulate("cat cache; test ! -e other; echo changed > cache"); said != "loaded" {
		t.Errorf("it reads %q", said)
	}
	if err := s.files.Restore(t.Context()); !errors.Is(err, ErrOutgrown) {
		t.Errorf("with no way to make the cache again, it gives %v", err)
	}
}

func TestRestoreBringsInNoEditOfTheUsers(t *testing.T) {
	needsTripwire(t, &Maker{})
	d := newDisk(t)
	d.write("project/state")
	m := &Maker{}
	s := slot{t: t, maker: m, request: d.request()}
	s.simulate("echo 1 > state")
	d.edit("project/state")
	if err := s.files.Restore(t.Context()); !errors.Is(err, ErrOutgrown) {
		t.Errorf("it gives %v", err)
	}
}

func TestACleanerIsNotTakenForTheSimulator(t *testing.T) {
	d := newDisk(t)
	d.write("project/deck")
	w := newWorkspace(t, &Maker{}, Request{Home: d.path("project"), Data: []string{d.path("project/deck")}})
	studytest.Must(t, w.Restore(t.Context()))
	_, err := shell(t, w, fmt.Sprintf("find %q -type f -atime +10 -exec rm {} +", w.Path))
	studytest.Must(t, err)
	if _, err := os.Stat(w.CopyOf(d.path("project/deck"))); err == nil || w.Check(nil) == nil {
		t.Error("a simulation counts during which the deck was cleaned away")
	}
}

// BenchmarkRestore compares the cost of restoring, when nothing was written, with that of the quickest program.
func BenchmarkRestore(b *testing.B) {
	for _, files := range []int{20, 1900} {
		d := newDisk(b)
		for i := range files {
			d.write(fmt.Sprintf("project/%d/%d.csv", i%10, i))
		}
		w := newWorkspace(b, &Maker{}, d.request())
		studytest.Must(b, w.Restore(b.Context()))
		b.Run(fmt.Sprintf("files=%d/restore", files), func(b *testing.B) {
			for b.Loop() {
				studytest.Must(b, w.Restore(b.Context()))
			}
		})
		b.Run(fmt.Sprintf("files=%d/program", files), func(b *testing.B) {
			for b.Loop() {
				_, err := shell(b, w, "echo 1")
				studytest.Must(b, err)
			}
		})
	}
}
