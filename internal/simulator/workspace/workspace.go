// Package workspace gives each slot a private version of the user's files, in which any kind of simulator can run.
//
// A workspace is a temporary folder that repeats the file system from its root, so that paths which leave the study's
// folder work too. Nothing in it leads to a file of the user's, so no write can reach one, whoever makes it:
//
//   - Small files near the study are copied, and symbolic links are pointed at the workspace's own files.
//   - Everything else starts as a placeholder. If a simulation tries to use one, that simulation does not count, and
//     is done again in a new workspace that has the real content (placeholder.go).
//     A listing of a folder that holds placeholders counts as such a use (listings.go).
//   - Large things that the simulator needs are shown by a copy-on-write overlay, where the system allows one.
//     Elsewhere they are copied, and the slots share each large copy until a simulation writes to it (sharing.go).
//   - No two simulations count that have read different versions of a file (edits.go).
//   - What one simulation has written can be undone before the next (restore.go).
package workspace

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/overlay"
)

// A Workspace is one slot's version of the user's files. One goroutine uses it at a time.
type Workspace struct {
	*Temporary
	// Home is its version of the study file's folder.
	Home string

	maker  *Maker
	layout *layout
	shared map[*entry]*sharedCopy // the files whose copies it shares with other slots

	incomplete []copiedFolder // the folders whose listing would mislead
	overlaid   []*entry       // the files that its overlays show, the most needed first
	edited     []*entry       // the files of which it has copied another version than earlier workspaces had
	isRemoved  bool

	data      []*entry // the study's files that must not change
	present   []string // its own paths that must not go
	nextCheck time.Time

	saved    []*savedFile // nil until it is marked
	nextLook time.Time    // for writes
	notifier *notifier    // nil if each file must be looked at
	hasNews  bool         // something may have been written since it was last restored
	restores bool         // it is restored before each simulation
	isSpent  bool         // it could not be restored
}

// New makes a workspace.
func (m *Maker) New(ctx context.Context, r Request) (*Workspace, error) {
	for {
		folder, err := NewTemporary()
		if err != nil {
			return nil, err
		}
		w := &Workspace{Temporary: folder, maker: m, shared: map[*entry]*sharedCopy{}}
		m.versions.hold()
		if err := w.fill(ctx, r); err != nil {
			w.Remove()
			return nil, err
		}
		mounts, err := w.newMounts()
		if err == nil && (mounts == nil || overlay.Try(mounts) == nil) {
			return w, nil
		}
		w.Remove()
		m.giveUpOverlays() // so the next round is the last
	}
}

func (w *Workspace) fill(ctx context.Context, r Request) error {
	h := w.maker.history()
	canOverlay := func(string) bool { return false }
	if h.mayOverlay {
		isEligible := overlay.Eligible()
		// The kernel refuses an overlay of a folder that holds the workspace itself.
		canOverlay = func(dir string) bool { return isEligible(dir) && !Contains(dir, w.Path) }
	}
	w.layout = newLayout(r, h, !w.maker.noTripwire && w.setTripwire(), canOverlay)
	if w.layout == nil {
		return fmt.Errorf("there is no folder %s", r.Home)
	}
	for _, e := range w.layout.entries {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := w.create(ctx, e); err != nil {
			return err
		}
	}
	w.Home = w.CopyOf(w.layout.home.path)
	w.present = []string{w.Home}
	for _, e := range w.layout.files {
		if e.isStudys && e.form == asCopy {
			w.present = append(w.present, w.CopyOf(e.path))
		}
		if e.isStudys && e.interest != source {
			w.data = append(w.data, e)
		}
	}
	w.watchVersions()
	if len(w.shared) > 0 {
		time.Sleep(clockTick) // so that even the first write gives a shared copy a new change time
	}
	return w.watchListings()
}

// Remove removes the workspace and all that is in it.
func (w *Workspace) Remove() {
	if w.isRemoved {
		return
	}
	w.isRemoved = true
	w.notifier.close()
	w.notifier = nil
	for e, shared := range w.shared {
		shared.unlink(w.CopyOf(e.path))
	}
	w.Temporary.Remove()
	w.maker.versions.release()
}

