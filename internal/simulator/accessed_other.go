//go:build !linux

package simulator

import (
	"io/fs"
	"time"
)

// accessed returns the zero time, since this system need not note at once when a file is read.
func accessed(fs.FileInfo) time.Time { return time.Time{} }
