//go:build !linux && !darwin

package workspace

import "os"

// This file has the parts of CopyFile for systems on which we neither clone files nor look for their holes.

// clone returns false, since this system has no simple call for it.
func clone(*os.File, string) bool { return false }

// nextData takes all the rest of a file for data.
func nextData(_ *os.File, offset, size int64) (start, end int64) { return offset, size }