// create makes what the workspace has in the place of an entry.
func (w *Workspace) create(ctx context.Context, e *entry) error {
	path := w.CopyOf(e.path)
	switch e.form {
	case asFolder:
		if e.parent == nil {
			return os.MkdirAll(path, 0o700)
		}
		return os.Mkdir(path, 0o700)
	case asCopy:
		if w.maker.mayShare(e) {
			shared, err := w.maker.share(ctx, e, path)
			if shared != nil {
				w.shared[e] = shared
			}
			if shared != nil || err != nil {
				return err
			}
		}
		return CopyFile(ctx, e.path, path, e.info)
	case asLink:
		return os.Symlink(w.CopyOf(e.target), path)
	case asDevice:
		if e.target != "" {
			return os.Symlink(e.target, path)
		}
		_ = os.Symlink(e.path, path) // Windows may refuse, and a socket cannot be used through a link there anyway
	case asPlaceholder:
		return w.makePlaceholder(e)
	case asOverlaid:
	}
	return nil
}

// Root returns the folder that stands for the root of the file system.
func (w *Workspace) Root() string { return filepath.Join(w.Path, "copy") }

// RealHome returns the user's folder that Home stands for, without symbolic links.
func (w *Workspace) RealHome() string { return w.layout.home.path }

// CopyOf returns the workspace's path for an absolute one of the user's.
func (w *Workspace) CopyOf(path string) string {
	volume := filepath.VolumeName(path)
	return filepath.Join(w.Root(), strings.Trim(volume, `:\`), path[len(volume):])
}

// Confine makes a command, which has not been started, see the workspace's overlays. The one before must have ended.
func (w *Workspace) Confine(cmd *exec.Cmd) error {
	w.hideImports(cmd)
	mounts, err := w.newMounts()
	if mounts != nil {
		overlay.Apply(cmd, mounts)
	}
	return err
}

// newMounts returns the workspace's overlays, each with a new work folder.
func (w *Workspace) newMounts() (mounts []overlay.Mount, _ error) {
	for i, dir := range w.layout.overlays {
		work := filepath.Join(w.Path, "overlay"+strconv.Itoa(i))
		if err := errors.Join(removeAll(work), os.Mkdir(work, 0o700)); err != nil {
			return nil, err
		}
		mounts = append(mounts, overlay.Mount{Lower: dir.path, Upper: w.CopyOf(dir.path), Work: work})
	}
	return mounts, nil
}

// MayHaveRead reports whether the simulator mentions one of the user's files, or may have read it in this workspace.
func (w *Workspace) MayHaveRead(path string) bool {
	target, _ := filepath.EvalSymlinks(path) // no entry has an empty path
	e := w.layout.byPath[target]
	if e == nil || w.layout.codeWords[filepath.Base(path)] {
		return true
	}
	// Where reading leaves no trace, only the mention can tell.
	info, err := os.Stat(w.CopyOf(e.path))
	return e.form == asCopy && w.layout.isWatched && (err != nil || wasAccessed(info))
}

// FurtherFiles returns the files beside the study's own that the simulator has read, by their paths from its folder.
// Where reading leaves no trace, it returns those that the simulator mentions or has asked for.
func (w *Workspace) FurtherFiles() (names []string) {
	for _, e := range w.layout.files {
		isRead := e.interest == used || e.interest >= mentioned && w.layout.codeWords[filepath.Base(e.seenAs)]
		if e.form == asCopy && w.layout.isWatched {
			info, err := os.Stat(w.CopyOf(e.path))
			isRead = err == nil && wasAccessed(info) && info.ModTime().Equal(e.info.ModTime())
		}
		name, err := filepath.Rel(w.layout.home.path, e.seenAs)
		if err == nil && isRead && !e.isStudys && filepath.Base(e.parent.path) != "__pycache__" {
			names = append(names, filepath.ToSlash(name))
		}
	}
	slices.Sort(names)
	return names
}
