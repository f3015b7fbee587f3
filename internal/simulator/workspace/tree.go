package workspace

import (
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// This file keeps a picture of the user's file system in memory, for a layout to plan with. It only reads the disk. To
// open a folder is to list it and add its entries to the picture, each as a placeholder at first.

// A form is what a workspace has in the place of one of the user's files, folders or links.
type form int

const (
	asPlaceholder form = iota // something that cannot be read or written; see placeholder.go
	asFolder                  // a new folder, with something in the place of each of its entries
	asCopy                    // a copy of the file
	asOverlaid                // nothing, since an overlay shows the file there
	asLink                    // a symbolic link to the workspace's own version of the link's target
	asDevice                  // a symbolic link to the real device, pipe or socket, none of which stores anything
)

// An entry is a file, folder or link of the user's. The layout sets most of its last fields, as it decides
// what a workspace gets. An interest is a reason to put the entry into a workspace, and a greater one is served first.
type entry struct {
	path   string // absolute, and with no symbolic link before its last element
	kind   fs.FileMode
	parent *entry
	form   form // what a workspace has in its place, such as a copy or a placeholder

	children []*entry    // of a folder that has been opened
	target   string      // of a link that has been followed
	leadsTo  *entry      // that target's entry, or nil if the link dangles
	info     fs.FileInfo // of a file that has some interest, or that an overlay covers

	interest    interest
	isWithheld  bool   // the submitter has it but did not send it, and any use of it is reported as such
	isStudyFile bool   // it is one of the request's files
	seenAs      string // the path by which the simulator would come to it, which may lead through links
	isEdited    bool   // it is not the version that earlier workspaces had
	holdsEdits  bool   // it is a folder with such a file
	openedWith  *entry // the folder in which a walk may start, if it was made only for that
	wasListed   bool   // it is a folder that a simulation has listed
}

// A tree is the part of the file system that has been looked at. It grows from the root, and lists every folder
// in full. So a path into the part that has not been looked at always leads through an entry, which is a placeholder.
type tree struct {
	entries []*entry // parents first
	byPath  map[string]*entry
	within  string // if set, the folders outside this one are not listed
}

func isRoot(path string) bool { return filepath.Dir(path) == path }

// Contains reports whether a path is a folder's own, or lies below it. Both must be clean.
func Contains(dir, path string) bool {
	const separator = string(filepath.Separator)
	return path == dir || strings.HasPrefix(path, strings.TrimSuffix(dir, separator)+separator)
}

// add makes the entry of a path. The caller lists it among its parent's children.
func (t *tree) add(parent *entry, path string, kind fs.FileMode) *entry {
	// Windows lets few users make links, so there a link is taken for what it leads to.
	if runtime.GOOS == "windows" && kind&(fs.ModeSymlink|fs.ModeIrregular) != 0 {
		kind = 0
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			kind = fs.ModeDir
		}
	}
	e := &entry{path: path, kind: kind, parent: parent}
	if kind&(fs.ModeDevice|fs.ModeNamedPipe|fs.ModeSocket) != 0 {
		e.form = asDevice
	}
	t.entries = append(t.entries, e)
	t.byPath[path] = e
	return e
}

// find returns the file or folder that an absolute path leads to, or nil. It opens all the folders on the way.
func (t *tree) find(path string) *entry {
	if isRoot(path) {
		if t.byPath[path] == nil {
			t.add(nil, path, fs.ModeDir)
		}
		return t.byPath[path]
	}
	parent := t.find(filepath.Dir(path))
	if parent == nil || !parent.kind.IsDir() {
		return nil
	}
	t.enter(parent)
	path = filepath.Join(parent.path, filepath.Base(path))
	if e := t.byPath[path]; e != nil {
		return t.follow(e)
	}
	// It may still be there, in a folder that was not listed, or under a name that differs in case.
	info, err := os.Lstat(path)
	if err != nil {
		return nil
	}
	for _, e := range parent.children {
		if listed, err := os.Lstat(e.path); err == nil && os.SameFile(info, listed) {
			return t.follow(e)
		}
	}
	e := t.add(parent, path, info.Mode().Type())
	parent.children = append(parent.children, e)
	return t.follow(e)
}

// enter makes a folder part of the workspace whatever its size, and even if it may not be listed.
func (t *tree) enter(dir *entry) {
	if t.within == "" || Contains(t.within, dir.path) {
		t.open(dir, math.MaxInt)
	}
	dir.form = asFolder
}

// open makes a folder part of the workspace, unless it has more than so many entries, or may not be listed.
func (t *tree) open(dir *entry, most int) {
	if dir.form == asFolder {
		return
	}
	f, err := os.Open(dir.path)
	if err != nil {
		return
	}
	defer func() { _ = f.Close() }()
	// The folder is read in pieces, so that a huge one is given up early. Only io.EOF shows that it was read whole.
	var listed []fs.DirEntry
	for err == nil && len(listed) <= most {
		var more []fs.DirEntry
		more, err = f.ReadDir(1024)
		listed = append(listed, more...)
	}
	if !errors.Is(err, io.EOF) {
		return
	}
	dir.form = asFolder
	slices.SortFunc(listed, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	for _, child := range listed {
		// A workspace must not hold copies of other workspaces, or of itself.
		if !strings.HasPrefix(child.Name(), temporaryPrefix) {
			dir.children = append(dir.children, t.add(dir, filepath.Join(dir.path, child.Name()), child.Type()))
		}
	}
}

// follow returns the entry that a link leads to, or nil. Any other entry is returned as it is. The first time that a
// link is followed, it gets its form and its target.
func (t *tree) follow(e *entry) *entry {
	if e.kind&fs.ModeSymlink == 0 {
		return e
	}
	if e.form != asPlaceholder {
		return e.leadsTo
	}
	destination, err := os.Readlink(e.path)
	if err != nil {
		return nil
	}
	if !filepath.IsAbs(destination) {
		destination = filepath.Join(e.parent.path, destination)
	}
	e.target = filepath.Clean(destination)
	// Such a path would resolve to one of our own open files, and not the simulator's. So the link is not followed.
	if isStream(e.target) {
		e.form = asDevice
		return nil
	}
	e.form = asLink
	if resolved, err := filepath.EvalSymlinks(e.path); err == nil {
		e.target = resolved
	}
	// If the link dangles, this still opens the folder in which a write would create its target.
	e.leadsTo = t.find(e.target)
	return e.leadsTo
}

// isStream reports whether a path names one of the open files of whichever process uses it.
func isStream(path string) bool {
	return strings.HasPrefix(path, "/dev/std") || Contains("/dev/fd", path) || Contains("/proc/self/fd", path)
}
