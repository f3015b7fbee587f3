package workspace

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// This file has the parts of CopyFile that are particular to Linux, which can tell where a sparse file has its holes.

// clone returns false, since an ordinary copy already shares blocks wherever Linux can.
func clone(*os.File, string) bool { return false }

// nextData returns the first stretch of a file, from an offset on, that is no hole.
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
