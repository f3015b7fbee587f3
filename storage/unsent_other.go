//go:build !linux && !darwin

package storage

import "syscall"

// limitUnsent does nothing here, since the system has no limit on the unsent bytes of a connection.
func limitUnsent(_, _ string, _ syscall.RawConn) error { return nil }
