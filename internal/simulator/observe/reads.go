package observe

// This file sifts all that an observer has seen being read, down to the user's own files on which results may depend.
// AddReads, in fingerprint.go, then adds those to the study.

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/runner"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A Read is one of the user's files that a simulator has read, and has not written.
type Read struct {
	// Name is the file's key in [record.Baseline.Files]. That is its path from the study file's folder, or its full
	// path if the simulator reads it by that, and it lies outside the folder.
	Name string
	// IsCopied tells that the simulator read its copy, as it would have to on a worker, and not the file itself.
	IsCopied bool

	fullPath string // of Name
	realPath string // the same without symbolic links
	info     fs.FileInfo
	// isGuess tells that the simulator mentions the file, and that reading it would have left no trace.
	isGuess bool
	// isPrivate tells that only its owner may read the file, although others may read some of the study's files.
	// Neither such a file nor a guess is sent to the workers unasked; see fingerprint.go.
	isPrivate bool
}

// Reads returns the files that the simulators have read so far, sorted by name. It leaves out the known files, whose
// paths start from dir, the study file's folder.
func (o *Observer) Reads(dir string, known []string) []Read {
	// Paths are compared without their symbolic links, so that two names of one file are known for the same.
	home := paths.Resolved(paths.Within(dir, "."))
	// The runners have logged what each function opened and imported. The observer's own sets, read and written, come
	// from the traces that simulations have left in their workspaces.
	logs := o.logs()

	// A file that the simulator writes is its log or its cache, and no part of the study.
	leftOut := o.writtenFiles(logs)
	isStudyShared := false
	for _, file := range known {
		path := paths.Within(dir, file)
		leftOut[paths.Resolved(path)] = true
		if info, err := os.Stat(path); err == nil && othersMayRead(info) {
			isStudyShared = true
		}
	}

	copies, originals := o.readFiles(logs)
	var candidates []Read
	for _, path := range slices.Sorted(maps.Keys(copies)) {
		candidates = append(candidates, Read{Name: nameFrom(home, path), IsCopied: true, isGuess: !copies[path]})
	}
	for _, path := range slices.Sorted(maps.Keys(originals)) {
		switch realPath := paths.Resolved(path); {
		case workspace.Contains(home, realPath):
			candidates = append(candidates, Read{Name: nameFrom(home, realPath)})
		case !belongsToSystem(path):
			candidates = append(candidates, Read{Name: filepath.ToSlash(path)})
		}
	}

	reads := o.distinctFiles(home, candidates, leftOut)
	for i := range reads {
		// Under a strict umask no file is shared, and then a file's mode says nothing about it.
		reads[i].isPrivate = isStudyShared && !othersMayRead(reads[i].info)
	}
	return reads
}

// writtenFiles returns the user's paths, without symbolic links, of the files that the simulators have written.
func (o *Observer) writtenFiles(logs map[string]runner.Log) map[string]bool {
	written := map[string]bool{}
	for path := range o.written {
		written[paths.Resolved(path)] = true
	}
	for _, log := range logs {
		for _, logged := range log.Written {
			// A logged path may lead into a workspace. It then stands for the user's file of which that is the copy.
			path, _ := o.usersPath(logged)
			written[paths.Resolved(path)] = true
		}
	}
	return written
}

// readFiles returns the user's paths of the files that were read: those whose copies were read, each with whether
// that is sure, and those that were read in their own place.
func (o *Observer) readFiles(logs map[string]runner.Log) (copies, originals map[string]bool) {
	copies, originals = maps.Clone(o.read), map[string]bool{}
	for _, log := range logs {
		for _, logged := range log.Read {
			if path, isCopy := o.usersPath(logged); isCopy {
				copies[path] = true
			} else {
				originals[path] = true
			}
		}
		for _, files := range log.Imported {
			for _, logged := range files {
				if path, isCopy := o.usersPath(logged); isCopy {
					copies[path] = true
				} else { // It belongs to an installed package, and those are compared in another way.
					delete(originals, path)
				}
			}
		}
	}
	return copies, originals
}

// distinctFiles returns those candidates that are regular files of the user's, and only one for a file that has
// several names. LeftOut has paths without symbolic links.
func (o *Observer) distinctFiles(home string, candidates []Read, leftOut map[string]bool) []Read {
	byRealPath := map[string]Read{}
	for _, r := range candidates {
		r.fullPath = paths.Within(home, r.Name)
		r.realPath = paths.Resolved(r.fullPath)
		info, err := os.Stat(r.realPath)
		if err != nil || !info.Mode().IsRegular() || leftOut[r.realPath] || belongsToTool(r.Name) {
			continue
		}
		// A file that has changed during the trial is a log or a cache that the simulator writes by its full path.
		if info.ModTime().After(o.began) && info.ModTime().Before(time.Now()) {
			continue
		}
		r.info = info
		// Of a file's names, one inside the study's folder is preferred, since only that can be sent to a worker.
		other, isKnown := byRealPath[r.realPath]
		if !isKnown || r.IsCopied && filepath.IsLocal(r.Name) && !filepath.IsLocal(other.Name) {
			byRealPath[r.realPath] = r
		}
	}
	return slices.SortedFunc(maps.Values(byRealPath), func(a, b Read) int { return strings.Compare(a.Name, b.Name) })
}

func othersMayRead(info fs.FileInfo) bool {
	const groupOrOthersRead = 0o044
	return info.Mode().Perm()&groupOrOthersRead != 0
}

// nameFrom returns a path as it is named from the folder home, with slashes.
func nameFrom(home, path string) string {
	if name, err := filepath.Rel(home, path); err == nil {
		path = name
	}
	return filepath.ToSlash(path)
}

// belongsToTool reports whether a file is one that Python or a version control system keeps for itself.
// A simulator that logs its commit reads such files, and a later commit is no change of the study.
func belongsToTool(name string) bool {
	isToolsFolder := func(element string) bool {
		return slices.Contains([]string{"__pycache__", ".git", ".hg", ".svn"}, element)
	}
	return slices.ContainsFunc(strings.Split(name, "/"), isToolsFolder)
}

// belongsToSystem reports whether a file outside the study's folder belongs to the system, or to a library's settings
// and caches. Such files change all the time, and differ between machines.
func belongsToSystem(path string) bool {
	folders := []string{
		"/dev", "/etc", "/proc", "/run", "/sys", "/var/cache", "/lib", "/usr/lib", "/usr/share", "/usr/local/lib",
		"/usr/local/share", "/System", "/Library", os.Getenv("SystemRoot"),
	}
	if cache, err := os.UserCacheDir(); err == nil {
		folders = append(folders, cache)
	}
	holdsIt := func(folder string) bool { return folder != "" && workspace.Contains(folder, path) }
	// These lie within those folders, but hold the user's own files: in memory, and on removable drives.
	isUsers := slices.ContainsFunc([]string{"/dev/shm", "/run/media", "/run/user"}, holdsIt)
	return slices.ContainsFunc(folders, holdsIt) && !isUsers || hasHiddenElement(path)
}

// hasHiddenElement reports whether a file is hidden, or lies in a hidden folder.
func hasHiddenElement(path string) bool {
	isHidden := func(element string) bool { return paths.IsHidden(element) && element != ".." }
	return slices.ContainsFunc(strings.Split(filepath.ToSlash(path), "/"), isHidden)
}
