package simulator

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A Read is one of the user's files that a simulator has read, and has not written.
type Read struct {
	// Name is its path as [record.Baseline] has it.
	Name string
	// IsCopied tells that the simulator read its copy, as it would have to on a worker, and not the file itself.
	IsCopied bool

	seenAs  string // in full
	path    string // likewise, and without symbolic links
	info    fs.FileInfo
	isGuess bool // the simulator names the file, and a read would have left no trace
	// isPrivate tells that only its owner may read it, although others may read some of the study's files.
	isPrivate bool
}

// Reads returns the files that the simulators have read so far, beside those that are known, sorted by name.
// Dir is the study file's folder, from which the known files' paths start.
func (o *Observer) Reads(dir string, known []string) []Read {
	home := resolved(within(dir, "."))
	copied, direct := maps.Clone(o.read), map[string]bool{}
	leftOut := map[string]bool{} // by the path without links
	isShared := false
	for _, file := range known {
		leftOut[resolved(within(dir, file))] = true
		info, err := os.Stat(within(dir, file))
		isShared = isShared || err == nil && othersMayRead(info)
	}
	for path := range o.written {
		leftOut[resolved(path)] = true
	}
	for _, log := range o.logs() {
		for _, logged := range log.written {
			path, _ := o.usersPath(logged)
			leftOut[resolved(path)] = true
		}
		for _, logged := range slices.Concat(log.read, slices.Concat(slices.Collect(maps.Values(log.imported))...)) {
			if path, isCopy := o.usersPath(logged); isCopy {
				copied[path] = true
			} else {
				direct[path] = true
			}
		}
		for _, files := range log.imported { // what was not imported from the copy is a package's
			for _, file := range files {
				delete(direct, file)
			}
		}
	}

	var candidates []Read
	for _, path := range slices.Sorted(maps.Keys(copied)) {
		candidates = append(candidates, Read{Name: nameFrom(home, path), IsCopied: true, isGuess: !copied[path]})
	}
	for _, path := range slices.Sorted(maps.Keys(direct)) {
		switch {
		case workspace.Contains(home, resolved(path)):
			candidates = append(candidates, Read{Name: nameFrom(home, resolved(path))})
		case !isSystems(path):
			candidates = append(candidates, Read{Name: filepath.ToSlash(path)})
		}
	}
	reads := o.distinctFiles(home, candidates, leftOut)
	for i := range reads {
		// Under a strict umask no file is shared, and so a file's mode says nothing about it.
		reads[i].isPrivate = isShared && !othersMayRead(reads[i].info)
	}
	return reads
}

func othersMayRead(info fs.FileInfo) bool { return info.Mode().Perm()&0o044 != 0 }

// isToolsOwn reports whether a file is one that Python or a version control system keeps for itself.
// A simulator that logs its commit reads such files, and a later commit is no change of the study.
func isToolsOwn(name string) bool {
	isToolsFolder := func(step string) bool {
		return slices.Contains([]string{"__pycache__", ".git", ".hg", ".svn"}, step)
	}
	return slices.ContainsFunc(strings.Split(name, "/"), isToolsFolder)
}

// distinctFiles keeps those reads that are of a regular file, and one for each file that has several names.
func (o *Observer) distinctFiles(home string, candidates []Read, leftOut map[string]bool) []Read {
	byPath := map[string]Read{}
	for _, r := range candidates {
		r.seenAs = within(home, r.Name)
		r.path = resolved(r.seenAs)
		info, err := os.Stat(r.path)
		if err != nil || !info.Mode().IsRegular() || leftOut[r.path] || isToolsOwn(r.Name) {
			continue
		}
		// A file that has changed during the trial is a log or a cache that is written by its full path.
		if info.ModTime().After(o.began) && info.ModTime().Before(time.Now()) {
			continue
		}
		r.info = info
		other, isKnown := byPath[r.path]
		if !isKnown || r.IsCopied && filepath.IsLocal(r.Name) && !filepath.IsLocal(other.Name) {
			byPath[r.path] = r
		}
	}
	return slices.SortedFunc(maps.Values(byPath), func(a, b Read) int { return strings.Compare(a.Name, b.Name) })
}

// resolved returns a path without symbolic links, or as it is if it leads nowhere.
func resolved(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}

func nameFrom(home, path string) string {
	if name, err := filepath.Rel(home, path); err == nil {
		path = name
	}
	return filepath.ToSlash(path)
}

