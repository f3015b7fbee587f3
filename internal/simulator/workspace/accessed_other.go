//go:build !linux

package workspace

import (
	"errors"
	"io/fs"
)

// wasAccessed returns false, since this system need not note at once when a file is read.
func wasAccessed(fs.FileInfo) bool { return false }

func markUnread(string) error { return errors.ErrUnsupported }
