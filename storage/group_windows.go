package storage

import "io/fs"

// On Windows a file's mode does not say who may read it, so that there is never a group to compare.
func haveSameGroup(_, _ fs.FileInfo) bool { return false }
