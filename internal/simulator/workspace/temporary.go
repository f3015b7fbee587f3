package workspace

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

// This file makes the temporary folders in which workspaces live, and removes those that a killed process has left. A
// living process holds its folders, which is how Sweep tells the two apart. Each system has its own way to hold one.

// temporaryPrefix starts the name of each of our temporary folders, on any host.
const temporaryPrefix = "simsweep-files-"

// hostPrefix returns the start of the names of this host's temporary folders.
var hostPrefix = sync.OnceValue(func() string {
	name, _ := os.Hostname()                     // either of the two is enough
	machine, _ := os.ReadFile("/etc/machine-id") // which tells apart hosts that are all called localhost
	return prefixOf(name + "\n" + string(machine))
})

// prefixOf returns the start of a host's names. It has a hash, since a host's name may be long or hold any character.
func prefixOf(host string) string {
	// The verb %.4x writes the digest's first four bytes.
	return fmt.Sprintf("%s%.4x-", temporaryPrefix, sha256.Sum256([]byte(host)))
}

// A Temporary is a folder that this process holds, and that no other user can enter.
// One that nobody holds was left by a process that was killed.
type Temporary struct {
	Path string // absolute, and without symbolic links
	// The folder is held for as long as this file stays open.
	held *os.File
}

// NewTemporary makes an empty folder under TMPDIR.
func NewTemporary() (*Temporary, error) {
	for {
		path, err := os.MkdirTemp("", hostPrefix())
		if err != nil {
			return nil, err
		}
		held, err := hold(path)
		if err == nil {
			path, err = filepath.Abs(path)
		}
		if err == nil {
			path, err = filepath.EvalSymlinks(path)
		}
		if err == nil {
			return &Temporary{Path: path, held: held}, nil
		}
		_ = held.Close()
		if !errors.Is(err, fs.ErrNotExist) { // or else another process swept it before it was held
			return nil, err
		}
	}
}

// Remove removes the folder and all that is in it.
func (t *Temporary) Remove() {
	_ = t.held.Close()
	_ = removeAll(t.Path) // the next sweep tries again
}

// sparedUntil is the name of an empty file in a temporary folder. The folder is spared until that file's date.
const sparedUntil = "spared-until"

// Spare keeps [Sweep] from removing the folder for some time, even when nobody holds it any longer.
// If that cannot be noted, the folder goes sooner, which loses only what can be made again. That lets a user look into
// a workspace after a replay.
func (t *Temporary) Spare(length time.Duration) {
	note, until := filepath.Join(t.Path, sparedUntil), time.Now().Add(length)
	_, _ = os.WriteFile(note, nil, 0o600), os.Chtimes(note, until, until)
}

func isSpared(dir string) bool {
	info, err := os.Stat(filepath.Join(dir, sparedUntil))
	return err == nil && time.Now().Before(info.ModTime())
}

// Sweep removes the temporary folders of this host that nobody holds. A process calls it before it runs any simulator.
// It leaves the folders of other hosts alone: where TMPDIR is on NFS or Lustre, a lock on a folder is seen only on the
// host that took it.
func Sweep() {
	entries, _ := os.ReadDir(os.TempDir()) // whoever needs a folder will meet any error
	for _, entry := range entries {
		dir := filepath.Join(os.TempDir(), entry.Name())
		if entry.IsDir() && strings.HasPrefix(entry.Name(), hostPrefix()) && !isSpared(dir) {
			removeUnlessHeld(dir)
		}
	}
}

// removeAll is os.RemoveAll, but also removes folders that a simulator or an overlay has made read-only.
func removeAll(dir string) error {
	if os.RemoveAll(dir) == nil {
		return nil
	}
	_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, _ error) error {
		if entry != nil && entry.IsDir() {
			_ = os.Chmod(path, 0o700) //nolint:gosec // No other user can enter the folder, to swap in a link.
		}
		return nil
	})
	return os.RemoveAll(dir)
}
