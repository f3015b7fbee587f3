//go:build unix

package storage

import (
	"io/fs"
	"syscall"
)

func haveSameGroup(one, other fs.FileInfo) bool {
	a, isKnown := one.Sys().(*syscall.Stat_t)
	b, isOtherKnown := other.Sys().(*syscall.Stat_t)
	return isKnown && isOtherKnown && a.Gid == b.Gid
}
