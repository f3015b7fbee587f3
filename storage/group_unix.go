//go:build unix

package storage

import (
	"io/fs"
	"syscall"
)

// haveSameGroup reports whether two files belong to the same Unix group, and false if that cannot be told.
// [Restrict] leaves a study's folder open to its group only if the user's source files are open to that same group.
func haveSameGroup(one, other fs.FileInfo) bool {
	a, isKnown := one.Sys().(*syscall.Stat_t)
	b, isOtherKnown := other.Sys().(*syscall.Stat_t)
	return isKnown && isOtherKnown && a.Gid == b.Gid
}
