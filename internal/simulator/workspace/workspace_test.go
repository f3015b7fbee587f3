//go:build unix

package workspace

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A disk is a user's files: a study in the folder project, and what lies around that.
type disk struct {
	t   testing.TB
	dir string
}

// large is more than is ever copied unasked. A file of this size is mostly a hole, and takes no room.
const large = 2 << 30

func newDisk(t testing.TB) disk {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	studytest.Must(t, err)
	// The comma and the colon would split a mount's options.
	d := disk{t: t, dir: filepath.Join(dir, "a, b:c")}
	d.write("project/study.yaml")
	return d
}

func (d disk) path(name string) string { return filepath.Join(d.dir, name) }

// write makes files whose content is "old".
func (d disk) write(names ...string) {
	for _, name := range names {
		studytest.Must(d.t, os.MkdirAll(filepath.Dir(d.path(name)), 0o777))
		studytest.Must(d.t, os.WriteFile(d.path(name), []byte("old"), 0o666))
	}
}

func (d disk) writeLarge(name string, size int64) {
	d.write(name)
	studytest.Must(d.t, os.Truncate(d.path(name), size))
}

func (d disk) link(name, target string) { studytest.Must(d.t, os.Symlink(target, d.path(name))) }

// stamps returns the mode, size and time of everything on the disk.
func (d disk) stamps() map[string]string {
	stamps := map[string]string{}
	studytest.Must(d.t, filepath.Walk(d.dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			stamps[path] = fmt.Sprint(info.Mode(), info.Size(), info.ModTime())
		}
		return err
	}))
	return stamps
}

// request is for a simulator whose source mentions the given names.
func (d disk) request(mentioned ...string) Request {
	return Request{Home: d.path("project"), Texts: mentioned}
}

func newWorkspace(t testing.TB, m *Maker, r Request) *Workspace {
	w, err := m.New(t.Context(), r)
	studytest.Must(t, err)
	t.Cleanup(w.Remove)
	t.Cleanup(m.Close)
	return w
}

// shell runs a script once in a workspace. Its error has what the script printed.
func shell(t testing.TB, w *Workspace, script string) (string, error) {
	cmd := exec.CommandContext(t.Context(), "/bin/sh", "-ec", script)
	cmd.Dir = w.Home
	studytest.Must(t, w.Confine(cmd))
	said, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%w: %s", err, said)
	}
	return strings.TrimSpace(string(said)), err
}

// simulate runs a script as a simulation is run: again in a new workspace, until that has all that it needs.
func simulate(t testing.TB, m *Maker, r Request, script string) (said string, last *Workspace, restarts int) {
	t.Helper()
	for ; restarts < 30; restarts++ {
		w := newWorkspace(t, m, r)
		said, failure := shell(t, w, script)
		if err := w.Check(failure); !errors.Is(err, ErrOutgrown) {
			studytest.Must(t, errors.Join(err, failure))
			return said, w, restarts
		}
	}
	t.Fatal("no workspace was enough")
	return "", nil, 0
}

// onEachSystem runs a test as on Linux with namespaces, as in a container without them, and as on macOS or Windows.
func onEachSystem(t *testing.T, test func(t *testing.T, m *Maker)) {
	t.Run("overlays", func(t *testing.T) {
		needsOverlays(t)
		test(t, &Maker{})
	})
	t.Run("copies", func(t *testing.T) { test(t, &Maker{noOverlay: true}) })
	t.Run("no access times", func(t *testing.T) { test(t, &Maker{noOverlay: true, noTripwire: true}) })
}

// needsOverlays skips a test unless the system's own tools can mount an overlay for this user.
func needsOverlays(t testing.TB) {
	const script = `mkdir l u w && mount -t overlay -o userxattr,volatile,lowerdir=l,upperdir=u,workdir=w overlay u`
	arguments := []string{"--mount", "sh", "-c", script}
	if os.Geteuid() != 0 {
		arguments = append([]string{"--map-root-user"}, arguments...)
	}
	folder, err := NewTemporary()
	studytest.Must(t, err)
	defer folder.Remove()
	cmd := exec.CommandContext(t.Context(), "unshare", arguments...)
	cmd.Dir = folder.Path
	if said, err := cmd.CombinedOutput(); err != nil {
		t.Skipf("this system has no overlays: %v: %s", err, said)
	}
}

