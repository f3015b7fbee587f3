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
//
// A [Maker] makes a workspace in two steps. It first plans a layout, which says what the workspace has in the place of
// each of the user's files (tree.go, layout.go and forms.go). It then creates that layout on disk (this file).
// After each batch, [Workspace.Check] says whether the simulations count, and tells the maker what was missing.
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
	// Environment has variables, as NAME=VALUE, for every process that runs in it. They override the inherited ones.
	Environment []string

	maker  *Maker                 // Its maker, which remembers what the simulator has turned out to need.
	layout *layout                // The plan of which of the user's files are here, and in what form.
	shared map[*entry]*sharedCopy // The files whose copies it shares with other slots.

	incomplete []copiedFolder // The folders that hold placeholders, so that a listing of one would mislead.
	overlaid   []*entry       // The files that its overlays show, the most needed first.
	edited     []*entry       // The files of which it has copied another version than earlier workspaces had.
	isRemoved  bool           // Remove has been called, and a second call does nothing.

	// These fields serve Check, in check.go.
	dataFiles []*entry  // The study's files other than its source code. The originals must not change.
	mustExist []string  // The workspace's own paths of the study's folder and files. They must not disappear.
	nextCheck time.Time // When all of the user's files are next due to be checked.

	// These fields serve Restore and IsWritten, in restore.go.
	saved        []*savedFile // The state that Mark has noted, or nil before that.
	nextLook     time.Time    // When IsWritten is next due to look at each file.
	notifier     *notifier    // It reports writes. If it is nil, each file must be looked at.
	mayBeWritten bool         // Something may have been written since the workspace was last restored.
	restores     bool         // The workspace is restored before each simulation.
	isSpent      bool         // A restoration has failed, so the workspace must be replaced.
}

// New makes a workspace. If the system refuses its overlays, New tries once more with copies in their place.
func (m *Maker) New(ctx context.Context, r Request) (*Workspace, error) {
	for {
		folder, err := NewTemporary()
		if err != nil {
			return nil, err
		}
		w := &Workspace{Temporary: folder, maker: m, shared: map[*entry]*sharedCopy{}}
		// The maker keeps the versions of the user's files while it has workspaces, so it counts this one until Remove.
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
		m.giveUpOverlays() // The next workspace has no overlays, so this loop runs at most twice.
	}
}

// fill plans the layout of an empty workspace, and creates it on disk.
func (w *Workspace) fill(ctx context.Context, r Request) error {
	// The history has what earlier workspaces have shown: the paths that simulations tried to use, and whether overlays
	// work here.
	h := w.maker.history()
	canOverlay := func(string) bool { return false }
	if h.mayOverlay {
		isEligible := overlay.Eligible()
		// The kernel refuses an overlay of a folder that holds the workspace itself.
		canOverlay = func(dir string) bool { return isEligible(dir) && !Contains(dir, w.Path) }
	}
	// Setting the tripwire of placeholder.go also shows whether this file system notes when a link is followed or a
	// folder is listed. Only then is a use of a placeholder sure to be noticed. Tests set noTripwire to stand for a
	// system that does not.
	isWatched := !w.maker.noTripwire && w.setTripwire()
	w.layout = newLayout(r, h, isWatched, canOverlay)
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

	// Note what Check has to look at after each batch.
	w.mustExist = []string{w.Home}
	for _, e := range w.layout.files {
		if e.isStudyFile && e.form == asCopy {
			w.mustExist = append(w.mustExist, w.CopyOf(e.path))
		}
		if e.isStudyFile && e.interest != source {
			w.dataFiles = append(w.dataFiles, e)
		}
	}
	// Settle which version of each file this workspace has, so that a later edit by the user is noticed.
	w.watchVersions()
	if len(w.shared) > 0 {
		// A write shows in a shared copy's change time, but only if the clock has moved on since we linked to it.
		time.Sleep(clockTick)
	}
	// Last, mark the folders that hold placeholders as unread, so that a listing of one shows.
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
		// Only the root has no parent. The folders above its copy do not exist yet.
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
		// The entry is a link to a stream such as /dev/stdout, and its copy leads to the same name.
		if e.target != "" {
			return os.Symlink(e.target, path)
		}
		// Windows may refuse to make the link. No harm is done, since a socket cannot be used through one there.
		_ = os.Symlink(e.path, path)
	case asPlaceholder:
		return w.makePlaceholder(e)
	case asOverlaid: // The overlay shows the user's file wherever the workspace has nothing.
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

// Confine makes a command, which has not been started, see the workspace's overlays. The workspace's previous command
// must have ended, because the overlays' work folders are made anew.
func (w *Workspace) Confine(cmd *exec.Cmd) error {
	// Python lists each folder that it imports from, which must not count as a use; see sitecustomize.py.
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

// MayHaveRead reports whether the simulator mentions one of the user's files, or may have read it in this workspace. A
// private file is withheld from the workers only if neither is so.
func (w *Workspace) MayHaveRead(path string) bool {
	// After an error the target is empty, and no entry has that path. An unknown file may have been read.
	target, _ := filepath.EvalSymlinks(path)
	e := w.layout.byPath[target]
	if e == nil || w.layout.codeWords[filepath.Base(path)] {
		return true
	}
	// Where reading leaves no trace, only the mention can tell.
	info, err := os.Stat(w.CopyOf(e.path))
	return e.form == asCopy && w.layout.isWatched && (err != nil || wasAccessed(info))
}

// FurtherFiles returns the files beside the study's own that the simulator has read, by their paths from its folder.
// Where reading leaves no trace, it returns those that the simulator mentions or has asked for. The trial names these
// when a simulator does not work with only the files that are sent.
func (w *Workspace) FurtherFiles() (names []string) {
	for _, e := range w.layout.files {
		// This is only a guess. It is replaced below if the access time of a copy can tell for sure.
		isRead := e.interest == used || e.interest >= mentioned && w.layout.codeWords[filepath.Base(e.seenAs)]
		if e.form == asCopy && w.layout.isWatched {
			info, err := os.Stat(w.CopyOf(e.path))
			// A file that the simulator has written is its output, and does not count.
			isRead = err == nil && wasAccessed(info) && info.ModTime().Equal(e.info.ModTime())
		}
		name, err := filepath.Rel(w.layout.home.path, e.seenAs)
		if err == nil && isRead && !e.isStudyFile && filepath.Base(e.parent.path) != "__pycache__" {
			names = append(names, filepath.ToSlash(name))
		}
	}
	slices.Sort(names)
	return names
}
