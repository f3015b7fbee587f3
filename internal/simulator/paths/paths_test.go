package paths

import (
	"os"
	"path/filepath"
	"testing"
)

func TestAnArgumentMayNameAFile(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"net.xml", "a=b"} {
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []struct{ argument, prefix, file string }{
		{"net.xml", "", "net.xml"},
		{"--net=net.xml", "--net=", "net.xml"},
		{"a=b", "", "a=b"},
		{"--net=other.xml", "--net=other.xml", ""},
		{".", ".", ""}, // A folder is no file.
	} {
		if prefix, file := InArgument(c.argument, dir); prefix != c.prefix || file != c.file {
			t.Errorf("%s is read as %q and %q, want %q and %q", c.argument, prefix, file, c.prefix, c.file)
		}
	}
}

func TestAFullPathDoesNotStartFromTheFolder(t *testing.T) {
	dir, elsewhere := t.TempDir(), t.TempDir()
	if got := Within(dir, elsewhere); got != elsewhere {
		t.Errorf("the full path %s becomes %s", elsewhere, got)
	}
	if got, want := Within(dir, "a/../b/c"), filepath.Join(dir, "b", "c"); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
