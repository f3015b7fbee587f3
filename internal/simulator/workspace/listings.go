package workspace

import (
	_ "embed"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// This file notices when a simulator lists a folder that holds placeholders, and mends the next workspace for that.
//
// A walk that does not follow links, such as find or Python's rglob, passes over a placeholder. So it never touches the
// tripwire, the link whose access time shows a placeholder's use. But it has to list the placeholder's folder, which
// shows in that folder's access time. So such a listing counts as a use, and in the next workspace each entry of the
// folder is of its true kind.
//
// Python lists the folders that it imports from, in every study. That cannot mislead it, since it follows links.
// So each Python in a workspace starts with a module of ours, which makes those listings leave no trace.

//go:embed sitecustomize.py
var siteCustomize []byte

// notesListings reports whether the file system of a folder notes when that is listed. A workspace can rely on access
// times only if it does.
func notesListings(dir string) bool {
	if markUnread(dir) != nil {
		return false
	}
	_, err := os.ReadDir(dir)
	return err == nil && wasVisited(dir)
}

// answerListings makes real all the entries of the folders that simulations have listed.
// A folder among them may again hold placeholders, which matters only if a simulation lists it too.
func (l *layout) answerListings() {
	var folders []*entry
	for _, path := range l.history.listings {
		if dir := l.find(path); dir != nil && dir.kind.IsDir() {
			// The folder joins the workspace, however large it is.
			l.enter(dir)
			dir.wasListed = true
			folders = append(folders, dir)
		}
	}
	for _, dir := range folders {
		// A file is wanted with the interest of a neighbour, as one that lies around the study's folder is. A folder is
		// opened whatever its size, and a link is followed.
		for _, e := range dir.children {
			switch {
			case !misleads(e):
			case e.kind.IsRegular():
				l.want(e, e.path, neighbour)
			case e.kind.IsDir():
				l.open(e, math.MaxInt)
				if !isHidden(e.path) { // this spares a walk of a small tree one restart for each level
					l.want(e, e.path, neighbour)
				}
			default:
				l.follow(e)
			}
		}
	}
	for _, dir := range folders {
		dir.interest = max(dir.interest, neighbour) // so that one overlay can serve a whole tree
	}
}

// misleads reports whether an entry is a placeholder that a walk must not pass over. The kernel's own folders and
// installed environments may be passed over, since they hold none of a model's work.
func misleads(e *entry) bool {
	return e.form == asPlaceholder && !isKernelFile(e.path) && (e.kind.IsRegular() || !IsEnvironment(e.path))
}

// A copiedFolder has the path of one of the user's folders, and that of the workspace's copy.
type copiedFolder struct{ path, copyPath string }

// watchListings marks as unread the folders whose listing would mislead. Nothing of ours may list them afterwards.
func (w *Workspace) watchListings() error {
	// A layout is watched if the file system keeps access times.
	if !w.layout.isWatched {
		return nil
	}
	for _, dir := range w.layout.entries {
		if dir.form != asFolder || dir.wasListed { // any placeholder that is left there cannot be read
			continue
		}
		for _, e := range dir.children {
			if misleads(e) {
				w.incomplete = append(w.incomplete, copiedFolder{path: dir.path, copyPath: w.CopyOf(dir.path)})
				if err := markUnread(w.CopyOf(dir.path)); err != nil {
					return err
				}
				break
			}
		}
	}
	// hideImports puts this folder on Python's import path.
	if err := os.Mkdir(w.pythonFolder(), 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(w.pythonFolder(), "sitecustomize.py"), siteCustomize, 0o600)
}

// listedFolders returns the user's paths of the folders that the simulator has listed, and that may have misled it.
func (w *Workspace) listedFolders() (paths []string) {
	for _, dir := range w.incomplete {
		if wasVisited(dir.copyPath) {
			paths = append(paths, dir.path)
		}
	}
	return paths
}

func (w *Workspace) pythonFolder() string { return filepath.Join(w.Path, "python") }

// hideImports makes any Python that a command starts load our sitecustomize.py, by putting its folder first on
// PYTHONPATH. A folder whose name has the separator in it cannot be put there.
func (w *Workspace) hideImports(cmd *exec.Cmd) {
	const variable, separator = "PYTHONPATH=", string(os.PathListSeparator)
	if !w.layout.isWatched || strings.Contains(w.pythonFolder(), separator) {
		return
	}
	setting := variable + w.pythonFolder()
	for _, other := range cmd.Environ() {
		if folders, isPath := strings.CutPrefix(other, variable); isPath && folders != "" {
			setting += separator + folders
		}
	}
	cmd.Env = append(cmd.Environ(), setting)
}
