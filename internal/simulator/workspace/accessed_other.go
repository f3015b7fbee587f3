//go:build !linux

package workspace

import (
	"errors"
	"io/fs"
	"time"
)

// This file stands in for accessed_linux.go on systems whose access times we cannot rely on. There a workspace learns
// only from the simulator's errors what it has tried to use; see placeholder.go.

// wasAccessed returns false, since this system need not note at once when a file is read.
func wasAccessed(fs.FileInfo) bool { return false }

// hasChangeTimes is false, so slots share no copies. Windows has no such time, and macOS clones files at no cost.
const hasChangeTimes = false

// changeTime returns the same time for every file. On Linux it is the inode's, which shows even a write that has put
// the modification time back.
func changeTime(fs.FileInfo) time.Time { return time.Time{} }

// markUnread always fails. The workspace learns from that failure that it cannot watch files by their access times.
func markUnread(string) error { return errors.ErrUnsupported }
