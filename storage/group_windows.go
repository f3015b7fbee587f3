package storage

import "io/fs"

// haveSameGroup reports whether two files belong to the same Unix group, which [Restrict] asks before it leaves a
// study's folder open to its group. Windows has no such groups, and a file's mode there does not say who may read it.
func haveSameGroup(_, _ fs.FileInfo) bool { return false }