// isSystems reports whether a file outside the study's folder belongs to the system, or to a library's settings and
// caches. Such files change all the time, and differ between machines.
func isSystems(path string) bool {
	folders := []string{
		"/dev", "/etc", "/proc", "/run", "/sys", "/var/cache", "/lib", "/usr/lib", "/usr/share", "/usr/local/lib",
		"/usr/local/share", "/System", "/Library", os.Getenv("SystemRoot"),
	}
	if cache, err := os.UserCacheDir(); err == nil {
		folders = append(folders, cache)
	}
	isIn := func(folder string) bool { return folder != "" && workspace.Contains(folder, path) }
	// These lie within those, but hold the user's own files: in memory, and on removable drives.
	isUsers := slices.ContainsFunc([]string{"/dev/shm", "/run/media", "/run/user"}, isIn)
	return slices.ContainsFunc(folders, isIn) && !isUsers || hasHiddenStep(path)
}

func hasHiddenStep(path string) bool {
	isHiddenStep := func(step string) bool { return isHidden(step) && step != ".." }
	return slices.ContainsFunc(strings.Split(filepath.ToSlash(path), "/"), isHiddenStep)
}

// Limits on the files that a trial adds to a study, so that no submission becomes slow.
const (
	mostReads      = 2_000
	mostReadInFull = 64 << 20 // bytes, of them all together
)

// AddReads makes files part of a study. It returns the names of those that join the simulator's own files, which are
// sent with a signed study. The others are only compared when the study is next submitted.
//
// A file that may hold a secret is left out altogether. Even its digest could give a short password away,
// and a new token is no change of the study.
func AddReads(s *record.Simulator, reads []Read) (joined []string) {
	bySize := slices.Clone(reads)
	slices.SortStableFunc(bySize, func(a, b Read) int { return cmp.Compare(a.info.Size(), b.info.Size()) })
	left := int64(mostReadInFull)
	for _, r := range bySize[:min(len(bySize), mostReads)] {
		if secret.MayBeIn(r.seenAs) {
			continue
		}
		left -= r.info.Size()
		fingerprint, err := fingerprintOf(r.path, left < 0)
		if err != nil { // then the simulator could not read it either
			continue
		}
		s.Baseline.Files[r.Name] = fingerprint
		mayBeSent := filepath.IsLocal(r.Name) && !hasHiddenStep(r.Name) && !r.isPrivate
		if r.IsCopied && !r.isGuess && left >= 0 && mayBeSent {
			delete(s.Files, r.Name+"/") // it is no longer withheld
			s.Files[r.Name] = fingerprint.Digest
			joined = append(joined, r.Name)
		}
	}
	slices.Sort(joined)
	return joined
}

// fingerprintOf reads a whole file, or only a sample: its size, and pieces at even steps from its start to its end.
func fingerprintOf(path string, isSampled bool) (record.Fingerprint, error) {
	if !isSampled {
		digest, err := digestFile(path)
		return record.Fingerprint{Digest: digest}, err
	}
	f, err := os.Open(path)
	if err != nil {
		return record.Fingerprint{}, err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return record.Fingerprint{}, err
	}
	const pieces, pieceSize = 16, 4 << 10
	hash := sha256.New()
	_, _ = fmt.Fprintln(hash, info.Size())
	for i := range int64(pieces) {
		start := max(info.Size()-pieceSize, 0) * i / (pieces - 1)
		if _, err := io.Copy(hash, io.NewSectionReader(f, start, pieceSize)); err != nil {
			return record.Fingerprint{}, err
		}
	}
	return record.Fingerprint{Digest: fmt.Sprintf("%x", hash.Sum(nil)), Modified: info.ModTime().UTC()}, nil
}

// CompareReads compares the files of a baseline with those that are here now. It says which have surely changed,
// and which others may make a difference: those that have gone, and large ones that have a new time.
func CompareReads(dir string, b *record.Baseline) (changed, suspects []string) {
	home := resolved(within(dir, "."))
	for _, name := range slices.Sorted(maps.Keys(b.Files)) {
		before := b.Files[name]
		switch now, err := fingerprintOf(within(home, name), !before.Modified.IsZero()); {
		case err != nil:
			suspects = append(suspects, name+" is missing")
		case now.Digest != before.Digest:
			changed = append(changed, name+": has changed since the study was begun, and the simulator reads it")
		case !now.Modified.Equal(before.Modified):
			suspects = append(suspects, name+" has been written since the study was begun")
		}
	}
	return changed, suspects
}
