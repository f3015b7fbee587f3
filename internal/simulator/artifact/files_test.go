//go:build unix

package artifact

import (
	"archive/tar"
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, dir, name, content string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
	must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
}

func TestFilesTravelWithTheirTimesAndNoLinkIsFollowedOut(t *testing.T) {
	dir, outside, target := t.TempDir(), t.TempDir(), t.TempDir()
	for _, name := range []string{"a.csv", "b.txt", "odd[1]", "post/0.5/U"} {
		write(t, dir, name, name)
	}
	write(t, outside, "private.csv", "private")
	must(t, os.Symlink(filepath.Join(outside, "private.csv"), filepath.Join(dir, "link.csv")))
	must(t, os.Symlink(outside, filepath.Join(dir, "post", "elsewhere")))

	files := Find(dir, []string{"*.csv", "odd[1]", "./post/", "post/elsewhere/*", "absent"})
	var archive bytes.Buffer
	must(t, files.Pack(dir, &archive))
	names, err := Unpack(&archive, target)
	if want := []string{"a.csv", "odd[1]", "post/0.5/U"}; err != nil || !slices.Equal(names, want) {
		t.Fatalf("got %q and %v, want %q", names, err, want)
	}
	for name, info := range Find(target, []string{"*"}) {
		content, _ := os.ReadFile(filepath.Join(target, name))
		original := files[name]
		if string(content) != name || !info.ModTime().Equal(original.ModTime()) || info.Mode() != original.Mode() {
			t.Errorf("%s has %q, from %v, with the mode %v", name, content, info.ModTime(), info.Mode())
		}
	}
}

func TestAnArchiveWritesOnlyFilesWithinItsFolder(t *testing.T) {
	link := &tar.Header{Name: "link", Typeflag: tar.TypeSymlink, Linkname: ".."}
	for _, header := range []*tar.Header{{Name: "../above"}, link} {
		var archive bytes.Buffer
		w := tar.NewWriter(&archive)
		must(t, w.WriteHeader(header))
		must(t, w.Close())
		above := t.TempDir()
		_, err := Unpack(&archive, filepath.Join(above, "folder"))
		if left, _ := os.ReadDir(above); err == nil || len(left) > 0 {
			t.Errorf("%s gives %v, and leaves %s", header.Name, err, left)
		}
	}
}