func needsTripwire(t *testing.T, m *Maker) {
	if w := newWorkspace(t, m, newDisk(t).request()); !w.layout.isWatched {
		t.Skip("this system does not note when a link is followed")
	}
}

func TestNoWriteReachesTheUsersFiles(t *testing.T) {
	onEachSystem(t, func(t *testing.T, m *Maker) {
		d := newDisk(t)
		d.write("project/small", "project/.git/config", "project/venv/pyvenv.cfg", "project/venv/lib/module",
			"site_1/work", "far/by-full-link", "far/by-relative-link", "far/folder/file", "far/from-venv")
		d.writeLarge("project/large", 65<<20)
		d.writeLarge("site_1/large", 65<<20)
		d.link("project/full", d.path("far/by-full-link"))
		d.link("project/relative", "../far/by-relative-link")
		d.link("project/climbing", strings.Repeat("../", 40)+d.path("far/by-full-link"))
		d.link("project/folder", d.path("far/folder"))
		d.link("project/venv/lib/link", d.path("far/from-venv"))
		d.link("project/dangling", d.path("far/absent"))
		d.link("project/self", d.path("project"))
		d.link("project/loop", "loop")
		d.link("project/quiet", os.DevNull)
		before := d.stamps()
		for _, path := range []string{
			"small", "large", ".git/config", "venv/lib/module", "venv/lib/link", "../site_1/work", "../site_1/large",
			"full", "relative", "climbing", "folder/file", "folder/../from-venv", "self/self/small",
		} {
			script := fmt.Sprintf(`head -c 3 %[1]s; printf new 1<> "$(realpath %[1]s)"; head -c 3 %[1]s
				chmod 600 %[1]s; mv %[1]s %[1]s.moved; rm %[1]s.moved`, path)
			if said, _, _ := simulate(t, m, d.request("large"), script); said != "oldnew" {
				t.Errorf("%s held %q", path, said)
			}
		}
		const others = `echo 1 > dangling; echo 2 > ../site_1/added; echo 3 > quiet; cat dangling ../site_1/added quiet
			rm -r venv folder/ ../site_1 2> /dev/null || true`
		if said, _, _ := simulate(t, m, d.request(), others); said != "1\n2" {
			t.Errorf("the new files held %q", said)
		}
		if after := d.stamps(); !maps.Equal(before, after) {
			t.Errorf("the user's files were\n%v\nand are\n%v", before, after)
		}
	})
}

func TestAFullPathMeansTheRealFile(t *testing.T) {
	onEachSystem(t, func(t *testing.T, m *Maker) {
		d := newDisk(t)
		d.writeLarge("project/large", large)
		said, _, _ := simulate(t, m, d.request("large"), fmt.Sprintf(`id -u; echo kept > "%s"`, d.path("project/log")))
		if log, _ := os.ReadFile(d.path("project/log")); string(log) != "kept\n" || said != fmt.Sprint(os.Geteuid()) {
			t.Errorf("the log has %q, and the simulator ran as user %s", log, said)
		}
	})
}

func TestNoFileIsSilentlyMissing(t *testing.T) {
	onEachSystem(t, func(t *testing.T, m *Maker) {
		d := newDisk(t)
		d.write("data/rates/x.csv")
		d.writeLarge("project/large", large)
		const script = `if [ -e ../data/rates/x.csv ]; then cat ../data/*/*.csv; fi
			if [ -e large ]; then head -c 3 large; fi`
		if said, _, _ := simulate(t, m, d.request(), script); said != "oldold" {
			t.Errorf("it read %q", said)
		}
	})
}

