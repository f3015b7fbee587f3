package workspace

import (
	"os"

	"golang.org/x/sys/unix"
)

// This file has the parts of CopyFile that are particular to macOS, which can clone a file at once.

// clone makes a copy that shares the source's blocks, and reports whether it could. It can within one APFS volume.
func clone(source *os.File, to string) bool {
	return unix.Fclonefileat(int(source.Fd()), unix.AT_FDCWD, to, unix.CLONE_NOOWNERCOPY) == nil
}

// nextData returns the next stretch of a file that has to be copied. On Linux it skips the holes of a sparse file. Here
// it takes all the rest of the file for data.
func nextData(_ *os.File, offset, size int64) (start, end int64) { return offset, size }
