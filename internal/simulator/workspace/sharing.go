package workspace

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// This file lets the slots of a process share one copy of each large file, through hard links, where no overlay shows
// the file. If a simulation writes to such a copy, every workspace that links to it is outgrown, and later workspaces
// each get a copy of their own.

// largeFile is the size from which the slots share one copy of a file.
const largeFile = 8 << 20

// clockTick is the longest that Linux gives the same time to successive changes of a file.
const clockTick = 10 * time.Millisecond

// A sharedCopy is a copy of a large file, to which several workspaces have hard links.
//
// A writer can restore a file's content, size and modification time, but not its change time. So that tells whether
// any slot has touched the copy. Our own links move it too, and are therefore made and removed only through relink.
type sharedCopy struct {
	path string
	of   fs.FileInfo // the version of the user's file

	mu    sync.Mutex
	known fs.FileInfo // as we left it, or nil once something else has changed it
}

// isIntact reports whether nothing but our own links has ever changed the copy.
func (c *sharedCopy) isIntact() bool { return c.relink(nil) }

// relink makes a change to the copy's links, if the copy is intact, and notes the change time that this gives it. It
// reports whether the copy was intact and the change succeeded. A nil change only checks the copy.
func (c *sharedCopy) relink(change func() error) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	now, err := os.Stat(c.path)
	if err != nil || c.known == nil || !isSameVersion(now, c.of) || !changeTime(now).Equal(changeTime(c.known)) {
		c.known = nil
		return false
	}
	if change != nil {
		err = change()
		c.known, _ = os.Stat(c.path)
	}
	return err == nil
}

// unlink removes a workspace's link to the copy, unless the simulator has put something else at its path.
func (c *sharedCopy) unlink(link string) {
	c.relink(func() error {
		if info, err := os.Lstat(link); err != nil || !os.SameFile(info, c.known) {
			return err
		}
		return os.Remove(link)
	})
}

// mayShare reports whether the slots should share one copy of a file.
func (m *Maker) mayShare(e *entry) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	// Sharing needs a system that keeps change times. A file that the user has edited meanwhile, or that a simulation
	// has once written, is not shared.
	return hasChangeTimes && e.info.Size() >= largeFile && !e.isEdited && !m.written[e.path]
}

// share gives a workspace a hard link to this process's one copy of a file. It returns nil if that cannot be done.
func (m *Maker) share(ctx context.Context, e *entry, to string) (_ *sharedCopy, err error) {
	m.sharing.Lock()
	defer m.sharing.Unlock()
	if m.shared == nil {
		if m.shared, err = NewTemporary(); err != nil {
			return nil, err
		}
		m.copies = map[string]*sharedCopy{}
	}
	c := m.copies[e.path]
	if c == nil || !isSameVersion(c.of, e.info) {
		name := fmt.Sprintf("%x", sha256.Sum256([]byte(e.path)))
		c = &sharedCopy{path: filepath.Join(m.shared.Path, name), of: e.info}
		_ = os.Remove(c.path) // it is of an earlier version, or not there
		// A job of the system that deletes old files from TMPDIR may have taken the whole folder.
		if err := os.MkdirAll(m.shared.Path, 0o700); err != nil {
			return nil, err
		}
		if err := CopyFile(ctx, e.path, c.path, e.info); err != nil {
			return nil, err
		}
		// On a file system that keeps only whole seconds, a quick write would not show. There known stays nil, so the
		// copy never counts as intact and is not shared.
		if info, err := os.Stat(c.path); err == nil && changeTime(info).Nanosecond() != 0 {
			c.known = info
		}
		m.copies[e.path] = c
	}
	if !c.relink(func() error { return os.Link(c.path, to) }) {
		return nil, nil
	}
	return c, nil
}

// writtenCopies returns the user's paths of the workspace's shared copies that some slot has changed. [Workspace.Check]
// asks for them, since a simulation may have read what another slot wrote.
func (w *Workspace) writtenCopies() (paths []string) {
	for e, shared := range w.shared {
		if !shared.isIntact() {
			paths = append(paths, e.path)
		}
	}
	return paths
}

// Close removes the copies that the workspaces share. A workspace that still has one will fail its next check.
func (m *Maker) Close() {
	m.sharing.Lock()
	defer m.sharing.Unlock()
	if m.shared != nil {
		m.shared.Remove()
		m.shared = nil
	}
}
