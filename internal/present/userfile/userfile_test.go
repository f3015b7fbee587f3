//go:build unix

package userfile

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestOnlyAFileOfOursOrNothingMayBeReplaced(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, errors.Join(
		os.WriteFile("ours", []byte("ours"), 0o666), os.WriteFile("theirs", []byte("theirs"), 0o666),
		os.Symlink("ours", "to-ours"), os.Symlink("theirs", "to-theirs"), os.Symlink("absent", "to-absent"),
		os.Mkdir("folder", 0o777), syscall.Mkfifo("pipe", 0o666),
	))
	for path, want := range map[string]error{
		"absent": nil, "ours": nil, "to-ours": nil,
		"theirs": ErrNotOurs, "to-theirs": ErrNotOurs, "to-absent": ErrNotOurs, "folder": ErrNotOurs, "pipe": ErrNotOurs,
	} {
		if err := CheckOurs(path, func(content []byte) bool { return string(content) == "ours" }); !errors.Is(err, want) {
			t.Errorf("%s: %v, want %v", path, err, want)
		}
	}
}

func TestWriteKeepsALinkAndThePermissions(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, errors.Join(os.WriteFile("private", []byte("old"), 0o600), os.Symlink("private", "link")))
	must(t, Write("link", []byte("new")))
	content, err := os.ReadFile("private")
	must(t, err)
	info, err := os.Stat("private")
	must(t, err)
	if _, err := os.Readlink("link"); err != nil || string(content) != "new" || info.Mode().Perm() != 0o600 {
		t.Errorf("the file has %q and the mode %s; the link: %v", content, info.Mode(), err)
	}
	must(t, Write(os.DevNull, []byte("new")))
}

func TestAFailedWriteLeavesTheEarlierFileWhole(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "report.html")
	must(t, os.WriteFile(path, []byte("old"), 0o666))

	// A limit on the size of files stands in for a full disk.
	var usual syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: usual.Max}))
	failure := Write(path, make([]byte, 2<<20))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual))

	content, err := os.ReadFile(path)
	must(t, err)
	if left, _ := os.ReadDir(folder); failure == nil || string(content) != "old" || len(left) != 1 {
		t.Errorf("after %v the file has %d bytes, and the folder has %v", failure, len(content), left)
	}
}
