package workspace

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// This file makes placeholders, and finds out which of them a simulator has tried to use.
// A placeholder stands for something that has not been copied. Nothing can be read or written through it.
//
// Linux notes when a symbolic link is followed, in the link's access time. So there each placeholder is a link to
// the workspace's tripwire, which is a link to itself. One look at the tripwire tells whether any placeholder has been
// used, even by a program that only asked whether a file exists, or that caught the error and went on.
//
// Without access times, a use shows only in the simulator's error. There a file's placeholder is an empty folder,
// and a folder's is an empty file, so that each exists but fails when it is opened.

// unread is the access time of a copy or a placeholder, until something reads or follows it. It is simply a date long
// ago, which no real access could have.
var unread = time.Unix(1e6, 0)

func (w *Workspace) tripwire() string { return filepath.Join(w.Path, "not-copied") }

// setTripwire makes the tripwire, and reports whether this file system notes when a link is followed
// and when a folder is listed.
func (w *Workspace) setTripwire() bool {
	if makeUnreadLink(w.tripwire(), w.tripwire()) != nil {
		return false
	}
	// Stat fails, since the link leads to itself. It is called only to follow the link, as a simulator would.
	_, _ = os.Stat(w.tripwire())
	return wasVisited(w.tripwire()) && markUnread(w.tripwire()) == nil && notesListings(w.Path)
}

func makeUnreadLink(target, link string) error {
	if err := os.Symlink(target, link); err != nil {
		return err
	}
	return markUnread(link)
}

// wasVisited reports whether an unread link has been followed, or an unread folder listed.
// One that has gone may have been, under another name.
func wasVisited(link string) bool {
	info, err := os.Lstat(link)
	return err != nil || wasAccessed(info)
}

// isTripped reports whether the simulator has followed any placeholder, on a system that notes that.
func (w *Workspace) isTripped() bool { return w.layout.isWatched && wasVisited(w.tripwire()) }

// makePlaceholder makes a link to the tripwire, or without one an empty thing of the wrong kind. CopyOf gives the place
// in the workspace of one of the user's paths.
func (w *Workspace) makePlaceholder(e *entry) error {
	switch path := w.CopyOf(e.path); {
	case w.layout.isWatched:
		return makeUnreadLink(w.tripwire(), path)
	case e.kind.IsRegular():
		return os.Mkdir(path, 0o700)
	default:
		return os.WriteFile(path, nil, 0)
	}
}

// usedPlaceholders returns the user's paths of the placeholders that the simulator has tried to use in vain.
// Failure is the error of its latest simulation, or nil. The check of a workspace calls it, so that the next workspace
// can have those files and the simulation be done again.
func (w *Workspace) usedPlaceholders(isTripped bool, failure error) (paths []string) {
	var wasUsed func(path string) bool
	switch {
	case isTripped:
		wasUsed = func(path string) bool { return wasVisited(w.CopyOf(path)) }
	case !w.layout.isWatched && failure != nil:
		// An error may quote a path, and so double the backslashes of Windows.
		said := strings.NewReplacer(`\\\\`, "/", `\\`, "/", `\`, "/").Replace(failure.Error())
		wasUsed = func(path string) bool {
			relative, _ := filepath.Rel(w.layout.home.path, path) // it is empty for another drive
			full := path[len(filepath.VolumeName(path)):]
			return hasPath(said, relative) || !isRoot(filepath.Dir(path)) && hasPath(said, full)
		}
	default:
		return nil
	}
	for _, e := range w.layout.entries {
		if e.form != asPlaceholder || !wasUsed(e.path) {
			continue
		}
		// What is still a placeholder although it was asked for cannot be read, and the simulator has rightly failed
		// on it. An edited file is the exception, since it is kept from the simulator on purpose.
		if _, wasKnown := slices.BinarySearch(w.layout.history.uses, e.path); !wasKnown || e.isEdited {
			paths = append(paths, e.path)
		}
	}
	return paths
}

// hasPath reports whether a text mentions a path, and not just a longer name that starts or ends like it.
func hasPath(text, path string) bool {
	if path == "" {
		return false
	}
	isInName := func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) || r == '_' || r == '-' }
	pieces := strings.Split(text, filepath.ToSlash(path))
	for i := 1; i < len(pieces); i++ {
		before, _ := utf8.DecodeLastRuneInString(pieces[i-1])
		after, _ := utf8.DecodeRuneInString(pieces[i])
		if !isInName(before) && !isInName(after) {
			return true
		}
	}
	return false
}
