package workspace

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

// This file tells which of the user's files the simulations in a workspace have read and written, as far as the times
// of their copies show. It also turns a path in a workspace back into the user's own.

// Traces are the user's paths of the files that simulations have used in a workspace.
type Traces struct {
	Read, Written []string
	// LikelyRead are files that an overlay shows, where reading leaves no trace,
	// and that the simulator mentions or has asked for.
	LikelyRead []string
}

// Traces returns the files that have been read, and those that have been written since the workspace was last restored.
// Where placeholders leave no trace, neither does reading. In a trial, package observe learns from them which files the
// simulator needs.
func (w *Workspace) Traces() (t Traces) {
	for _, e := range w.layout.files {
		info, err := os.Lstat(w.CopyOf(e.path))
		// The simulator has tried to use the file, or its source has the file's name. SeenAs is the path by which the
		// simulator would come to it.
		isNamed := e.interest == used || e.interest >= mentioned && w.layout.words[filepath.Base(e.seenAs)]
		switch {
		// A copy that has gone or changed was written. An overlay puts a file into the workspace only to write it.
		case e.form == asCopy && (err != nil || !isSameVersion(info, e.info)), e.form == asOverlaid && err == nil:
			t.Written = append(t.Written, e.seenAs)
		case e.form == asCopy && w.layout.isWatched && wasAccessed(info):
			t.Read = append(t.Read, e.seenAs)
		case e.form == asOverlaid && isNamed:
			t.LikelyRead = append(t.LikelyRead, e.seenAs)
		}
	}
	return t
}

// MentionedFiles returns the user's paths of the files, beside the study's own, that the simulator may be about to
// read. Their names stand in its source, in its arguments or in the study's other files. A study without a trial takes
// these for the files that its simulator reads.
func (w *Workspace) MentionedFiles() (files []string) {
	for _, e := range w.layout.files {
		name := filepath.Base(e.seenAs)
		// Outside the study's folder, a plain word such as "log" is too likely to be a file's name by chance.
		isLikelyName := Contains(w.layout.home.path, e.seenAs) || filepath.Ext(name) != ""
		if w.layout.words[name] && isLikelyName && !e.isStudyFile {
			files = append(files, e.seenAs)
		}
	}
	return files
}

// OriginalOf undoes [Workspace.CopyOf], given the workspace's root. It returns "" for a path that is no copy. Package
// observe needs that for the paths in a runner's log, which outlasts the workspace.
func OriginalOf(root, path string) string {
	const separator = string(filepath.Separator)
	rest, isCopy := strings.CutPrefix(path, root+separator)
	// On Windows the first folder below the root stands for a drive letter or a server.
	drive, onDrive, _ := strings.Cut(rest, separator)
	switch {
	case !isCopy:
		return ""
	case runtime.GOOS != "windows":
		return separator + rest
	case len(drive) == 1:
		return drive + ":" + separator + onDrive
	}
	return separator + separator + rest // a network share
}