func TestWhatIsNotUsedIsNotCopied(t *testing.T) {
	onEachSystem(t, func(t *testing.T, m *Maker) {
		d := newDisk(t)
		d.write("project/small", "project/venv/pyvenv.cfg", ".ssh/id")
		d.writeLarge("project/large", large)
		_, w, restarts := simulate(t, m, d.request(), "cat small")
		for _, name := range []string{"project/large", "project/venv", ".ssh"} {
			if w.layout.byPath[d.path(name)].form != asPlaceholder || restarts > 0 {
				t.Errorf("%s is no placeholder after %d restarts", name, restarts)
			}
		}
		if info, err := os.Stat(w.Path); err != nil || info.Mode().Perm() != 0o700 {
			t.Errorf("other users may enter the workspace: %v, %v", info, err)
		}
	})
}

func TestAnOverlayShowsALargeFileWithoutACopy(t *testing.T) {
	needsOverlays(t)
	d := newDisk(t)
	d.write("project/read", "project/unread")
	d.writeLarge("project/data/large", large)
	said, w, restarts := simulate(t, &Maker{}, d.request("data/large"), "head -c 3 data/large; cat read; echo 1 > out")
	if _, err := os.Lstat(filepath.Join(w.Home, "data/large")); said != "oldold" || restarts > 0 || err == nil {
		t.Errorf("it read %q after %d restarts, and the copy's error is %v", said, restarts, err)
	}
	if further := w.FurtherFiles(); !slices.Equal(further, []string{"data/large", "read"}) {
		t.Errorf("it is said to have read %s", further)
	}
	// A plain program is started many times in one workspace.
	if said, err := shell(t, w, "cat out; head -c 3 data/large"); said != "1\nold" {
		t.Errorf("the next start read %q: %v", said, err)
	}
	w.Remove()
	if _, err := os.Stat(w.Path); err == nil {
		t.Error("the workspace was not removed")
	}
}

func TestSlotsShareALargeCopyUntilOneWritesIt(t *testing.T) {
	if !hasChangeTimes {
		t.Skip("on this system slots share nothing")
	}
	d := newDisk(t)
	d.writeLarge("project/large", largeFile)
	m := &Maker{noOverlay: true}
	areShared := func(a, b *Workspace) bool {
		first, errFirst := os.Stat(filepath.Join(a.Home, "large"))
		second, errSecond := os.Stat(filepath.Join(b.Home, "large"))
		studytest.Must(t, errors.Join(errFirst, errSecond))
		return os.SameFile(first, second)
	}
	writer, reader := newWorkspace(t, m, d.request()), newWorkspace(t, m, d.request())
	if !areShared(writer, reader) {
		t.Fatal("each slot has a copy")
	}
	_, err := shell(t, writer, "printf new 1<> large")
	studytest.Must(t, err)
	if !errors.Is(reader.Check(nil), ErrOutgrown) || !errors.Is(writer.Check(nil), ErrOutgrown) {
		t.Error("a simulation counts although another slot has changed its file")
	}
	writer, reader = newWorkspace(t, m, d.request()), newWorkspace(t, m, d.request())
	if said, _ := shell(t, reader, "head -c 3 large"); said != "old" || areShared(writer, reader) {
		t.Errorf("the slots still share the file, which has %q", said)
	}
}

func TestManyComputedNamesCostFewRestarts(t *testing.T) {
	m := &Maker{noOverlay: true}
	needsTripwire(t, m)
	d := newDisk(t)
	for i := range 40 {
		d.write(fmt.Sprintf("site_%d/work", i))
	}
	said, _, restarts := simulate(t, m, d.request(), `for i in $(seq 0 39); do cat ../site_$i/work; done`)
	if said != strings.Repeat("old", 40) || restarts > 2 {
		t.Errorf("it read %q after %d restarts", said, restarts)
	}
}

func TestALargeFolderIsTakenInByDegrees(t *testing.T) {
	m := &Maker{noOverlay: true}
	needsTripwire(t, m)
	d := newDisk(t)
	d.write("project/venv/pyvenv.cfg")
	const folders, files = 80, 2400
	for i := range files {
		d.write(fmt.Sprintf("project/venv/lib/%d/%d", i%folders, i))
	}
	if _, w, _ := simulate(t, m, d.request(), "cat venv/lib/0/0"); len(w.layout.files) > files/2 {
		t.Errorf("%d files were copied for the use of one", len(w.layout.files))
	}
	said, _, restarts := simulate(t, m, d.request(), "for i in $(seq 0 79); do cat venv/lib/$i/$i; done")
	if said != strings.Repeat("old", folders) || restarts > 4 {
		t.Errorf("it read %q after %d restarts", said, restarts)
	}
}

