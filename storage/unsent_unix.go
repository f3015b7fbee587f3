//go:build linux || darwin

package storage

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// limitUnsent keeps the system from taking much more of an upload than it has sent. It would otherwise take megabytes
// at once, and a slow upload would seem to stand still while they drain. Bytes in flight are not limited.
func limitUnsent(_, _ string, conn syscall.RawConn) error {
	const mostUnsent = 64 << 10
	return conn.Control(func(socket uintptr) {
		// A system that lacks the option still carries the upload.
		_ = unix.SetsockoptInt(int(socket), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, mostUnsent)
	})
}
