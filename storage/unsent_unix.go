//go:build linux || darwin

package storage

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// limitUnsent is called for each new connection to S3.
// It limits how many unsent bytes the system buffers for the socket.
//
// An upload is given up when the system stops taking its bytes; see progress.go. Without the limit the
// system would take megabytes at once, and a slow upload would seem to have stalled while they drain.
// Bytes in flight are not limited.
func limitUnsent(_, _ string, conn syscall.RawConn) error {
	const mostUnsent = 64 << 10
	return conn.Control(func(socket uintptr) {
		// A system that lacks the option still carries the upload.
		_ = unix.SetsockoptInt(int(socket), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, mostUnsent)
	})
}
