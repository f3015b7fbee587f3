//go:build !windows

package storage

import "syscall"

// busyErrors are those of a network file system on which another machine has just replaced, or has open, a file.
var busyErrors = []error{syscall.ESTALE, syscall.EBUSY}
