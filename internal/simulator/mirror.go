package simulator

import (
	"io/fs"
	"os"
	"path/filepath"
)

// Limits on what a mirror copies. The rest is linked.
const (
	largestCopied = 1 << 20
	mostCopied    = 16 << 20
)

// mirror makes a temporary folder that looks like dir, so that a function finds
// the files beside it, and those that it writes are not mixed up with another slot's.
// Small files are copies; folders and large files are links. It returns "" if it cannot.
func mirror(dir string) string {
	dir = within(dir, ".")
	entries, err := os.ReadDir(dir)
	if err != nil {
		return ""
	}
	scratch, err := os.MkdirTemp("", "simsweep-")
	if err != nil {
		return ""
	}
	var copied int64
	for _, entry := range entries {
		from, to := filepath.Join(dir, entry.Name()), filepath.Join(scratch, entry.Name())
		info, err := entry.Info()
		if err == nil && info.Mode().IsRegular() && info.Size() <= largestCopied && copied < mostCopied && copyFile(from, to, info.Mode()) == nil {
			copied += info.Size()
			continue
		}
		if os.Symlink(from, to) != nil { // Windows may not allow it
			_ = os.RemoveAll(scratch)
			return ""
		}
	}
	return scratch
}

func copyFile(from, to string, mode fs.FileMode) error {
	content, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	return os.WriteFile(to, content, mode)
}
