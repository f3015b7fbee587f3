package workspace

import (
	"cmp"
	"io/fs"
	"os"
	"slices"
	"sync"
	"time"
)

// This file keeps a study from mixing results that rest on two versions of a file which the user edits meanwhile.
//
// The study's own files have checksums. Any other file could reach simulations in two versions: an overlay shows an
// edit at once, and a later workspace copies it. Yet most files that change, such as logs, are never read.
//
// So the maker remembers the first version of each file that a workspace had. A later workspace has any other version
// only as a copy or a placeholder, both of which show a use, and only that use is an error. An overlay shows no use,
// so a workspace is replaced when a file below its overlays changes.

// versions are the first sizes and times of the files that a maker's workspaces have had. The zero value is ready. A
// maker makes all the workspaces of one simulator.
type versions struct {
	mu       sync.Mutex
	first    map[string]fs.FileInfo // By the user's path.
	holders  int                    // How many workspaces there are.
	released time.Time              // When a workspace was last removed.
}

// versionsLifetime is how long versions outlast the last workspace. A worker serves one study after another,
// and the user may well edit a file between two of them.
const versionsLifetime = 5 * time.Minute

// hold counts a new workspace. If there has been none for a long time, the versions are first forgotten.
func (v *versions) hold() {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.holders == 0 && time.Since(v.released) > versionsLifetime {
		v.first = map[string]fs.FileInfo{}
	}
	v.holders++
}

func (v *versions) release() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.holders--
	v.released = time.Now()
}

// differs reports whether an earlier workspace had another version of a file.
func (v *versions) differs(e *entry) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	first := v.first[e.path]
	return first != nil && !isSameVersion(first, e.info)
}

// settle returns the first version of a file, which is the entry's if no workspace had one before.
func (v *versions) settle(e *entry) fs.FileInfo {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.first[e.path] == nil {
		v.first[e.path] = e.info
	}
	return v.first[e.path]
}

// watchVersions settles the versions of the files that the workspace has been filled with.
func (w *Workspace) watchVersions() {
	// The layout has an entry for each of the user's files. Its form says whether the workspace has that file as a
	// copy, through an overlay, or in some other way.
	for _, e := range w.layout.entries {
		switch {
		case e.isStudyFile:
		case e.form == asOverlaid:
			e.info = w.maker.versions.settle(e)
			w.overlaid = append(w.overlaid, e)
		case e.form == asCopy:
			// The file may also have changed since the layout was made, or while it was copied.
			first := w.maker.versions.settle(e)
			if e.isEdited || !isSameVersion(first, e.info) || !isUnchanged(e.path, first) {
				e.isEdited = true
				w.edited = append(w.edited, e)
			}
		}
	}
	// Check looks at only the first few of these after every batch, so the most needed and the largest come first.
	slices.SortStableFunc(w.overlaid, func(a, b *entry) int {
		return cmp.Or(cmp.Compare(b.interest, a.interest), cmp.Compare(b.info.Size(), a.info.Size()))
	})
}

// editsRead returns the user's paths of the edited files whose copies the simulator has read. [Workspace.Check] makes
// an error of such a read.
func (w *Workspace) editsRead() (paths []string) {
	for _, e := range w.edited {
		if info, err := os.Stat(w.CopyOf(e.path)); err == nil && wasAccessed(info) {
			paths = append(paths, e.path)
		}
	}
	return paths
}

// isSameVersion goes by size and modification time, since reading the content would take too long.
func isSameVersion(a, b fs.FileInfo) bool {
	return a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

// isUnchanged reports whether a file has the size and the time in info.
func isUnchanged(path string, info fs.FileInfo) bool {
	now, err := os.Stat(path)
	return err == nil && isSameVersion(now, info)
}
