package workspace

import (
	"errors"

	"golang.org/x/sys/unix"
)

// After a simulation, [Workspace.Restore] undoes what that has written. This file lets it learn from the kernel that
// nothing was written, so that it need not look at each file of a large workspace each time.

// A notifier tells with one system call that nothing has changed in some folders. It is an instance of inotify(7).
type notifier struct{ descriptor int }

// notifiers holds a token for each one that is open. A user may have only 128 by default, and needs some for other
// programs, so a process with more slots than this looks at the files of the others one by one.
var notifiers = make(chan struct{}, 32)

// newNotifier returns nil if there is none to be had.
func newNotifier() *notifier {
	select {
	case notifiers <- struct{}{}:
	default:
		return nil
	}
	descriptor, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err != nil {
		<-notifiers
		return nil
	}
	return &notifier{descriptor: descriptor}
}

// watch adds a folder, unless the notifier has it already.
func (n *notifier) watch(dir string) error {
	// A write through a memory map shows only when its file is closed.
	const changes = unix.IN_MODIFY | unix.IN_CLOSE_WRITE | unix.IN_ATTRIB | unix.IN_CREATE | unix.IN_DELETE |
		unix.IN_MOVE | unix.IN_DELETE_SELF | unix.IN_MOVE_SELF
	_, err := unix.InotifyAddWatch(n.descriptor, dir, changes)
	return err
}

// takeEvents reports whether anything may have changed since it was last called.
func (n *notifier) takeEvents() (hasEvents bool) {
	// Only the presence of events matters. They are read until the queue is empty, which the kernel says with EAGAIN.
	// After any other error we cannot be sure that nothing has changed.
	var events [4096]byte
	for {
		_, err := unix.Read(n.descriptor, events[:])
		if err != nil {
			return hasEvents || !errors.Is(err, unix.EAGAIN)
		}
		hasEvents = true
	}
}

// close does not wait, since the kernel takes several milliseconds over it. It does nothing for nil.
func (n *notifier) close() {
	if n == nil {
		return
	}
	go func() {
		_ = unix.Close(n.descriptor)
		<-notifiers
	}()
}
