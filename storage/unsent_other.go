//go:build !linux && !darwin

package storage

import "syscall"

// limitUnsent is called for each new connection to S3. On Linux and macOS it limits how much of an upload the system
// buffers, so that a slow upload is not mistaken for a stalled one; see unsent_unix.go.
// Here it does nothing, since this system has no such limit.
func limitUnsent(_, _ string, _ syscall.RawConn) error { return nil }
