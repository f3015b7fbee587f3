package workspace

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// This file has the parts of CopyFile that are particular to Linux, which can tell where a sparse file has its holes.

// On some other systems, clone copies a file by sharing its blocks, and reports whether it could. Here it returns
// false, so that CopyFile goes on to an ordinary copy, which already shares blocks wherever Linux can.
func clone(*os.File, string) bool { return false }

// nextData returns the first stretch of a file, from an offset on, that is no hole. CopyFile copies only such
// stretches, so a sparse file stays sparse.
func nextData(f *os.File, offset, size int64) (start, end int64) {
	start, err := f.Seek(offset, unix.SEEK_DATA)
	if errors.Is(err, unix.ENXIO) { // only a hole is left
		return size, size
	}
	if err == nil {
		end, err = f.Seek(start, unix.SEEK_HOLE)
	}
	if err != nil { // the file system does not tell
		return offset, size
	}
	return min(start, size), min(end, size)
}