func TestAMountInsideTheStudysFolderIsSeen(t *testing.T) {
	d := newDisk(t)
	d.writeLarge("project/large", large)
	d.write("project/mounted/covered")
	if os.Getenv("IN_NAMESPACE") == "" {
		needsOverlays(t)
		cmd := exec.CommandContext(t.Context(), "unshare", "--map-root-user", "--mount",
			os.Args[0], "-test.run=^"+t.Name())
		cmd.Env = append(os.Environ(), "IN_NAMESPACE=1")
		if said, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, said)
		}
		return
	}
	mounted := d.path("project/mounted")
	studytest.Must(t, exec.CommandContext(t.Context(), "mount", "-t", "tmpfs", "tmpfs", mounted).Run())
	defer func() { studytest.Must(t, syscall.Unmount(mounted, 0)) }()
	d.writeLarge("project/mounted/large", large)
	const script = "head -c 3 large; head -c 3 mounted/large; ls mounted"
	if said, _, _ := simulate(t, &Maker{}, d.request("large"), script); said != "oldoldlarge" {
		t.Errorf("it read %q", said)
	}
}

// Root mounts overlays without a user namespace, and is stopped by no file's mode. So it runs the tests as nobody too.
func TestAsAnOrdinaryUser(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("the other tests have run as one")
	}
	const nobody = 65534
	dir, err := os.MkdirTemp("", "ordinary") //nolint:usetesting // Only root may enter the test's own.
	studytest.Must(t, err)
	defer func() { _ = os.RemoveAll(dir) }()
	info, err := os.Stat(os.Args[0])
	studytest.Must(t, err)
	tests := filepath.Join(dir, "tests")
	studytest.Must(t, errors.Join(CopyFile(t.Context(), os.Args[0], tests, info), os.Chown(tests, nobody, nobody)))
	studytest.Must(t, os.Chown(dir, nobody, nobody))
	cmd := exec.CommandContext(t.Context(), tests, "-test.v", "-test.skip=ByDegrees|/no_access_times")
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "TMPDIR="+dir, "GOTMPDIR=")
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	said, err := cmd.CombinedOutput()
	t.Logf("%s", said)
	studytest.Must(t, err)
}

func TestEachHostSweepsOnlyItsOwnFolders(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	held, err := NewTemporary()
	studytest.Must(t, err)
	defer held.Remove()
	// On NFS or Lustre, another host's folder looks as if nobody held it.
	stays := map[string]bool{hostPrefix() + "1": false, prefixOf("another") + "1": true, temporaryPrefix + "mine": true}
	for name := range stays {
		studytest.Must(t, os.MkdirAll(filepath.Join(dir, name, "inner"), 0o700))
	}
	stays[filepath.Base(held.Path)] = true
	Sweep()
	for name, want := range stays {
		if _, err := os.Stat(filepath.Join(dir, name)); (err == nil) != want {
			t.Errorf("%s should stay: %t, but its error is %v", name, want, err)
		}
	}
}

// BenchmarkStart times a slot's first simulation, beside a data file of 2 GiB and an environment of 50,000 files.
func BenchmarkStart(b *testing.B) {
	d := newDisk(b)
	d.writeLarge("project/data.bin", large)
	d.write("project/.venv/pyvenv.cfg")
	for i := range 50_000 {
		d.write(fmt.Sprintf("project/.venv/lib/%d/%d", i/20, i%20))
	}
	uses := [][2]string{{"neither", "true"}, {"data", "head -c 3 data.bin"}, {"environment", "cat .venv/lib/7/7"}}
	for _, use := range uses {
		for _, noOverlay := range []bool{false, true} {
			b.Run(fmt.Sprintf("uses=%s/overlays=%t", use[0], !noOverlay), func(b *testing.B) {
				for b.Loop() {
					simulate(b, &Maker{noOverlay: noOverlay}, d.request(use[1]), use[1])
				}
			})
		}
	}
}
