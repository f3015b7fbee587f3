package workspace

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
)

// A Maker makes the workspaces of one simulator, and remembers what that turned out to need.
// The zero value is ready, and several goroutines may use it at once.
type Maker struct {
	mu         sync.Mutex
	uses       map[string]bool // the paths whose placeholders simulations have tried to use
	written    map[string]bool // the large files that simulations write, which slots therefore cannot share
	noOverlay  bool            // this system has refused one
	noTripwire bool            // set by tests, to stand for a system without access times

	sharing sync.Mutex // held while a shared copy is made, so that the other slots wait for it
	shared  *Temporary // nil before the first shared copy
}

// largeFile is the size from which the slots share one copy of a file.
const largeFile = 8 << 20

// Close removes the copies that the workspaces share. Any that a workspace still has stay until that is removed.
func (m *Maker) Close() {
	m.sharing.Lock()
	defer m.sharing.Unlock()
	if m.shared != nil {
		m.shared.Remove()
		m.shared = nil
	}
}

// learnt returns the paths that simulations have tried to use, and whether overlays are worth trying.
func (m *Maker) learnt() (uses []string, mayOverlay bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Sorted(maps.Keys(m.uses)), !m.noOverlay
}

func (m *Maker) noteUses(paths []string) { m.note(&m.uses, paths) }

func (m *Maker) noteWrites(paths []string) { m.note(&m.written, paths) }

func (m *Maker) note(set *map[string]bool, paths []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if *set == nil {
		*set = map[string]bool{}
	}
	for _, path := range paths {
		(*set)[path] = true
	}
}

func (m *Maker) giveUpOverlays() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.noOverlay = true
}

// mayShare reports whether the slots should share one copy of a file.
func (m *Maker) mayShare(e *entry) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return e.info.Size() >= largeFile && !m.written[e.path]
}

// share gives a workspace a hard link to this process's one copy of a file, and reports whether that could be done.
func (m *Maker) share(ctx context.Context, e *entry, to string) (isShared bool, err error) {
	m.sharing.Lock()
	defer m.sharing.Unlock()
	if m.shared == nil {
		if m.shared, err = NewTemporary(); err != nil {
			return false, err
		}
	}
	common := filepath.Join(m.shared.Path, fmt.Sprintf("%x", sha256.Sum256([]byte(e.path))))
	if !isUnchanged(common, e.info) {
		_ = os.Remove(common) // it is of an earlier version, or not there
		// A cleaner of TMPDIR may have taken the whole folder.
		if err := os.MkdirAll(m.shared.Path, 0o700); err != nil {
			return false, err
		}
		if err := CopyFile(ctx, e.path, common, e.info); err != nil {
			return false, err
		}
	}
	return isUnchanged(common, e.info) && os.Link(common, to) == nil, nil
}

// isUnchanged reports whether a file has the size and the time in info.
func isUnchanged(path string, info fs.FileInfo) bool {
	now, err := os.Stat(path)
	return err == nil && now.Size() == info.Size() && now.ModTime().Equal(info.ModTime())
}
