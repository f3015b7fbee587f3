package simulator

import (
	"io/fs"
	"syscall"
	"time"
)

// accessed returns when a file was last read.
func accessed(info fs.FileInfo) time.Time { return time.Unix(info.Sys().(*syscall.Stat_t).Atim.Unix()) }
