// Package userfile writes files among the user's own, outside the store. The rule there is that we change only
// what we made, or what the user has named as an output.
package userfile

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// ErrNotOurs tells that something stands at a path that we did not make, or that has been edited since.
var ErrNotOurs = errors.New("is already there, and is not as simsweep wrote it")

// CheckOurs returns [ErrNotOurs] unless nothing is at a path, or a file whose content isOurs recognizes.
// A symbolic link counts as the file that it leads to, and one that leads nowhere is not ours. A command calls it
// before it writes to a path of its own choosing, such as a report's default name.
func CheckOurs(path string, isOurs func(content []byte) bool) error {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		content, err := os.ReadFile(path)
		if err != nil || isOurs(content) {
			return err
		}
	}
	return fmt.Errorf("%s %w", path, ErrNotOurs)
}

// Write makes or replaces a file. If it fails, as on a full disk, any earlier file is left whole.
// An earlier file keeps its permissions, and a symbolic link stays a link to it.
func Write(path string, content []byte) error {
	earlier, err := os.Stat(path)
	if err != nil {
		if _, err := os.Lstat(path); err == nil { // a link to a file that is yet to be made
			return os.WriteFile(path, content, 0o666)
		}
		return replace(path, content, nil)
	}
	if isStream(earlier) {
		return os.WriteFile(path, content, 0o666)
	}
	// Renaming would also replace a file that its owner has made read-only, so ask whether it may be written.
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_ = file.Close() // nothing was written
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	return replace(target, content, earlier)
}

// isStream reports whether a file cannot be replaced by renaming: a device, a pipe, or what /dev/stdout leads to.
func isStream(file fs.FileInfo) bool {
	stdout, err := os.Stdout.Stat()
	return !file.Mode().IsRegular() || err == nil && os.SameFile(file, stdout)
}

// replace writes a whole file beside a path, and then gives it that name. Earlier is what is there now, or nil.
func replace(path string, content []byte, earlier fs.FileInfo) error {
	mode := fs.FileMode(0o666)
	if earlier != nil {
		mode = earlier.Mode().Perm()
	}
	folder, _ := filepath.Split(path)
	staged := folder + ".simsweep-" + rand.Text()
	file, err := os.OpenFile(staged, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err == nil {
		defer func() { _ = os.Remove(staged) }() // it is gone once it has been renamed
		if earlier != nil {
			_ = file.Chmod(mode) // the umask may have narrowed it; some file systems have no permissions
		}
		_, err = file.Write(content)
		err = cmp.Or(err, file.Sync(), file.Close())
	}
	if err == nil {
		err = os.Rename(staged, path)
	}
	if err != nil { // its own text names the staged file, which means nothing to the user
		return fmt.Errorf("cannot write %s: %w", path, cmp.Or(errors.Unwrap(err), err))
	}
	return nil
}
