//go:build !windows

package storage

import "syscall"

// busyErrors are the errors after which a store in a folder tries a file operation again, because they soon pass.
// A network file system gives them when another machine has just replaced the file, or has it open.
var busyErrors = []error{syscall.ESTALE, syscall.EBUSY}
